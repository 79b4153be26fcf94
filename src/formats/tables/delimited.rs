//! Splitting text into rows of cells.

use super::Dialect;
use super::row::{SAMPLE, TextRow, trimmed};
use crate::collections::SortedMap;

/// Of two that split a file equally well the earlier wins: commas also occur inside numbers.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];

/// The rows of the lines that are not blank, and the delimiter that parts their cells.
pub fn rows(text: &str, dialect: &Dialect) -> (impl Iterator<Item = Result<TextRow, String>>, u8) {
    // Excel's own mark of the delimiter is a first line `sep=;`.
    let first = text.lines().next().unwrap_or_default().trim_matches('"');
    let marked =
        first.strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
    let skipped =
        dialect.header.map_or(usize::from(marked.is_some()), |line| line.saturating_sub(1));
    let start: usize = text.split_inclusive('\n').take(skipped).map(str::len).sum();
    let text = Some(&text[start..]).filter(|text| text.contains(char::is_alphanumeric));
    let text = text.unwrap_or_default();
    let delimiter = dialect.delimiter.or(marked).unwrap_or_else(|| detect(text));
    (records(text, delimiter, skipped + 1), delimiter)
}

/// The records that are not blank, with their cells trimmed.
fn records(
    text: &str,
    delimiter: u8,
    from: usize,
) -> impl Iterator<Item = Result<TextRow, String>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(text.as_bytes());
    let (mut record, mut end, mut next_line) = (csv::StringRecord::new(), 0, from);
    let all = std::iter::from_fn(move || {
        // Flexible records from text in memory cannot fail to read.
        reader.read_record(&mut record).ok().filter(|more| *more)?;
        let start = std::mem::replace(&mut end, reader.position().byte() as usize);
        let raw = &text.as_bytes()[start..end];
        let count = |byte: u8| raw.iter().filter(|b| **b == byte).count();
        let blank = raw.iter().take_while(|b| **b == b'\n').count();
        let (line, is_quoted) = (next_line + blank, raw[blank..].starts_with(b"\""));
        next_line += count(b'\n');
        if record.as_slice().contains('\n') && count(b'"') % 2 == 1 {
            return Some(Err(format!("a quotation mark on line {line} is never closed")));
        }
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        let mut cells: Vec<_> = cells.map(unquoted).collect();
        if delimiter == b' ' && cells.len() > 1 && cells[0] == "#" {
            let name = cells.remove(1);
            cells[0] = format!("# {name}");
        }
        Some(Ok(TextRow { line, cells, is_quoted, is_data: false }))
    });
    let is_blank = |row: &TextRow| row.is_empty() && row.cells.len() <= usize::from(!row.is_quoted);
    all.filter(move |record| !record.as_ref().is_ok_and(is_blank))
}

fn unquoted(cell: &str) -> String {
    let cell = trimmed(cell);
    // A space after the delimiter hides the quotation marks from the reader.
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).map_or(cell, trimmed).to_owned()
}

/// The delimiter that gives the most records the same number of cells.
fn detect(text: &str) -> u8 {
    let agreeing = |delimiter: &u8| {
        let mut widths = SortedMap::new();
        let sample =
            records(text, *delimiter, 1).flatten().filter(|row| !row.is_empty()).take(SAMPLE);
        for record in sample.filter(|record| record.cells.len() > 1 || record.has_number()) {
            *widths.get_or_insert(record.cells.len(), 0) += 1;
        }
        let usual = widths.into_iter().max_by_key(|(_, count)| *count);
        usual.filter(|(width, _)| *width > 1).map_or(0, |(_, count)| count)
    };
    let best = DELIMITERS.into_iter().rev().max_by_key(agreeing).filter(|best| agreeing(best) > 0);
    // Without any, the file has one column, which a tab does not split.
    // The quotation marks around R's row names show spaces even in a single row.
    let has_row_names =
        text.lines().nth(1).is_some_and(|l| l.starts_with('"') && l.contains("\" "));
    best.unwrap_or(if agreeing(&b' ') > 1 || has_row_names { b' ' } else { b'\t' })
}
