//! What a kind of stage provides.

use std::io;
use std::ops::Range;
use std::time::Duration;

#[cfg(test)]
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{
    Check, ColumnSpec, Expectation, Failure, Input, Layout, Output, Point, Rendering, TableSpec,
    Task,
};
use crate::diagnostic::Sources;
use crate::expr::Template;
use crate::formats::yaml::{self, Node, Spanned};
use crate::model::{Model, StartRule};
use crate::table::{Agreement, Table};

/// The column that numbers the realizations of a task.
pub const REALIZATION: &str = "realization";

/// Hands each piece of one task's table, given by its name, to a function.
pub type Pieces<'a> = &'a dyn Fn(&str, &mut dyn FnMut(Table)) -> io::Result<()>;

/// A stage, as its options describe it.
pub trait Stage: Send + Sync {
    /// The tables that it reads, which are its edges in the graph.
    fn inputs(&self) -> Vec<&Input> {
        Vec::new()
    }

    /// Drops the parts of the model that cannot change its results, which keeps them out of keys.
    fn narrow(&self, model: &mut Model) {
        if model.start != StartRule::Wkb {
            model.size = None;
        }
        model.outcomes.clear();
    }

    /// The periodic events whose first pulse it times. Each formula joins the model.
    fn first_pulses(&self) -> &[(Spanned<String>, Spanned<Template>)] {
        &[]
    }

    /// Reports every mistake that can be seen before any work, and says what the stage will make.
    /// It may put its options in a canonical form: keys are taken afterwards.
    fn check(&mut self, check: &mut Check) -> Layout;

    /// Its main table, if [`Stage::check`] has it already. Points from it are then checked too.
    fn known_table(&self) -> Option<Table> {
        None
    }

    /// The columns that it makes only to be the parameters of other stages.
    fn parameters_made(&self) -> Vec<&Spanned<String>> {
        Vec::new()
    }

    /// The result must follow from the options, the point and the inputs alone.
    fn run(&self, task: &Task) -> Result<Output, Failure>;

    /// The algorithm version of this stage, where it is older than that of its kind because none of
    /// the later changes can reach its results. Its keys then stay as they were.
    fn unchanged_since(&self, _model: &Model) -> Option<u32> {
        None
    }

    /// Whether the later changes reach this point after all, because of its parameters.
    fn is_changed_at(&self, _point: &Point) -> bool {
        false
    }

    /// Compares a table with that which another algorithm version made, within their stated errors.
    /// `None` if no version changes more than the last digits.
    fn compare_versions(
        &self,
        _name: &str,
        _tables: [&Table; 2],
        _labels: &[String],
    ) -> Option<Agreement> {
        None
    }

    /// What a task will cost, in a unit that all of the stage's share, if that can be told in about
    /// the time of `budget`. It weighs the time left and sizes Slurm jobs, and changes no result.
    fn cost(&self, _task: &Task, _budget: Duration) -> Option<f64> {
        None
    }

    /// How many realizations a task has, if they can be made apart from each other.
    fn realizations(&self) -> Option<u64> {
        None
    }

    /// Makes and saves a batch of those realizations, which [`Stage::run`] then finds done.
    fn run_batch(&self, _task: &Task, _batch: Range<u64>) -> Result<(), Failure> {
        Ok(())
    }

    /// A stage that makes only as many realizations as `window` has, and those if it can. Where
    /// its tables have the column [`REALIZATION`], their rows are among this stage's own.
    fn sampled(&self, _window: Range<u64>) -> Option<Box<dyn Configured>> {
        None
    }

    /// Where a task's main table does not follow from its realizations: the column, the value that
    /// it states, and the value that they give.
    fn contradictions(&self, _tables: Pieces) -> io::Result<Vec<(&'static str, f64, f64)>> {
        Ok(Vec::new())
    }

    /// What was expected of its result, given the main table and the messages of its task.
    fn expectations(
        &self,
        _main: &dyn Fn() -> io::Result<Table>,
        _unmet: &[String],
        _warnings: &[String],
    ) -> io::Result<Vec<Expectation>> {
        Ok(Vec::new())
    }
}

/// A [`Stage`] whose options can be listed for its key.
///
/// Their serialized form goes into the key, less nulls and with each [`Input`] replaced by its
/// content hash. So serialize all that can change a result, with defaults filled in, and nothing
/// else. The order of a list counts, that of a map does not.
pub trait Configured: Stage {
    fn options(&self) -> serde_json::Value;
}

impl<T: Stage + Serialize> Configured for T {
    fn options(&self) -> serde_json::Value {
        serde_json::to_value(self).expect("options have text keys")
    }
}

type Read = fn(&Node, &[&str], &mut Sources) -> Option<Box<dyn Configured>>;

/// What a kind of stage declares to the planner, the runner, reports and archives.
pub struct Kind {
    pub name: &'static str,
    /// Raise it whenever the same options and inputs would give another result.
    pub version: u32,
    /// The least that [`Stage::unchanged_since`] gives.
    pub oldest_version: u32,
    /// Whether it has a model and a task for each point; if not, it has one task.
    pub per_point: bool,
    /// Whether its results depend on the seed.
    pub seeded: bool,
    /// The tables that it can make, for `schemas/`.
    pub tables: &'static [TableSpec],
    /// The columns that a model may add at the end of the main table, for `schemas/`.
    #[cfg_attr(not(test), expect(dead_code))]
    pub model_columns: &'static [ColumnSpec],
    /// Whether it starts the user's own programs, which a pipeline from an archive may not unasked.
    pub starts_programs: bool,
    /// The options that say only how much to make. Tasks that differ in no other share saved work.
    pub extent_options: &'static [&'static str],
    /// The option that gives all of its points the same random streams.
    pub pairing_option: Option<&'static str>,
    /// Whether it runs the stage that it reads, at points of its own choosing.
    pub evaluates: bool,
    /// The options that a report states beside the parameters.
    pub reported_options: &'static [&'static str],
    /// Columns that may be no more than rounding noise, so that checks compare them absolutely.
    pub residual_columns: &'static [&'static str],
    /// The keys whose values name files, stages or headings, and never a column.
    pub non_column_keys: &'static [&'static str],
    /// The files that only show what its tables hold, so that checks can compare those instead.
    pub renderings: &'static [Rendering],
    /// Reads the options, given the other keys that the stage may have.
    pub read: Read,
    #[cfg(test)]
    pub schema: fn(&mut schemars::SchemaGenerator) -> schemars::Schema,
}

/// Only the test that generates `schemas/` asks for the real trait.
#[cfg(not(test))]
pub(super) trait JsonSchema {}
#[cfg(not(test))]
impl<T> JsonSchema for T {}

impl Kind {
    /// The kind whose options are a `T`, and which declares nothing further.
    pub(super) const fn of<T>(name: &'static str, version: u32) -> Kind
    where
        T: Configured + DeserializeOwned + JsonSchema + 'static,
    {
        Kind {
            name,
            version,
            oldest_version: version,
            per_point: false,
            seeded: false,
            tables: &[],
            model_columns: &[],
            starts_programs: false,
            extent_options: &[],
            pairing_option: None,
            evaluates: false,
            reported_options: &[],
            residual_columns: &[],
            non_column_keys: &[],
            renderings: &[],
            read: |node, keys, sources| {
                Some(Box::new(yaml::read_beside::<T>(node, keys, sources)?))
            },
            #[cfg(test)]
            schema: T::json_schema,
        }
    }

    pub fn rendering(&self, suffix: &str) -> Option<&Rendering> {
        self.renderings.iter().find(|rendering| rendering.suffix == suffix)
    }
}
