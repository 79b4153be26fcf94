//! `kind: load`: a table from the user's own file.

mod headers;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use super::{Check, Failure, Kind, Layout, Output, Shape, Stage, Task};
use crate::formats::tables::{self, DecimalMark, Delimiter, Dialect, ImportedTable};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::table::Table;

/// Reads a table from a CSV, TSV or Parquet file.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Load {
    /// The file, relative to the pipeline.
    file: Spanned<String>,
    /// New names for columns, as `name: header in the file`.
    #[serde(default)]
    columns: BTreeMap<String, Spanned<String>>,
    /// What parts the cells, if the file does not show it.
    delimiter: Option<Delimiter>,
    /// The mark before a fraction, if the file does not show it.
    decimal: Option<DecimalMark>,
    /// The line that holds the column names, if the file does not show it.
    header: Option<Spanned<usize>>,
    /// Columns to keep as text, although they look like numbers.
    #[serde(default)]
    text: OneOrMany<String>,
    #[serde(skip)]
    content: Option<ImportedTable>,
}

/// The key holds what was read, not how the file spells it or where it lies.
impl Serialize for Load {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let content = self.content.as_ref();
        let options = serde_json::json!({
            "content": content.map(|content| content.table.content_hash().to_hex().to_string()),
            "warnings": content.map(|content| &content.warnings).filter(|all| !all.is_empty()),
        });
        options.serialize(serializer)
    }
}

pub const KIND: Kind = Kind { non_column_keys: &["file"], ..Kind::of::<Load>("load", 1) };

impl Stage for Load {
    fn check(&mut self, check: &mut Check) -> Layout {
        self.content = self.read(check);
        let shape = self.content.as_ref().map(|content| Shape::named(content.table.names()));
        Layout::main(shape.unwrap_or_default())
    }

    fn known_table(&self) -> Option<&Table> {
        Some(&self.content.as_ref()?.table)
    }

    fn run(&self, _: &Task) -> Result<Output, Failure> {
        let ImportedTable { table, warnings } =
            self.content.as_ref().expect("the check read the file");
        Ok(Output { warnings: warnings.clone(), ..Output::main(table.clone()) })
    }
}

impl Load {
    fn read(&self, check: &mut Check) -> Option<ImportedTable> {
        if let Some(header) = self.header.as_ref().filter(|line| line.value == 0) {
            check.error(header.span, "there is no line 0", "lines count from 1");
        }
        let as_in_file = |name| self.columns.get(name).map_or(name, |header| &header.value).clone();
        let dialect = Dialect {
            delimiter: self.delimiter.map(|delimiter| delimiter as u8),
            decimal: self.decimal,
            header: self.header.as_deref().copied(),
            text: self.text.iter().map(as_in_file).collect(),
            by_program: false,
        };
        let cause = match tables::read(&check.read(&self.file)?.bytes, &dialect) {
            Ok(ImportedTable { table, warnings }) if table.rows() > 0 => {
                let table = headers::named(&table, &self.columns, check)?;
                return Some(ImportedTable { table, warnings });
            }
            Ok(_) => "it has no rows".to_owned(),
            Err(cause) => cause,
        };
        check.sources.reject(self.file.span, format!("cannot load {}: {cause}", *self.file))
    }
}
