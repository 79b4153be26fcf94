//! End-to-end tests, which drive the real binary.

mod cache;
mod check;
mod commands;
mod faults;
mod incremental;
mod input;
mod pinned;
mod plot;
mod project;
mod simulate;
