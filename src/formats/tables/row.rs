//! A row of a text file or a workbook, as cells of text.

use super::dialect::{is_missing, is_number};

/// How many rows show a file's layout.
pub const SAMPLE: usize = 200;

#[derive(Default)]
pub struct TextRow {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether its first cell is in quotation marks.
    pub is_quoted: bool,
    /// Whether it is data even if it starts with `#`.
    pub is_data: bool,
}

impl TextRow {
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(String::as_str).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        self.filled().next().is_none()
    }

    pub fn has_number(&self) -> bool {
        self.filled().any(|(_, cell)| is_number(cell))
    }

    /// Whether it could be the header above `row`. Programs leave their row labels unnamed.
    pub fn names_the_cells_of(&self, row: &TextRow) -> bool {
        let is_named = |i: usize| self.cells.get(i).is_some_and(|name| !name.is_empty());
        self.filled().all(|(_, cell)| !is_number(cell) && !is_missing(cell))
            && row.filled().all(|(i, _)| i == 0 || is_named(i))
    }

    /// Dashes alone are a rule under the header, or say that the columns have no units.
    pub fn is_rule(&self) -> bool {
        self.filled().all(|(_, cell)| cell.chars().all(|c| "-–—".contains(c)))
    }

    pub fn is_comment(&self) -> bool {
        let rest = self.cells[0].strip_prefix('#').filter(|_| !self.is_data);
        rest.is_some_and(|rest| rest.chars().next().is_none_or(|c| c == ' ' || c == '#'))
    }

    /// The doubt about a comment that has as many cells as the data, and what settles it.
    pub fn comment_doubt(&self) -> (String, &'static str) {
        let (line, first) = (self.line, &self.cells[0]);
        (
            format!(
                "line {line}, which starts with `{first}`, is left out as a comment, as are any others like it"
            ),
            "write `comments: false` if such rows are data, or `comments: true` if not",
        )
    }
}

pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}
