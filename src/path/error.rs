//! Why there is no path. States are held as messages show them.

use crate::mean_field::{FlowError, LinearJump};
use crate::model::{Fault, Process};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PathError {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error(transparent)]
    Flow(#[from] FlowError),
    #[error("a path needs somewhere to go: give the model `extinct`")]
    NoExtinct,
    #[error("event `{0}` fires on a condition, and the WKB theory covers only events with a rate")]
    Trigger(String),
    #[error(
        "no sequence of events leads from the endemic state ({0}) to one where `extinct` holds, \
         so the action is infinite: check `extinct` and the events' changes"
    )]
    Unreachable(String),
    #[error(
        "the integral of the momentum does not converge between {0} and {1}: \
         look for a rate that is singular or vanishes there"
    )]
    DivergentIntegral(String, String),
    #[error(
        "a rate is negative or not finite between {0} and {1}: the path treats counts as \
         continuous, so rates must be valid between whole counts too"
    )]
    InvalidRate(String, String),
    #[error(
        "`{0}` is 0 at the endemic state, yet events can make it, so the path has no regular \
         start: remove the species or the events"
    )]
    AbsentSpecies(String),
    #[error(
        "a path can end where species vanish together, or at one threshold, but `extinct` joins a \
         threshold to another comparison with `and`"
    )]
    JointThreshold,
    #[error("no optimal path was found from the endemic state ({0}): {1}")]
    NotFound(String, SearchError),
    #[error(
        "the closed forms hold only for the constrained SIS model (`sis-constrained`), but {0}"
    )]
    NotSis(#[from] SisMismatch),
    #[error("the WKB distribution is for models with one independent count, and this has {0}")]
    DistributionDimension(usize),
    #[error("the WKB distribution spreads over more than {0} states")]
    DistributionTooWide(usize),
    #[error("the WKB distribution is for rates that do not depend on time")]
    DistributionForced,
    #[error(
        "a change of event `{0}` is not linear in what it draws, so the generating functions of \
         the draws do not give that of its jump"
    )]
    NonlinearDraw(String),
    #[error("a rate depends on time and has no `period`, so there is no lasting endemic state")]
    NoPeriod,
    #[error(
        "with rates that depend on time a path is found for one independent count, and this \
         model has {0}"
    )]
    ForcedDimension(usize),
    #[error("no optimal path was found from the endemic orbit ({0} at time 0): {1}")]
    Periodic(String, PeriodicError),
}

/// Why the search under periodic forcing gave no path.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PeriodicError {
    #[error(
        "every path that leaves it turns back, or meets a rate that is not finite. Another \
         stable orbit may lie on the way"
    )]
    NoArrival,
    #[error("the paths take too many steps, as they do very near the epidemic threshold")]
    OutOfWork,
    #[error("the least action over the phase does not settle to three digits")]
    NoConvergence,
    #[error("the cheapest way out leads through {0} to another lasting orbit")]
    OtherOrbit(String),
    #[error("event `{0}` jumps at a count on the way, which a path under forcing cannot cross")]
    Jump(String),
}

/// Why one search among several counts gave no path.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SearchError {
    #[error(
        "small fluctuations around it cannot be resolved. It may be barely stable, or no event \
         may move the counts that `extinct` reads"
    )]
    NoStart,
    #[error(
        "the path was followed as far as {0}, where Newton's method stops converging. Look for a \
         rate that jumps there, or another species that dies out first"
    )]
    NoConvergence(String),
    #[error(
        "the path was followed as far as {0}, where Newton's method stops converging. Its \
         oscillations are so weakly damped that their phase cannot be fixed"
    )]
    WeakDamping(String),
    #[error("the path passes {at}, where event `{event}` has a negative rate")]
    NegativeRate { at: String, event: String },
    #[error(
        "the cheapest way out leads through {0} to another lasting state, where the model is not \
         extinct"
    )]
    OtherAttractor(String),
}

/// How a model differs from the constrained SIS model.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SisMismatch {
    #[error("this one has {0} independent counts")]
    Dimension(usize),
    #[error("event `{0}` is of no form that it has")]
    Event(String),
    #[error("the rate of event `{0}` depends on time")]
    Forced(String),
    #[error("event `{0}` draws its change at random")]
    Drawn(String),
    #[error("this one has no recovery")]
    NoRecovery,
    #[error("its `extinct` is not that no one is infected")]
    Extinct,
}

pub fn refuse_triggers(process: &Process) -> Result<(), PathError> {
    process.triggers.first().map_or(Ok(()), |trigger| Err(PathError::Trigger(trigger.name.clone())))
}

pub fn refuse_nonlinear_draws(process: &Process) -> Result<(), PathError> {
    let mut drawn = process.random_jumps.keys();
    match drawn.find(|&&event| process.may_fire(event) && LinearJump::of(process, event).is_none())
    {
        Some(&event) => Err(PathError::NonlinearDraw(process.events[event].name.clone())),
        None => Ok(()),
    }
}
