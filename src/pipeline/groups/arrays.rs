//! The values of a name with subscripts, from a formula, a list or a file.

use std::collections::BTreeMap;
use std::path::Path;

use super::formula::{Array, Resolved};
use super::indices::{Index, Position};
use super::names::{Context, Names};
use super::stop::{Attempt, Stop, mistake};
use crate::diagnostic::{Diagnostic, Sources};
use crate::expr::Term;
use crate::formats::tables::{self, Axis, Dialect, Sheet};
use crate::formats::yaml::Spanned;
use crate::pipeline::entries::{ArrayFile, Entries};
use crate::pipeline::plain::single;
use crate::text::counted;

/// A file takes some thirty times its size in memory while it is read.
const MAX_ARRAY_FILE: u64 = 32 << 20;

type Formulas = BTreeMap<Vec<Position>, Resolved>;

/// What an array's values are for.
pub struct ArrayReader<'a> {
    pub names: &'a Names,
    /// The name as written, and without its subscripts.
    pub key: &'a str,
    pub stem: &'a str,
    pub indices: &'a [Index],
    /// Where paths start.
    pub folder: &'a Path,
}

impl ArrayReader<'_> {
    pub fn read(&self, entries: &Spanned<Entries>, sources: &mut Sources) -> Attempt<Array> {
        let mut array = Array::uniform(Term::Number(0.0), entries.span);
        match (&entries.value, self.indices) {
            (Entries::Formula(_), _) | (_, []) => array.rest = self.formula(entries)?,
            (Entries::List(_), _) => self.list(entries, &mut Vec::new(), &mut array.entries)?,
            (Entries::File(file), _) => array.entries = self.file(&entries.with(file), sources)?,
        }
        Ok(array)
    }

    fn formula(&self, entries: &Spanned<Entries>) -> Attempt<Resolved> {
        self.names.resolve(single(self.key, entries)?, Context::new(entries.span, self.indices))
    }

    /// Adds the part of a list that lies at the leading `positions`.
    fn list(
        &self,
        entries: &Spanned<Entries>,
        positions: &mut Vec<Position>,
        formulas: &mut Formulas,
    ) -> Attempt<()> {
        let (key, rank) = (self.key, self.indices.len());
        match (&entries.value, self.indices.get(positions.len())) {
            (Entries::Formula(_), None) => {
                let formula = Some(self.formula(entries)?).filter(|f| f.as_number() != Some(0.0));
                formulas.extend(formula.map(|formula| (positions.clone(), formula)));
            }
            (Entries::List(items), Some(&index)) => {
                let (name, count) =
                    (self.names.indices.name(index), self.names.indices.set(index).len());
                if items.len() != count {
                    let noun = if positions.len() + 1 == rank { "value" } else { "row" };
                    let given = counted(items.len(), noun);
                    let message = format!("`{key}` has {given} here, and `{name}` has {count}");
                    return mistake(entries.span, message, self.shape());
                }
                for (item, position) in items.iter().zip(0..) {
                    positions.push(position);
                    self.list(item, positions, formulas)?;
                    positions.pop();
                }
            }
            (_, index) => {
                let wanted = if index.is_some() { "a list" } else { "a number or an expression" };
                return mistake(entries.span, format!("`{key}` needs {wanted} here"), self.shape());
            }
        }
        Ok(())
    }

    fn shape(&self) -> String {
        let name = |index: &Index| self.names.indices.name(*index);
        let (last, outer) = self.indices.split_last().expect("a list is for some index");
        let rows = outer.iter().map(|index| format!("a row for each `{}`, with ", name(index)));
        format!(
            "write {}a value for each `{}`, or one formula for all",
            String::from_iter(rows),
            name(last)
        )
    }

    fn file(&self, file: &Spanned<&ArrayFile>, sources: &mut Sources) -> Attempt<Formulas> {
        let indices = &self.names.indices;
        let axis = |index: &Index| Axis::new(indices.name(*index), &indices.set(*index).labels);
        let axes = Vec::from_iter(self.indices.iter().map(axis));
        let all = read_file(file, self.folder, self.key, sources, |sheet| {
            tables::read_array(sheet, self.stem, &axes, file.column.as_deref())
        })?;
        Ok(all.into_iter().map(|(at, x)| (at, Term::Number(x))).collect())
    }
}

/// What `read` finds in a file for the name `key`. A fault is shown at its cell.
pub fn read_file<T>(
    file: &Spanned<&ArrayFile>,
    folder: &Path,
    key: &str,
    sources: &mut Sources,
    read: impl FnOnce(&Sheet) -> tables::Read<T>,
) -> Attempt<T> {
    let path = folder.join(&file.file);
    let source = sources.read(&path, MAX_ARRAY_FILE, file.span).ok_or(Stop::Reported)?;
    let delimiter = file.delimiter.map(|delimiter| delimiter as u8);
    let (ArrayFile { decimal, encoding, comments, .. }, sheet) =
        (file.value.clone(), file.sheet.clone());
    let dialect = Dialect { delimiter, decimal, encoding, comments, sheet, ..Dialect::default() };
    let cannot = |cause: &str| format!("cannot read `{key}` from {}: {cause}", file.file);
    let sheet = Sheet::read(&source.bytes, &dialect);
    let sheet = sheet.map_err(|cause| Diagnostic::new(file.span, cannot(&cause)))?;
    let found = read(&sheet);
    sheet.doubts.take().iter().for_each(|doubt| sources.warn(format!("in {}, {doubt}", file.file)));
    let fault = match found {
        Ok(found) => return Ok(found),
        Err(fault) => fault,
    };
    let diagnostic = match (&sheet.text, fault.cell.row.line) {
        (Some(text), _) => {
            let source = sources.add(&path.display().to_string(), text.clone());
            let diagnostic = Diagnostic::new(fault.cell.span(source, text), cannot(&fault.message));
            diagnostic.related(file.span, "it is read here")
        }
        (None, 0) => Diagnostic::new(file.span, cannot(&fault.message)),
        (None, row) => {
            Diagnostic::new(file.span, cannot(&format!("in row {row}, {}", fault.message)))
        }
    };
    Err(diagnostic.help(fault.help).into())
}

/// The hash of the numbers that a file gave, however it spells and orders them.
pub fn content_hash(array: &Array) -> blake3::Hash {
    let mut bytes = Vec::new();
    for (positions, value) in &array.entries {
        bytes.extend(positions.iter().flat_map(|position| position.to_le_bytes()));
        bytes.extend(value.as_number().into_iter().flat_map(f64::to_le_bytes));
    }
    blake3::hash(&bytes)
}
