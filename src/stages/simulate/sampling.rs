//! The values of the key `method`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How to sample.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Method")]
pub enum Sampling {
    /// `tabulated` where it is possible and pays, and otherwise `direct`.
    #[default]
    Auto,
    /// Gillespie's method, event by event.
    Direct,
    /// Thousands of events at a stride, for models that visit few states.
    Tabulated,
    /// An estimate of the mean time alone, for times far too long to simulate.
    Splitting,
}
