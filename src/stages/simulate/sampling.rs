//! The values of the key `method`.

use serde::{Deserialize, Serialize};

/// How to sample.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Method"))]
#[serde(rename_all = "snake_case")]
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
