//! What the stages of a run share of the cluster.

use std::path::PathBuf;

use super::commands::Scheduler;
use super::program::Program;
use super::settings::Settings;

pub struct Slurm {
    pub(super) settings: Settings,
    pub(super) scheduler: Scheduler,
    pub(super) program: Program,
    /// Absolute, as are all paths that workers get.
    pub cache: PathBuf,
}
