//! Threads for one large solution. They are not rayon's, since it holds a [`memory::Claim`].

use std::thread;

use crate::memory;

/// The share of the run's threads that falls to each large solution.
pub fn threads() -> usize {
    rayon::current_num_threads() / memory::holders().max(1)
}

/// Does both, side by side if there are `threads` for it.
pub fn join<T: Send>(
    threads: usize,
    first: impl FnOnce() -> T,
    second: impl FnOnce() -> T + Send,
) -> [T; 2] {
    let mut second = Some(second);
    let mut take_second = || second.take().map(|work| work());
    let (first, done) = thread::scope(|scope| {
        let helper =
            (threads > 1).then(|| thread::Builder::new().spawn_scoped(scope, &mut take_second));
        let first = first();
        let done = helper.and_then(Result::ok).map(|helper| helper.join());
        (first, done.and_then(|done| done.unwrap_or_else(|cause| std::panic::resume_unwind(cause))))
    });
    [first, done.or_else(take_second).expect("one of the threads has taken it")]
}
