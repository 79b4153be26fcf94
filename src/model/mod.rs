//! Models as data: a Markov jump process on counts.
//!
//! A [`Model`] is the description, with named parameters. Binding values to them gives the
//! [`Process`] that every engine works from.

mod binding;
mod draw;
mod facts;
mod fault;
mod forced_rates;
mod forcing;
pub mod lattice;
mod outcomes;
mod process;
mod restriction;
mod rules;
mod series;
mod triggers;

pub use draw::Law;
pub use fault::Fault;
pub use forcing::Forcing;
pub use process::{Event, Process, Start};
pub use rules::{EventRule, Model, SeriesRule, StartRule, TIME, TriggerRule};
pub use series::{Segment, TimeSeries};
pub use triggers::just_after;
