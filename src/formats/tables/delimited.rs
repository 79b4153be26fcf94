//! Splitting text into a header and rows of cells.

use std::collections::BTreeMap;

use super::Dialect;
use super::dialect::{is_missing, is_number};
use super::imported::require_distinct;

/// Of two that split a file equally well the earlier wins: commas also occur inside numbers.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];

/// How many records show the delimiter.
const SAMPLE: usize = 200;

pub struct TextRow {
    pub line: usize,
    pub cells: Vec<String>,
}

/// Named columns of text. Every row has a cell for each name.
pub struct TextTable {
    pub delimiter: u8,
    pub names: Vec<String>,
    pub rows: Vec<TextRow>,
}

impl TextRow {
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(String::as_str).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    pub fn has_number(&self) -> bool {
        self.filled().any(|(_, cell)| is_number(cell))
    }

    /// Whether it could be the header above `row`. Programs leave their row labels unnamed.
    fn names_the_cells_of(&self, row: &TextRow) -> bool {
        let is_named = |i: usize| self.cells.get(i).is_some_and(|name| !name.is_empty());
        self.filled().all(|(_, cell)| !is_number(cell) && !is_missing(cell))
            && row.filled().all(|(i, _)| i == 0 || is_named(i))
    }

    /// Dashes alone are a rule under the header, or say that the columns have no units.
    pub fn is_rule(&self) -> bool {
        self.filled().all(|(_, cell)| cell.chars().all(|c| "-–—".contains(c)))
    }

    pub fn is_comment(&self) -> bool {
        self.cells[0].starts_with('#')
            && self.cells[0][1..].chars().next().is_none_or(|c| c == ' ' || c == '#')
    }
}

/// The rows that hold anything, and the delimiter that parts their cells.
pub fn rows(text: &str, dialect: &Dialect) -> Result<(Vec<TextRow>, u8), String> {
    // Excel's own mark of the delimiter is a first line `sep=;`.
    let first = text.lines().next().unwrap_or_default().trim_matches('"');
    let marked =
        first.strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
    let skipped =
        dialect.header.map_or(usize::from(marked.is_some()), |line| line.saturating_sub(1));
    let start: usize = text.split_inclusive('\n').take(skipped).map(str::len).sum();
    let text = &text[start..];
    let delimiter = dialect.delimiter.or(marked).unwrap_or_else(|| detect(text));
    let rows = records(text, delimiter, skipped + 1).collect::<Result<Vec<_>, _>>()?;
    if rows.is_empty() || !text.contains(char::is_alphanumeric) {
        return Err(match dialect.header {
            Some(line) if line > 1 => format!("it holds nothing from line {line} on"),
            _ => "it is empty".into(),
        });
    }
    Ok((rows, delimiter))
}

pub fn split(text: &str, dialect: &Dialect) -> Result<TextTable, String> {
    let (mut rows, delimiter) = rows(text, dialect)?;
    let at = if dialect.header.is_some() { 0 } else { find_header(&rows)? };
    let mut header = rows.drain(..=at).next_back().expect("the header is one of the rows");
    // Files that were joined end to end repeat their header.
    rows.retain(|row| row.cells != header.cells && !row.is_comment() && !row.is_rule());
    if header.is_comment() {
        // NumPy writes its header as a comment.
        header.cells[0] = header.cells[0].trim_start_matches(['#', ' ']).to_owned();
    }
    grid(header, rows, delimiter)
}

/// The records that hold anything, with their cells trimmed.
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
        let line = next_line + raw.iter().take_while(|b| **b == b'\n').count();
        next_line += count(b'\n');
        if count(b'"') % 2 == 1 && record.as_slice().contains('\n') {
            return Some(Err(format!("a quotation mark on line {line} is never closed")));
        }
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).map(trimmed);
        let mut cells: Vec<_> = cells.collect();
        if delimiter == b' ' && cells.len() > 1 && cells[0] == "#" {
            let name = cells.remove(1);
            cells[0] = format!("# {name}");
        }
        Some(Ok(TextRow { line, cells }))
    });
    all.filter(|record| record.as_ref().map_or(true, |record| record.filled().next().is_some()))
}

