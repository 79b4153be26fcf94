//! A declarative, cached pipeline runner for experiments on stochastic extinction.

mod cancel;
mod diagnostic;
mod error;
mod expr;
mod figure;
mod fit;
mod import;
mod files;
mod linalg;
mod master;
mod model;
mod path;
mod pipeline;
mod runner;
mod simulate;
mod stages;
mod store;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod yaml;
