//! The kinds of stage. Each is a struct of options that implements [`Stage`], and a [`Kind`].

mod advice;
mod check;
mod command;
mod compare;
mod days;
mod dynamics;
mod estimates;
mod features;
mod fit_prefactor;
mod input;
mod kind;
mod load;
mod matching;
mod measure;
mod moments;
mod optimize;
mod outcomes;
mod output;
mod periodic;
mod plot;
mod rowwise;
mod sample;
mod simulate;
mod solve_master;
mod solve_mean_field;
mod solve_path;
mod summarize;
mod task;
mod words;

pub use check::{Check, Layout, Shape, Shapes, some_processes};
pub use input::Input;
pub use kind::{Configured, Kind, Pieces, REALIZATION, Stage};
pub use output::{ColumnSpec, Expectation, Failure, Output, Rendering, TableSpec};
pub use task::{Evaluation, Host, Point, Task};

pub const KINDS: &[Kind] = &[
    simulate::KIND,
    solve_master::KIND,
    solve_path::KIND,
    solve_mean_field::KIND,
    sample::KIND,
    optimize::KIND,
    summarize::KIND,
    fit_prefactor::KIND,
    compare::KIND,
    plot::KIND,
    load::KIND,
    command::KIND,
];
