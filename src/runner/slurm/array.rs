//! A job array that was submitted, and what is known of its jobs.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Instant;

use super::commands::{Clusters, Queue, Queues};
use super::submission::{Item, JobManifest, Submission};

pub struct JobArray {
    pub submission: Submission,
    pub clusters: Clusters,
    pub jobs: Vec<Vec<Item>>,
    /// The jobs that have not been seen to end.
    pub open: Vec<usize>,
    pub submitted: Instant,
    pub is_adopted: bool,
    /// False if another run, which may still live, submitted it.
    pub is_ours: bool,
}

impl JobArray {
    pub fn new(submission: Submission, manifest: JobManifest) -> JobArray {
        let JobManifest { clusters, jobs, .. } = manifest;
        JobArray {
            submission,
            clusters,
            open: (0..jobs.len()).collect(),
            jobs,
            submitted: Instant::now(),
            is_adopted: false,
            is_ours: true,
        }
    }

    /// Whether it is in the queue, or one of its jobs has left a file among those `present`.
    pub fn has_shown(&self, queues: &Queues, present: &HashSet<PathBuf>) -> bool {
        queues
            .get(&self.clusters)
            .is_some_and(|queue| queue.arrays.contains_key(&self.submission.name))
            || self.open.iter().any(|&job| present.contains(&self.submission.log_path(job)))
    }

    /// The open jobs that have left a receipt, or are gone without one.
    pub fn ended(&self, queues: &Queues, present: &HashSet<PathBuf>) -> Vec<usize> {
        let queue = queues.get(&self.clusters).filter(|queue| queue.taken > self.submitted);
        let live = queue.map(|queue| queue.arrays.get(&self.submission.name));
        let has_ended = |job: &usize| {
            present.contains(&self.submission.receipt_path(*job))
                || live.is_some_and(|live| live.is_none_or(|live| !live.contains_key(job)))
        };
        self.open.iter().copied().filter(has_ended).collect()
    }

    /// Slurm's reason for each open job that is pending.
    pub fn reasons<'q>(&self, queue: &'q Queue) -> impl Iterator<Item = &'q str> {
        let live = queue.arrays.get(&self.submission.name);
        self.open.iter().filter_map(move |job| live?.get(job)?.as_deref())
    }
}
