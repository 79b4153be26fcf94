//! A stage's reference to a table of another stage.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize, Serializer};

use crate::diagnostic::Span;
use crate::formats::yaml::Spanned;

/// The name of a stage, for its main table, or `stage.detail`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(transparent)]
pub struct Input(Spanned<String>);

impl Input {
    /// Marks an input among serialized options, where the key takes its content in its place.
    pub const MARK: &str = "$input";

    pub fn stage(&self) -> &str {
        self.0.split_once('.').map_or(&self.0, |(stage, _)| stage)
    }

    /// The name of the table within its stage: empty for the main one.
    pub fn table(&self) -> &str {
        self.0.split_once('.').map_or("", |(_, detail)| detail)
    }

    pub fn span(&self) -> Span {
        self.0.span
    }
}

/// For errors only: a result that held a stage's name would be stale after a renaming.
impl Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Serialize for Input {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map([(Input::MARK, &self.0)])
    }
}
