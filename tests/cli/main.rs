//! End-to-end tests, which drive the real binary.

mod architecture;
mod archive;
mod beyond_the_paper;
mod cache;
mod check;
mod command;
mod commands;
mod compare;
mod direct;
mod draws;
mod dsmts;
mod faults;
mod features;
mod fit_prefactor;
mod group_files;
mod groups;
mod guards;
mod hard_models;
mod incremental;
mod input;
mod load;
mod mean_field;
mod optimize;
mod outcomes;
mod pinned;
mod plot;
mod plot_marks;
mod points;
mod project;
mod published;
mod released;
mod remote;
mod report;
mod s3;
mod sbml;
#[cfg(unix)]
mod signals;
mod simulate;
#[cfg(unix)]
mod slurm;
mod solve_master;
mod solve_path;
mod splitting;
mod time;
mod triggers;
mod tutorial;
