//! Exact stochastic simulation of a process.

mod direct;
mod experiment;
mod forecast;
mod method;
mod reference;
pub mod splitting;
mod tabulated;
#[cfg(test)]
mod testing;

pub use experiment::{Experiment, Realization, WorkQueue};
pub use forecast::{Unfinishable, forecast};
pub use method::ExactMethod;
pub use tabulated::{Plan, Untabulable};
