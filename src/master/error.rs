//! Why the master equation gives no result.

use crate::chain::Unsolved;
use crate::expr::format_number;
use crate::model::Fault;
use crate::numeric::extended::Extended;
use crate::numeric::significant;

pub type Result<T, E = MasterError> = std::result::Result<T, E>;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum MasterError {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error(transparent)]
    Unsolved(#[from] Unsolved),
    #[error("an event waits for a time that events move, which the master equation cannot follow")]
    MovingAlarm,
    #[error("the rates neither repeat nor become constant, so the mean time cannot be summed")]
    Aperiodic,
    #[error("{0}")]
    NotCertain(Uncertainty),
    #[error(
"the mean time is at least {}, but the process may last far longer from {at}, \
and the states on the way there or around it are too many to solve for",
rough(*.at_least)
)]
    Unsettled { at_least: Extended, at: String },
    #[error(
        "the master equation needs {}, past the limit of {limit} GB",
        need(*.states, *.estimate)
    )]
    TooLarge {
        /// The states that fit.
        states: usize,
        /// The states and the GB that it would take, where the mean field tells.
        estimate: Option<(f64, f64)>,
        limit: f64,
    },
    #[error("the distribution of the survivors does not settle, so there is none to start from")]
    NoQuasiStationary,
    #[error("following {0} states through time would take too many steps")]
    TooSlow(usize),
    #[error("the periodic events and the rates share no cycle within {0} periods of the slowest")]
    NoCycle(u32),
    #[error(
        "the mean time goes on growing with the state space, so it may be infinite, as it is where \
         births just balance deaths"
    )]
    HeavyTail,
}

/// Why the process may never die out.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Uncertainty {
    #[error("the process can reach states from which no events lead to extinction")]
    Trap,
    #[error("the process can grow without bound")]
    Escape,
    #[error(
        "the process can settle among states from which a search in every direction finds no \
         events that lead to extinction, as when a count keeps its parity"
    )]
    NoWayFound,
}

impl MasterError {
    /// Whether the cause is the memory, the work or the range that the solvers have.
    pub fn is_a_limit(&self) -> bool {
        matches!(
            self,
            MasterError::TooLarge { .. }
                | MasterError::TooSlow(_)
                | MasterError::HeavyTail
                | MasterError::Unsolved(Unsolved::NoConvergence(_) | Unsolved::OutOfRange)
        )
    }
}

/// Rounded down to two digits, or to a power of ten past the range of f64.
fn rough(time: Extended) -> String {
    let power = (time.ln() / std::f64::consts::LN_10).floor();
    let unit = libm::exp10(power - 1.0);
    let rounded = |time: f64| format_number(significant((time / unit).floor() * unit, 2));
    time.in_range().map_or(format!("1e{power}"), rounded)
}

fn need(states: usize, estimate: Option<(f64, f64)>) -> String {
    let about = estimate.map(|(states, gigabytes)| {
        format!(
            "by an estimate {states:.1e} states ({} GB)",
            format_number(significant(gigabytes, 2))
        )
    });
    about.unwrap_or(format!("more than {states} states"))
}
