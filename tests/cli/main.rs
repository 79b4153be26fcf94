//! End-to-end tests, which drive the real binary.

mod cache;
mod check;
mod command;
mod commands;
mod dsmts;
mod compare;
mod faults;
mod fit_prefactor;
mod incremental;
mod input;
mod load;
mod pinned;
mod direct;
mod plot;
mod project;
mod solve_master;
mod sbml;
mod simulate;
mod triggers;
