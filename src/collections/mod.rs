//! Maps, sorts and parallel loops that are compiled once, and not again for every use.
//!
//! The usual ones are copied for each type and closure, which came to a fifth of the crate's code.
//! These pass only indices to the shared part. That costs an indirection, so inner loops keep
//! the usual ones.

mod map;
mod parallel;
mod sort;

pub use map::SortedMap;
pub use parallel::{par_map, par_try_map};
pub use sort::{Sort, Sorted, sorted_indices};
