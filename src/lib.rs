//! A declarative, cached pipeline runner for experiments on stochastic extinction.

mod archive;
mod cancel;
mod cli;
mod diagnostic;
mod error;
mod expr;
mod figure;
mod files;
mod fit;
mod import;
mod linalg;
mod master;
mod model;
mod path;
mod pipeline;
mod report;
mod runner;
mod sbml;
mod simulate;
mod stages;
mod store;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod yaml;

pub use cancel::Cancel;
pub use cli::main;
pub use error::{Error, ErrorKind};
pub use runner::{Counts, Run, Summary};
