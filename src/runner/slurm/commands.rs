//! Slurm's own commands: `scontrol`, `sbatch`, `squeue` and `scancel`.

use std::collections::HashSet;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const DEFAULT_MAX_ARRAY_SIZE: usize = 1001;

/// Reasons for waiting that no amount of waiting cures.
const PERMANENT_REASONS: [&str; 5] =
    ["PartitionTimeLimit", "PartitionConfig", "PartitionNodeLimit", "InvalidAccount", "InvalidQOS"];

/// The array tasks that are pending or running, by job name and index.
pub struct Queue {
    /// When `squeue` was asked: it knows nothing of later submissions.
    pub taken: Instant,
    pub live: HashSet<(String, usize)>,
}

type Answer = Result<Arc<Queue>, String>;

pub struct Scheduler {
    pub max_array_size: usize,
    started: Instant,
    /// The last answer, which all stages share.
    queue: Mutex<Option<(Instant, Answer)>>,
    reasons_shown: Mutex<HashSet<String>>,
}

fn output(command: &mut Command) -> Result<String, String> {
    // Ctrl-C must not end sbatch between its submitting a job and our learning of it.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| format!("cannot run {program}: {cause}"))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => {
            Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim()))
        }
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
            rest.trim_start_matches([' ', '='])
                .split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse::<usize>()
                .ok()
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

    /// Submits an array of `count` jobs, whose logs are `LOG_INDEX.log`, and gives its number.
    pub fn submit(
        &self,
        name: &str,
        count: usize,
        script: &Path,
        log: &Path,
        arguments: &[String],
    ) -> Result<String, String> {
        let log = log.to_string_lossy();
        // Slurm fills in no pattern in a name that has a backslash. The script then keeps the log.
        let log = if log.contains('\\') {
            "/dev/null".into()
        } else {
            format!("{}_%a.log", log.replace('%', "%%"))
        };
        let own = [
            format!("--job-name={name}"),
            format!("--array=0-{}", count - 1),
            format!("--output={log}"),
        ];
        let mut sbatch = Command::new("sbatch");
        sbatch
            .args(arguments)
            .args(own)
            .args(["--parsable", "--no-requeue", "--open-mode=append"])
            .arg(script);
        Ok(output(&mut sbatch)?.trim().split(';').next().unwrap_or_default().to_owned())
    }

    /// Asks at most every 2 s at first, and every 30 s in a long run.
    pub fn queue(&self) -> Answer {
        let interval =
            (self.started.elapsed() / 10).clamp(Duration::from_secs(2), Duration::from_secs(30));
        let mut last = self.queue.lock().unwrap();
        last.take_if(|(asked, _)| asked.elapsed() > interval);
        last.get_or_insert_with(|| (Instant::now(), self.ask_queue().map(Arc::new))).1.clone()
    }

    fn ask_queue(&self) -> Result<Queue, String> {
        let mut queue = Queue { taken: Instant::now(), live: HashSet::new() };
        // `--array` gives pending tasks a line each, in place of `9_[2-3]`. The SQUEUE_* variables of
        // a user's profile could hide jobs, which would then be taken for dead.
        let mut squeue = Command::new("squeue");
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("SQUEUE_") {
                squeue.env_remove(name);
            }
        }
        for line in
            output(squeue.args(["--me", "--all", "--noheader", "--array", "--format=%K|%r|%j"]))?
                .lines()
        {
            let [index, reason, name] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else {
                continue;
            };
            let Some(index) = index.parse().ok().filter(|_| name.starts_with("sispipe-")) else {
                continue;
            };
            queue.live.insert((name.to_owned(), index));
            if PERMANENT_REASONS.contains(&reason)
                && self.reasons_shown.lock().unwrap().insert(reason.to_owned())
            {
                tracing::warn!(
                    "Slurm holds the jobs back, for the reason {reason}: check what they ask for"
                );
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
