//! A declarative, cached pipeline runner for experiments on stochastic extinction.

mod archive;
mod cancel;
mod chain;
mod cli;
mod diagnostic;
mod error;
mod expr;
mod figure;
mod files;
mod formats;
mod master;
mod mean_field;
mod model;
mod numeric;
mod path;
mod pipeline;
mod report;
mod runner;
mod simulate;
mod stages;
mod store;
mod table;
#[cfg(test)]
mod testing;
mod text;

pub use cancel::Cancel;
pub use cli::main;
pub use error::{Error, ErrorKind};
pub use runner::{Counts, Run, Summary};
