//! What a kind of stage provides.

use std::ops::Range;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Check, Failure, Input, Layout, Output, TableSpec, Task};
use crate::diagnostic::Sources;
use crate::formats::yaml::{self, Node};
use crate::model::{Model, StartRule};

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
    }

    /// Reports every mistake that can be seen before any work, and says what the stage will make.
    /// It may put its options in a canonical form: keys are taken afterwards.
    fn check(&mut self, check: &mut Check) -> Layout;

    /// The result must follow from the options, the point and the inputs alone.
    fn run(&self, task: &Task) -> Result<Output, Failure>;

    /// How many realizations a task has, if they can be made apart from each other.
    fn realizations(&self) -> Option<u64> {
        None
    }

    /// Makes and saves a batch of those realizations, which [`Stage::run`] then finds done.
    fn run_batch(&self, _task: &Task, _batch: Range<u64>) -> Result<(), Failure> {
        Ok(())
    }

    /// A stage that makes only as many realizations as `window` has, and those if it can. Where
    /// its tables have the column `realization`, their rows are among this stage's own.
    fn sampled(&self, _window: Range<u64>) -> Option<Box<dyn Configured>> {
        None
    }
}

/// The options of a kind of stage.
///
/// Their serialized form goes into the key, less nulls and with each [`Input`] replaced by its
/// content hash. So serialize all that can change a result, with defaults filled in, and nothing
/// else. The order of a list counts, that of a map does not.
pub trait Options: Stage + DeserializeOwned + Serialize + JsonSchema + 'static {
    const KIND: &'static str;
    /// Raise it whenever the same options and inputs would give another result.
    const VERSION: u32;
    /// Whether it has a model and a task for each point; if not, it has one task.
    const PER_POINT: bool = false;
    /// Whether its results depend on the seed.
    const SEEDED: bool = false;
    /// The tables that it can make, for `schemas/`.
    const TABLES: &'static [TableSpec];
}

/// A [`Stage`] whose options can be listed for its key.
pub trait Configured: Stage {
    fn options(&self) -> serde_json::Value;
}

impl<T: Options> Configured for T {
    fn options(&self) -> serde_json::Value {
        serde_json::to_value(self).expect("options have text keys")
    }
}

type Read = fn(&Node, &[&str], &mut Sources) -> Option<Box<dyn Configured>>;

/// An [`Options`] type as a value, for the list of kinds.
pub struct Kind {
    pub name: &'static str,
    pub version: u32,
    pub per_point: bool,
    pub seeded: bool,
    pub tables: &'static [TableSpec],
    /// Reads the options, given the other keys that the stage may have.
    pub read: Read,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
}

impl Kind {
    pub(super) const fn of<T: Options>() -> Kind {
        Kind {
            name: T::KIND,
            version: T::VERSION,
            per_point: T::PER_POINT,
            seeded: T::SEEDED,
            tables: T::TABLES,
            read: |node, beside, sources| {
                Some(Box::new(yaml::read_beside::<T>(node, beside, sources)?))
            },
            schema: T::json_schema,
        }
    }
}
