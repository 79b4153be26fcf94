//! A declarative, cached pipeline runner for experiments on stochastic extinction.
//!
//! A pipeline is a YAML file. It names a model (a Markov jump process on counts), the parameters
//! to sweep, and stages that simulate the model, solve its master equation, find its optimal path
//! to extinction, compare the tables or draw them. Each stage at each point is a task, cached
//! under the hash of all that can change its result, so a rerun computes only what has changed.
//!
//! [`Run`] is `sispipe run` as a call. It gives a [`Summary`] of the tasks, or an [`Error`] if the
//! input is wrong, and [`Cancel`] stops it from another thread. [`main`] is the whole command.
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let pipeline = folder.path().join("decay.yaml");
//! let text = "
//! model:
//!   species: { I: 3 }
//!   events: { recovery: { rate: gamma * I, change: { I: -1 } } }
//!   extinct: I == 0
//! sweep: { gamma: [1, 2] }
//! stages: { exact: { kind: solve_master } }
//! ";
//! std::fs::write(&pipeline, text)?;
//!
//! let mut run = sispipe::Run::new([pipeline]);
//! run.out = folder.path().join("results");
//! run.cache = folder.path().join("cache");
//! assert_eq!(run.execute()?.tasks.executed, 2);
//! assert_eq!(run.execute()?.tasks.cached, 2);
//!
//! // At gamma = 1 the mean time to extinction is 1/3 + 1/2 + 1.
//! let table = std::fs::read_to_string(run.out.join("decay/exact.csv"))?;
//! assert!(table.contains("1,ok,1.83333333"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
mod cancel;
mod chain;
mod cli;
mod collections;
mod diagnostic;
mod error;
mod expr;
mod figure;
mod files;
mod formats;
mod master;
mod mean_field;
mod memo;
mod memory;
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

const VERSION: &str = env!("CARGO_PKG_VERSION");
