//! Timing whole processes, as a user would run them.

use std::error::Error;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// Seconds, and the most memory held in MB where the system tells it.
pub type Cost = Result<(f64, f64), Box<dyn Error>>;

/// A folder with the pipeline `bench.yaml`, and no cache.
pub fn project(pipeline: &str) -> std::io::Result<TempDir> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("bench.yaml"), pipeline).map(|()| folder)
}

/// `sispipe run bench.yaml` on `jobs` threads.
pub fn sispipe(project: &TempDir, jobs: usize) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sispipe"));
    command.args(["run", "bench.yaml", "--cache", "cache", "--jobs", &jobs.to_string()]);
    command.current_dir(project).env_remove("SISPIPE_REMOTE");
    command
}

pub fn cost(command: &mut Command) -> Cost {
    let (clock, mut memory) = (Instant::now(), f64::NAN);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    loop {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok((clock.elapsed().as_secs_f64(), memory)),
            Some(status) => return Err(format!("{command:?}: {status}").into()),
            None => memory = peak_memory(child.id()).unwrap_or(memory),
        }
        // Seldom enough to leave both cores to a long run.
        std::thread::sleep((clock.elapsed() / 200).min(Duration::from_millis(10)));
    }
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1000.0)
}
