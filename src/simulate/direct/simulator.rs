//! What both ways of simulating every event provide.

use crate::simulate::experiment::Sampler;

pub trait Direct: Sampler {
    /// What an event, and a pulse or record, take on a nominal machine, in seconds.
    fn costs(&self) -> (f64, f64);
}
