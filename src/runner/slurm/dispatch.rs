//! Seeing one stage's work through the cluster: adopting, submitting, waiting and retrying.

use std::collections::{HashMap, HashSet};
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::array::JobArray;
use super::cluster::Slurm;
use super::commands::{self, CONTROLLER_TIMEOUT, Clusters, POLL, Queues};
use super::grouping::{Lengths, group};
use super::reasons::advice;
use super::submission::{Item, JobManifest, Submission, this_process};
use super::submitter::Submitter;
use crate::VERSION;
use crate::cancel::Cleanup;
use crate::collections::{Sort, Sorted};
use crate::files;
use crate::runner::task::TaskContext;
use crate::stages::Failure;
use crate::store::Key;
use crate::text::counted;

/// The shortest and the longest wait between looks at the jobs' files.
const WAITS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(5));
/// The most calls of `scancel` at a time.
const CANCELS: usize = 16;

/// An item as it is known across runs, whose sweeps may differ.
type WorkId = (Key, Option<Range<u64>>);

pub struct Dispatch<'a, 'b> {
    slurm: &'b Slurm,
    context: &'b TaskContext<'a, 'b>,
    submitter: Submitter<'a, 'b>,
    /// What is still to do, with its point and the attempts in a row that saved nothing.
    wanted: HashMap<WorkId, (usize, u32)>,
    lengths: Lengths,
    /// The share of a task that an item is.
    share: f64,
    arrays: Vec<JobArray>,
    failures: HashMap<usize, Failure>,
}

fn work(item: &Item) -> WorkId {
    (item.key, item.batch.clone())
}

impl<'a, 'b> Dispatch<'a, 'b> {
    pub fn new(
        slurm: &'b Slurm,
        context: &'b TaskContext<'a, 'b>,
        items: Vec<Item>,
        lengths: Lengths,
        share: f64,
    ) -> Self {
        let wanted = items.iter().map(|item| (work(item), (item.point, 0))).collect();
        let (submitter, (arrays, failures)) = (Submitter::new(slurm, context), Default::default());
        Dispatch { slurm, context, submitter, wanted, lengths, share, arrays, failures }
    }

    /// Returns when all is done, with the failure of each point that could not be.
    pub fn run(mut self) -> HashMap<usize, Failure> {
        let _cleanup = Cleanup::hold();
        self.adopt();
        let ended = self.supervise();
        if self.context.cancel.is_requested() {
            self.cancel();
        } else {
            let spent = self.arrays.iter().filter(|array| array.is_ours && array.open.is_empty());
            spent.for_each(|array| array.submission.remove(!self.failures.is_empty()));
        }
        // One that arrives after all then finds nothing to do.
        self.submitter.in_doubt().for_each(|array| array.submission.remove(false));
        if let Err(failure) = ended {
            self.failures.extend(self.wanted.values().map(|(point, _)| (*point, failure.clone())));
        }
        self.failures
    }

    /// Receipts stay for the next run. Scripts go, since they keep the program's copy in the cache.
    fn cancel(&self) {
        self.slurm.program.is_in_use.store(true, Ordering::Relaxed);
        let cancel = |array: &JobArray| {
            if array.open.is_empty() || commands::cancel(&array.submission.name, &array.clusters) {
                files::remove(&array.submission.file(".sh")).ok();
            }
        };
        let ours = self.arrays.iter().filter(|array| array.is_ours);
        for arrays in ours.chain(self.submitter.in_doubt()).collect_vec().chunks(CANCELS) {
            std::thread::scope(|scope| {
                arrays.iter().for_each(|array| drop(scope.spawn(|| cancel(array))));
            });
        }
    }

    /// Takes on the jobs of earlier runs that do any of the wanted work.
    fn adopt(&mut self) {
        let paths = files::list(&self.submitter.folder).unwrap_or_default();
        for submission in paths.iter().filter_map(|path| Submission::of_manifest(path)) {
            let (node, bytes) = (self.context.node, submission.read(".json").unwrap_or_default());
            let Ok(manifest) = serde_json::from_slice::<JobManifest>(&bytes) else { continue };
            let is_wanted = |item: &Item| self.wanted.contains_key(&work(item));
            let open =
                manifest.jobs.iter().positions(|job| job.iter().any(is_wanted)).collect_vec();
            if manifest.version == VERSION && (manifest.forced || !node.forced) && !open.is_empty()
            {
                let count = counted(open.len(), "job");
                tracing::info!("{}: taking over {count} of an earlier run", node.name());
                let (host, id) = &manifest.submitter;
                let is_ours = *host == this_process().0 && files::has_ended(*id);
                let array = JobArray::new(submission, manifest);
                self.arrays.push(JobArray { open, is_ours, is_adopted: true, ..array });
            }
        }
    }

    /// If the controller stays silent this fails, and leaves the jobs for a rerun to adopt.
    fn supervise(&mut self) -> Result<(), Failure> {
        let (started, mut answered, cancel) = (Instant::now(), Instant::now(), self.context.cancel);
        while !self.wanted.is_empty() {
            self.submit();
            let pause = Instant::now() + (started.elapsed() / 50).clamp(WAITS.0, WAITS.1);
            while Instant::now() < pause && !cancel.is_requested() {
                std::thread::sleep(POLL);
            }
            let (queues, silence) = self.queues();
            match silence {
                _ if cancel.is_requested() => return Err(Failure("interrupted".into())),
                None => answered = Instant::now(),
                Some(cause) if answered.elapsed() > CONTROLLER_TIMEOUT => {
                    return Err(Failure(cause));
                }
                Some(cause) => {
                    let message = format!("the queue cannot be listed for now: {cause}");
                    self.submitter.warn_once("squeue", message);
                }
            }
            let present = files::list(&self.submitter.folder)?.into_iter().collect();
            let followed = self.submitter.follow(&queues, &present, &mut self.arrays);
            followed.unwrap_or_else(|words| self.give_up(words));
            self.collect(&queues, &present)?;
            self.explain_waits(&queues);
        }
        Ok(())
    }

