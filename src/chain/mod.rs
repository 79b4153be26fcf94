//! A process as a continuous-time Markov chain. Every method takes its states from here.

mod acyclic;
mod ascent;
mod block;
mod classes;
mod dissection;
mod elimination;
mod error;
mod generator;
mod graph;
mod inverse_iteration;
mod multifrontal;
mod multilevel;
mod projection;
mod reachability;
mod schedule;
mod solver;
mod space;
mod states;
mod transitions;
mod visits;
mod widening;

pub use acyclic::Acyclic;
pub use ascent::{Ascent, directions, height};
pub use elimination::{Envelope, Factors};
pub use error::Unsolved;
pub use generator::Generator;
pub use graph::StateGraph;
pub use multilevel::Accuracy;
pub use projection::{Projection, Target};
pub use schedule::{COINCIDENCE, Schedule, is_due};
pub use solver::{Mode, Solver};
pub use space::{StateSpace, Weighted};
pub use states::States;
pub use transitions::Transitions;
pub use visits::{Occupancy, VisitLimits};
pub use widening::Demand;