fn trimmed(cell: &str) -> String {
    let is_blank = |c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}';
    let cell = cell.trim_matches(is_blank);
    // A space after the delimiter hides the quotation marks from the reader.
    let inner = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).unwrap_or(cell).trim_matches(is_blank).to_owned()
}

/// The delimiter that gives the most records the same number of cells.
fn detect(text: &str) -> u8 {
    let agreeing = |delimiter: &u8| {
        let mut widths = BTreeMap::new();
        let sample = records(text, *delimiter, 1).take(SAMPLE).flatten();
        for record in sample.filter(|record| record.cells.len() > 1 || record.has_number()) {
            *widths.entry(record.cells.len()).or_insert(0) += 1;
        }
        let usual = widths.into_iter().max_by_key(|(_, count)| *count);
        usual.filter(|(width, _)| *width > 1).map_or(0, |(_, count)| count)
    };
    let best = DELIMITERS.into_iter().rev().max_by_key(agreeing).filter(|best| agreeing(best) > 0);
    // Without any, the file has one column, which a tab does not split.
    best.unwrap_or(if agreeing(&b' ') > 1 { b' ' } else { b'\t' })
}

/// The header is the row of words above the data that names all their cells. What stands above it
/// is a title.
fn find_header(rows: &[TextRow]) -> Result<usize, String> {
    let sample = &rows[..rows.len().min(SAMPLE)];
    let numeric =
        || (0..sample.len()).filter(|i| sample[*i].has_number() && !sample[*i].is_comment());
    // A title may hold numbers too, but is narrower than the data.
    let width = |i: &usize| sample[*i].filled().last().map_or(0, |(column, _)| column);
    let mut widths: Vec<_> = numeric().map(|i| width(&i)).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied();
    let Some(data) = numeric().find(|i| Some(width(i)) >= usual) else {
        let fullest = (0..sample.len()).rev().max_by_key(|i| sample[*i].filled().count());
        return Ok(fullest.unwrap_or(0));
    };
    let mut headers: Vec<_> =
        (0..data).filter(|i| rows[*i].names_the_cells_of(&rows[data])).collect();
    if headers.iter().any(|i| !rows[*i].is_comment()) {
        headers.retain(|i| !rows[*i].is_comment());
    }
    match headers[..] {
        [.., before, last]
            if rows[before].line + 1 == rows[last].line
                && !rows[last].is_comment()
                && width(&data) > 0 =>
        {
            Err(format!(
                "lines {} and {} could both be the header: say which with `header: {1}`, \
                 and remove any row of units below it",
                rows[before].line, rows[last].line
            ))
        }
        [.., last] => Ok(last),
        [] if data > 0 && !rows[data - 1].has_number() => Ok(data - 1),
        [] => Err(format!(
            "no header stands above the numbers on line {}: add a line of column names, \
             or say where it is, as in `header: 1`",
            rows[data].line
        )),
    }
}

fn grid(header: TextRow, mut rows: Vec<TextRow>, delimiter: u8) -> Result<TextTable, String> {
    let mut names = header.cells;
    if names[0].is_empty() && rows.iter().any(|row| !row.cells[0].is_empty()) {
        names[0] = "index".into();
    }
    let needed = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let is_named = |i: usize| names.get(i).is_some_and(|name| !name.is_empty());
    for row in &mut rows {
        let (line, above) = (row.line, header.line);
        if let Some((i, cell)) = row.filled().find(|(i, _)| !is_named(*i)) {
            let advice = match delimiter {
                b',' if i >= names.len() => {
                    "name it, or if a comma is part of a value, save the file with semicolons"
                }
                _ => "name it, or set `delimiter` or `header`",
            };
            return Err(format!(
                "line {line} has `{cell}` in column {}, \
                 which the header on line {above} does not name: {advice}",
                i + 1
            ));
        }
        if row.cells.len() < needed {
            return Err(format!(
                "line {line} has {} of the {needed} cells that the header on line {above} names: \
                 complete the row, with empty cells if need be, or remove it",
                row.cells.len()
            ));
        }
        let mut kept = (0..).map(is_named);
        row.cells.retain(|_| kept.next() == Some(true));
    }
    names.retain(|name| !name.is_empty());
    require_distinct(names.iter().map(String::as_str))?;
    Ok(TextTable { delimiter, names, rows })
}
