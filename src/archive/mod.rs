//! Archives: a run with all that it was made from, as one file that others can check and rerun.
//!
//! The file is a ZIP of a BagIt bag (`bag`) whose payload is an RO-Crate (`ro_crate`) and a
//! working project. It holds no cache files: `tasks` rebuilds the cache from the published tables.
//! Whatever is read from an archive is taken to be hostile.

mod bag;
mod contents;
mod create;
mod date;
mod names;
mod recompute;
mod restore;
mod ro_crate;
mod sources;
mod tasks;
mod unpack;

pub use contents::Archive;
pub use create::create;
pub use date::Date;
pub use recompute::{Recomputation, Verdict};
pub use restore::restore;

/// The version of the layout of archives.
const FORMAT: u64 = 1;

// The places within the payload.
const DESCRIPTION: &str = "sispipe-archive.json";
const METADATA: &str = "ro-crate-metadata.json";
const REPORT: &str = "report.html";
const RESULTS: &str = "results";
const SCHEMAS: &str = "schemas";
const TASKS: &str = "sispipe-tasks";
