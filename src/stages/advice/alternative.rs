//! Whether another method would work, so that two never recommend each other in vain.

use crate::cancel::Cancel;
use crate::master::{Equation, MasterError};
use crate::model::{Process, Start};
use crate::path::optimal_path;
use crate::simulate::{Barrier, ExactMethod, Experiment, PlainRuns, forecast};

/// The GB within which the master equation takes a second or two.
pub const QUICK_MEMORY: f64 = 0.04;
/// The estimate of the states is low, so it must be well below the millions that fit in memory.
/// Splitting then finds a state to return to as well, if there are at most two species.
const FEW_STATES: f64 = 1e6;
/// A simulation is worth advising if so many realizations are not forecast to take so many days.
const SIMULATION: (u64, f64) = (1000, 1.0);

#[derive(Clone, Copy)]
pub enum Alternative {
    Master,
    Simulation,
    Splitting,
    Path,
}

pub fn barrier(process: &Process, cancel: &Cancel) -> Option<Barrier> {
    let path = optimal_path(process, cancel).ok()??;
    Some((path.endemic, path.exponent))
}

impl Alternative {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Master => "`kind: solve_master`",
            Self::Simulation => "`kind: simulate` with `method: auto`",
            Self::Splitting => "`kind: simulate` with `method: splitting`",
            Self::Path => "`kind: solve_path` for the exponent",
        }
    }

    pub fn works(&self, experiment: &Experiment, cancel: &Cancel) -> bool {
        let Experiment { process, start, periodic, times, .. } = experiment;
        let equation = Equation {
            periodic,
            max_memory: QUICK_MEMORY,
            ..Equation::new(process, start, cancel)
        };
        let has_few_states = || (1.0..FEW_STATES).contains(&equation.states_needed());
        let has_path = || {
            let initial = if let Start::State(state) = start { state } else { &process.initial };
            barrier(&Process { initial: initial.clone(), ..process.clone() }, cancel).is_some()
        };
        match self {
            Self::Master => match equation.extinction() {
                Err(MasterError::TooLarge { .. }) => has_few_states(),
                result => result.is_ok(),
            },
            Self::Simulation
                if !times.is_empty() || PlainRuns::new(experiment, cancel).is_some() =>
            {
                true
            }
            Self::Simulation => {
                let (method, (count, days)) = (ExactMethod::auto(experiment, cancel), SIMULATION);
                let refusal =
                    || forecast(experiment, &method, count, days, &|p| barrier(p, cancel), cancel);
                // Only with an exponent does the lack of a refusal mean anything.
                has_path() && refusal().is_none()
            }
            Self::Splitting => {
                periodic.is_empty() && process.species.len() <= 2 && has_few_states() && has_path()
            }
            Self::Path => periodic.is_empty() && has_path(),
        }
    }
}
