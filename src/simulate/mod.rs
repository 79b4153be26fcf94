//! Exact stochastic simulation of a process.

mod cost;
mod direct;
mod experiment;
mod forecast;
mod method;
mod plain;
mod reference;
pub mod splitting;
mod tabulated;
#[cfg(test)]
mod testing;
mod thinning;

pub use direct::{MANY_TIMES, is_large};
pub use experiment::{Experiment, Realization, WorkQueue};
pub use forecast::{Barrier, Unfinishable, forecast};
pub use method::{ExactMethod, own_costs};
pub use plain::PlainRuns;
pub use tabulated::{Plan, Untabulable, is_wide};
