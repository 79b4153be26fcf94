//! Advice on the refusals of `simulate`.

use super::Advice;
use super::alternative::Alternative::{self, Master, Path, Simulation, Splitting};
use crate::simulate::splitting::SplittingError;
use crate::simulate::{Unfinishable, Untabulable};

/// A large cluster does 1e5 days of one core in a week.
const CLUSTER_DAYS: i64 = 5;

impl Advice for Unfinishable {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Self::Trapped => "set `max_time` to censor them",
            Self::Explosive => {
                "set `max_time` to censor them, \
                 or end them with a condition such as `extinct: X == 0 or X >= 1000`"
            }
            Self::Long { days: ..=CLUSTER_DAYS, .. } => {
                "set a short `max_time`, or raise `max_cpu_days`"
            }
            Self::Long { .. } => "set a short `max_time`",
        })
    }

    fn alternatives(&self) -> &'static [Alternative] {
        if matches!(self, Self::Long { .. }) { &[Master, Splitting, Path] } else { &[] }
    }
}

impl Advice for Untabulable {
    fn advice(&self) -> Option<&'static str> {
        (*self == Self::Range).then_some("change the unit of time")
    }
}

impl Advice for SplittingError {
    fn advice(&self) -> Option<&'static str> {
        matches!(self, Self::Trigger(_)).then_some("use `method: auto`")
    }

    fn alternatives(&self) -> &'static [Alternative] {
        if self.is_a_limit() { &[Master, Simulation, Path] } else { &[] }
    }
}
