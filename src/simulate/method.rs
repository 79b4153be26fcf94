//! The choice between the two exact methods.

use super::direct::Direct;
use super::experiment::{Experiment, Sampler};
use super::tabulated::{Plan, Tabulated};
use crate::cancel::Cancel;
use crate::numeric::simd::InstructionSet;

/// What `direct` takes for an event and for a pulse or record on a nominal machine, in seconds.
const DIRECT_EVENT: f64 = 2e-9;
const DIRECT_DEADLINE: f64 = 150e-9;
/// The costs are rough, so tables must promise to be so many times faster.
const LEAST_GAIN: f64 = 2.0;

/// A method, decided on but not yet prepared. One made after a request to cancel means nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum ExactMethod {
    Direct,
    Tabulated(Plan),
}

impl ExactMethod {
    /// Tables if they are possible and clearly faster. This depends on the experiment
    /// alone: not on the seed, the number of realizations or the machine.
    pub fn auto(experiment: &Experiment, cancel: &Cancel) -> Self {
        let pays = |plan: &Plan| {
            LEAST_GAIN * plan.seconds
                < plan.events * DIRECT_EVENT + plan.deadlines * DIRECT_DEADLINE
        };
        Plan::new(experiment, cancel).ok().filter(pays).map_or(Self::Direct, Self::Tabulated)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Tabulated(_) => "tabulated",
        }
    }

    /// What an event of the process costs on a nominal machine.
    pub fn seconds_per_event(&self) -> f64 {
        match self {
            Self::Direct => DIRECT_EVENT,
            Self::Tabulated(plan) => plan.seconds / plan.events.max(1.0),
        }
    }

    /// Prepares the method, which is where tables are built. `None` if that is cancelled.
    pub fn sampler(
        &self,
        experiment: &Experiment,
        set: InstructionSet,
        cancel: &Cancel,
    ) -> Option<Box<dyn Sampler>> {
        Some(match self {
            Self::Direct => Box::new(Direct::new(experiment, set)),
            Self::Tabulated(plan) => Box::new(Tabulated::new(experiment, plan, set, cancel)?),
        })
    }
}
