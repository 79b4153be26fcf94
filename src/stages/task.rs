//! What a running task can see and do.

use std::sync::Arc;

use super::{Failure, Input, Shape};
use crate::cancel::Cancel;
use crate::model::{Fault, Model, Process};
use crate::table::Table;

/// One stage at one point, or the single task of a stage that reads tables.
pub struct Task<'a> {
    pub point: Option<Point<'a>>,
    /// Long tasks poll it. Whatever a task returns after a stop was requested is dropped.
    pub cancel: &'a Cancel,
    pub host: &'a dyn Host,
}

pub struct Point<'a> {
    pub model: &'a Model,
    /// The parameters that the model reads, in the order of their names. The key covers no others.
    pub parameters: Vec<(&'a str, f64)>,
}

impl Point<'_> {
    pub fn process(&self) -> Result<Process, Fault> {
        self.model.bind(|name| self.parameter(name))
    }

    pub fn parameter(&self, name: &str) -> Option<f64> {
        let at = self.parameters.binary_search_by_key(&name, |(known, _)| known).ok()?;
        Some(self.parameters[at].1)
    }
}

impl Task<'_> {
    /// The point, for a kind that is `per_point`.
    pub fn point(&self) -> &Point<'_> {
        self.point.as_ref().expect("a stage with points gives each task one")
    }

    pub fn process(&self) -> Result<Process, Failure> {
        Ok(self.point().process()?)
    }

    pub fn table(&self, input: &Input) -> Result<Arc<Table>, Failure> {
        self.host.table(input)
    }

    pub fn shape(&self, input: &Input) -> &Shape {
        self.host.shape(input)
    }
}

/// What another stage's task gave.
pub struct Evaluation {
    /// Its row of the main table.
    pub row: Table,
    pub warnings: Vec<String>,
}

/// The runner, as a task sees it.
pub trait Host: Sync {
    fn table(&self, input: &Input) -> Result<Arc<Table>, Failure>;

    fn shape(&self, input: &Input) -> &Shape;

    /// Runs the stage that it reads at one of its points, with some parameters changed, as an
    /// ordinary cached task. All such tasks that are `paired` have the same random streams.
    fn evaluate(
        &self,
        stage: &Input,
        point: usize,
        values: &[(&str, f64)],
        paired: bool,
    ) -> Result<Evaluation, Failure>;

    /// The hash of the seed, the model and its parameters, from which random streams derive.
    fn stream_key(&self) -> [u8; 32];

    /// Notes that this further share of the task is done.
    fn advance(&self, share: f64);

    /// Says what the task is at, for the times when it cannot tell what share is done.
    fn report(&self, activity: &str);

    /// Appends rows to a detail table that may be too large to return in one piece.
    fn stream(&self, detail: &str, rows: Table) -> Result<(), Failure>;

    /// Keeps finished work under a `block` number. It outlives a kill, and is shared by the
    /// tasks that differ from this one only in their `extent_options`.
    fn save(&self, block: u64, work: Table) -> Result<(), Failure>;

    /// All that was saved under `block`, by any run. The same work may be there twice.
    fn saved(&self, block: u64) -> Result<Vec<Table>, Failure>;
}
