//! End-to-end tests, which drive the real binary.

mod cache;
mod check;
mod commands;
mod dsmts;
mod faults;
mod incremental;
mod input;
mod pinned;
mod plot;
mod command;
mod compare;
mod fit_prefactor;
mod load;
mod project;
mod sbml;
mod simulate;
mod triggers;
