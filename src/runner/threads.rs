//! What surrounds any execution of tasks: the threads, and committing their work as it comes.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::store::Store;

/// Expressions are walked by recursion, to a depth that their limit bounds.
pub const STACK: usize = 16 << 20;

/// `jobs` threads, or one for each core if that is 0.
pub fn thread_pool(jobs: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(jobs).stack_size(STACK);
    builder.build().map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))
}

/// Does `work`, and commits what it stores. The flag that it gets is set when `cancel` is, or when
/// the cache cannot be written.
pub fn committing<T>(store: &Store, cancel: &Cancel, work: impl FnOnce(&Cancel) -> T) -> Result<T> {
    let stop = &Cancel::default();
    let result = std::thread::scope(|scope| {
        let (_alive, ended) = mpsc::channel();
        scope.spawn(move || watch(store, cancel, stop, &ended));
        work(stop)
    });
    store.commit()?;
    if cancel.is_requested() { Err(Error::interrupted()) } else { Ok(result) }
}

/// Commits more seldom as the run gets longer, and at once on a stop: the process may then be
/// ended without waiting for its tasks.
fn watch(store: &Store, cancel: &Cancel, stop: &Cancel, ended: &Receiver<()>) {
    let (started, mut committed) = (Instant::now(), Instant::now());
    while ended.recv_timeout(Duration::from_millis(25)) == Err(RecvTimeoutError::Timeout) {
        if cancel.is_requested() {
            stop.request();
        }
        let interval =
            (started.elapsed() / 10).clamp(Duration::from_millis(500), Duration::from_secs(10));
        if stop.is_requested() || committed.elapsed() > interval {
            store.commit().unwrap_or_else(|_| stop.request());
            committed = Instant::now();
        }
    }
}
