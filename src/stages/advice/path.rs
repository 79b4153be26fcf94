//! Advice on the refusals of `path`.

use super::Advice;
use super::alternative::Alternative::{self, Master, Simulation};
use crate::path::{PathError, PeriodicError, SearchError};

impl Advice for PathError {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Self::Trigger(_) => "give it a rate, or use `simulate`",
            Self::JointThreshold => "simplify it for this stage",

            Self::NotFound(_, SearchError::OtherAttractor(_)) => {
                "solve each leg by itself, with its own `start` and `extinct`"
            }
            Self::Periodic(_, PeriodicError::OtherOrbit(_)) => {
                "solve each leg by itself, with its own `start` and `extinct`"
            }
            Self::NonlinearDraw(_)
            | Self::NoPeriod
            | Self::ForcedDimension(_)
            | Self::Periodic(..) => "use `solve_master` or `simulate`",
            Self::DistributionForced => "start from counts, or with `start: endemic`",
            Self::NotSis(_) => "use `method: numerical` for the path and fit the prefactor",
            Self::DistributionDimension(_) => {
                "use the quasi-stationary distribution of `solve_master`"
            }
            Self::DistributionTooWide(_) => {
                "use a smaller population, or start at the endemic state"
            }
            _ => return None,
        })
    }

    fn alternatives(&self) -> &'static [Alternative] {
        match self {
            Self::NotFound(_, SearchError::NoConvergence(_) | SearchError::WeakDamping(_)) => {
                &[Master, Simulation]
            }
            _ => &[],
        }
    }
}
