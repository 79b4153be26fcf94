//! What commands print. Standard error has logs, and progress: bars on a terminal, else lines.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::MultiProgress;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Terminal {
    pub(super) bars: Option<MultiProgress>,
}

impl Terminal {
    pub fn install(quiet: bool, verbose: bool) -> Terminal {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let is_terminal = io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let terminal = Terminal { bars: (is_terminal && !quiet).then(MultiProgress::new) };
        let level = match (quiet, verbose) {
            (true, _) => Level::WARN,
            (_, true) => Level::DEBUG,
            _ => Level::INFO,
        };
        let writer = terminal.clone();
        let logs = tracing_subscriber::fmt()
            .with_max_level(level)
            .with_ansi(is_terminal && !is_set("NO_COLOR"));
        // A program that calls `main` may have a subscriber already.
        logs.event_format(Plain).with_writer(move || writer.clone()).try_init().ok();
        terminal
    }
}

impl Write for Terminal {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        // A closed standard error is no reason to lose a run.
        let write = || io::stderr().write_all(line).ok();
        // `suspend` panics on a terminal that has hung up.
        let bars = self.bars.as_ref().filter(|_| io::stderr().is_terminal());
        bars.map_or_else(write, |bars| bars.suspend(write));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `warning: …`, as compilers write it.
struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, ctx: &FmtContext<S, N>, mut out: Writer, event: &Event) -> fmt::Result {
        let label = match *event.metadata().level() {
            Level::ERROR => Some(("error", 31)),
            Level::WARN => Some(("warning", 33)),
            _ => None,
        };
        match label {
            Some((word, colour)) if out.has_ansi_escapes() => {
                write!(out, "\x1b[1;{colour}m{word}:\x1b[0m ")?
            }
            Some((word, _)) => write!(out, "{word}: ")?,
            None => {}
        }
        ctx.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}

pub fn duration(time: Duration) -> String {
    match time.as_secs() {
        0 => format!("{} ms", time.as_millis()),
        1..10 if time.subsec_nanos() > 0 => format!("{:.1} s", time.as_secs_f64()),
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{:.1} h", seconds as f64 / 3600.0),
    }
}

/// Whether a command that did its work found all well.
pub type Success = Result<bool>;

/// Writes to standard output. A reader that stops early, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string(value).map_err(Error::failed)? + "\n"))
}
