//! `run`, `status` and `validate`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::builder::FalseyValueParser;
use clap::{Args, ValueEnum};

use super::args::{CacheArg, OutArg, PlanArgs};
use super::signals::stop_on_interrupt;
use super::terminal::{Success, Terminal, duration, print, print_json};
use crate::error::Result;
use crate::pipeline;
use crate::runner::{self, Graph, Run, Summary, slurm};
use crate::text::counted;

#[derive(Args)]
pub struct StatusArgs {
    #[command(flatten)]
    plan: PlanArgs,
    /// Only this stage and those that it reads: STAGE or PIPELINE/STAGE
    #[arg(long, value_name = "STAGE", value_delimiter = ',')]
    only: Vec<String>,
    /// Execute this stage even if it is cached
    #[arg(long, value_name = "STAGE", value_delimiter = ',')]
    force: Vec<String>,
    #[command(flatten)]
    out: OutArg,
    #[command(flatten)]
    cache: CacheArg,
    /// A shared cache to read through and upload to: file:///FOLDER or s3://BUCKET/PREFIX
    #[arg(long, value_name = "URL", env = "SISPIPE_REMOTE", hide_env_values = true)]
    remote: Option<String>,
    /// Upload nothing to the remote
    #[arg(long, env = "SISPIPE_REMOTE_READ_ONLY", value_parser = FalseyValueParser::new())]
    remote_read_only: bool,
    /// Print the counts of tasks as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    status: StatusArgs,
    /// Say what would run, as `status` does
    #[arg(long)]
    dry_run: bool,
    /// Compare with the published results, and leave them as they are
    #[arg(long, conflicts_with = "dry_run")]
    check: bool,
    /// In a project restored from an archive, let `command` stages run their programs
    #[arg(long)]
    allow_commands: bool,
    /// The number of threads [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    jobs: Option<u16>,
    /// Where tasks run
    #[arg(long, value_enum, default_value_t = Executor::Local)]
    executor: Executor,
    /// A file with defaults for the Slurm flags [default: .sispipe.yaml, if there is one]
    #[arg(long, value_name = "FILE", env = "SISPIPE_CONFIG")]
    config: Option<PathBuf>,
    /// For the Python module: also write this run's results to a new folder
    #[arg(long, hide = true)]
    copy: Option<PathBuf>,
    #[command(flatten)]
    slurm: slurm::Settings,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

#[derive(Args)]
pub struct WorkerArgs {
    manifest: PathBuf,
    job: usize,
}

impl RunArgs {
    fn slurm_settings(&self) -> Result<slurm::Settings> {
        let usual = Some(Path::new(".sispipe.yaml")).filter(|path| path.exists());
        match self.config.as_deref().or(usual) {
            Some(path) => self.slurm.clone().or_file(path),
            None => Ok(self.slurm.clone()),
        }
    }
}

impl StatusArgs {
    fn to_run(&self) -> Run {
        Run {
            only: self.only.clone(),
            force: self.force.clone(),
            remote: self.remote.clone().filter(|url| !url.is_empty()),
            remote_read_only: self.remote_read_only,
            out: self.out.out.clone(),
            cache: self.cache.cache.clone(),
            ..self.plan.to_run()
        }
    }
}

pub fn run(args: &RunArgs, terminal: &Terminal) -> Success {
    if args.dry_run {
        return status(&args.status);
    }
    let started = Instant::now();
    let options = Run {
        check: args.check,
        copy: args.copy.clone(),
        allow_commands: args.allow_commands,
        jobs: args.jobs.map_or(0, usize::from),
        cancel: stop_on_interrupt(),
        slurm: (args.executor == Executor::Slurm).then(|| args.slurm_settings()).transpose()?,
        ..args.status.to_run()
    };
    let summary = runner::run(&options.plan()?, &options, terminal)?;
    conclude(&summary, args.check, started.elapsed());
    if args.status.json {
        print_json(&summary)?;
    }
    Ok(summary.is_success())
}

pub fn work(args: &WorkerArgs) -> Success {
    slurm::work(&args.manifest, args.job, &stop_on_interrupt()).map(|()| true)
}

fn conclude(summary: &Summary, is_check: bool, elapsed: Duration) {
    summary.errors.iter().for_each(|error| tracing::error!("{error}"));
    let mut folders: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for path in &summary.written {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        folders.entry(path.parent()).or_default().push(name);
    }
    for (folder, names) in folders {
        tracing::info!("wrote {}/: {}", folder.unwrap_or("".as_ref()).display(), names.join(", "));
    }
    let tasks = summary.tasks;
    let troubles = [(tasks.failed, "failed"), (tasks.skipped, "skipped")];
    let troubles = troubles.into_iter().filter(|(count, _)| *count > 0);
    let troubles: String = troubles.map(|(count, what)| format!(", {count} {what}")).collect();
    let state = match (summary.is_success(), is_check, summary.written.is_empty()) {
        (true, true, _) => "; the published results agree",
        (true, false, true) => "; the results are up to date",
        _ => "",
    };
    let (executed, time) = (counted(tasks.executed, "task"), duration(elapsed));
    tracing::info!("{executed} executed, {} cached{troubles} in {time}{state}", tasks.cached);
}

pub fn status(args: &StatusArgs) -> Success {
    let options = args.to_run();
    let pipelines = options.plan()?;
    let graph = Graph::new(&pipelines, &options.only, &options.force)?;
    let locks = runner::read_locks(&pipelines, &options.out)?;
    let predictions = runner::predict(&graph, &options.open_store(&pipelines, true)?, &locks);
    let mut text = String::new();
    for (index, prediction) in predictions.iter().enumerate() {
        let node = graph.node(index);
        let name = if pipelines.len() > 1 { node.name() } else { node.planned.name.clone() };
        let product = prediction.product.as_ref().filter(|_| prediction.counts.failed == 0);
        let lock = &locks[node.pipeline.name.as_str()];
        let state =
            match product.and_then(|p| runner::unpublished(p, node.pipeline, lock, &options)) {
                Some(fault) => format!("cached, but {fault}"),
                None => prediction.describe(node),
            };
        text += &format!("{name}: {state}\n");
    }
    if args.json {
        tracing::info!("{}", text.trim_end());
        print_json(&runner::summarise(&graph, &predictions))?;
    } else {
        print(&text)?;
    }
    Ok(true)
}

pub fn validate(args: &PlanArgs) -> Success {
    let pipelines = args.to_run().plan()?;
    if args.profile.is_none() {
        pipeline::load_profiles(&pipelines)?;
    }
    for pipeline in pipelines {
        let tasks = counted(pipeline.stages.iter().map(|planned| planned.tasks()).sum(), "task");
        let stages = counted(pipeline.stages.len(), "stage");
        let awaits = pipeline.stages.iter().any(|planned| planned.awaited().is_some());
        let more = if awaits { " or more" } else { "" };
        print(&format!("{}: ok, {stages}, {tasks}{more}\n", pipeline.path.display()))?;
    }
    Ok(true)
}
