//! A declarative, cached pipeline runner for experiments on stochastic extinction.

mod cancel;
mod expr;
mod model;
mod simulate;
#[cfg(test)]
mod testing;
