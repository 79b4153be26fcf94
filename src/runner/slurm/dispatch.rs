//! Seeing one stage's work through the cluster: adopting, submitting, waiting and retrying.

use std::collections::{HashMap, HashSet};
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::commands::Scheduler;
use super::settings::Settings;
use super::submission::{Item, JobManifest, Submission, this_process};
use crate::VERSION;
use crate::files;
use crate::runner::task::TaskContext;
use crate::stages::Failure;
use crate::store::Key;
use crate::text::counted;

/// A controller that is silent for this long is given up. Its jobs are left for a rerun to adopt.
const CONTROLLER_TIMEOUT: Duration = Duration::from_secs(600);

/// An item as it is known across runs, whose sweeps may differ.
type WorkId = (Key, Option<Range<u64>>);

struct JobArray {
    submission: Submission,
    jobs: Vec<Vec<Item>>,
    /// The jobs that have not been seen to end.
    open: Vec<usize>,
    submitted: Instant,
    /// False if another run, which may still live, submitted it.
    is_ours: bool,
}

pub struct Dispatch<'a, 'b> {
    slurm: &'b Slurm,
    context: &'b TaskContext<'a, 'b>,
    folder: PathBuf,
    /// What is still to do, with its point and the attempts that this run has lost.
    wanted: HashMap<WorkId, (usize, u32)>,
    /// The fewest items in a job.
    group: usize,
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
        group: usize,
        share: f64,
    ) -> Self {
        let folder = slurm.cache.join("slurm").join(&context.recipe.shared_key().to_hex()[..16]);
        let wanted = items.iter().map(|item| (work(item), (item.point, 0))).collect();
        let (arrays, failures) = Default::default();
        Dispatch { slurm, context, folder, wanted, group, share, arrays, failures }
    }

    /// Returns when all is done, with the failure of each point that could not be.
    pub fn run(mut self) -> HashMap<usize, Failure> {
        self.adopt();
        let ended = self.supervise();
        let ours = self.arrays.iter().filter(|array| array.is_ours);
        if self.context.cancel.is_requested() {
            // Receipts stay for the next run. There is little time, so all are cancelled at once.
            std::thread::scope(|scope| {
                for array in ours.filter(|array| !array.open.is_empty()) {
                    scope.spawn(|| self.slurm.scheduler.cancel(&array.submission.name));
                }
            });
        } else {
            let keep_logs = !self.failures.is_empty();
            ours.filter(|array| array.open.is_empty())
                .for_each(|array| array.submission.remove(keep_logs));
        }
        if let Err(failure) = ended {
            self.failures.extend(self.wanted.values().map(|(point, _)| (*point, failure.clone())));
        }
        self.failures
    }

    /// Takes on the jobs of earlier runs that do any of the wanted work.
    fn adopt(&mut self) {
        let paths = files::list(&self.folder).unwrap_or_default();
        for submission in paths.iter().filter_map(|path| Submission::of_manifest(path)) {
            let (node, bytes) = (self.context.node, submission.read(".json").unwrap_or_default());
            let Ok(manifest) = serde_json::from_slice(&bytes) else { continue };
            let JobManifest { version, forced, submitter: (host, id), jobs, .. } = manifest;
            let is_wanted = |item: &Item| self.wanted.contains_key(&work(item));
            let open = jobs.iter().positions(|job| job.iter().any(is_wanted)).collect_vec();
            if version == VERSION && (forced || !node.forced) && !open.is_empty() {
                let count = counted(open.len(), "job");
                tracing::info!("{}: taking over {count} of an earlier run", node.name());
                let is_ours = host == this_process().0 && files::has_ended(id);
                let submitted = Instant::now();
                self.arrays.push(JobArray { submission, jobs, open, submitted, is_ours });
            }
        }
    }

    fn supervise(&mut self) -> Result<(), Failure> {
        let (started, mut answered, adopted) = (Instant::now(), Instant::now(), self.arrays.len());
        while !self.wanted.is_empty() {
            if self.context.cancel.is_requested() {
                return Err(Failure("interrupted".into()));
            }
            self.submit()?;
            let pause = Instant::now()
                + (started.elapsed() / 50)
                    .clamp(Duration::from_millis(100), Duration::from_secs(5));
            while Instant::now() < pause && !self.context.cancel.is_requested() {
                std::thread::sleep(Duration::from_millis(10));
            }
            match self.slurm.scheduler.queue() {
                _ if self.context.cancel.is_requested() => {}
                Ok(queue) => {
                    answered = Instant::now();
                    let is_gone = |array: &JobArray, job| {
                        queue.taken > array.submitted
                            && !queue.live.contains(&(array.submission.name.clone(), job))
                    };
                    self.collect(adopted, is_gone)?;
                }
                Err(cause) if answered.elapsed() > CONTROLLER_TIMEOUT => {
                    return Err(Failure(cause));
                }
                Err(_) => self.collect(adopted, |_, _| false)?,
            }
        }
        Ok(())
    }

    /// Submits the wanted work that no open job covers.
    fn submit(&mut self) -> Result<(), Failure> {
        let open =
            self.arrays.iter().flat_map(|array| array.open.iter().map(|&job| &array.jobs[job]));
        let room = self.slurm.settings.max_jobs().saturating_sub(open.clone().count()).max(1);
        let covered: HashSet<WorkId> = open.flatten().map(work).collect();
        let uncovered = self.wanted.iter().filter(|(work, _)| !covered.contains(*work));
        let item = |point, (key, batch)| Item { point, key, batch };
        let mut items = uncovered.map(|(work, &(at, _))| item(at, work.clone())).collect_vec();
        items.sort_by_key(|item| (item.point, item.batch.as_ref().map(|batch| batch.start)));
        let per_job = items.len().div_ceil(room).max(self.group);
        let jobs = items.chunks(per_job).map(<[Item]>::to_vec).collect_vec();
        let (Slurm { settings, scheduler, cache }, cancel) = (self.slurm, self.context.cancel);
        for jobs in jobs.chunks(scheduler.max_array_size).take_while(|_| !cancel.is_requested()) {
            let (node, submission) = (self.context.node, Submission::new(&self.folder));
            let manifest = JobManifest {
                version: VERSION.into(),
                submitter: this_process(),
                cache: cache.clone(),
                stage: node.planned.name.clone(),
                rows: node.planned.sweep.as_ref().and_then(|sweep| sweep.rows.as_deref().cloned()),
                forced: node.forced,
                cores: settings.cores(),
                jobs: jobs.to_vec(),
            };
            self.context.store.create()?;
            // The manifest comes first, so that no job exists that a rerun cannot find.
            submission.write(&manifest, &node.pipeline.snapshot())?;
            let number = scheduler.submit(&submission, jobs.len(), settings);
            let number = number.inspect_err(|_| submission.remove(false)).map_err(Failure)?;
            let count = counted(jobs.len(), "job");
            tracing::info!("{}: submitted {count} as Slurm array {number}", node.name());
            let (open, jobs, submitted) =
                ((0..jobs.len()).collect(), manifest.jobs, Instant::now());
            self.arrays.push(JobArray { submission, jobs, open, submitted, is_ours: true });
        }
        Ok(())
    }

    /// Deals with the jobs that have left a receipt, or are gone without one. A job of the first
    /// `adopted` arrays costs no attempt: it may have been cancelled by an earlier Ctrl-C.
    fn collect(
        &mut self,
        adopted: usize,
        gone: impl Fn(&JobArray, usize) -> bool,
    ) -> io::Result<()> {
        let present: HashSet<PathBuf> = files::list(&self.folder)?.into_iter().collect();
        let has_ended = |array: &JobArray, job| {
            present.contains(&array.submission.receipt_path(job)) || gone(array, job)
        };
        let mut ended = Vec::new();
        for (index, array) in self.arrays.iter().enumerate() {
            let jobs = array.open.iter().filter(|&&job| has_ended(array, job));
            ended.extend(jobs.map(|&job| (index, job, array.submission.receipt(job))));
        }
        if !ended.is_empty() {
            self.context.store.refresh()?;
        }
        for (index, job, receipt) in ended {
            let array = &mut self.arrays[index];
            array.open.retain(|open| *open != job);
            let mut will_retry = false;
            for item in &array.jobs[job] {
                let Some((point, attempts)) = self.wanted.get_mut(&work(item)) else { continue };
                let is_stored =
                    || !self.context.node.forced && self.context.store.find(&item.key).is_some();
                let failure = match &receipt {
                    Some(failed) => failed.iter().find(|f| f.0 == item.key).map(|f| f.1.clone()),
                    None if is_stored() => None,
                    None if index < adopted => continue,
                    None if *attempts < self.slurm.settings.retries() => {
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
}

pub struct Slurm {
    pub(super) settings: Settings,
    pub(super) scheduler: Scheduler,
    /// Absolute, as are all paths that workers get.
    pub cache: PathBuf,
}
