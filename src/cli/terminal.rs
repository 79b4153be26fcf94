//! What commands print. Standard error has logs, and progress: bars on a terminal, else lines.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use crate::error::{Error, Result};
use crate::runner::{Progress, Tracker};
use crate::text::counted;

/// How often a long stage gives a line where there are no bars.
const LINE_INTERVAL: Duration = Duration::from_secs(30);
const BAR_STEPS: f64 = 1e6;

#[derive(Clone)]
pub struct Terminal {
    bars: Option<MultiProgress>,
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
        self.bars.as_ref().map_or_else(write, |bars| bars.suspend(write));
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

struct StageTracker {
    stage: String,
    tasks: usize,
    bar: Option<ProgressBar>,
    started: Instant,
    /// The tasks done, and when the last line was given.
    state: Mutex<(f64, Instant)>,
}

impl Progress for Terminal {
    fn start(&self, stage: &str, tasks: usize, total: usize) -> Box<dyn Tracker> {
        let bar = self.bars.as_ref().map(|bars| {
            let style =
                ProgressStyle::with_template("{prefix:24!} {wide_bar} {percent:>3}% {msg:32}");
            let bar = bars.add(ProgressBar::new(BAR_STEPS as u64).with_prefix(stage.to_owned()));
            bar.set_style(style.expect("the template is valid"));
            bar.set_message(format!("of {}", counted(tasks, "task")));
            bar
        });
        if bar.is_none() && total > 1 {
            tracing::info!("{stage}: running {tasks} of {total} points");
        }
        let (stage, started) = (stage.to_owned(), Instant::now());
        Box::new(StageTracker { stage, tasks, bar, started, state: Mutex::new((0.0, started)) })
    }
}

impl Tracker for StageTracker {
    fn advance(&self, tasks: f64) {
        let (done, shown) = &mut *self.state.lock().unwrap();
        *done += tasks;
        let share = (*done / self.tasks as f64).min(1.0);
        let interval = if self.bar.is_some() { Duration::from_millis(100) } else { LINE_INTERVAL };
        if shown.elapsed() < interval || share <= 0.0 {
            return;
        }
        *shown = Instant::now();
        let seconds = self.started.elapsed().as_secs_f64() * (1.0 / share - 1.0);
        let left = duration(Duration::from_secs(seconds.ceil() as u64));
        match &self.bar {
            Some(bar) => {
                bar.set_message(format!("of {}, {left} left", counted(self.tasks, "task")));
                bar.set_position((share * BAR_STEPS) as u64);
            }
            None => tracing::info!("{}: {:.0}%, about {left} left", self.stage, 100.0 * share),
        }
    }
}

impl Drop for StageTracker {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        if self.state.lock().unwrap().0 > self.tasks as f64 - 0.5 {
            let (tasks, time) = (counted(self.tasks, "task"), duration(self.started.elapsed()));
            tracing::info!("{}: ran {tasks} in {time}", self.stage);
        }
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
