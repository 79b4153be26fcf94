//! What a Slurm job runs.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use itertools::Itertools;

use super::submission::{Item, JobManifest, Kept, Receipt, Submission};
use crate::VERSION;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::files;
use crate::pipeline::Pipeline;
use crate::runner::graph::StageNode;
use crate::runner::progress::Silent;
use crate::runner::recipe::Recipe;
use crate::runner::task::Resources;
use crate::runner::threads::{Commits, thread_pool};
use crate::store::Store;

/// The shortest and the longest wait between commits. Each makes files, which a thousand jobs
/// must be sparing with. Slurm sends SIGTERM before it ends a job, and that brings a commit too.
const INTERVALS: (Duration, Duration) = (Duration::from_secs(60), Duration::from_secs(600));

/// Does one job of the array that the manifest at `path` describes.
pub fn work(path: &Path, job: usize, cancel: &Cancel) -> Result<()> {
    let refuse = |why: String| Error::usage(format!("this worker refuses the job: {why}"));
    let submission =
        Submission::of_manifest(path).ok_or_else(|| refuse("it has no manifest".into()))?;
    let json: serde_json::Value =
        serde_json::from_slice(&submission.read(".json")?).map_err(Error::usage)?;
    if json["version"] != VERSION {
        let theirs = json["version"].as_str().unwrap_or("unknown");
        return Err(refuse(format!(
            "it is sispipe {VERSION}, and the submitter is version {theirs}: use one installation"
        )));
    }
    let manifest: JobManifest = serde_json::from_value(json).map_err(Error::usage)?;
    let pipeline = &Pipeline::from_snapshot(&submission.read(".pipeline")?)?;
    let planned = pipeline.stages.iter().find(|s| s.name == manifest.stage && s.sweep.is_some());
    let (Some(planned), Some(items)) = (planned, manifest.jobs.get(job)) else {
        return Err(refuse(format!("the manifest has no job {job}")));
    };
    let resolved = manifest.rows.as_ref().filter(|_| planned.awaited().is_some());
    let resolved = resolved.map(|rows| pipeline.plan_at(planned, rows, false)).transpose();
    let resolved = resolved.map_err(|cause| refuse(cause.0))?;
    let planned = resolved.as_ref().unwrap_or(planned);
    let recipe = &Recipe::new(planned, &|_| unreachable!("a stage with points reads no table"));
    let is_ours = |item: &Item| item.point < planned.tasks() && recipe.key(item.point) == item.key;
    if !items.iter().all(is_ours) {
        let why = "its keys differ from the submitter's, so it is another version of sispipe";
        return Err(refuse(why.into()));
    }
    let (store, threads) = (&Store::open(&manifest.cache)?, &thread_pool(manifest.cores)?);
    let node = &StageNode { pipeline, planned, forced: manifest.forced };
    // The store is never refreshed, so all that it gains is this job's.
    let work_keys = items.iter().filter(|_| node.resumes()).map(|item| recipe.work_key(item.point));
    let keys = items.iter().map(|item| item.key).chain(work_keys).collect_vec();
    let records = || keys.iter().map(|key| store.find_all(key).len()).collect_vec();
    let at_start = records();
    let noted = AtomicUsize::new(at_start.iter().sum());
    let commit = &|| -> io::Result<()> {
        let now = records();
        store.commit()?;
        let total = now.iter().sum();
        if noted.fetch_max(total, Ordering::Relaxed) >= total {
            return Ok(());
        }
        let done = (0..items.len()).filter(|&item| now[item] > at_start[item]);
        let kept: Kept = done.map(|item| keys[item]).collect();
        files::write_atomically(&submission.kept_path(job), &serde_json::to_vec(&kept)?)
    };
    let interval = |so_far: Duration| so_far.clamp(INTERVALS.0, INTERVALS.1);
    let receipt: Receipt = Commits { interval, commit }.during(store, cancel, |cancel| {
        let (resources, inputs) =
            (Resources { store, threads, progress: &Silent, cancel }, Vec::new());
        let context = resources.context(node, recipe, &inputs, &Silent);
        // An earlier attempt may have got some way.
        let to_do = items.iter().filter(|item| node.forced || store.find(&item.key).is_none());
        let whole: Vec<_> =
            to_do.clone().filter(|item| item.batch.is_none()).map(|item| item.point).collect();
        let tasks =
            context.execute_all(&whole).into_iter().map(|(point, result)| (point, result.err()));
        let batches = to_do.filter_map(|item| {
            Some((item.point, context.execute_batch(item.point, item.batch.clone()?).err()))
        });
        let ends = tasks.chain(batches);
        ends.filter_map(|(point, failure)| Some((recipe.key(point), failure?.0))).collect()
    })?;
    let receipt = serde_json::to_vec(&receipt).map_err(Error::failed)?;
    Ok(files::write_atomically(&submission.receipt_path(job), &receipt)?)
}
