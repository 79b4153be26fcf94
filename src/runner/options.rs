//! `sispipe run` as a library call.

use std::path::PathBuf;

use super::{Silent, Summary};
use crate::cancel::Cancel;
use crate::error::Error;
use crate::pipeline::{self, Overrides};

/// A run of pipelines. The fields are the flags of `sispipe run`.
///
/// ```no_run
/// let mut run = sispipe::Run::new(["pipelines/fig3.yaml"]);
/// run.profile = Some("quick".into());
/// let summary = run.execute()?;
/// assert!(summary.is_success());
/// # Ok::<(), sispipe::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Pipeline files, or folders of them.
    pub paths: Vec<PathBuf>,
    /// The profile to apply.
    pub profile: Option<String>,
    /// Overrides such as `params.N=4000`.
    pub set: Vec<String>,
    /// If not empty, only these stages run, and those that they read.
    pub only: Vec<String>,
    /// Stages that run even if they are cached.
    pub force: Vec<String>,
    /// Compare with the published results, and leave them as they are.
    pub check: bool,
    /// Where results are published.
    pub out: PathBuf,
    /// The folder of the cache.
    pub cache: PathBuf,
    /// The number of threads; 0 is one for each core.
    pub jobs: usize,
    /// Stops the run from another thread.
    pub cancel: Cancel,
}

impl Run {
    /// A run with the defaults: `results` and `.sispipe` in the working directory.
    pub fn new<P: Into<PathBuf>>(paths: impl IntoIterator<Item = P>) -> Run {
        Run {
            paths: paths.into_iter().map(Into::into).collect(),
            profile: None,
            set: Vec::new(),
            only: Vec::new(),
            force: Vec::new(),
            check: false,
            out: "results".into(),
            cache: ".sispipe".into(),
            jobs: 0,
            cancel: Cancel::default(),
        }
    }

    /// Runs what is not cached and publishes the results. Warnings go to `tracing`.
    pub fn execute(&self) -> Result<Summary, Error> {
        super::run(&self.plan()?, self, &Silent)
    }

    pub(crate) fn plan(&self) -> Result<Vec<pipeline::Pipeline>, Error> {
        pipeline::load(
            &self.paths,
            &Overrides { profile: self.profile.clone(), set: self.set.clone() },
        )
    }
}
