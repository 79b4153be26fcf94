//! What a task gives back.

use serde::Serialize;

use crate::table::{Cell, Table, Type, Values};

/// A documented column.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct ColumnSpec {
    pub name: &'static str,
    #[serde(rename = "type")]
    pub kind: Type,
    pub description: &'static str,
}

impl ColumnSpec {
    pub const fn new(name: &'static str, kind: Type, description: &'static str) -> ColumnSpec {
        ColumnSpec { name, kind, description }
    }
}

/// A documented table. A column that stands for several is written `<species>`.
#[derive(Clone, Copy, Debug)]
pub struct TableSpec {
    /// Empty for the main table.
    #[cfg_attr(not(test), expect(dead_code, reason = "only `schemas/` shows it"))]
    pub name: &'static str,
    pub columns: &'static [ColumnSpec],
}

/// A task's result. All of it is cached, so no part may name a stage, a path or a time.
#[derive(Debug, Default)]
pub struct Output {
    /// By name, empty for the main table. A point without a value may leave its details out.
    pub tables: Vec<(String, Table)>,
    /// Published as `STAGE.SUFFIX`, by suffix.
    pub files: Vec<(String, Vec<u8>)>,
    /// Shown on every run. Points with the same text share one message, with their count.
    pub warnings: Vec<String>,
    /// Expectations that the result does not meet. They fail the run, but the tables stand.
    pub unmet: Vec<String>,
}

impl Output {
    pub fn main(table: Table) -> Output {
        Output::default().detail("", table)
    }

    /// The row of one point. A status other than `ok` says why it has no value, in a warning too.
    pub fn row(columns: &[ColumnSpec], status: &str, cells: &[(&str, Cell)]) -> Output {
        debug_assert!(cells.iter().all(|(name, _)| columns.iter().any(|c| c.name == *name)));
        let table = table_of(columns, &[(status, cells)]);
        match status {
            "ok" => Output::main(table),
            _ => Output::main(table).warn(format!("no value, with the status `{status}`")),
        }
    }

    pub fn detail(mut self, name: &str, table: Table) -> Output {
        self.tables.push((name.to_owned(), table));
        self
    }

    pub fn file(mut self, suffix: &str, bytes: Vec<u8>) -> Output {
        self.files.push((suffix.to_owned(), bytes));
        self
    }

    pub fn warn(mut self, warning: impl Into<String>) -> Output {
        self.warnings.push(warning.into());
        self
    }
}

/// The column `status`, then `columns`, which are null where a row gives no cell.
pub fn table_of(columns: &[ColumnSpec], rows: &[StatusRow]) -> Table {
    let statuses = Vec::from_iter(rows.iter().map(|(status, _)| status.to_string()));
    let column = |column: &ColumnSpec| {
        let mut values = Values::empty(column.kind);
        for (_, cells) in rows {
            let cell = cells.iter().find(|(name, _)| *name == column.name);
            values.push(cell.map_or(Cell::Null, |(_, cell)| *cell));
        }
        (column.name, values)
    };
    [("status", statuses.into())].into_iter().chain(columns.iter().map(column)).collect()
}

type StatusRow<'a> = (&'a str, &'a [(&'a str, Cell<'a>)]);

/// Why a task has no result. It is never cached.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure(pub String);

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Failure {
        Failure(error.to_string())
    }
}

/// A file that is drawn from a stage's tables.
pub struct Rendering {
    pub suffix: &'static str,
    /// Whether every build of sispipe gives the same bytes.
    pub has_fixed_bytes: bool,
    /// Whether a check passes without it.
    pub is_optional: bool,
}

/// An expectation with its verdict, in words for a report.
pub struct Expectation {
    /// As the stage's messages name it: `within_sigma: 4`.
    pub label: String,
    /// What is compared with what.
    pub subject: String,
    pub numbers: String,
    pub is_met: bool,
    /// What the stage said of it.
    pub messages: Vec<String>,
}
