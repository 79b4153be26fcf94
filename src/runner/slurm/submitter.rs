//! Getting one stage's jobs into the queue exactly once, past limits and lost replies.

use std::collections::HashSet;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::array::JobArray;
use super::cluster::Slurm;
use super::commands::{self, Answer, CONTROLLER_TIMEOUT, Clusters, Queues};
use super::feed::Feed;
use super::reasons::Refusal;
use super::submission::{Item, JobManifest, Submission, this_process};
use crate::VERSION;
use crate::runner::task::TaskContext;
use crate::text::counted;

/// Its methods add what Slurm has taken to `arrays`. An error is final, and has Slurm's words.
pub struct Submitter<'a, 'b> {
    slurm: &'b Slurm,
    context: &'b TaskContext<'a, 'b>,
    pub folder: PathBuf,
    feed: Feed,
    /// An array that `sbatch` got no reply for, with what it said.
    unanswered: Option<(JobArray, String)>,
    /// Those that Slurm seems not to have got. Their files are gone, so they could do no work.
    withdrawn: Vec<JobArray>,
    /// Since when every submission has been lost.
    lost_since: Option<Instant>,
    /// The topics that have been warned of.
    said: HashSet<String>,
}

impl<'a, 'b> Submitter<'a, 'b> {
    pub fn new(slurm: &'b Slurm, context: &'b TaskContext<'a, 'b>) -> Self {
        let folder = slurm.cache.join("slurm").join(&context.recipe.shared_key().to_hex()[..16]);
        let (unanswered, withdrawn, lost_since, said) = Default::default();
        let feed = Feed::new();
        Submitter { slurm, context, folder, feed, unanswered, withdrawn, lost_since, said }
    }

    pub fn warn_once(&mut self, topic: &str, message: String) {
        if self.said.insert(topic.to_owned()) {
            tracing::warn!("{}: {message}", self.context.node.name());
        }
    }

    /// A controller that has not answered is given no more to do, and nor is a full queue.
    pub fn is_ready(&self) -> bool {
        self.feed.size() > 0 && self.unanswered.is_none()
    }

    /// The arrays that Slurm may have, though it has not said so.
    pub fn in_doubt(&self) -> impl Iterator<Item = &JobArray> {
        self.unanswered.iter().map(|(array, _)| array).chain(&self.withdrawn)
    }

    /// The queue that [`Submitter::follow`] needs, if any.
    pub fn watched(&self) -> Option<&'b Clusters> {
        (!self.is_ready() || !self.withdrawn.is_empty()).then_some(&self.slurm.scheduler.clusters)
    }

    /// Submits as many of the `jobs` as Slurm takes.
    pub fn offer(&mut self, mut jobs: &[Vec<Item>], arrays: &mut Vec<JobArray>) -> Answer<()> {
        let (Slurm { settings, scheduler, .. }, cancel) = (self.slurm, self.context.cancel);
        while !jobs.is_empty() && self.is_ready() && !cancel.is_requested() {
            let longest = scheduler.max_array_size.load(Ordering::Relaxed);
            let count = jobs.len().min(self.feed.size()).min(longest);
            let array = self.write(&jobs[..count]).map_err(|cause| cause.to_string())?;
            let answer = scheduler.submit(&array.submission, count, settings, cancel);
            let array = JobArray { submitted: Instant::now(), ..array };
            match answer {
                Ok((number, clusters)) => {
                    self.note_accepted(count, &number);
                    arrays.push(JobArray { clusters, ..array });
                    jobs = &jobs[count..];
                }
                Err((Refusal::Unanswered, words)) => self.unanswered = Some((array, words)),
                Err((refusal, words)) => {
                    array.submission.remove(false);
                    match refusal {
                        Refusal::Limit { is_shared } => {
                            let what = "the queue is full, so jobs are submitted as it drains";
                            self.warn_once("limit", format!("{what}: {words}"));
                            self.feed.refuse(count, is_shared, words);
                        }
                        Refusal::TooLong if count > 1 => {}
                        _ => return Err(words),
                    }
                }
            }
        }
        Ok(())
    }

    /// The manifest comes before the jobs, so that no job exists that a rerun cannot find.
    fn write(&self, jobs: &[Vec<Item>]) -> io::Result<JobArray> {
        let Slurm { settings, scheduler, program, cache } = self.slurm;
        let (node, submission) = (self.context.node, Submission::new(&self.folder));
        let manifest = JobManifest {
            version: VERSION.into(),
            submitter: this_process(),
            clusters: scheduler.clusters.clone(),
            cache: cache.clone(),
            stage: node.planned.name.clone(),
            rows: node.planned.sweep.as_ref().and_then(|sweep| sweep.rows.as_deref().cloned()),
            forced: node.forced,
            cores: settings.cores(),
            jobs: jobs.to_vec(),
        };
        self.context.store.create()?;
        submission.write(&manifest, &node.pipeline.snapshot(), &program.choice())?;
        program.provide();
        Ok(JobArray::new(submission, manifest))
    }

    fn note_accepted(&mut self, count: usize, array: &str) {
        let (stage, jobs) = (self.context.node.name(), counted(count, "job"));
        tracing::info!("{stage}: submitted {jobs} as Slurm array {array}");
        self.feed.accept(count);
        self.lost_since = None;
    }

    /// Learns from the queue, and from the files that are `present`, what has become of the arrays
    /// in doubt and whether there may be room again.
    pub fn follow(
        &mut self,
        queues: &Queues,
        present: &HashSet<PathBuf>,
        arrays: &mut Vec<JobArray>,
    ) -> Answer<()> {
        let scheduler = &self.slurm.scheduler;
        for late in &mut self.withdrawn {
            if !late.open.is_empty() && late.has_shown(queues, present) {
                commands::cancel(&late.submission.name, &late.clusters);
                late.open.clear();
            }
        }
        let found = self.unanswered.take_if(|(array, _)| array.has_shown(queues, present));
        if let Some((array, _)) = found {
            self.note_accepted(array.jobs.len(), &array.submission.name);
            // The listing may be from before it arrived.
            arrays.push(JobArray { submitted: Instant::now(), ..array });
        }
        let Some(queue) = queues.get(&scheduler.clusters) else { return Ok(()) };
        // A busy controller may come to a request well after its sender has given up.
        let is_lost = |array: &JobArray| queue.taken > array.submitted + scheduler.message_timeout;
        if let Some((array, words)) = self.unanswered.take_if(|(array, _)| is_lost(array)) {
            array.submission.remove(false);
            self.withdrawn.push(array);
            if self.lost_since.get_or_insert_with(Instant::now).elapsed() > CONTROLLER_TIMEOUT {
                return Err(words);
            }
            self.warn_once(
                "lost",
                format!("jobs did not arrive, and are submitted again: {words}"),
            );
        }
        self.feed.resume(queue, *scheduler.last_accepted.lock().unwrap())
    }
}
