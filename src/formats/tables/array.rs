//! An array of numbers in a sheet: in long form, or as a matrix or a vector.
//!
//! Labels are matched by name. Only rows or columns that have none are taken in order.

use std::collections::HashMap;

use itertools::Itertools;

use super::axis::Axis;
use super::dialect::is_number;
use super::imported::fold;
use super::row::TextRow;
use super::sheet::{Read, Sheet, SheetCell};
use crate::collections::Sorted;
use crate::text::{counted, quoted, suggest};

/// The position of a cell along each axis, from 0.
type Placed<'a> = Vec<(Vec<u32>, SheetCell<'a>)>;

/// How many rows may stand above a header.
pub(super) const MAX_TITLE: usize = 200;

/// The entries that are not 0, each with its position along the `axes`. Among several columns
/// of values, `column` is meant, or else that with the array's `name`.
pub fn read_array<'a>(
    sheet: &'a Sheet,
    name: &str,
    axes: &[Axis],
    column: Option<&str>,
) -> Read<'a, Vec<(Vec<u32>, f64)>> {
    let reader = SheetReader { name, axes, column };
    let (positions, cells): (Vec<_>, Vec<_>) = reader.place(sheet)?.into_iter().unzip();
    let entries = positions.into_iter().zip(sheet.numbers(&cells)?);
    Ok(entries.filter(|(_, value)| *value != 0.0).collect())
}

struct SheetReader<'b> {
    name: &'b str,
    axes: &'b [Axis<'b>],
    column: Option<&'b str>,
}

fn cell(row: &TextRow, column: usize) -> SheetCell<'_> {
    SheetCell { row, column }
}

/// A cell's text, less the mark of a header that is written as a comment, as NumPy does.
fn heading(cell: SheetCell<'_>) -> &str {
    cell.text().trim_start_matches(['#', ' '])
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && !is_number(text)
}

fn are_mostly_words(cells: &[SheetCell]) -> bool {
    let filled = || cells.iter().map(|cell| cell.text()).filter(|text| !text.is_empty());
    2 * filled().filter(|text| is_word(text)).count() > filled().count()
}

fn column_of<'a>(rows: &[Vec<SheetCell<'a>>], column: usize) -> Vec<SheetCell<'a>> {
    rows.iter().map(|row| row[column]).collect()
}

