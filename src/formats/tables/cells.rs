//! From columns of text to columns of numbers, truth values or text.

use super::delimited::{TextRow, TextTable};
use super::dialect::{DecimalMark, is_missing};
use super::{Dialect, ImportedTable, fold};
use crate::table::{Table, Values};
use crate::text::suggest;

/// Every whole number below 2^53 is an f64.
const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

/// A cell with a value, and the number that it is under each decimal mark.
struct Field<'a> {
    row: usize,
    line: usize,
    text: &'a str,
    point: Option<f64>,
    comma: Option<f64>,
}

impl Field<'_> {
    fn under(&self, mark: DecimalMark) -> Option<f64> {
        if mark == DecimalMark::Point { self.point } else { self.comma }
    }

    fn is_number(&self) -> bool {
        self.point.or(self.comma).is_some()
    }

    /// The decimal mark, if only one makes it a number.
    fn shows(&self) -> Option<DecimalMark> {
        match (self.point, self.comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

struct TextColumn<'a> {
    name: &'a str,
    index: usize,
    entries: Vec<Field<'a>>,
    is_numeric: bool,
}

pub fn typed(grid: &TextTable, dialect: &Dialect) -> Result<ImportedTable, String> {
    let is_named = |wanted: &&String| grid.names.iter().any(|name| fold(name) == fold(wanted));
    if let Some(name) = dialect.text.iter().find(|wanted| !is_named(wanted)) {
        return Err(format!("`text` names no column `{name}`: {}", suggest(name, &grid.names)));
    }
    let columns: Vec<_> =
        (0..grid.names.len()).map(|i| TextColumn::new(grid, i, dialect)).collect();
    let numbers = columns.iter().filter(|c| c.is_numeric).flat_map(|column| &column.entries);
    let mut marks = numbers.filter_map(Field::shows);
    let elsewhere = marks.next().filter(|first| marks.all(|mark| mark == *first));

    let mut imported = ImportedTable { table: Table::new(), warnings: Vec::new() };
    for column in &columns {
        let values = if column.is_numeric {
            let own = column.entries.iter().find_map(Field::shows);
            let mark = match dialect.decimal.or(own).or(elsewhere) {
                Some(mark) => mark,
                None => column.unshown_mark(grid.delimiter, &mut imported.warnings)?,
            };
            column.numbers(mark, grid.rows.len())?
        } else {
            column.words(grid, dialect)
        };
        imported.table = imported.table.with(column.name, values);
    }
    imported.warnings.extend(total_row(grid).filter(|_| !dialect.by_program));
    Ok(imported)
}

/// A warning about a last row that adds up the others.
fn total_row(grid: &TextTable) -> Option<String> {
    let label = grid.rows.last()?.cells.iter().find(|cell| !cell.is_empty())?;
    let is_total = ["total", "totals", "grandtotal", "sum"].contains(&fold(label).as_str());
    is_total.then(|| format!("the last row, `{label}`, is read as data: remove it if it is a sum"))
}

impl<'a> TextColumn<'a> {
    fn new(grid: &'a TextTable, index: usize, dialect: &Dialect) -> TextColumn<'a> {
        let entry = |(row, record): (usize, &'a TextRow)| {
            let text = Some(record.cells[index].as_str()).filter(|text| !is_missing(text))?;
            let (point, comma) = (DecimalMark::Point.read(text), DecimalMark::Comma.read(text));
            Some(Field { row, line: record.line, text, point, comma })
        };
        let entries: Vec<_> = grid.rows.iter().enumerate().filter_map(entry).collect();
        let is_numeric = match dialect.decimal {
            Some(mark) if dialect.by_program => entries.iter().all(|e| e.under(mark).is_some()),
            _ => 2 * entries.iter().filter(|entry| entry.is_number()).count() >= entries.len(),
        };
        let name = &grid.names[index];
        let is_numeric = is_numeric && !is_kept_as_text(name, dialect);
        TextColumn { name, index, entries, is_numeric }
    }

    /// The decimal mark of a column, where no number in the file shows it.
    fn unshown_mark(
        &self,
        delimiter: u8,
        warnings: &mut Vec<String>,
    ) -> Result<DecimalMark, String> {
        let Some(entry) = self.entries.iter().find(|entry| entry.point != entry.comma) else {
            return Ok(DecimalMark::Point);
        };
        let (name, text) = (self.name, entry.text);
        let Some(mark) = DecimalMark::assumed(text, delimiter) else {
            return Err(format!(
                "`{text}` on line {}, in the column `{name}`, could have a fraction or thousands: \
                 write `decimal: point` or `decimal: comma`",
                entry.line
            ));
        };
        // Tabs are used with either mark.
        if delimiter == b'\t' {
            warnings.push(format!(
                "the point in `{text}`, in the column `{name}`, is read as a decimal mark: write \
                 `decimal: point` to confirm that, or `decimal: comma` if it parts thousands"
            ));
        }
        Ok(mark)
    }

    /// Integers if all are whole, so that the spelling of a number changes nothing.
    fn numbers(&self, mark: DecimalMark, rows: usize) -> Result<Values, String> {
        let (mut floats, mut integers) = (vec![None; rows], vec![None; rows]);
        for entry in &self.entries {
            let x = entry.under(mark).ok_or_else(|| self.not_a_number(entry, mark))?;
            let is_whole = x.fract() == 0.0 && x.abs() < EXACT_LIMIT;
            floats[entry.row] = Some(x);
            integers[entry.row] = if is_whole { Some(x as i64) } else { entry.text.parse().ok() };
        }
        let all_whole = self.entries.iter().all(|entry| integers[entry.row].is_some());
        Ok(if all_whole && !self.entries.is_empty() { integers.into() } else { floats.into() })
    }

    fn not_a_number(&self, entry: &Field, mark: DecimalMark) -> String {
        let (name, Field { line, text, .. }) = (self.name, entry);
        let fault = match mark {
            _ if !entry.is_number() => format!(
                "is not a number, unlike its neighbours: mend or empty the cell, \
                 or keep the column as text with `text: [{name}]`"
            ),
            DecimalMark::Point => "has a decimal comma, where a point is in use".into(),
            DecimalMark::Comma => "has a decimal point, where a comma is in use".into(),
        };
        format!("`{text}` on line {line}, in the column `{name}`, {fault}")
    }

    fn words(&self, grid: &TextTable, dialect: &Dialect) -> Values {
        let cells = || grid.rows.iter().map(|row| row.cells[self.index].as_str());
        let truth = |cell: &str| cell.to_lowercase().parse::<bool>().ok();
        let all_truths = self.entries.iter().all(|entry| truth(entry.text).is_some());
        if all_truths && !is_kept_as_text(self.name, dialect) {
            return Vec::from_iter(cells().map(truth)).into();
        }
        Vec::from_iter(cells().map(|cell| (!cell.is_empty()).then(|| cell.to_owned()))).into()
    }
}

fn is_kept_as_text(name: &str, dialect: &Dialect) -> bool {
    dialect.text.iter().any(|wanted| fold(wanted) == fold(name))
}
