//! Stopping in good order on Ctrl-C, SIGTERM and SIGHUP.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use crate::cancel::{Cancel, Cleanup};
use crate::error::Error;

/// SIGINT, whose number is the same everywhere.
const CTRL_C: i32 = 2;
/// Tasks get this long to stop. One that does not is not waited for.
const GRACE: Duration = Duration::from_millis(650);
/// Time for a cleanup to outlast a few timeouts of a busy Slurm controller.
const LONGEST_CLEANUP: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(10);

/// The signal that stopped the run.
static RECEIVED: OnceLock<i32> = OnceLock::new();

/// A flag that is set by the first signal. The process then ends soon, whatever its tasks do.
pub fn stop_on_interrupt() -> Cancel {
    let (cancel, (sender, signals)) = (Cancel::default(), mpsc::channel());
    let handle = cancel.clone();
    let stop = move || {
        let Ok(signal) = signals.recv() else { return };
        RECEIVED.get_or_init(|| signal);
        handle.request();
        std::thread::sleep(GRACE);
        // One event may send several, as `timeout` and a closing terminal do.
        signals.try_iter().for_each(drop);
        if Cleanup::any_held() {
            tracing::info!("stopping: work is being saved and jobs ended; Ctrl-C again quits now");
        }
        let begun = Instant::now();
        while Cleanup::any_held() {
            if signals.recv_timeout(POLL) == Ok(CTRL_C) || begun.elapsed() > LONGEST_CLEANUP {
                tracing::warn!("the latest work may be lost, and jobs may still be running");
                break;
            }
        }
        writeln!(io::stderr(), "{}", Error::interrupted()).ok();
        std::process::exit(end_interrupted().into());
    };
    let installed = std::thread::Builder::new().spawn(stop).and_then(|_| listen(sender));
    installed.unwrap_or_else(|cause| tracing::debug!("signals are not handled: {cause}"));
    cancel
}

/// The exit code of an interrupted command. After SIGTERM or SIGHUP this does not return: the
/// process dies of that signal, which is what shells, `timeout` and systemd look for.
pub fn end_interrupted() -> u8 {
    #[cfg(unix)]
    if let Some(&signal) = RECEIVED.get().filter(|&&signal| signal != CTRL_C) {
        signal_hook::low_level::emulate_default_handler(signal).ok();
    }
    130
}

#[cfg(not(unix))]
fn listen(sender: Sender<i32>) -> io::Result<()> {
    ctrlc::set_handler(move || sender.send(CTRL_C).unwrap_or(())).map_err(io::Error::other)
}

/// SIGINT is taken even if it was ignored: a script's background commands all start that way, and
/// scripts stop them with it.
#[cfg(unix)]
fn listen(sender: Sender<i32>) -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGTERM};
    let heeded = [SIGTERM, SIGHUP].into_iter().filter(|&signal| !is_ignored(signal));
    let mut signals = signal_hook::iterator::Signals::new(heeded.chain([CTRL_C]))?;
    let forward = move || signals.forever().try_for_each(|signal| sender.send(signal));
    std::thread::Builder::new().spawn(forward).map(drop)
}

/// Whether the signal is ignored, as `nohup` arranges. `sigaction` would tell, but is unsafe.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(mask) => (mask >> (signal - 1)) & 1 == 1,
        // A child inherits what is ignored, so it then survives sending itself the signal.
        None => std::process::Command::new("/bin/sh")
            .args(["-c", &format!("kill -{signal} $$")])
            .output()
            .is_ok_and(|child| child.status.success()),
    }
}
