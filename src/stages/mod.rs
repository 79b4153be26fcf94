//! The kinds of stage. Each is a struct of options that implements [`Stage`] and [`Options`].

mod advice;
mod check;
mod command;
mod compare;
mod dynamics;
mod fit_prefactor;
mod input;
mod kind;
mod load;
mod matching;
mod measure;
mod output;
mod plot;
mod rowwise;
mod simulate;
mod solve_master;
mod solve_path;
mod task;

pub use check::{Check, Layout, Shape};
pub use input::Input;
pub use kind::{Configured, Kind, Options, Pieces, REALIZATION, Stage};
pub use output::{ColumnSpec, Expectation, Failure, Output, Rendering, TableSpec};
pub use task::{Host, Point, Task};

pub const KINDS: &[Kind] = &[
    Kind::of::<simulate::Simulate>(),
    Kind::of::<solve_master::SolveMaster>(),
    Kind::of::<solve_path::SolvePath>(),
    Kind::of::<fit_prefactor::FitPrefactor>(),
    Kind::of::<compare::Compare>(),
    Kind::of::<plot::Plot>(),
    Kind::of::<load::Load>(),
    Kind::of::<command::Command>(),
];
