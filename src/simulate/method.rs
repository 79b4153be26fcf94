//! The choice between the two exact methods.

use super::direct::direct;
use super::experiment::{Experiment, Sampler};
use super::tabulated::{Plan, Tabulated};
use crate::cancel::Cancel;
use crate::numeric::simd::InstructionSet;

/// The costs of `direct` for a plain model, in seconds, of an event and of a pulse or record.
/// Cached results depend on the choices that they have made.
const PLAIN_COSTS: (f64, f64) = (2e-9, 150e-9);
/// A model is plain if its own cost of an event is below this.
const PLAIN_EVENT: f64 = 2.5e-9;
/// Those costs are rough, so tables must promise to be so many times faster than they.
const LEAST_GAIN: f64 = 2.0;
/// For another model, the building of the tables is shared among the default number of runs.
const USUAL_REALIZATIONS: f64 = 1000.0;

/// A method, decided on but not yet prepared. One made after a request to cancel means nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum ExactMethod {
    Direct,
    Tabulated(Plan),
}

/// What `direct` takes for an event and for a pulse or record, unless the model is plain.
pub fn own_costs(experiment: &Experiment) -> Option<(f64, f64)> {
    Some(direct(experiment, InstructionSet::Scalar).costs()).filter(|costs| costs.0 > PLAIN_EVENT)
}

impl ExactMethod {
    /// Tables if they are possible and faster. This depends on the experiment alone: not on the
    /// seed, the number of realizations or the machine.
    pub fn auto(experiment: &Experiment, cancel: &Cancel) -> Self {
        let pays = |plan: &Plan| {
            let (seconds, (event, deadline)) = match own_costs(experiment) {
                Some(costs) => (plan.seconds_for(USUAL_REALIZATIONS) / USUAL_REALIZATIONS, costs),
                None => (LEAST_GAIN * plan.seconds, PLAIN_COSTS),
            };
            seconds < plan.events * event + plan.deadlines * deadline
        };
        Plan::if_promising(experiment, cancel).filter(pays).map_or(Self::Direct, Self::Tabulated)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Tabulated(_) => "tabulated",
        }
    }

    /// What an event of the process costs on a nominal machine.
    pub fn seconds_per_event(&self, experiment: &Experiment) -> f64 {
        match self {
            Self::Direct => own_costs(experiment).unwrap_or(PLAIN_COSTS).0,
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
            Self::Direct => direct(experiment, set),
            Self::Tabulated(plan) => Box::new(Tabulated::new(experiment, plan, set, cancel)?),
        })
    }
}
