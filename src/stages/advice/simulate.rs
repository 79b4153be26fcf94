//! Advice on the refusals of `simulate`.

use super::Advice;
use crate::simulate::splitting::SplittingError;
use crate::simulate::{Unfinishable, Untabulable};

impl Advice for Unfinishable {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Self::Trapped => "set `max_time` to censor them",
            Self::Explosive => {
                "set `max_time` to censor them, \
                 or end them with a condition such as `extinct: X == 0 or X >= 1000`"
            }
            Self::Long { .. } => {
                "use `kind: solve_master` or `method: splitting`, or set a short `max_time`"
            }
        })
    }

    fn separator(&self) -> char {
        ';'
    }
}

impl Advice for Untabulable {
    fn advice(&self) -> Option<&'static str> {
        (*self == Self::Range).then_some("change the unit of time")
    }
}

impl Advice for SplittingError {
    fn advice(&self) -> Option<&'static str> {
        match self {
            Self::Trigger(_) => Some("use `method: auto`"),
            Self::NoRegeneration => Some("use `solve_master`"),
            Self::Erratic => Some("use `solve_master`, or `solve_path` for the exponent"),
            _ => None,
        }
    }

    fn separator(&self) -> char {
        if *self == Self::NoRegeneration { ';' } else { ':' }
    }
}
