//! What surrounds any execution of tasks: the threads, and committing their work as it comes.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::cancel::{Cancel, Cleanup};
use crate::error::{Error, Result};
use crate::store::Store;

/// Expressions are walked by recursion, to a depth that their limit bounds.
pub const STACK: usize = 16 << 20;

/// The shortest and the longest wait between the commits of a run.
const INTERVALS: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(10));
const POLL: Duration = Duration::from_millis(25);
/// Tasks get this long to save their work after a stop, so that it goes into one commit.
const SAVING: Duration = Duration::from_millis(150);

/// `jobs` threads, or one for each core if that is 0.
pub fn thread_pool(jobs: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK);
    builder.build().map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))
}

/// When and how the work that a store holds is committed.
pub struct Commits<'a> {
    /// The wait for the next one, given the time that has passed.
    pub interval: fn(Duration) -> Duration,
    /// Makes each, except the one that ends work that was not stopped.
    pub commit: &'a (dyn Fn() -> io::Result<()> + Sync),
}

/// Does `work`, and commits what it stores, more seldom as the run gets longer. The flag that it
/// gets is set when `cancel` is, or when the cache cannot be written.
pub fn committing<T>(store: &Store, cancel: &Cancel, work: impl FnOnce(&Cancel) -> T) -> Result<T> {
    let interval = |so_far: Duration| (so_far / 10).clamp(INTERVALS.0, INTERVALS.1);
    Commits { interval, commit: &|| store.commit() }.during(store, cancel, work)
}

impl Commits<'_> {
    /// As [`committing`], with these commits.
    pub fn during<T>(
        &self,
        store: &Store,
        cancel: &Cancel,
        work: impl FnOnce(&Cancel) -> T,
    ) -> Result<T> {
        let (stop, cleanup) = (&Cancel::default(), Cleanup::hold());
        let result = std::thread::scope(|scope| {
            let (_alive, ended) = mpsc::channel();
            scope.spawn(move || self.watch(cancel, stop, &ended, cleanup));
            work(stop)
        });
        store.commit()?;
        if cancel.is_requested() { Err(Error::interrupted()) } else { Ok(result) }
    }

    /// Commits soon after a stop, since the process may then be ended without waiting for its tasks.
    fn watch(&self, cancel: &Cancel, stop: &Cancel, ended: &Receiver<()>, cleanup: Cleanup) {
        let goes_on = |wait| ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        let (started, mut due) = (Instant::now(), (self.interval)(Duration::ZERO));
        while !cancel.is_requested() && !stop.is_requested() {
            if !goes_on(POLL) && !cancel.is_requested() {
                return;
            }
            if started.elapsed() > due {
                (self.commit)().unwrap_or_else(|_| stop.request());
                due = started.elapsed() + (self.interval)(started.elapsed());
            }
        }
        stop.request();
        let mut cleanup = Some(cleanup);
        loop {
            let is_last = !goes_on(SAVING);
            // The store keeps a failure for the commit that follows.
            (self.commit)().ok();
            drop(cleanup.take());
            if is_last {
                return;
            }
        }
    }
}
