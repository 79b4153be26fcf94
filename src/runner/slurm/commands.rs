//! Slurm's own commands: `scontrol`, `sbatch`, `squeue` and `scancel`.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::reasons::{KILLED, Refusal};
use super::settings::Settings;
use super::submission::Submission;
use crate::cancel::Cancel;

/// Slurm's defaults, for when `scontrol` does not tell.
const MAX_ARRAY_SIZE: usize = 1001;
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(10);

/// A controller that is of no use for this long is given up.
pub const CONTROLLER_TIMEOUT: Duration = Duration::from_secs(600);
pub const POLL: Duration = Duration::from_millis(10);
/// The wait between calls of `squeue` is half the time so far, between the first of these and the
/// second. Later it is a tenth, up to the third.
const QUEUE_WAITS: [Duration; 3] =
    [Duration::from_millis(250), Duration::from_secs(2), Duration::from_secs(30)];
const CANCEL_ATTEMPTS: usize = 3;

/// Starts of the variables that would hide jobs from a command, make it ask, wait or chatter, or
/// move a job's log. The others, such as `SBATCH_ACCOUNT`, are the user's to set.
const UNSET: [&str; 5] = ["SQUEUE_", "SCANCEL_", "SCONTROL_", "SBATCH_DEBUG", "SBATCH_ERROR"];

/// The value of `--clusters`; `None` is the local one.
pub type Clusters = Option<String>;

/// What a command of Slurm's said, or why it failed.
pub type Answer<T> = Result<T, String>;

/// The user's jobs that are pending or running.
pub struct Queue {
    /// When `squeue` was asked: it knows nothing of later submissions.
    pub taken: Instant,
    /// By job name and index, with the reason of each that is pending.
    pub arrays: HashMap<String, HashMap<usize, Option<String>>>,
    pub is_empty: bool,
    pub any_run: bool,
}

/// The listings that could be had.
pub type Queues = HashMap<Clusters, Arc<Queue>>;

/// The last answer of `squeue`, and when it is to be asked again.
type Listing = (Answer<Arc<Queue>>, Instant);

pub struct Scheduler {
    /// Where jobs are submitted.
    pub clusters: Clusters,
    /// How long a command waits for the controller's reply.
    pub message_timeout: Duration,
    pub max_array_size: AtomicUsize,
    /// When any stage last got jobs into the queue, or may have.
    pub last_accepted: Mutex<Instant>,
    started: Instant,
    /// All stages share them.
    listings: Mutex<HashMap<Clusters, Listing>>,
}

fn command(program: &str, clusters: &Clusters) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if UNSET.iter().any(|start| name.to_string_lossy().starts_with(start)) {
            command.env_remove(name);
        }
    }
    command
        .env_remove("SBATCH_WAIT")
        .args(clusters.iter().map(|list| format!("--clusters={list}")));
    // Ctrl-C must not end sbatch between its submitting a job and our learning of it.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Runs a command to its end, or kills it when told to `give_up`.
fn output(command: &mut Command, mut give_up: impl FnMut() -> bool) -> Answer<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let cannot = |cause| format!("cannot run {program}: {cause}");
    let (child, (sender, ended)) = (command.spawn().map_err(cannot)?, mpsc::channel());
    #[cfg(unix)]
    let group = nix::unistd::Pid::from_raw(child.id() as i32);
    let wait = move || sender.send(child.wait_with_output()).ok();
    std::thread::Builder::new().spawn(wait).map_err(cannot)?;
    let output = loop {
        match ended.recv_timeout(POLL) {
            Ok(output) => break output.map_err(cannot)?,
            Err(RecvTimeoutError::Timeout) if !give_up() => {}
            Err(_) => {
                #[cfg(unix)]
                nix::sys::signal::killpg(group, nix::sys::signal::SIGKILL).ok();
                return Err(format!("{program} {KILLED}"));
            }
        }
    };
    let [out, error] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    match output.status.code() {
        Some(0) => Ok(out.into_owned()),
        Some(_) => Err(format!("{program} failed: {}", error.trim())),
        None => Err(format!("{program} {KILLED}")),
    }
}

impl Scheduler {
    pub fn connect(clusters: Clusters) -> Answer<Scheduler> {
        output(command("sbatch", &None).arg("--version"), || false)
            .map_err(|cause| format!("{cause}; --executor slurm needs Slurm's commands on PATH"))?;
        let configuration =
            output(command("scontrol", &clusters).args(["show", "config"]), || false)
                .unwrap_or_default();
        let number_after = |key: &str| {
            let (_, rest) = configuration.split_once(key)?;
            let value = rest.trim_start_matches([' ', '=']);
            value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
        };
        let limits = ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(number_after);
        match limits.min().unwrap_or(MAX_ARRAY_SIZE) {
            0 => Err("this cluster has job arrays turned off (MaxArraySize = 0)".into()),
            max_array_size => Ok(Scheduler {
                clusters,
                message_timeout: number_after("MessageTimeout")
                    .map_or(MESSAGE_TIMEOUT, |seconds| Duration::from_secs(seconds as u64)),
                max_array_size: max_array_size.into(),
                last_accepted: Mutex::new(Instant::now()),
                started: Instant::now(),
                listings: Mutex::default(),
            }),
        }
    }

