//! End-to-end tests, which drive the real binary.

mod architecture;
mod archive;
mod cache;
mod check;
mod command;
mod commands;
mod compare;
mod direct;
mod dsmts;
mod faults;
mod fit_prefactor;
mod guards;
mod hard_models;
mod incremental;
mod input;
mod load;
mod pinned;
mod plot;
mod project;
mod released;
mod remote;
mod report;
mod sbml;
mod simulate;
#[cfg(unix)]
mod slurm;
mod solve_master;
mod solve_path;
mod splitting;
mod triggers;
mod tutorial;