    /// The queues that this stage has a stake in, and why one is missing.
    fn queues(&self) -> (Queues, Option<String>) {
        let (scheduler, cancel) = (&self.slurm.scheduler, self.context.cancel);
        let open = self.arrays.iter().filter(|array| !array.open.is_empty());
        let all = open.map(|array| &array.clusters).chain(self.submitter.watched()).unique();
        let ask = |at: &Clusters| Ok((at.clone(), scheduler.queue(at, cancel)?));
        let (queues, mut causes): (_, Vec<String>) = all.map(ask).partition_result();
        (queues, causes.pop())
    }

    fn open_jobs(&self) -> impl Iterator<Item = &Vec<Item>> {
        self.arrays.iter().flat_map(|array| array.open.iter().map(|&job| &array.jobs[job]))
    }

    /// The wanted work that no open job covers, in order.
    fn uncovered(&self) -> Vec<Item> {
        let covered: HashSet<WorkId> = self.open_jobs().flatten().map(work).collect();
        let uncovered = self.wanted.iter().filter(|(work, _)| !covered.contains(*work));
        let item = |point, (key, batch)| Item { point, key, batch };
        let mut items = uncovered.map(|(work, &(at, _))| item(at, work.clone())).collect_vec();
        items.order_by_key(|item| (item.point, item.batch.as_ref().map(|batch| batch.start)));
        items
    }

    /// Fails the work that is not submitted. Jobs that are go on, and their work is kept.
    fn give_up(&mut self, words: String) {
        for item in self.uncovered() {
            self.wanted.remove(&work(&item));
            self.failures.entry(item.point).or_insert_with(|| Failure(words.clone()));
        }
        if !self.wanted.is_empty() {
            self.submitter
                .warn_once("refusal", format!("only the submitted jobs will run: {words}"));
        }
    }

    fn submit(&mut self) {
        if self.submitter.is_ready() {
            let room = self.slurm.settings.max_jobs().saturating_sub(self.open_jobs().count());
            let jobs = group(self.uncovered(), &self.lengths, room.max(1));
            let offered = self.submitter.offer(&jobs, &mut self.arrays);
            offered.unwrap_or_else(|words| self.give_up(words));
        }
    }

    /// Deals with the jobs that have ended.
    fn collect(&mut self, queues: &Queues, present: &HashSet<PathBuf>) -> io::Result<()> {
        let mut ended = Vec::new();
        for (index, array) in self.arrays.iter().enumerate() {
            let jobs = array.ended(queues, present);
            ended.extend(jobs.into_iter().map(|job| (index, job, array.submission.receipt(job))));
        }
        if !ended.is_empty() {
            self.context.store.refresh()?;
        }
        for (index, job, receipt) in ended {
            let array = &mut self.arrays[index];
            array.open.retain(|open| *open != job);
            let kept = receipt.is_none().then(|| array.submission.kept(job)).flatten();
            let mut will_retry = false;
            for item in &array.jobs[job] {
                let Some((point, attempts)) = self.wanted.get_mut(&work(item)) else { continue };
                let is_stored = || match self.context.node.forced {
                    true => kept.as_ref().is_some_and(|tasks| tasks.contains(&item.key)),
                    false => self.context.store.find(&item.key).is_some(),
                };
                let retries = self.slurm.settings.retries();
                let failure = match &receipt {
                    Some(failed) => failed.iter().find(|f| f.0 == item.key).map(|f| f.1.clone()),
                    None if is_stored() => None,
                    // It may have been cancelled by an earlier Ctrl-C.
                    None if array.is_adopted => continue,
                    None if kept.is_some() && retries > 0 => {
                        (*attempts, will_retry) = (0, true);
                        continue;
                    }
                    None if *attempts < retries => {
                        (*attempts, will_retry) = (*attempts + 1, true);
                        continue;
                    }
                    None => Some(format!(
                        "its Slurm job did not finish in {}; {}",
                        counted(*attempts as usize + 1, "attempt"),
                        array.submission.log(job)
                    )),
                };
                if let Some(message) = failure {
                    self.failures.entry(*point).or_insert(Failure(message));
                }
                self.wanted.remove(&work(item));
                self.context.tracker.advance(self.share);
            }
            if will_retry {
                let what = "a Slurm job ended before its work did, and is submitted again";
                tracing::warn!("{}: {what}", self.context.node.name());
            }
        }
        Ok(())
    }

    /// Says why jobs wait, unless it is just for their turn. They are left in the queue, since an
    /// administrator or `scontrol` can cure any reason.
    fn explain_waits(&mut self, queues: &Queues) {
        let mut waits = Vec::new();
        for array in &self.arrays {
            let Some(queue) = queues.get(&array.clusters) else { continue };
            let advised = |reason| Some((reason, advice(reason, queue.any_run)?));
            waits.extend(array.reasons(queue).filter_map(advised));
        }
        let mut activity = Vec::new();
        for ((reason, advice), count) in waits.into_iter().counts().into_iter().ordered() {
            let wait =
                format!("Slurm keeps {} waiting, for the reason {reason}", counted(count, "job"));
            // After a comma comes a list of nodes, which changes.
            self.submitter
                .warn_once(reason.split(',').next().unwrap_or(reason), format!("{wait}: {advice}"));
            activity.push(wait);
        }
        self.context.tracker.report(&activity.join("; "));
    }
}
