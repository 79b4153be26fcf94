//! A file as rows of cells, for readers that find its layout themselves.

use std::cell::RefCell;

use super::container::{self, Content};
use super::dialect::{DecimalMark, Dialect, is_missing};
use super::imported::Remarks;
use super::row::{SAMPLE, TextRow};
use super::{grid, header};
use crate::collections::Sort;
use crate::diagnostic::Span;
use crate::table::{Table, Type};

#[derive(Default)]
pub struct Sheet {
    pub(super) rows: Vec<TextRow>,
    /// What the lines of `rows` count in. Parquet and workbooks have none.
    pub text: Option<String>,
    delimiter: Option<u8>,
    decimal: Option<DecimalMark>,
    /// The line of a header that is taken to leave out the first column, and the doubt about that.
    short_header: Option<(usize, String)>,
    /// Where the file could be meant otherwise than it was read.
    pub doubts: RefCell<Vec<String>>,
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
        let mut remarks = Remarks::default();
        let mut source = match container::open(bytes, dialect, &mut remarks)? {
            Content::Table(table) => return Ok(Sheet::of_table(&table.expand(&table.names()))),
            Content::Rows(source) => source,
        };
        let (rows, delimiter) = source.rows(dialect, &mut remarks.doubts)?;
        let is_kept = |row: &Result<TextRow, _>| !row.as_ref().is_ok_and(TextRow::is_rule);
        let mut rows: Vec<_> = rows.filter(is_kept).collect::<Result<_, _>>()?;
        let Some(width) =
            rows.iter().rfind(|row| !row.is_comment()).or(rows.last()).map(|row| row.cells.len())
        else {
            return Err(grid::nothing_from(None));
        };
        // NumPy's header is a comment too, and has no numbers.
        let may_be_data =
            |row: &&TextRow| row.is_comment() && row.cells.len() == width && row.has_number();
        let comment = rows.iter().skip(1).find(may_be_data).filter(|_| dialect.comments.is_none());
        let doubt = comment.map(TextRow::comment_doubt);
        remarks.doubts.extend(doubt.map(|(cause, remedy)| dialect.doubt(&cause, remedy)));
        // A matrix may lack its corner in more ways, which its labels tell apart.
        let at = rows.iter().position(|row| row.cells.len() == width);
        let at = at.and_then(|at| at.checked_sub(1)).filter(|at| rows[*at].cells.len() > 1);
        let short_header = at.and_then(|at| {
            let end = rows.len().min(at + SAMPLE);
            let doubt = header::align(&mut rows[at..end], delimiter, dialect)?;
            Some((rows[at].line, doubt + ": to be sure, name all columns"))
        });
        Ok(Sheet {
            rows,
            text: source.text().map(String::from),
            delimiter,
            // A workbook's own numbers are spelt with a point, unless a mark is given.
            decimal: dialect.decimal.or(delimiter.is_none().then_some(DecimalMark::Point)),
            short_header,
            doubts: remarks.doubts.into(),
        })
    }

    /// Notes that columns are found by the names in this row.
    pub(super) fn confirm_header(&self, header: &TextRow) {
        let doubt = self.short_header.clone().filter(|(line, _)| *line == header.line);
        self.doubts.borrow_mut().extend(doubt.map(|(_, doubt)| doubt));
    }

    /// The header is on line 0. Text comes first, since pandas stores the rows' labels last.
    fn of_table(table: &Table) -> Sheet {
        let mut columns = Vec::from_iter(table.columns());
        columns.order_by_key(|column| column.values.kind() != Type::Text);
        let header = TextRow {
            cells: columns.iter().map(|c| c.name.clone()).collect(),
            ..TextRow::default()
        };
        let row = |row: usize| TextRow {
            line: row + 1,
            cells: columns.iter().map(|column| column.values.get(row).to_string()).collect(),
            is_data: true,
            ..TextRow::default()
        };
        let rows = [header].into_iter().chain((0..table.rows()).map(row)).collect();
        Sheet { rows, decimal: Some(DecimalMark::Point), ..Sheet::default() }
    }

    /// The numbers in `cells`, all under one decimal mark.
    pub(super) fn numbers<'a>(&self, cells: &[SheetCell<'a>]) -> Read<'a, Vec<f64>> {
        let mark = self.decimal.map_or_else(|| self.decimal_mark(cells), Ok)?;
        let number = |cell: &SheetCell<'a>| match (mark.read(cell.text()), cell.text()) {
            (Some(x), _) if x.is_finite() => Ok(x),
            (_, text) if is_missing(text) => {
                cell.refuse("a value is missing", "write a number, or 0 if there is none")
            }
            (None, text) if DecimalMark::readings(text) != [None; 2] => cell.refuse(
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
            let [point, comma] = DecimalMark::readings(cell.text());
            if let Some(mark) = DecimalMark::shown_by([point, comma]) {
                return Ok(mark);
            }
            open = open.or((point != comma).then_some(cell));
        }
        let Some(cell) = open else { return Ok(DecimalMark::Point) };
        let (text, advice) = (cell.text(), "write `{ file: …, decimal: point }`, or `comma`");
        let Some(mark) = DecimalMark::assumed(text, self.delimiter) else {
            return cell.refuse(format!("`{text}` could have a fraction or thousands"), advice);
        };
        if self.delimiter == Some(b'\t') && cell.row.cells.len() > 1 {
            let doubt =
                format!("the point in `{text}` is read as a decimal mark: to be sure, {advice}");
            self.doubts.borrow_mut().push(doubt);
        }
        Ok(mark)
    }
}
