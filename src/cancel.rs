//! A request to stop, which long computations poll.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Stops a run from another thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks the run to stop. Finished work stays in the cache.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether a stop was asked for.
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

static CLEANUPS: AtomicUsize = AtomicUsize::new(0);

/// Held by whoever has work to commit, or programs or jobs to end, in case of a stop. A signal
/// does not end the process while one is held.
pub(crate) struct Cleanup(());

impl Cleanup {
    pub fn hold() -> Cleanup {
        CLEANUPS.fetch_add(1, Ordering::SeqCst);
        Cleanup(())
    }

    pub fn any_held() -> bool {
        CLEANUPS.load(Ordering::SeqCst) > 0
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        CLEANUPS.fetch_sub(1, Ordering::SeqCst);
    }
}
