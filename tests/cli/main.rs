//! End-to-end tests, which drive the real binary.

mod plot;
mod cache;
mod check;
mod commands;
mod faults;
mod incremental;
mod input;
mod pinned;
mod project;
mod simulate;
