//! The arguments that several commands share.

use std::path::PathBuf;

use clap::Args;

use crate::error::Result;
use crate::pipeline::Pipeline;
use crate::runner::Run;
use crate::store::Store;

/// Which pipelines, and with what changes.
#[derive(Args)]
pub struct PlanArgs {
    /// Pipeline files, or folders of them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Apply a profile of the pipelines that have it
    #[arg(long, value_name = "NAME")]
    pub profile: Option<String>,
    /// Override a value, after the profile: params.N=4000, 'sweep.g=[0, 0.1]'
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl PlanArgs {
    pub fn to_run(&self) -> Run {
        Run { profile: self.profile.clone(), set: self.set.clone(), ..Run::new(&self.paths) }
    }
}

#[derive(Args)]
pub struct OutArg {
    /// The folder of published results
    #[arg(long, value_name = "DIR", default_value = "results")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct CacheArg {
    /// The folder of the cache
    #[arg(long, value_name = "DIR", env = "SISPIPE_CACHE", default_value = ".sispipe")]
    #[arg(global = true)]
    pub cache: PathBuf,
}

/// Which run's results, in the words of that run.
#[derive(Args)]
pub struct ResultsArgs {
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    out: OutArg,
    #[command(flatten)]
    cache: CacheArg,
}

impl ResultsArgs {
    pub fn open(&self) -> Result<(Run, Vec<Pipeline>, Store)> {
        let (out, cache) = (self.out.out.clone(), self.cache.cache.clone());
        let run = Run { out, cache, ..self.plan.to_run() };
        let pipelines = run.plan()?;
        let store = Store::open(&run.cache_for(&pipelines))?;
        Ok((run, pipelines, store))
    }
}
