//! Mapping a slice on rayon's threads, for items that each take a while.

use std::convert::Infallible;
use std::sync::Mutex;

use rayon::prelude::*;

/// The results are in the order of the items.
pub fn par_map<'a, T: Sync, U: Send>(items: &'a [T], work: impl Fn(&'a T) -> U + Sync) -> Vec<U> {
    let Ok(results) = par_try_map(items, |item| Ok::<_, Infallible>(work(item)));
    results
}

/// Begins no further item once one has failed.
pub fn par_try_map<'a, T: Sync, U: Send, E: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<U, E> + Sync,
) -> Result<Vec<U>, E> {
    let results: Vec<_> = items.iter().map(|_| Mutex::new(None)).collect();
    all(items.len(), &|index| results[index].lock().unwrap().insert(work(&items[index])).is_ok());
    results.into_iter().filter_map(|result| result.into_inner().unwrap()).collect()
}

fn all(count: usize, succeeds: &(dyn Fn(usize) -> bool + Sync)) -> bool {
    (0..count).into_par_iter().all(succeeds)
}
