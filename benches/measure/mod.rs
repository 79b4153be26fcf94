//! Timing whole processes, as a user would run them.

#![allow(dead_code, reason = "no benchmark needs all of it")]

use std::error::Error;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// A time is the best of so many runs, since other work on the machine only ever adds to it.
pub const REPEATS: usize = 3;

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

/// Whether the arguments, as in `cargo bench --bench master -- SIR`, name this case or none.
pub fn is_picked(name: &str) -> bool {
    let mut parts = std::env::args().skip(1).filter(|part| !part.starts_with('-')).peekable();
    parts.peek().is_none() || parts.any(|part| name.contains(&part))
}

/// A number in the first row of the stage `run`.
pub fn column(project: &TempDir, name: &str) -> Result<f64, Box<dyn Error>> {
    let mut table = csv::Reader::from_path(project.path().join("results/bench/run.csv"))?;
    let place = table.headers()?.iter().position(|heading| heading == name).ok_or(name)?;
    Ok(table.records().next().ok_or("no row")??[place].parse()?)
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
