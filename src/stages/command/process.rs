//! Running a program to its end, or until the run is cancelled.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::cancel::{Cancel, Cleanup};

const POLL: Duration = Duration::from_millis(10);

/// How many bytes from the end of the program's messages a failure shows.
const SHOWN: u64 = 8000;

pub struct Ran {
    pub status: ExitStatus,
    /// The end of its standard error, or if that is empty, of its standard output.
    pub said: Option<String>,
}

impl Ran {
    pub fn ending(&self) -> String {
        match self.status.code() {
            Some(code) => format!("exited with code {code}"),
            None => format!("was ended by {}", self.status),
        }
    }
}

pub fn run(program: &Path, args: &[String], folder: &Path, cancel: &Cancel) -> io::Result<Ran> {
    // Files never fill up as pipes do, and a child left behind cannot hold them open against us.
    let (out, error) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut command = Command::new(program);
    command.args(args).current_dir(folder).env("PWD", folder).stdin(Stdio::null());
    command.stdout(out.try_clone()?).stderr(error.try_clone()?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let _cleanup = Cleanup::hold();
    let mut child = spawn(&mut command)?;
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if cancel.is_requested() => kill(&mut child)?,
            None => {}
        }
        sleep(POLL);
    };
    let said = tail(error, "standard error")?.or(tail(out, "standard output")?);
    Ok(Ran { status, said })
}

/// A script that was just written is busy while another thread's fork still holds it open.
fn spawn(command: &mut Command) -> io::Result<Child> {
    for _ in 0..100 {
        match command.spawn() {
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy => sleep(POLL),
            other => return other,
        }
    }
    command.spawn()
}

/// Kills the program and, on Unix, all that it started.
fn kill(child: &mut Child) -> io::Result<()> {
    #[cfg(unix)]
    {
        use nix::sys::signal::{Signal, killpg};
        // This fails only if the program has left its group, and then the next call ends it.
        let _ = killpg(nix::unistd::Pid::from_raw(child.id() as i32), Signal::SIGKILL);
    }
    child.kill()
}

fn tail(mut file: File, stream: &str) -> io::Result<Option<String>> {
    let start = file.metadata()?.len().saturating_sub(SHOWN);
    file.seek(SeekFrom::Start(start))?;
    let mut bytes = Vec::new();
    file.take(SHOWN).read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let lines: String = text.trim_end().lines().map(|line| format!("\n  {line}")).collect();
    let part = if start > 0 { "the end of " } else { "" };
    Ok((!lines.is_empty()).then(|| format!("{part}its {stream}:{lines}")))
}

/// Every copy may be run, since a file's mode is no part of a key and does not survive an archive.
pub fn write_runnable(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o700);
    options.write(true).create_new(true).open(path)?.write_all(bytes)
}

/// `is_own` says that the program is one of the stage's `files`.
pub fn cannot_start(program: &str, error: &io::Error, is_own: bool) -> String {
    match error.kind() {
        _ if is_own => format!(
            "cannot start `{program}`: {error}; check its `#!` line, \
             or name its interpreter first in `run`"
        ),
        ErrorKind::NotFound => format!(
            "cannot find the program `{program}`: install it on the PATH, or list it in `files`"
        ),
        _ => format!("cannot start `{program}`: {error}"),
    }
}
