//! Why the master equation was not solved.

use crate::chain::Unsolved;
use crate::model::Fault;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error(transparent)]
    Unsolved(#[from] Unsolved),
    #[error(
        "event `{0}` fires on a condition, and the master equation takes only events with a rate"
    )]
    Trigger(String),
    #[error("the master equation needs {size}, past the limit of {limit} GB")]
    TooLarge { size: String, limit: f64 },
    #[error("following {0} states through time would take too many steps")]
    TooSlow(usize),
    #[error("the periodic events share no cycle within {0} periods of the slowest")]
    NoCycle(u32),
    #[error(
        "the mean time goes on growing with the state space, so it may be infinite, as it is where \
         births just balance deaths"
    )]
    HeavyTail,
}
