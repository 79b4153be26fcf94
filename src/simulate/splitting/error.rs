//! Why splitting gives no estimate.

use crate::chain::Transitions;
use crate::model::{Fault, Process};

const NEEDS_PATH: &str = "splitting needs the optimal path as its guide among so many states";

pub type Result<T, E = SplittingError> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SplittingError {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the process can go on for ever without dying out")]
    Endless,
    #[error("splitting cannot follow event `{0}`, which a condition sets off")]
    Trigger(String),
    #[error("{NEEDS_PATH}, but {0}")]
    NoPath(String),
    #[error("{NEEDS_PATH}, but nothing is endemic")]
    NothingEndemic,
    #[error(
        "splitting needs a state to which the process keeps coming back, and found none: it has \
         several long-lived states, or spreads over too many"
    )]
    NoRegeneration,
    #[error("the runs of splitting disagree too much for an estimate to be trusted")]
    Erratic,
    #[error("interrupted")]
    Cancelled,
}

impl SplittingError {
    /// Whether the cause lies with the method, so that another may do.
    pub fn is_a_limit(&self) -> bool {
        matches!(
            self,
            Self::NoPath(_) | Self::NothingEndemic | Self::NoRegeneration | Self::Erratic
        )
    }

    /// Why a state that is not extinct cannot be left.
    pub(super) fn stuck(process: &Process, state: &[f64]) -> Self {
        Transitions::default().list(process, state).map_or_else(Self::Fault, |_| Self::Endless)
    }
}
