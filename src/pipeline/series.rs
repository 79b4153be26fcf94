//! What a file may write under `forcing`.

use std::fmt::{self, Display};

use itertools::Itertools;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::expr::Template;
use crate::formats::encoding::NamedEncoding;
use crate::formats::tables::{DecimalMark, Delimiter};
use crate::formats::yaml::Spanned;

/// A quantity that is given at a list of times.
#[derive(Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SeriesFile {
    /// A CSV, TSV, .xlsx or Parquet file, relative to the file that names it.
    pub file: Option<Spanned<String>>,
    /// Increasing times: a list of numbers or formulas in parameters, or a column of `file`.
    pub times: Spanned<Points>,
    /// The value at each of them: such a list, or a column of `file`.
    pub values: Spanned<Points>,
    /// How it goes from one value to the next: `step` if left out.
    #[serde(default)]
    pub interpolate: Interpolation,
    /// What parts the cells, if the file does not show it.
    pub delimiter: Option<Delimiter>,
    /// The mark before a fraction, if the file does not show it.
    pub decimal: Option<DecimalMark>,
    /// The sheet of a workbook that has several.
    pub sheet: Option<String>,
    /// The encoding of a text file that is not UTF-8 or UTF-16.
    pub encoding: Option<NamedEncoding>,
    /// Whether a row that starts with `#` and a space is a comment.
    pub comments: Option<bool>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum Interpolation {
    /// Each value holds until the next time.
    #[default]
    Step,
    /// Along a straight line.
    Linear,
}

#[derive(Clone)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged, inline))]
pub enum Points {
    List(Vec<Spanned<Template>>),
    Column(String),
}

impl<'de> Deserialize<'de> for Points {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Points, D::Error> {
        deserializer.deserialize_any(PointsVisitor)
    }
}

struct PointsVisitor;

impl<'de> Visitor<'de> for PointsVisitor {
    type Value = Points;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list, or the name of a column")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Points, E> {
        Ok(Points::Column(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Points, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Points::List)
    }
}

impl Display for Points {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Points::List(items) => write!(f, "[{}]", items.iter().map(|i| &i.value).format(", ")),
            Points::Column(name) => f.write_str(name),
        }
    }
}

impl Display for SeriesFile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let file = self.file.as_ref().map_or(String::new(), |file| format!(" in {}", file.value));
        let shape = match self.interpolate {
            Interpolation::Step => "step",
            Interpolation::Linear => "linear",
        };
        write!(f, "{} at {}{file} ({shape})", *self.values, *self.times)
    }
}
