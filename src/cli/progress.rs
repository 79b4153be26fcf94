//! How far each running stage is: a bar on a terminal, and elsewhere a line now and then.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::terminal::{Terminal, duration};
use crate::runner::{Progress, Tracker};
use crate::text::counted;

/// The wait before the first line, which doubles with each, and the longest.
const LINE_WAITS: (Duration, Duration) = (Duration::from_secs(5), Duration::from_secs(30));
const BAR_WAIT: Duration = Duration::from_millis(100);
const BAR_STEPS: f64 = 1e6;

struct RunningStage {
    name: String,
    tasks: usize,
    bar: Option<ProgressBar>,
    started: Instant,
    /// The tasks done, and what a running one has said since the last was.
    state: Mutex<(f64, String)>,
    /// The share of the work that is done, once the costs of the tasks are known.
    work: Mutex<Option<f64>>,
}

/// A thread shows the stage until the sender is dropped, since its tasks may be silent for long.
struct StageTracker {
    stage: Arc<RunningStage>,
    _running: mpsc::Sender<()>,
}

impl Progress for Terminal {
    fn start(&self, name: &str, tasks: usize, total: usize) -> Box<dyn Tracker> {
        let bar = self.bars.as_ref().map(|bars| {
            let style =
                ProgressStyle::with_template("{prefix:24!} {bar:20} {percent:>3}% {wide_msg}");
            let bar = bars.add(ProgressBar::new(BAR_STEPS as u64).with_prefix(name.to_owned()));
            bar.with_style(style.expect("the template is valid"))
        });
        if bar.is_none() && total > 1 {
            tracing::info!("{name}: running {tasks} of {total} points");
        }
        let (mut wait, longest) = if bar.is_some() { (BAR_WAIT, BAR_WAIT) } else { LINE_WAITS };
        let (name, started, state) = (name.to_owned(), Instant::now(), Mutex::default());
        let stage =
            Arc::new(RunningStage { name, tasks, bar, started, state, work: Mutex::default() });
        let (shown, (running, ended)) = (stage.clone(), mpsc::channel());
        let show = move || {
            while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                shown.show();
                wait = longest.min(2 * wait);
            }
        };
        // The work can do without.
        std::thread::Builder::new().spawn(show).ok();
        Box::new(StageTracker { stage, _running: running })
    }
}

impl RunningStage {
    fn show(&self) {
        let (done, activity) = self.state.lock().unwrap().clone();
        let work = self.work.lock().unwrap().or((self.tasks == 1).then_some(done));
        let (share, elapsed) =
            (work.unwrap_or(done / self.tasks as f64).min(1.0), self.started.elapsed());
        let left = (elapsed.as_secs_f64() * (1.0 / share - 1.0)).ceil();
        // Tasks can differ a thousandfold, so their number says nothing of the time.
        let mut text = match share > 0.0 && work.is_some() {
            true => format!("about {} left", duration(Duration::from_secs(left as u64))),
            false => format!("running for {}", duration(Duration::from_secs(elapsed.as_secs()))),
        };
        if !activity.is_empty() {
            text = format!("{text}; {activity}");
        }
        match &self.bar {
            Some(bar) => {
                bar.set_message(format!("of {}, {text}", counted(self.tasks, "task")));
                bar.set_position((share * BAR_STEPS) as u64);
            }
            None if share > 0.0 => tracing::info!("{}: {:.0}%, {text}", self.name, 100.0 * share),
            None => tracing::info!("{}: {text}", self.name),
        }
    }
}

impl Tracker for StageTracker {
    fn advance(&self, tasks: f64) {
        let (done, activity) = &mut *self.stage.state.lock().unwrap();
        *done += tasks;
        activity.clear();
    }

    fn weigh(&self, share: f64) {
        *self.stage.work.lock().unwrap() = Some(share);
    }

    fn is_watched(&self) -> bool {
        true
    }

    fn report(&self, activity: &str) {
        activity.clone_into(&mut self.stage.state.lock().unwrap().1);
    }
}

impl Drop for StageTracker {
    fn drop(&mut self) {
        let RunningStage { name, tasks, bar, started, state, .. } = &*self.stage;
        bar.iter().for_each(ProgressBar::finish_and_clear);
        if state.lock().unwrap().0 > *tasks as f64 - 0.5 {
            let (tasks, time) = (counted(*tasks, "task"), duration(started.elapsed()));
            tracing::info!("{name}: ran {tasks} in {time}");
        }
    }
}
