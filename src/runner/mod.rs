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
mod summary;
mod task;
mod threads;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub use check::tolerance;
pub use current::{Current, current};
pub use graph::{Graph, Inputs};
pub use lock::{LOCK, Lock, LockedStage, stem};
pub use options::Run;
pub use predict::{predict, summarise};
pub use product::{FILE, Product, file_table};
pub use progress::{Progress, Silent, Tracker};
pub use publish::published;
pub use repeat::Repetition;
pub use summary::{Counts, Summary};
pub use threads::thread_pool;

use self::check::Checker;
use self::execute::{Context, Execution};
use self::publish::Publisher;
use self::slurm::Slurm;
use self::threads::committing;
use crate::cancel::Cancel;
use crate::error::Error;
use crate::pipeline::Pipeline;
use crate::store::Store;

/// What each pipeline last published, by its name.
pub type Locks<'a> = HashMap<&'a str, Lock>;

pub fn read_locks<'a>(pipelines: &'a [Pipeline], out: &Path) -> Result<Locks<'a>, Error> {
    pipelines.iter().map(|p| Ok((p.name.as_str(), Lock::read(&out.join(&p.name))?))).collect()
}

pub fn run(
    pipelines: &[Pipeline],
    options: &Run,
    progress: &dyn Progress,
) -> Result<Summary, Error> {
    let graph = Graph::new(pipelines, &options.only, &options.force)?;
    let threads = thread_pool(options.jobs)?;
    let slurm = options
        .slurm
        .as_ref()
        .map(|settings| Slurm::new(settings, &options.cache_for(pipelines)))
        .transpose()?;
    let mut retries = 0..3;
    loop {
        let (locks, store) =
            (&read_locks(pipelines, &options.out)?, &options.open_store(pipelines, false)?);
        let result = committing(store, &options.cancel, |stop| {
            let context =
                Context { store, threads: &threads, slurm: slurm.as_ref(), progress, cancel: stop };
            Attempt { graph: &graph, options, locks, store, stop }.run(context)
        })?;
        if !store.lost_a_pack() || retries.next().is_none() {
            store.upload();
            store.tidy();
            return result;
        }
    }
}

struct Attempt<'a, 'b> {
    graph: &'b Graph<'a>,
    options: &'b Run,
    locks: &'b Locks<'a>,
    store: &'b Store,
    /// Set when the user asks to stop, or the cache cannot be written.
    stop: &'b Cancel,
}

/// The files that were written, and the differences that a check found.
type Delivery = (Vec<PathBuf>, Vec<String>);

impl<'a> Attempt<'a, '_> {
    fn run(&self, context: Context) -> Result<Summary, Error> {
        let execution = Execution::new(self.graph, context);
        let name = |node| self.graph.node(node).pipeline.name.as_str();
        let mut remaining: HashMap<&str, usize> = HashMap::new();
        self.graph.nodes().for_each(|node| *remaining.entry(name(node)).or_default() += 1);
        let (remaining, deliveries) = (Mutex::new(remaining), Mutex::new(HashMap::new()));
        // A pipeline is published as soon as it is done, whatever else is still running.
        execution.run(&|node| {
            let left = *remaining
                .lock()
                .unwrap()
                .entry(name(node))
                .and_modify(|left| *left -= 1)
                .or_default();
            if left == 0 {
                let delivery = self.deliver(self.graph.node(node).pipeline, &execution);
                deliveries.lock().unwrap().insert(name(node), delivery);
            }
        });
        if self.stop.is_requested() {
            return Err(Error::interrupted());
        }
        let (mut summary, mut deliveries) = (Summary::default(), deliveries.into_inner().unwrap());
        for node in self.graph.nodes() {
            execution.outcome(node).inspect(|outcome| summary.add(self.graph.node(node), outcome));
            match deliveries.remove(name(node)) {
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

    fn deliver(&self, pipeline: &Pipeline, execution: &Execution<'a, '_>) -> io::Result<Delivery> {
        // Nothing is published that the cache could not keep.
        self.store.commit()?;
        let nodes = self
            .graph
            .nodes()
            .filter(|&node| std::ptr::eq(self.graph.node(node).pipeline, pipeline));
        let product = |node| execution.outcome(node).and_then(|outcome| outcome.product.as_ref());
        let stages: Vec<_> = nodes
            .map(|node| (self.graph.node(node).planned.name.as_str(), product(node)))
            .collect();
        let (folder, old, store) = (
            &self.options.out.join(&pipeline.name),
            &self.locks[pipeline.name.as_str()],
            self.store,
        );
        Ok(match self.options.check {
            true => (Vec::new(), Checker { pipeline, folder, old, store }.check(&stages)?),
            false => (
                Publisher { pipeline, folder, old, store, cancel: self.stop }.publish(&stages)?,
                Vec::new(),
            ),
        })
    }
}
