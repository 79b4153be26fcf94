//! Runs planned pipelines: looks tasks up, executes the rest, and publishes the results.

mod check;
mod current;
mod execute;
mod graph;
mod lock;
mod lookup;
mod options;
mod predict;
mod product;
mod progress;
mod publish;
mod recipe;
mod repeat;
pub mod slurm;
mod standing;
mod summary;
mod task;
mod threads;
mod workload;

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::PathBuf;
use std::sync::Mutex;

pub use check::compare;
pub use current::{Current, current, unpublished};
pub use graph::{Graph, Inputs, StageNode};
pub use lock::{LOCK, Lock, LockedStage, Locks, read_locks, stem};
pub use options::Run;
pub use predict::{predict, summarise};
pub use product::{FILE, Product, file_table};
pub use progress::{Progress, Silent, Tracker};
pub use publish::published;
pub use repeat::repeat;
pub use standing::caveats;
pub use summary::{Counts, Summary};
pub use task::Resources;
pub use threads::thread_pool;

use self::execute::Execution;
use self::publish::Publisher;
use self::slurm::Slurm;
use self::threads::committing;
use crate::error::{Error, Result};
use crate::pipeline::Pipeline;

pub fn run(pipelines: &[Pipeline], options: &Run, progress: &dyn Progress) -> Result<Summary> {
    let graph = Graph::new(pipelines, &options.only, &options.force)?;
    let threads = thread_pool(options.jobs)?;
    let cache = options.cache_for(pipelines);
    let slurm = options.slurm.as_ref().map(|settings| Slurm::new(settings, &cache)).transpose()?;
    let mut retries = 0..3;
    loop {
        let (locks, opened) =
            (&read_locks(pipelines, &options.out)?, options.open_store(pipelines, false)?);
        let store = &opened;
        let result = committing(store, &options.cancel, |cancel| {
            let resources = Resources { store, threads: &threads, progress, cancel };
            attempt(&graph, options, locks, resources, slurm.as_ref())
        })?;
        if !store.lost_a_pack() || retries.next().is_none() {
            pipelines.iter().for_each(|pipeline| pipeline.memos().save());
            store.upload();
            store.tidy();
            // Freeing its records would be a tenth of a run that has nothing to do.
            std::thread::Builder::new().spawn(|| drop(opened)).ok();
            return result;
        }
    }
}

impl Run {
    /// Runs what is not cached and publishes the results. Warnings go to `tracing`.
    pub fn execute(&self) -> Result<Summary> {
        run(&self.plan()?, self, &Silent)
    }
}

/// Executes the graph, and publishes or checks each pipeline as soon as it is done.
fn attempt(
    graph: &Graph,
    options: &Run,
    locks: &Locks,
    resources: Resources,
    slurm: Option<&Slurm>,
) -> Result<Summary> {
    let (execution, Resources { store, cancel, .. }) =
        (Execution::new(graph, resources, slurm), resources);
    let name = |node| graph.node(node).pipeline.name.as_str();
    let siblings = |node| graph.nodes().filter(move |&other| name(other) == name(node));
    // The files that were written, and the differences that a check found.
    let publish = |node: usize| -> io::Result<(Vec<PathBuf>, Vec<String>)> {
        // Nothing is published that the cache could not keep.
        store.commit()?;
        let product = |node| execution.outcome(node).and_then(|outcome| outcome.product.as_ref());
        let stages =
            Vec::from_iter(siblings(node).map(|n| (&*graph.node(n).planned.name, product(n))));
        let (pipeline, folder) = (graph.node(node).pipeline, &options.out.join(name(node)));
        let publisher = Publisher { pipeline, folder, old: &locks[name(node)], store, cancel };
        let partial =
            Vec::from_iter(siblings(node).filter_map(|n| execution.outcome(n)?.partial.as_ref()));
        if let Some(copy) = &options.copy {
            let (folder, old) = (&copy.join(name(node)), &Lock::default());
            Publisher { folder, old, ..publisher }.publish(&stages, &partial)?;
        }
        Ok(match options.check {
            true => (Vec::new(), publisher.check(&stages)?),
            false => (publisher.publish(&stages, &partial)?, Vec::new()),
        })
    };
    let (done, published) = (Mutex::new(HashSet::new()), Mutex::new(HashMap::new()));
    execution.run(&|node| {
        let mut done = done.lock().unwrap();
        done.insert(node);
        if siblings(node).all(|other| done.contains(&other)) {
            drop(done);
            let result = publish(node);
            published.lock().unwrap().insert(name(node), result);
        }
    });
    if cancel.is_requested() {
        return Err(Error::interrupted());
    }
    let (mut summary, mut published) = (Summary::default(), published.into_inner().unwrap());
    for node in graph.nodes() {
        execution.outcome(node).inspect(|outcome| summary.add(graph.node(node), outcome));
        match published.remove(name(node)) {
            Some(Ok((written, differences))) => {
                summary.written.extend(written);
                summary.errors.extend(differences);
            }
            Some(Err(cause)) => summary.errors.push(cause.to_string()),
            None => {}
        }
    }
    Ok(summary)
}
