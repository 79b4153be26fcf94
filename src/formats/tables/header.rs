//! Finding the row that names the columns, among the first rows of a file.

use itertools::Itertools;

use super::Dialect;
use super::row::TextRow;

/// The header is the row of words above the data that names all their cells. What stands above it
/// is a title.
pub fn find(rows: &[TextRow], doubts: &mut Vec<String>) -> Result<usize, String> {
    let numeric = || (0..rows.len()).filter(|i| rows[*i].has_number() && !rows[*i].is_comment());
    // A title may hold numbers too, but is narrower than the data.
    let width = |i: &usize| rows[*i].filled().last().map_or(0, |(column, _)| column);
    let mut widths: Vec<_> = numeric().map(|i| width(&i)).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied();
    let filled = |end| (0..end).filter(|i| !rows[*i].is_empty());
    let Some(data) = numeric().find(|i| Some(width(i)) >= usual) else {
        let fullest = filled(rows.len()).rev().max_by_key(|i| rows[*i].filled().count());
        let short = filled(rows.len()).next().filter(|first| has_row_names(&rows[*first..]));
        return Ok(short.filter(|at| rows[*at].is_quoted).or(fullest).unwrap_or(0));
    };
    let mut headers: Vec<_> =
        filled(data).filter(|i| rows[*i].names_the_cells_of(&rows[data])).collect();
    if headers.iter().any(|i| !rows[*i].is_comment()) {
        headers.retain(|i| !rows[*i].is_comment());
    }
    // The first rows under R's header may hold no number, and so look like headers themselves.
    let short = filled(data).find(|&at| has_row_names(&rows[at..]));
    if let Some(at) = short
        .filter(|at| headers.is_empty() || rows[at + 1].is_quoted && rows[at + 1].cells[0] == "1")
    {
        return Ok(at);
    }
    match (&headers[..], filled(data).next_back()) {
        (&[.., before, last], _) if !rows[last].is_comment() => {
            let (above, line) = (rows[before].line, rows[last].line);
            let both = format!("lines {above} and {line} could both be the header");
            if above + 1 == line && width(&data) > 0 {
                return Err(format!(
                    "{both}: say which with `header: {line}`, and remove any row of units below it"
                ));
            }
            if (before..last).filter(|i| !rows[*i].is_empty()).count() == line - above {
                doubts.push(format!("{both}, and all above the second is left out: write `header: {line}` to confirm that, or the line of the header"));
            }
            Ok(last)
        }
        (&[.., last], _) => Ok(last),
        ([], Some(above)) if !rows[above].has_number() => Ok(above),
        _ => Err(format!(
            "no header stands above the numbers on line {}: add a line of column names, \
             or say where it is, as in `header: 1`",
            rows[data].line
        )),
    }
}

/// Whether the first row is a header that leaves out the first column, as R's `write.table` does:
/// each row below has one more cell, and a name of its own.
fn has_row_names(rows: &[TextRow]) -> bool {
    let Some((header, below)) = rows.split_first() else { return false };
    let below = || {
        below.iter().filter(|row| !row.is_empty() && !row.is_comment() && row.cells != header.cells)
    };
    let width = header.cells.len();
    header.filled().count() == width
        && !header.is_comment()
        && !header.has_number()
        && below().all(|row| row.cells.len() == width + 1 && !row.cells[0].is_empty())
        && below().any(|row| !row.cells[width].is_empty())
        && below().map(|row| &row.cells[0]).all_unique()
}

/// Gives the header, which is the first of the `rows`, an empty cell above any row names. The
/// last column could as well be the one without a name, so there may be a doubt.
pub fn align(rows: &mut [TextRow], delimiter: Option<u8>, dialect: &Dialect) -> Option<String> {
    let below = || rows[1..].iter().filter(|row| !row.is_empty() && !row.is_comment());
    let are_quoted = below().all(|row| row.is_quoted);
    let are_numbered = below().all(|row| row.cells[0].bytes().all(|b| b.is_ascii_digit()));
    // Between commas, one more cell is more often half of a number.
    let is_possible = delimiter.is_some_and(|delimiter| delimiter != b',' || are_quoted);
    if !dialect.row_names.unwrap_or_else(|| is_possible && has_row_names(rows)) {
        return None;
    }
    let header = &mut rows[0];
    header.cells.insert(0, String::new());
    (dialect.row_names.is_none() && !(are_quoted && are_numbered)).then(|| {
        format!(
            "the header on line {} is one cell short, so the first column is taken for row names \
             and the second for `{}`",
            header.line, header.cells[1]
        )
    })
}
