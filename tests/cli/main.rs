//! End-to-end tests, which drive the real binary.

mod plot;
mod project;
