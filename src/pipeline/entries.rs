//! What a file may write for the values of an array, and for the set of an index.

use std::fmt::{self, Display};

use itertools::Itertools;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

use crate::expr::{Expr, Template};
use crate::formats::encoding::NamedEncoding;
use crate::formats::tables::{DecimalMark, Delimiter};
use crate::formats::yaml::Spanned;

/// The value of a name, or those of all elements of a name with subscripts.
#[derive(Clone, Debug)]
pub enum Entries {
    Formula(Template),
    List(Vec<Spanned<Entries>>),
    File(ArrayFile),
}

/// A file of values.
#[derive(Clone, Debug, Default)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(deny_unknown_fields))]
pub struct ArrayFile {
    /// A CSV, TSV, .xlsx or Parquet file, relative to the file that names it.
    pub file: String,
    /// The column of values, if there are several and none has the array's name.
    pub column: Option<String>,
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

/// Labels, a count, or the name of another index.
#[derive(Clone, Debug)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged, inline))]
pub enum IndexSet {
    Labels(#[cfg_attr(test, schemars(with = "Vec<Expr>"))] Vec<Spanned<String>>),
    Count(Expr),
}

impl Entries {
    /// Every name in its formulas.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Entries::Formula(formula) => formula.names(),
            Entries::List(items) => items.iter().flat_map(|item| item.names()).collect(),
            Entries::File(_) => Vec::new(),
        }
    }
}

/// No formula ends in a point and letters.
fn is_path(text: &str) -> bool {
    text.rsplit_once('.').is_some_and(|(stem, extension)| {
        let is_word = extension.len() > 1 && extension.chars().all(|c| c.is_ascii_alphabetic());
        is_word && stem.ends_with(|c: char| c.is_alphanumeric() || "_)".contains(c))
    })
}

impl<'de> Deserialize<'de> for Entries {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Entries, D::Error> {
        deserializer.deserialize_any(EntriesVisitor)
    }
}

struct EntriesVisitor;

impl<'de> Visitor<'de> for EntriesVisitor {
    type Value = Entries;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number or an expression")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Entries, E> {
        if is_path(text) {
            return Ok(Entries::File(ArrayFile { file: text.into(), ..ArrayFile::default() }));
        }
        text.parse().map(Entries::Formula).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Entries, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Entries::List)
    }

    /// A map without `file` is more likely a misplaced range than a file with a misspelt key.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Entries, A::Error> {
        const KEYS: &[&str] =
            &["file", "column", "delimiter", "decimal", "sheet", "encoding", "comments"];
        let (mut file, mut unknown) = (ArrayFile::default(), None);
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "file" => file.file = map.next_value()?,
                "column" => file.column = map.next_value()?,
                "delimiter" => file.delimiter = map.next_value()?,
                "decimal" => file.decimal = map.next_value()?,
                "sheet" => file.sheet = map.next_value()?,
                "encoding" => file.encoding = map.next_value()?,
                "comments" => file.comments = map.next_value()?,
                _ => unknown = Some(key),
            }
        }
        match unknown {
            _ if file.file.is_empty() => Err(Error::custom(
                "expected a number or an expression, found a map: \
                 an array is a list or a file, and a range goes under `sweep`",
            )),
            Some(key) => Err(Error::unknown_field(&key, KEYS)),
            None => Ok(Entries::File(file)),
        }
    }
}

impl<'de> Deserialize<'de> for IndexSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<IndexSet, D::Error> {
        deserializer.deserialize_any(IndexSetVisitor)
    }
}

struct IndexSetVisitor;

impl<'de> Visitor<'de> for IndexSetVisitor {
    type Value = IndexSet;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of labels, a count, or another index")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<IndexSet, E> {
        if text.contains("..") || text.contains(':') || is_path(text) {
            return Err(E::invalid_type(Unexpected::Str(text), &self));
        }
        text.parse().map(IndexSet::Count).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<IndexSet, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(IndexSet::Labels)
    }
}

impl Display for Entries {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Entries::Formula(formula) => formula.fmt(f),
            Entries::List(items) => write!(f, "[{}]", items.iter().map(|i| &i.value).format(", ")),
            Entries::File(file) => f.write_str(&file.file),
        }
    }
}

impl Display for IndexSet {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            IndexSet::Labels(all) => write!(f, "[{}]", all.iter().map(|l| &l.value).format(", ")),
            IndexSet::Count(count) => count.fmt(f),
        }
    }
}
