//! How a run tells what it is doing.

/// Stages are told apart by their names, such as `fig3/monte_carlo`.
pub trait Progress: Sync {
    /// A stage has `tasks` of its `total` to execute. It ends when the tracker is dropped.
    fn start(&self, stage: &str, tasks: usize, total: usize) -> Box<dyn Tracker + '_>;
}

pub trait Tracker: Sync {
    /// This many more tasks, or this share of one, are done.
    fn advance(&self, tasks: f64);

    /// This share of the stage's work is done, with each task weighed by its estimated cost.
    fn weigh(&self, _share: f64) {}

    /// Whether anyone sees that, so that it is worth estimating.
    fn is_watched(&self) -> bool {
        false
    }

    /// A running task says what it is at.
    fn report(&self, _activity: &str) {}
}

pub struct Silent;

impl Progress for Silent {
    fn start(&self, _: &str, _: usize, _: usize) -> Box<dyn Tracker> {
        Box::new(Silent)
    }
}

impl Tracker for Silent {
    fn advance(&self, _: f64) {}
}
