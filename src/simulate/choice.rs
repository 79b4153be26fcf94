//! The choice between the two exact methods.

use super::direct::Direct;
use super::tabulated::{Plan, Tabulated, Untabulable};
use super::{Experiment, Sampler};
use crate::cancel::Cancel;
use crate::model::Fault;

/// What `direct` takes for an event and for a pulse or record on a nominal machine, in seconds.
const DIRECT_EVENT: f64 = 2e-9;
const DIRECT_DEADLINE: f64 = 150e-9;

/// A method, decided on but not yet prepared. One made after a request to cancel means nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum Choice {
    Direct,
    Tabulated(Plan),
}

impl Choice {
    /// Tables if they are possible and at least twice as fast. This depends on the experiment
    /// alone: not on the seed, the number of realizations or the machine.
    pub fn auto(experiment: &Experiment, cancel: &Cancel) -> Choice {
        let pays = |plan: &Plan| {
            2.0 * plan.seconds < plan.events * DIRECT_EVENT + plan.deadlines * DIRECT_DEADLINE
        };
        Plan::new(experiment, cancel).ok().filter(pays).map_or(Choice::Direct, Choice::Tabulated)
    }

    pub fn tabulated(experiment: &Experiment, cancel: &Cancel) -> Result<Choice, Untabulable> {
        Plan::new(experiment, cancel).map(Choice::Tabulated)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Choice::Direct => "direct",
            Choice::Tabulated(_) => "tabulated",
        }
    }

    /// What an event of the process costs on a nominal machine.
    pub fn seconds_per_event(&self) -> f64 {
        match self {
            Choice::Direct => DIRECT_EVENT,
            Choice::Tabulated(plan) => plan.seconds / plan.events.max(1.0),
        }
    }

    /// Prepares the method, which is where tables are built. `None` if that is cancelled.
    pub fn sampler(
        &self,
        experiment: &Experiment,
        cancel: &Cancel,
    ) -> Result<Option<Box<dyn Sampler>>, Fault> {
        Ok(match self {
            Choice::Direct => Some(Box::new(Direct::new(experiment)?)),
            Choice::Tabulated(plan) => {
                Tabulated::new(experiment, plan, cancel).map(|tables| Box::new(tables) as _)
            }
        })
    }
}
