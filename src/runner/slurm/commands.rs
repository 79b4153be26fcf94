//! Slurm's own commands: `scontrol`, `sbatch`, `squeue` and `scancel`.

use std::collections::HashSet;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::settings::Settings;
use super::submission::Submission;

const DEFAULT_MAX_ARRAY_SIZE: usize = 1001;

/// Reasons for waiting that no amount of waiting cures.
const PERMANENT_REASONS: [&str; 5] =
    ["PartitionTimeLimit", "PartitionConfig", "PartitionNodeLimit", "InvalidAccount", "InvalidQOS"];

/// The array tasks that are pending or running, by job name and index.
pub struct LiveJobs {
    /// When `squeue` was asked: it knows nothing of later submissions.
    pub taken: Instant,
    pub live: HashSet<(String, usize)>,
}

/// What a command of Slurm's said, or why it failed.
type Answer<T> = Result<T, String>;

pub struct Scheduler {
    pub max_array_size: usize,
    started: Instant,
    /// The last answer, which all stages share.
    queue: Mutex<Option<(Instant, Answer<Arc<LiveJobs>>)>>,
    reasons_shown: Mutex<HashSet<String>>,
}

fn output(command: &mut Command) -> Result<String, String> {
    // Ctrl-C must not end sbatch between its submitting a job and our learning of it.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output();
    let output = output.map_err(|cause| format!("cannot run {program}: {cause}"))?;
    let [out, error] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    match output.status.success() {
        true => Ok(out.into_owned()),
        false => Err(format!("{program} failed: {}", error.trim())),
    }
}

impl Scheduler {
    pub fn connect() -> Result<Scheduler, String> {
        output(Command::new("sbatch").arg("--version"))
            .map_err(|cause| format!("{cause}; --executor slurm needs Slurm's commands on PATH"))?;
        let configuration =
            output(Command::new("scontrol").args(["show", "config"])).unwrap_or_default();
        let number_after = |key: &str| {
            let (_, rest) = configuration.split_once(key)?;
            let value = rest.trim_start_matches([' ', '=']);
            value.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
        };
        let limits = ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(number_after);
        match limits.min().unwrap_or(DEFAULT_MAX_ARRAY_SIZE) {
            0 => Err("this cluster has job arrays turned off (MaxArraySize = 0)".into()),
            max_array_size => Ok(Scheduler {
                max_array_size,
                started: Instant::now(),
                queue: Mutex::default(),
                reasons_shown: Mutex::default(),
            }),
        }
    }

    /// Submits an array of `count` jobs, and gives its number.
    pub fn submit(&self, array: &Submission, count: usize, settings: &Settings) -> Answer<String> {
        let log = array.file("").to_string_lossy().replace('%', "%%");
        // Slurm fills in no pattern in a name that has a backslash. The script then keeps the log.
        let log = if log.contains('\\') { "/dev/null".into() } else { format!("{log}_%a.log") };
        let mut sbatch = Command::new("sbatch");
        sbatch.args(settings.arguments()).arg(format!("--job-name={}", array.name));
        sbatch.args([format!("--array=0-{}", count - 1), format!("--output={log}")]);
        sbatch.args(["--parsable", "--no-requeue", "--open-mode=append"]).arg(array.file(".sh"));
        Ok(output(&mut sbatch)?.trim().split(';').next().unwrap_or_default().to_owned())
    }

    /// Asks at most every 2 s at first, and every 30 s in a long run.
    pub fn queue(&self) -> Answer<Arc<LiveJobs>> {
        let interval =
            (self.started.elapsed() / 10).clamp(Duration::from_secs(2), Duration::from_secs(30));
        let mut last = self.queue.lock().unwrap();
        last.take_if(|(asked, _)| asked.elapsed() > interval);
        last.get_or_insert_with(|| (Instant::now(), self.ask_queue().map(Arc::new))).1.clone()
    }

    fn ask_queue(&self) -> Result<LiveJobs, String> {
        let mut queue = LiveJobs { taken: Instant::now(), live: HashSet::new() };
        // `--array` gives pending tasks a line each, in place of `9_[2-3]`. The SQUEUE_* variables
        // of a user's profile could hide jobs, which would then be taken for dead.
        let mut squeue = Command::new("squeue");
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("SQUEUE_") {
                squeue.env_remove(name);
            }
        }
        squeue.args(["--me", "--all", "--noheader", "--array", "--format=%K|%r|%j"]);
        let text = output(&mut squeue)?;
        let jobs = text.lines().filter_map(|line| line.trim().splitn(3, '|').collect_tuple());
        for (index, reason, name) in jobs.filter(|(_, _, name)| name.starts_with("sispipe-")) {
            let Ok(index) = index.parse() else { continue };
            queue.live.insert((name.to_owned(), index));
            let is_new = || self.reasons_shown.lock().unwrap().insert(reason.to_owned());
            if PERMANENT_REASONS.contains(&reason) && is_new() {
                let advice = "check what they ask for";
                tracing::warn!("Slurm holds the jobs back, for the reason {reason}: {advice}");
            }
        }
        Ok(queue)
    }

    /// Job names are random, so this reaches no job but the one that was given that name.
    pub fn cancel(&self, name: &str) {
        if let Err(cause) = output(Command::new("scancel").arg(format!("--name={name}"))) {
            tracing::warn!("the job {name} may still be running: {cause}");
        }
    }
}
