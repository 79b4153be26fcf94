//! `kind: load`: a table from the user's own file.

mod file;
mod headers;

use serde::{Deserialize, Serialize, Serializer};

use self::file::{Outline, TableFile};
use super::{Check, Failure, Kind, Layout, Output, Shape, Stage, Task};
use crate::collections::SortedMap;
use crate::diagnostic::Diagnostic;
use crate::formats::encoding::NamedEncoding;
use crate::formats::tables::{DecimalMark, Delimiter, Dialect, EmptyRows, is_listed};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::model::Model;
use crate::table::Table;

/// A table goes to the cache this many cells at a time, which bounds memory. The keys of its
/// readers depend on where it is cut.
const PIECE: usize = 1 << 18;

/// Reads a table from a CSV, TSV, .xlsx or Parquet file.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Load {
    /// The file, relative to the pipeline.
    file: Spanned<String>,
    /// The sheet of a workbook that has several.
    sheet: Option<String>,
    /// New names for columns, as `name: header in the file`.
    #[serde(default)]
    columns: SortedMap<String, Spanned<String>>,
    /// Columns of dates. Formulas read them as days, and figures draw them by the calendar.
    #[serde(default)]
    dates: OneOrMany<String>,
    /// How those are written, as in "%d/%m/%y", if the file does not show it.
    date_format: Option<Spanned<String>>,
    /// Columns to keep as text, although they look like numbers.
    #[serde(default)]
    text: OneOrMany<String>,
    /// Columns to read as numbers, although they look like codes.
    #[serde(default)]
    numbers: OneOrMany<String>,
    /// The encoding of a text file that is not UTF-8 or UTF-16.
    encoding: Option<NamedEncoding>,
    /// What parts the cells, if the file does not show it.
    delimiter: Option<Delimiter>,
    /// The mark before a fraction, if the file does not show it.
    decimal: Option<DecimalMark>,
    /// The line that holds the column names, if the file does not show it.
    header: Option<Spanned<usize>>,
    /// Whether the header leaves out the first column, as R's `write.table` does.
    row_names: Option<bool>,
    /// Whether a row that starts with `#` and a space is a comment.
    comments: Option<bool>,
    /// Whether a row without any value is kept.
    empty_rows: Option<EmptyRows>,
    #[serde(skip)]
    content: Option<Loaded>,
}

#[derive(Debug)]
struct Loaded {
    file: TableFile,
    outline: Outline,
    /// Those that the pipeline knows the columns by.
    names: Vec<String>,
    hash: blake3::Hash,
}

/// The key holds what was read, not how the file spells it or where it lies.
impl Serialize for Load {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let content = self.content.as_ref();
        let warnings = content.map(|content| &content.outline.remarks.warnings);
        let options = serde_json::json!({
            "content": content.map(|content| content.hash.to_hex().to_string()),
            "warnings": warnings.filter(|all| !all.is_empty()),
        });
        options.serialize(serializer)
    }
}

pub const KIND: Kind = Kind {
    non_column_keys: &["file", "sheet", "encoding", "date_format", "empty_rows"],
    oldest_version: 1,
    ..Kind::of::<Load>("load", 2)
};

impl Stage for Load {
    fn check(&mut self, check: &mut Check) -> Layout {
        self.content = self.read(check);
        let shape = self.content.as_ref().map(|Loaded { outline, names, .. }| {
            let types = names.iter().zip(&outline.columns);
            let types = types.filter_map(|(name, (_, kind))| Some((name.clone(), (*kind)?)));
            Shape { types: types.collect(), ..Shape::named(names) }
        });
        Layout::main(shape.unwrap_or_default())
    }

    fn known_table(&self) -> Option<Table> {
        let Loaded { file, names, .. } = self.content.as_ref()?;
        Some(file.table().ok()?.expand(names))
    }

    /// Version 2 keeps long identifiers, and the missing values of a single column.
    fn unchanged_since(&self, _: &Model) -> Option<u32> {
        self.content.as_ref().filter(|content| !content.outline.remarks.is_revised).map(|_| 1)
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let Loaded { file, outline, names, .. } =
            self.content.as_ref().expect("the check read the file");
        let pieces = file.table().map_err(Failure)?.pieces(names, PIECE.div_ceil(names.len()));
        for piece in pieces.take_while(|_| !task.cancel.is_requested()) {
            task.host.stream("", piece)?;
        }
        Ok(Output { warnings: outline.remarks.warnings.clone(), ..Output::default() })
    }
}

impl Load {
    fn dialect(&self, check: &mut Check) -> Dialect {
        if let Some(header) = self.header.as_ref().filter(|line| line.value == 0) {
            check.error(header.span, "there is no line 0", "lines count from 1");
        }
        if let Some(format) = self.date_format.as_ref().filter(|_| self.dates.is_empty()) {
            check.error(format.span, "no column is read as dates", "list them in `dates`");
        }
        let as_in_file = |name| self.columns.get(name).map_or(name, |header| &header.value).clone();
        let [text, numbers, dates] = [&self.text, &self.numbers, &self.dates]
            .map(|list| Vec::from_iter(list.iter().map(as_in_file)));
        let pairs = [(&text, &numbers), (&text, &dates), (&numbers, &dates)];
        if let Some(name) = pairs.iter().find_map(|(a, b)| a.iter().find(|name| is_listed(name, b)))
        {
            let (span, help) = (
                check.place_of(&["numbers", "dates"]),
                "keep it in one of `text`, `numbers` and `dates`",
            );
            check.error(span, format!("the column `{name}` is given two types"), help);
        }
        Dialect {
            delimiter: self.delimiter.map(|delimiter| delimiter as u8),
            decimal: self.decimal,
            header: self.header.as_deref().copied(),
            text,
            numbers,
            dates,
            date_format: self.date_format.as_deref().cloned(),
            encoding: self.encoding,
            sheet: self.sheet.clone(),
            comments: self.comments,
            empty_rows: self.empty_rows,
            row_names: self.row_names,
            by_program: false,
        }
    }

    fn read(&self, check: &mut Check) -> Option<Loaded> {
        let (dialect, path) = (self.dialect(check), &self.file);
        let file = TableFile::new(check.read(path)?, dialect, KIND.version, &check.sources.memos);
        let cannot = |cause| Diagnostic::new(path.span, format!("cannot load {}: {cause}", **path));
        let outline = check.sources.keep(file.outline().map_err(cannot))?;
        for doubt in &outline.remarks.doubts {
            check.sources.warn(format!("in {}, {doubt}", **path));
        }
        let headers = Vec::from_iter(outline.columns.iter().map(|(header, _)| header.as_str()));
        let names = headers::names(&headers, &self.columns, check)?;
        let hash = check.sources.keep(file.content_hash(&names).map_err(cannot))?;
        Some(Loaded { file, outline, names, hash })
    }
}
