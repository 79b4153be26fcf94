//! `sispipe run` as a library call.

use std::path::{Path, PathBuf};

use super::slurm;
use crate::cancel::Cancel;
use crate::error::Result;
use crate::memo::Memos;
use crate::pipeline::{self, Overrides, Pipeline, Restored};
use crate::store::{Access, Store};
use crate::text::shell_word;

const OUT: &str = "results";
const CACHE: &str = ".sispipe";

/// A run of pipelines. The fields are the flags of `sispipe run`.
/// The [crate](crate) has an example.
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
    /// Let the `command` stages of a project that was restored from an archive run.
    pub allow_commands: bool,
    /// Stops the run from another thread.
    pub cancel: Cancel,
    /// A shared cache: `file:///FOLDER` or `s3://BUCKET/PREFIX`.
    pub remote: Option<String>,
    /// Upload nothing to the remote.
    pub remote_read_only: bool,
    /// Workers run this very program, so only the command line can offer Slurm.
    pub(crate) slurm: Option<slurm::Settings>,
    /// A new folder that gets this run's results too, where no other run can replace them.
    pub(crate) copy: Option<PathBuf>,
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
            out: OUT.into(),
            cache: CACHE.into(),
            jobs: 0,
            allow_commands: false,
            cancel: Cancel::default(),
            remote: None,
            remote_read_only: false,
            slurm: None,
            copy: None,
        }
    }

    /// The cache, joined to the remote. A `prediction` downloads no results.
    pub(crate) fn open_store(&self, pipelines: &[Pipeline], prediction: bool) -> Result<Store> {
        let cache = self.cache_for(pipelines);
        let mut store = Store::open(&cache)?;
        let Some(url) = &self.remote else { return Ok(store) };
        let access = match (prediction, self.remote_read_only) {
            (true, _) => Access::Look,
            (_, true) => Access::Read,
            // What came from an archive is not to be trusted by others.
            _ if Restored::around(&cache)?.is_some() => {
                tracing::warn!("nothing is uploaded from the cache of a restored project");
                Access::Read
            }
            _ => Access::ReadWrite,
        };
        store.connect(url, access).map(|()| store)
    }

    pub(crate) fn plan(&self) -> Result<Vec<Pipeline>> {
        let memos = Memos::within(self.cache.clone());
        let mut pipelines = pipeline::load_with(&self.paths, &self.overrides(), &memos)?;
        pipelines.iter_mut().for_each(|p| p.may_start_programs |= self.allow_commands);
        if let Some(first) = pipelines.first().filter(|p| p.overrides != self.overrides()) {
            tracing::info!("using{}, after {}", first.overrides.flags(), pipeline::MARKER);
        }
        Ok(pipelines)
    }

    fn overrides(&self) -> Overrides {
        Overrides { profile: self.profile.clone(), set: self.set.clone() }
    }

    /// Whether the cache is the one that a run gets without `--cache`.
    fn has_usual_cache(&self) -> bool {
        self.cache == Path::new(CACHE)
            || std::env::var_os("SISPIPE_CACHE").is_some_and(|cache| cache == self.cache)
    }

    /// The folder of the cache: a restored project has its own in place of the usual one.
    pub(crate) fn cache_for(&self, pipelines: &[Pipeline]) -> PathBuf {
        let restored = pipelines.first().and_then(|pipeline| pipeline.restored.as_ref());
        restored.filter(|_| self.has_usual_cache()).map_or(self.cache.clone(), Restored::cache)
    }

    /// What to type to publish the results of this run.
    pub(crate) fn command_line(&self) -> String {
        let word = |path: &PathBuf| shell_word(&path.to_string_lossy());
        let paths: Vec<_> = self.paths.iter().map(word).collect();
        let mut line = format!("sispipe run {}{}", paths.join(" "), self.overrides().flags());
        if self.out != Path::new(OUT) {
            line += &format!(" --out {}", word(&self.out));
        }
        if !self.has_usual_cache() {
            line += &format!(" --cache {}", word(&self.cache));
        }
        line
    }
}
