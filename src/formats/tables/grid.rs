//! From rows of cells to named columns of text.

use super::dialect::EmptyRows;
use super::imported::{MAX_CELLS, Remarks, fold, require_distinct};
use super::row::{SAMPLE, TextRow};
use super::{Dialect, header};
use crate::table::{Cell, CompactColumn, Type};

/// The line of each row, kept only for the rows that do not follow on the line before.
#[derive(Default)]
pub struct Lines(Vec<(usize, usize)>);

impl Lines {
    pub fn of(&self, row: usize) -> usize {
        let (first, line) = self.0[self.0.partition_point(|(first, _)| *first <= row) - 1];
        line + row - first
    }

    fn note(&mut self, row: usize, line: usize) {
        if self.0.last().is_none_or(|(first, from)| from + row - first != line) {
            self.0.push((row, line));
        }
    }
}

/// Named columns of text, in which an empty cell is an empty text.
pub struct TextTable {
    /// A workbook has none.
    pub delimiter: Option<u8>,
    pub names: Vec<String>,
    pub columns: Vec<CompactColumn>,
    pub lines: Lines,
}

struct Builder<'a> {
    table: TextTable,
    dialect: &'a Dialect,
    remarks: &'a mut Remarks,
    /// As it was written.
    header: TextRow,
    /// For each cell of a row, up to the last that has a name.
    is_named: Vec<bool>,
    /// The line after the last that was accounted for.
    next_line: usize,
    /// The first cell with anything in the last row.
    last_label: String,
    /// The first of each kind that was left out unasked.
    comment: Option<TextRow>,
    blank_line: Option<usize>,
}

/// Puts the rows under their header into columns. `last_line` is that of a text file.
pub fn gather(
    mut rows: impl Iterator<Item = Result<TextRow, String>>,
    (delimiter, last_line): (Option<u8>, usize),
    dialect: &Dialect,
    remarks: &mut Remarks,
) -> Result<TextTable, String> {
    let (mut sample, mut filled) = (Vec::new(), 0);
    while filled < SAMPLE
        && let Some(row) = rows.next().transpose()?
    {
        filled += usize::from(!row.is_empty());
        sample.extend((filled > 0).then_some(row));
    }
    if sample.is_empty() {
        return Err(nothing_from(dialect.header));
    }
    let at = if dialect.header.is_some() { 0 } else { header::find(&sample, &mut remarks.doubts)? };
    sample.drain(..at);
    let written = TextRow { cells: sample[0].cells.clone(), ..sample[0] };
    let doubt = header::align(&mut sample, delimiter, dialect);
    let remedy = "write `row_names: true` to confirm that, or else name the last column";
    remarks.doubts.extend(doubt.map(|cause| dialect.doubt(&cause, remedy)));
    let mut builder = Builder::new(sample.remove(0), written, delimiter, dialect, remarks);
    sample.into_iter().map(Ok).chain(rows).try_for_each(|row| builder.add(row?))?;
    builder.finish(last_line)
}

pub fn nothing_from(header: Option<usize>) -> String {
    match header {
        Some(line) if line > 1 => format!("it holds nothing from line {line} on"),
        _ => "it is empty".into(),
    }
}

fn line_after(row: &TextRow) -> usize {
    row.line + 1 + row.cells.iter().map(|cell| cell.matches('\n').count()).sum::<usize>()
}