impl SheetReader<'_> {
    fn place<'a>(&self, sheet: &'a Sheet) -> Read<'a, Placed<'a>> {
        let mut top = sheet.rows.iter().enumerate().take(MAX_TITLE);
        if let Some((at, columns)) = top.find_map(|(at, row)| Some((at, self.index_columns(row)?)))
        {
            sheet.confirm_header(&sheet.rows[at]);
            return self.long_form(&sheet.rows[at], &columns, &sheet.rows[at + 1..]);
        }
        let (grid, first) = (self.without_notes(self.grid(&sheet.rows)), cell(&sheet.rows[0], 0));
        match (self.axes, self.column) {
            _ if grid.is_empty() => first.refuse("it holds no numbers", "add the array's values"),
            ([axis], _) => self.vector(&grid, axis),
            ([down, across], None) => self.matrix(&grid, down, across),
            _ => first.refuse("it is not in long form", self.long_form_help()),
        }
    }

    fn long_form_help(&self) -> String {
        let names = Vec::from_iter(self.axes.iter().map(|axis| axis.name));
        format!("long form has a header with the columns {} and one of values", quoted(&names))
    }

    fn is_label(&self, text: &str) -> bool {
        self.axes.iter().any(|axis| axis.has(text))
    }

    /// The column of each axis, if the row is the header of long form.
    fn index_columns(&self, row: &TextRow) -> Option<Vec<usize>> {
        let names = || (0..row.cells.len()).map(|column| heading(cell(row, column)));
        let find = |axis: &Axis| {
            let is_alike = |name: &str| fold(name) == fold(axis.name) && !self.is_label(name);
            names().position(|name| name == axis.name).or_else(|| names().position(is_alike))
        };
        let columns: Vec<usize> = self.axes.iter().map(find).collect::<Option<_>>()?;
        // A single column of values may have any heading.
        (columns.iter().all_unique() && row.filled().count() > 1).then_some(columns)
    }

    fn long_form<'a>(
        &self,
        header: &'a TextRow,
        columns: &[usize],
        rows: &'a [TextRow],
    ) -> Read<'a, Placed<'a>> {
        let is_entry = |row: &&TextRow| !row.is_comment() && row.cells != header.cells;
        let rows = rows.iter().filter(is_entry).collect_vec();
        if rows.is_empty() {
            return cell(header, 0).refuse("it has no rows", "add them, or write 0 for the array");
        }
        let is_note = |column| rows.iter().all(|row| !is_number(cell(row, column).text()));
        let others = header.filled().map(|(column, _)| column).filter(|c| !columns.contains(c));
        let mut others = others.map(|column| cell(header, column)).collect_vec();
        if others.len() > 1 {
            others.retain(|heading| !is_note(heading.column) || self.is_wanted(heading.text()));
        }
        if others.is_empty() {
            return cell(header, 0).refuse("no column holds the values", self.long_form_help());
        }
        let values = others[self.value_column(&others)?].column;
        let (mut placed, mut lines) = (Vec::new(), HashMap::new());
        for row in rows {
            let is_unnamed = |column| column > 0 && cell(header, column).text().is_empty();
            if let Some((column, text)) = row.filled().find(|(column, _)| is_unnamed(*column)) {
                let help = "name it, or if a comma is part of a value, save with semicolons";
                return cell(row, column).refuse(format!("`{text}` is in no named column"), help);
            }
            let labels = self.axes.iter().zip(columns);
            let labels = labels.map(|(axis, &column)| self.position(cell(row, column), axis));
            let positions: Vec<u32> = labels.collect::<Read<_>>()?;
            if let Some(line) = lines.insert(positions.clone(), row.line) {
                let entry = columns.iter().map(|&column| cell(row, column).text()).join(", ");
                let message = format!("the entry `{entry}` is repeated from line {line}");
                return cell(row, columns[0]).refuse(message, "keep one of them, or their sum");
            }
            placed.push((positions, cell(row, values)));
        }
        Ok(placed)
    }

    fn is_wanted(&self, heading: &str) -> bool {
        fold(heading) == fold(self.column.unwrap_or(self.name))
    }

    /// Which of the `headings` stands above the values.
    fn value_column<'a>(&self, headings: &[SheetCell<'a>]) -> Read<'a, usize> {
        let names = || headings.iter().map(|cell| cell.text());
        let wanted = self.column.unwrap_or(self.name);
        let found = names().position(|name| name == wanted);
        let found = found.or_else(|| names().position(|name| self.is_wanted(name)));
        match (found, self.column) {
            (Some(found), _) if names().filter(|n| *n == headings[found].text()).count() > 1 => {
                headings[found].refuse(format!("two columns are named `{wanted}`"), "rename one")
            }
            (Some(found), _) => Ok(found),
            (None, None) if headings.len() == 1 => Ok(0),
            (None, None) => headings[0].refuse(
                format!("any of {} could hold the values", quoted(&names().collect_vec())),
                format!("name that column `{wanted}`, or write `{{ file: …, column: … }}`"),
            ),
            (None, Some(_)) => {
                headings[0].refuse(format!("it has no column `{wanted}`"), suggest(wanted, names()))
            }
        }
    }

    /// The rows, all of one length, without titles, comments and empty columns.
    fn grid<'a>(&self, rows: &'a [TextRow]) -> Vec<Vec<SheetCell<'a>>> {
        let has_label = |row: &TextRow| row.filled().any(|(_, text)| self.is_label(text));
        let is_header = |row: &TextRow| row.filled().count() > 1 && has_label(row);
        let rows = Vec::from_iter(rows.iter().filter(|row| !row.is_comment() || is_header(row)));
        let Some(last) = rows.iter().rfind(|row| row.has_number()) else { return Vec::new() };
        let first_column = |row: &TextRow| row.filled().next().map(|(column, _)| column);
        let is_title = |(row, next): &(&&TextRow, &&TextRow)| {
            let is_narrow = match row.filled().count() {
                1 => first_column(row) <= first_column(last) && self.column.is_none(),
                // A header may leave out its corner.
                count => count + 1 < last.filled().count(),
            };
            let has_word = row.filled().any(|(_, text)| is_word(text));
            has_word && !has_label(row) && (is_narrow || !next.has_number())
        };
        let rows = &rows[rows.iter().tuple_windows().take_while(is_title).count()..];
        let columns = rows.iter().flat_map(|row| row.filled()).map(|(column, _)| column);
        let columns = columns.unique().ordered().collect_vec();
        // Files that were joined end to end repeat their header.
        let is_repeat =
            |at: usize| at > 0 && !rows[0].has_number() && rows[at].cells == rows[0].cells;
        let kept = (0..rows.len()).filter(|&at| !is_repeat(at));
        kept.map(|at| columns.iter().map(|&column| cell(rows[at], column)).collect()).collect()
    }

    /// If a column of words has the rows' labels, puts it first and drops the other such columns.
    fn without_notes<'a>(&self, grid: Vec<Vec<SheetCell<'a>>>) -> Vec<Vec<SheetCell<'a>>> {
        let Some((header, body)) = grid.split_first() else { return grid };
        let has_no_numbers = |c: &usize| body.iter().all(|row| !is_number(row[*c].text()));
        let has_labels = |c: &usize| body.iter().any(|row| self.is_label(row[*c].text()));
        let Some(side) = (0..header.len()).filter(has_no_numbers).find(has_labels) else {
            return grid;
        };
        let is_note = |column: &usize| {
            let heading = header[*column].text();
            let is_foreign =
                is_word(heading) && !self.is_label(heading) && !self.is_wanted(heading);
            is_foreign && has_no_numbers(column) && !has_labels(column)
        };
        let others = (0..header.len()).filter(|column| *column != side && !is_note(column));
        let columns = [side].into_iter().chain(others).collect_vec();
        grid.iter().map(|row| columns.iter().map(|&column| row[column]).collect()).collect()
    }

    fn vector<'a>(&self, grid: &[Vec<SheetCell<'a>>], axis: &Axis) -> Read<'a, Placed<'a>> {
        let is_header = |row: &[SheetCell]| {
            let labels = row.iter().filter(|cell| axis.has(heading(**cell))).count();
            // Two rows of two numbers could as well have their labels at the side.
            2 * labels > row.len() && (row.len() > 2 || are_mostly_words(row))
        };
        let (labels, values) = match grid {
            [values] if !is_word(values[0].text()) => (None, values.clone()),
            [labels, values] if is_header(labels) => {
                let corner = usize::from(labels[0].text().is_empty() || is_word(values[0].text()));
                (Some(labels[corner..].to_vec()), values[corner..].to_vec())
            }
            _ => self.vector_in_columns(grid)?,
        };
        let positions = self.positions(labels.as_deref(), &values, axis, "value")?;
        Ok(positions.into_iter().map(|position| vec![position]).zip(values).collect())
    }

    /// The column of labels, if there is one, and that of values.
    fn vector_in_columns<'a>(
        &self,
        grid: &[Vec<SheetCell<'a>>],
    ) -> Read<'a, (Option<Vec<SheetCell<'a>>>, Vec<SheetCell<'a>>)> {
        let (first, width) = (&grid[0], grid[0].len());
        let has_header = grid.len() > 1 && !first.iter().skip(1).any(|cell| is_number(cell.text()));
        let has_header = has_header && (width > 1 || is_word(first[0].text()));
        let body = &grid[usize::from(has_header)..];
        let words = (0..width).find(|&column| are_mostly_words(&column_of(body, column)));
        if width > 1 && !has_header && (words != Some(0) || width > 2) {
            let help = format!("write one number a line; or else {}", self.long_form_help());
            return first[0].refuse(format!("it has {width} columns, and no header"), help);
        }
        let side = (width > 1).then(|| words.unwrap_or(0));
        let is_named = |column: &usize| !first[*column].text().is_empty();
        let others = (0..width).filter(|column| Some(*column) != side).filter(is_named);
        let others = others.collect_vec();
        let values = match has_header && !others.is_empty() {
            true => others[self.value_column(&others.iter().map(|&c| first[c]).collect_vec())?],
            false => width - 1,
        };
        Ok((side.map(|side| column_of(body, side)), column_of(body, values)))
    }

    fn matrix<'a>(
        &self,
        grid: &[Vec<SheetCell<'a>>],
        down: &Axis,
        across: &Axis,
    ) -> Read<'a, Placed<'a>> {
        let (first, width) = (&grid[0], grid[0].len());
        let corner = heading(first[0]);
        // R leaves out the corner, so that its header is one cell short.
        let is_short = !corner.is_empty() && first[width - 1].text().is_empty();
        // Labels that are numbers could be values, so only the corner shows such a header.
        let is_one_more = grid.len() == down.labels.len() + 1;
        let is_marked = !is_number(corner) && !down.has(corner) || is_short && is_one_more;
        let is_numbered = is_marked && first[1..].iter().any(|cell| self.is_label(cell.text()));
        let is_header = are_mostly_words(&first[1..]) || is_numbered;
        let has_header = is_header && grid.len() > 1;
        let body = &grid[usize::from(has_header)..];
        let has_corner = !self.is_label(corner) || width == across.labels.len() + 1;
        let has_side = are_mostly_words(&column_of(body, 0)) || has_header && has_corner;
        let side = usize::from(has_side && width > 1);
        let header =
            has_header.then(|| if is_short { &first[..width - side] } else { &first[side..] });
        let shape = [body.len(), width - side];
        let is_swapped = shape == [across.labels.len(), down.labels.len()] && shape[0] != shape[1];
        if is_swapped && !has_header {
            let [rows, columns] = [counted(shape[0], "row"), counted(shape[1], "column")];
            let message = format!("it is transposed, with {rows} and {columns}");
            return first[0].refuse(message, self.transposed_help());
        }
        let (labels, values) = (column_of(body, 0), &body[0][side..]);
        let columns = self.positions(header, values, across, "column")?;
        let names_columns = corner.split(['\\', '/']).next().map(str::trim) == Some(across.name);
        if has_header && names_columns {
            let message = format!("the header is transposed: it has `{}` in the rows", across.name);
            return first[0].refuse(message, self.transposed_help());
        }
        let rows = self.positions(has_side.then_some(&labels), &labels, down, "row")?;
        if down.labels == across.labels && has_header != has_side && rows != columns {
            let (labelled, bare) = if has_side { ("rows", "columns") } else { ("columns", "rows") };
            return first[0].refuse(
                format!(
                    "the {labelled} are in another order than the labels, and the {bare} have none"
                ),
                format!("label the {bare} too"),
            );
        }
        let cells = body.iter().flat_map(|row| row[side..].iter().copied());
        let positions = rows.iter().cartesian_product(&columns).map(|(row, at)| vec![*row, *at]);
        Ok(positions.zip(cells).collect())
    }

    fn transposed_help(&self) -> String {
        let names = || self.axes.iter().map(|axis| axis.name);
        let (name, first) = (self.name, self.axes[0].name);
        let swapped = names().rev().join("_");
        format!(
            "the rows are for the first index, `{first}`: transpose the file, \
             or call the array `{name}_{swapped}`"
        )
    }

    /// Where each of `cells` lies along an axis that they must fill: by its label, or in order.
    fn positions<'a>(
        &self,
        labels: Option<&[SheetCell<'a>]>,
        cells: &[SheetCell<'a>],
        axis: &Axis,
        noun: &str,
    ) -> Read<'a, Vec<u32>> {
        let (name, count) = (axis.name, axis.labels.len());
        let Some(labels) = labels else {
            if cells.len() == count {
                return Ok((0..count as u32).collect());
            }
            return cells[count.min(cells.len() - 1)].refuse(
                format!("it has {}, and `{name}` has {count}", counted(cells.len(), noun)),
                format!("give a {noun} for each `{name}`; {}", self.long_form_help()),
            );
        };
        let (mut positions, mut is_seen) = (Vec::new(), vec![false; count]);
        for &label in labels {
            let position = self.position(label, axis)?;
            if std::mem::replace(&mut is_seen[position as usize], true) {
                let message = format!("the label `{}` is repeated", label.text());
                return label.refuse(message, format!("give each `{name}` one {noun}"));
            }
            positions.push(position);
        }
        match is_seen.iter().position(|is_seen| !is_seen) {
            None => Ok(positions),
            Some(missing) => labels.last().unwrap_or(&cells[0]).refuse(
                format!("it has no {noun} for `{}`", axis.labels[missing]),
                format!(
                    "add one; only long form may leave zeros out, and {}",
                    self.long_form_help()
                ),
            ),
        }
    }

    fn position<'a>(&self, label: SheetCell<'a>, axis: &Axis) -> Read<'a, u32> {
        let (text, name) = (heading(label), axis.name);
        if let Some(position) = axis.position(text) {
            return Ok(position);
        }
        if let Some(other) = self.axes.iter().find(|other| other.has(text)) {
            let message = format!("`{text}` is a label of `{}`, and not of `{name}`", other.name);
            let help =
                format!("the header may be transposed; in a matrix, {}", self.transposed_help());
            return label.refuse(message, help);
        }
        let mut help = match axis.labels.iter().zip(1..).all(|(label, n)| *label == n.to_string()) {
            true => format!("`{name}` runs from 1 to {}", axis.labels.len()),
            false => suggest(text, axis.labels),
        };
        if !label.row.has_number() && !help.ends_with('?') {
            help += &format!("; {}", self.long_form_help());
        }
        match text {
            "" => label.refuse(format!("a label of `{name}` is missing"), help),
            _ => label.refuse(format!("`{text}` is no label of `{name}`"), help),
        }
    }
}
