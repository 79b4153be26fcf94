//! A file as rows of cells, for readers that find its layout themselves.

use super::container::{self, Content};
use super::delimited::{self, TextRow};
use super::dialect::{DecimalMark, Dialect, is_missing};
use crate::diagnostic::Span;
use crate::table::{Table, Type};

pub struct Sheet {
    pub(super) rows: Vec<TextRow>,
    /// What the lines of `rows` count in. Parquet has none.
    pub text: Option<String>,
    delimiter: u8,
    decimal: Option<DecimalMark>,
}

/// A cell of a [`Sheet`], which is empty past the end of its row.
#[derive(Clone, Copy)]
pub struct SheetCell<'a> {
    pub row: &'a TextRow,
    pub column: usize,
}

/// What is wrong with a sheet, and where.
pub struct SheetFault<'a> {
    pub cell: SheetCell<'a>,
    pub message: String,
    pub help: String,
}

pub type Read<'a, T> = Result<T, SheetFault<'a>>;

impl<'a> SheetCell<'a> {
    pub fn text(self) -> &'a str {
        self.row.cells.get(self.column).map_or("", String::as_str)
    }

    pub fn refuse<T>(self, message: impl Into<String>, help: impl Into<String>) -> Read<'a, T> {
        Err(SheetFault { cell: self, message: message.into(), help: help.into() })
    }

    /// Its place in the sheet's `text`, which has the number `source`.
    pub fn span(self, source: u32, text: &str) -> Span {
        let line = text.lines().nth(self.row.line - 1).unwrap_or_default();
        let after = |from: usize, cell: &str| {
            line[from..].find(cell).map_or(from..from, |at| from + at..from + at + cell.len())
        };
        let cells = self.row.cells.iter().take(self.column);
        let range = after(cells.fold(0, |from, cell| after(from, cell).end), self.text());
        let [column, length] = [&line[..range.start], &line[range]].map(|s| s.chars().count());
        Span { source, line: self.row.line as u32, column: column as u32, length: length as u32 }
    }
}

impl Sheet {
    pub fn read(bytes: &[u8], dialect: &Dialect) -> Result<Sheet, String> {
        Ok(match container::open(bytes)? {
            Content::Table(imported) => Sheet::of_table(&imported.table),
            Content::Text(text) => {
                let (mut rows, delimiter) = delimited::rows(&text, dialect)?;
                rows.retain(|row| !row.is_rule());
                Sheet { rows, text: Some(text), delimiter, decimal: dialect.decimal }
            }
        })
    }

    /// The header is on line 0. Text comes first, since pandas stores the rows' labels last.
    fn of_table(table: &Table) -> Sheet {
        let mut columns = Vec::from_iter(table.columns());
        columns.sort_by_key(|column| column.values.kind() != Type::Text);
        let header = TextRow { line: 0, cells: columns.iter().map(|c| c.name.clone()).collect() };
        let row = |row: usize| TextRow {
            line: row + 1,
            cells: columns.iter().map(|column| column.values.get(row).to_string()).collect(),
        };
        let rows = [header].into_iter().chain((0..table.rows()).map(row)).collect();
        Sheet { rows, text: None, delimiter: b',', decimal: Some(DecimalMark::Point) }
    }

    /// The numbers in `cells`, all under one decimal mark.
    pub(super) fn numbers<'a>(&self, cells: &[SheetCell<'a>]) -> Read<'a, Vec<f64>> {
        let mark = self.decimal.map_or_else(|| self.decimal_mark(cells), Ok)?;
        let number = |cell: &SheetCell<'a>| match (mark.read(cell.text()), cell.text()) {
            (Some(x), _) if x.is_finite() => Ok(x),
            (_, text) if is_missing(text) => {
                cell.refuse("a value is missing", "write a number, or 0 if there is none")
            }
            (None, text) if readings(text) != [None; 2] => cell.refuse(
                format!("`{text}` has another decimal mark than the other numbers"),
                "use a point in all of them, or a comma in all",
            ),
            (_, text) => cell.refuse(format!("`{text}` is not a finite number"), "mend the cell"),
        };
        cells.iter().map(number).collect()
    }

    fn decimal_mark<'a>(&self, cells: &[SheetCell<'a>]) -> Read<'a, DecimalMark> {
        let mut open = None;
        for cell in cells {
            match readings(cell.text()) {
                [Some(_), None] => return Ok(DecimalMark::Point),
                [None, Some(_)] => return Ok(DecimalMark::Comma),
                [point, comma] => open = open.or((point != comma).then_some(cell)),
            }
        }
        let Some(cell) = open else { return Ok(DecimalMark::Point) };
        let (text, advice) = (cell.text(), "write `{ file: …, decimal: point }`, or `comma`");
        let Some(mark) = DecimalMark::assumed(text, self.delimiter) else {
            return cell.refuse(format!("`{text}` could have a fraction or thousands"), advice);
        };
        if self.delimiter == b'\t' && cell.row.cells.len() > 1 {
            tracing::warn!("the point in `{text}` is read as a decimal mark: to be sure, {advice}");
        }
        Ok(mark)
    }
}

fn readings(text: &str) -> [Option<f64>; 2] {
    [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.read(text))
}