    /// Submits an array of `count` jobs, and gives its number and its cluster.
    pub fn submit(
        &self,
        array: &Submission,
        count: usize,
        settings: &Settings,
        cancel: &Cancel,
    ) -> Result<(String, Clusters), (Refusal, String)> {
        let log = array.file("").to_string_lossy().replace('%', "%%");
        // Slurm fills in no pattern in a name that has a backslash. The script then keeps the log.
        let log = if log.contains('\\') { "/dev/null".into() } else { format!("{log}_%a.log") };
        let mut sbatch = command("sbatch", &None);
        sbatch.args(settings.arguments()).arg(format!("--job-name={}", array.name));
        sbatch.args([format!("--array=0-{}", count - 1), format!("--output={log}")]);
        sbatch.args(["--parsable", "--no-requeue", "--open-mode=append"]).arg(array.file(".sh"));
        // After a stop, a request that is under way gets the time to land, so as to be cancelled.
        let mut stopped = None;
        let give_up = || {
            cancel.is_requested()
                && stopped.get_or_insert_with(Instant::now).elapsed() > self.message_timeout
        };
        let answer = output(&mut sbatch, give_up).map_err(|words| (Refusal::of(&words), words));
        match answer {
            Ok(_) | Err((Refusal::Unanswered, _)) => {
                *self.last_accepted.lock().unwrap() = Instant::now()
            }
            Err((Refusal::TooLong, _)) => {
                self.max_array_size.fetch_min(count.div_ceil(2), Ordering::Relaxed);
            }
            Err(_) => {}
        }
        // A site's wrapper may print more than `NUMBER` or `NUMBER;CLUSTER`.
        let text = answer?;
        let replies = text.lines().map(|line| line.trim().split_once(';').unwrap_or((line, "")));
        Ok(match replies.rev().find(|(number, _)| number.parse::<u64>().is_ok()) {
            Some((number, cluster)) if !cluster.is_empty() => (number.into(), Some(cluster.into())),
            Some((number, _)) => (number.into(), self.clusters.clone()),
            None => (array.name.clone(), self.clusters.clone()),
        })
    }

    /// The queue as it was lately. It gives up at once on a stop.
    pub fn queue(&self, clusters: &Clusters, cancel: &Cancel) -> Answer<Arc<Queue>> {
        let mut listings = self.listings.lock().unwrap();
        if let Some((answer, _)) = listings.get(clusters).filter(|(_, due)| Instant::now() < *due) {
            return answer.clone();
        }
        let answer = list_queue(clusters, cancel).map(Arc::new);
        let (so_far, [first, usual, longest]) = (self.started.elapsed(), QUEUE_WAITS);
        let wait = (so_far / 10).clamp((so_far / 2).clamp(first, usual), longest);
        listings.insert(clusters.clone(), (answer.clone(), Instant::now() + wait));
        answer
    }
}

fn list_queue(clusters: &Clusters, cancel: &Cancel) -> Answer<Queue> {
    let mut queue =
        Queue { taken: Instant::now(), arrays: HashMap::new(), is_empty: true, any_run: false };
    let mut squeue = command("squeue", clusters);
    // `--array` gives pending tasks a line each, in place of `9_[2-3]`.
    squeue.args(["--me", "--all", "--noheader", "--array", "--format=%K|%t|%r|%j"]);
    let text = output(squeue.env_remove("SLURM_CLUSTERS"), || cancel.is_requested())?;
    for line in text.lines() {
        let Some((index, state, reason, name)) = line.trim().splitn(4, '|').collect_tuple() else {
            continue;
        };
        queue.is_empty = false;
        queue.any_run |= state == "R";
        if let Ok(index) = index.parse() {
            let reason = (state == "PD").then(|| reason.to_owned());
            queue.arrays.entry(name.to_owned()).or_default().insert(index, reason);
        }
    }
    Ok(queue)
}

/// Cancels an array, and says whether Slurm agreed. Job names are random, so this reaches no job
/// but the one that was given that name.
pub fn cancel(name: &str, clusters: &Clusters) -> bool {
    let mut scancel = command("scancel", clusters);
    scancel.arg(format!("--name={name}")).env_remove("SLURM_CLUSTERS");
    for attempt in 1..=CANCEL_ATTEMPTS {
        match output(&mut scancel, || false) {
            Ok(_) => return true,
            Err(cause) if attempt == CANCEL_ATTEMPTS => {
                tracing::warn!("the job {name} may still be running: {cause}")
            }
            Err(_) => {}
        }
    }
    false
}
