//! What to try instead, when a method refuses. The numerics say only why: they know of no stages.

mod alternative;
mod master;
mod path;
mod simulate;

pub use alternative::{QUICK_MEMORY, barrier};
use itertools::Itertools;

use self::alternative::Alternative;
use super::Failure;
use crate::cancel::Cancel;
use crate::simulate::Experiment;

/// An error of a numerical method.
pub trait Advice: std::error::Error + Sized {
    /// What to change in the stage or the model to get round this cause.
    fn advice(&self) -> Option<&'static str>;

    /// The other methods to which this cause is no obstacle.
    fn alternatives(&self) -> &'static [Alternative] {
        &[]
    }

    fn explained(self) -> Failure {
        advised(&self, self.advice().map(String::from))
    }

    /// With those of the alternatives that a short trial finds to work on this experiment.
    fn explained_for(self, experiment: &Experiment, cancel: &Cancel) -> Failure {
        let working = self.alternatives().iter().filter(|other| other.works(experiment, cancel));
        let others = working.map(Alternative::name).join(" or ");
        let others = (!others.is_empty()).then(|| format!("use {others}"));
        let all = others.into_iter().chain(self.advice().map(String::from));
        advised(&self, all.reduce(|first, second| format!("{first}, or {second}")))
    }
}

fn advised(error: &impl Advice, advice: Option<String>) -> Failure {
    let cause = error.to_string();
    let separator = if cause.contains(": ") { ';' } else { ':' };
    Failure(advice.map_or(cause.clone(), |advice| format!("{cause}{separator} {advice}")))
}
