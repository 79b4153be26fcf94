//! The kinds of stage. Each is a struct of options that implements [`Stage`], and a [`Kind`].

mod advice;
mod check;
mod command;
mod compare;
mod dynamics;
mod features;
mod fit_prefactor;
mod input;
mod kind;
mod load;
mod matching;
mod measure;
mod moments;
mod output;
mod periodic;
mod plot;
mod rowwise;
mod simulate;
mod solve_master;
mod solve_path;
mod tallies;
mod task;

pub use check::{Check, Layout, Shape, Shapes, some_processes};
pub use input::Input;
pub use kind::{Configured, Kind, Pieces, REALIZATION, Stage};
pub use output::{ColumnSpec, Expectation, Failure, Output, Rendering, TableSpec};
pub use task::{Host, Point, Task};

pub const KINDS: &[Kind] = &[
    simulate::KIND,
    solve_master::KIND,
    solve_path::KIND,
    fit_prefactor::KIND,
    compare::KIND,
    plot::KIND,
    load::KIND,
    command::KIND,
];
