//! Columns of numbers in a sheet, against a column of increasing times.

use itertools::Itertools;

use super::array::MAX_TITLE;
use super::dialect::is_number;
use super::imported::fold;
use super::row::TextRow;
use super::sheet::{Read, Sheet, SheetCell};
use crate::text::suggest;

/// The numbers in each of the named columns, the first of which holds the times.
pub fn read_series<'a>(sheet: &'a Sheet, names: &[String]) -> Read<'a, Vec<Vec<f64>>> {
    let (header, rows) = split_at_header(sheet, names);
    sheet.confirm_header(header);
    let columns: Vec<usize> = names.iter().map(|name| column(header, name)).try_collect()?;
    let rows = rows.iter().filter(|row| !row.is_comment() && row.cells != header.cells);
    let rows = Vec::from_iter(rows);
    if rows.is_empty() {
        let first = SheetCell { row: header, column: columns[0] };
        return first.refuse("it has no rows under its header", "add a time and its value");
    }
    for &row in &rows {
        let is_unnamed = |column| SheetCell { row: header, column }.text().is_empty();
        if let Some((column, text)) = row.filled().find(|(at, _)| *at > 0 && is_unnamed(*at)) {
            let help = "name it, or if a comma is part of a value, save with semicolons";
            return SheetCell { row, column }
                .refuse(format!("`{text}` is in no named column"), help);
        }
    }
    let cells = columns.iter().cartesian_product(&rows);
    let cells = Vec::from_iter(cells.map(|(&column, row)| SheetCell { row, column }));
    let numbers = sheet.numbers(&cells)?;
    if let Some(row) = (1..rows.len()).find(|&row| numbers[row] <= numbers[row - 1]) {
        let (time, before) = (cells[row].text(), cells[row - 1].text());
        let message = format!("the times do not increase: {time} follows {before}");
        return cells[row].refuse(message, "sort the rows by time, and keep one for each time");
    }
    Ok(numbers.chunks(rows.len()).map(Vec::from).collect())
}

/// The header is the row with most of the names, or with none the last above the numbers.
fn split_at_header<'a>(sheet: &'a Sheet, names: &[String]) -> (&'a TextRow, &'a [TextRow]) {
    let has_numbers = |row: &TextRow| row.cells.iter().any(|cell| is_number(cell));
    let top = || sheet.rows.iter().take(MAX_TITLE);
    let found =
        |row: &TextRow| names.iter().take(2).filter(|n| !matching(row, n).is_empty()).count();
    let named = [2, 1].into_iter().find_map(|count| top().position(|row| found(row) >= count));
    let at = named.unwrap_or_else(|| top().position(has_numbers).unwrap_or(0).saturating_sub(1));
    (&sheet.rows[at], &sheet.rows[at + 1..])
}

/// The columns with just this heading, or else with one that differs in case or punctuation.
fn matching(header: &TextRow, name: &str) -> Vec<usize> {
    let exact = Vec::from_iter(header.cells.iter().positions(|heading| heading == name));
    let folded = fold(name);
    match exact.is_empty() && !folded.is_empty() {
        true => header.cells.iter().positions(|heading| fold(heading) == folded).collect(),
        false => exact,
    }
}

fn column<'a>(header: &'a TextRow, name: &str) -> Read<'a, usize> {
    let cell = |column| SheetCell { row: header, column };
    match matching(header, name)[..] {
        [column] => Ok(column),
        [] => {
            let help = suggest(name, header.filled().map(|(_, heading)| heading));
            cell(0).refuse(format!("it has no column `{name}`"), help)
        }
        [_, second, ..] => {
            cell(second).refuse(format!("two columns are named `{name}`"), "rename one")
        }
    }
}
