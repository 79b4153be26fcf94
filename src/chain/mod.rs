//! A process as a continuous-time Markov chain. Every method takes its states from here.

mod classes;
mod elimination;
mod generator;
pub mod multilevel;
mod schedule;
mod states;
mod transitions;

pub use classes::Partition;
pub use elimination::{Envelope, Factors};
pub use generator::Generator;
pub use schedule::{Schedule, is_due};
pub use states::States;
pub use transitions::Transitions;