impl<'a> Builder<'a> {
    fn new(
        mut names: TextRow,
        header: TextRow,
        delimiter: Option<u8>,
        dialect: &'a Dialect,
        remarks: &'a mut Remarks,
    ) -> Builder<'a> {
        if names.is_comment() {
            // NumPy writes its header as a comment.
            names.cells[0] = names.cells[0].trim_start_matches(['#', ' ']).to_owned();
        }
        let needed = names.filled().last().map_or(1, |(last, _)| last + 1);
        // The first column is kept without a name, if it turns out to hold anything.
        let is_named = Vec::from_iter((0..needed).map(|i| i == 0 || !names.cells[i].is_empty()));
        let named = names.cells.into_iter().zip(&is_named).filter(|(_, is_named)| **is_named);
        let names = Vec::from_iter(named.map(|(name, _)| name));
        let columns = vec![CompactColumn::of(Type::Text, []); names.len()];
        Builder {
            table: TextTable { delimiter, names, columns, lines: Lines::default() },
            next_line: if delimiter.is_some() { line_after(&header) } else { header.line + 1 },
            dialect,
            remarks,
            header,
            is_named,
            last_label: String::new(),
            comment: None,
            blank_line: None,
        }
    }

    /// In a single column, a row without a value cannot be told from a blank line.
    fn is_single(&self) -> bool {
        self.table.names.iter().filter(|name| !name.is_empty()).count() == 1
            && (self.table.delimiter.is_none() || !self.table.names[0].is_empty())
    }

    fn add(&mut self, row: TextRow) -> Result<(), String> {
        let Dialect { by_program, empty_rows, comments, .. } = *self.dialect;
        let is_workbook = self.table.delimiter.is_none();
        let fits = match is_workbook {
            true => row.filled().count() > 1 || self.is_single(),
            false => row.cells.len() >= self.is_named.len(),
        };
        let is_value = || self.is_single() && row.cells.len() == 1;
        let is_dash = || is_value() && row.is_rule() && row.cells[0].chars().count() == 1;
        // Right under the header, a dash may as well say that there is no unit.
        let is_blank = match row.is_empty() {
            true => empty_rows.is_some() || !(is_value() || by_program && fits),
            false => self.table.columns[0].rows() == 0 && is_dash(),
        };
        if is_blank {
            return Ok(());
        }
        let is_data = if row.is_empty() {
            true
        } else if row.is_comment() {
            by_program && fits && !self.is_single()
        } else if row.is_rule() {
            is_dash()
        } else {
            // Files that were joined end to end repeat their header.
            row.cells != self.header.cells
        };
        self.add_blank_lines(row.line)?;
        self.next_line = if is_workbook { row.line + 1 } else { line_after(&row) };
        if is_data {
            self.remarks.is_revised |= row.is_comment() || row.is_rule();
            self.check(&row)?;
            return self.push(&row);
        }
        if row.is_comment() && fits && comments.is_none() {
            self.comment.get_or_insert(row);
        }
        Ok(())
    }

    /// Deals with the lines without a value that come before `line`.
    fn add_blank_lines(&mut self, line: usize) -> Result<(), String> {
        let Dialect { by_program, empty_rows, .. } = *self.dialect;
        for line in self.next_line..line {
            if empty_rows == Some(EmptyRows::Keep) || by_program && self.is_single() {
                self.remarks.is_revised = true;
                self.push(&TextRow { line, ..TextRow::default() })?;
            } else if empty_rows.is_none() && self.is_single() {
                self.blank_line.get_or_insert(line);
            }
        }
        Ok(())
    }

    fn check(&self, row: &TextRow) -> Result<(), String> {
        let (line, above, needed) = (row.line, self.header.line, self.is_named.len());
        if let Some((i, cell)) = row.filled().find(|(i, _)| self.is_named.get(*i) != Some(&true)) {
            let mut advice = match self.table.delimiter {
                Some(b',') if i >= self.header.cells.len() => {
                    "name it, or if a comma is part of a value, save the file with semicolons"
                }
                Some(_) => "name it, or set `delimiter` or `header`",
                None => "name it, or set `header`",
            }
            .to_owned();
            if row.cells.len() == self.header.cells.len() + 1 && !self.dialect.by_program {
                advice +=
                    "; but if it is the first column that has no name, write `row_names: true`";
            }
            return Err(format!(
                "line {line} has `{cell}` in column {}, \
                 which the header on line {above} does not name: {advice}",
                i + 1
            ));
        }
        if row.cells.len() < needed && self.table.delimiter.is_some() {
            return Err(format!(
                "line {line} has {} of the {needed} cells that the header on line {above} names: \
                 complete the row, with empty cells if need be, or remove it",
                row.cells.len()
            ));
        }
        Ok(())
    }

    fn push(&mut self, row: &TextRow) -> Result<(), String> {
        let TextTable { columns, lines, delimiter, .. } = &mut self.table;
        if delimiter.is_none() && columns[0].rows() * columns.len() > MAX_CELLS {
            return Err(format!("it has more than the limit of {MAX_CELLS} cells"));
        }
        lines.note(columns[0].rows(), row.line);
        let named = (0..self.is_named.len()).filter(|i| self.is_named[*i]);
        for (column, i) in columns.iter_mut().zip(named) {
            column.push(Cell::Text(row.cells.get(i).map_or("", String::as_str)));
        }
        row.filled().next().map_or("", |(_, label)| label).clone_into(&mut self.last_label);
        Ok(())
    }

    fn finish(mut self, last_line: usize) -> Result<TextTable, String> {
        // Editors leave blank lines at the end, so those are no cause for doubt.
        let blank_line = self.blank_line;
        self.add_blank_lines(last_line + 1)?;
        let Builder { mut table, dialect, remarks, last_label, comment, .. } = self;
        if table.names[0].is_empty() && table.columns[0].cells().all(|cell| cell == Cell::Text(""))
        {
            table.names.remove(0);
            table.columns.remove(0);
        } else if table.names[0].is_empty() {
            table.names[0] = "index".into();
        }
        require_distinct(table.names.iter().map(String::as_str))?;
        let comment = comment.map(|row| row.comment_doubt());
        remarks.doubts.extend(comment.map(|(cause, remedy)| dialect.doubt(&cause, remedy)));
        remarks.doubts.extend(blank_line.filter(|_| table.names.len() == 1).map(|line| {
            format!(
                "line {line} has no value and is left out, as are any others like it: write \
                 `empty_rows: keep` if they are missing values, or `empty_rows: skip` if not"
            )
        }));
        let is_total =
            ["total", "totals", "grandtotal", "sum"].contains(&fold(&last_label).as_str());
        remarks.warnings.extend((is_total && !dialect.by_program).then(|| {
            format!("the last row, `{last_label}`, is read as data: remove it if it is a sum")
        }));
        Ok(table)
    }
}
