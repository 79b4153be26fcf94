//! How two tables differ.

use itertools::Itertools;

use super::{Cell, Table};
use crate::text::{counted, quoted};

const ROWS_SHOWN: usize = 10;

#[derive(Clone, Debug, PartialEq)]
pub enum Agreement {
    Identical,
    /// Numbers differ, but none by more than the tolerance.
    Close,
    /// A line for each of the first rows that differ.
    Different(Vec<String>),
}

/// How far two numbers may differ.
#[derive(Default)]
pub struct Tolerance {
    pub relative: f64,
    /// In these columns it is absolute for numbers below 1, which may have no digits to agree on.
    pub residual_columns: Vec<&'static str>,
}

/// Compares `new` with `old` row by row.
/// The columns `labels` name a row in the messages.
pub fn compare_tables(old: &Table, new: &Table, limit: &Tolerance, labels: &[String]) -> Agreement {
    let allowed = |column: &str, row: usize| {
        let Some([Cell::Float(a), Cell::Float(b)]) = cells([old, new], column, row) else {
            return 0.0;
        };
        let floor = if limit.residual_columns.contains(&column) { 1.0 } else { 0.0 };
        limit.relative * a.abs().max(b.abs()).max(floor)
    };
    compare_within([old, new], &allowed, labels)
}

fn cells<'a>([old, new]: [&'a Table; 2], column: &str, row: usize) -> Option<[Cell<'a>; 2]> {
    Some([old.column(column)?.get(row), new.column(column)?.get(row)])
}

/// The same, given by how much each column and row may differ. With infinity, any cells agree.
pub fn compare_within(
    [old, new]: [&Table; 2],
    allowed: &dyn Fn(&str, usize) -> f64,
    labels: &[String],
) -> Agreement {
    if !old.names().eq(new.names()) {
        let names = |table: &Table| quoted(&table.names().collect::<Vec<_>>());
        let line = format!("the columns were {} and are now {}", names(old), names(new));
        return Agreement::Different(vec![line]);
    }
    let (mut lines, mut differing, mut identical) = (Vec::new(), 0, true);
    if old.rows() != new.rows() {
        lines.push(format!("there were {} and are now {}", counted(old.rows(), "row"), new.rows()));
    }
    for row in 0..old.rows().min(new.rows()) {
        let columns = old.columns().iter().zip(new.columns());
        let cells = columns.map(|(a, b)| (&a.name, a.values.get(row), b.values.get(row)));
        let changed = cells.filter(|(_, a, b)| a != b).inspect(|_| identical = false);
        let beyond =
            changed.filter(|&(name, a, b)| !is_close(a, b, allowed(name, row))).collect_vec();
        differing += usize::from(!beyond.is_empty());
        if !beyond.is_empty() && differing <= ROWS_SHOWN {
            let label = |name: &String| Some(format!(", {name} = {}", new.column(name)?.get(row)));
            let text =
                |cell: Cell| if cell == Cell::Null { "null".into() } else { cell.to_string() };
            let change = |(name, a, b)| format!("{name} {} → {}", text(a), text(b));
            let changes = beyond.into_iter().map(change).join(", ");
            let labels: String = labels.iter().filter_map(label).collect();
            lines.push(format!("row {}{labels}: {changes}", row + 1));
        }
    }
    if differing > ROWS_SHOWN {
        lines.push(format!("{} differ in all", counted(differing, "row")));
    }
    match (lines.is_empty(), identical) {
        (false, _) => Agreement::Different(lines),
        (true, true) => Agreement::Identical,
        (true, false) => Agreement::Close,
    }
}

fn is_close(a: Cell, b: Cell, allowed: f64) -> bool {
    let distance = a.number().zip(b.number()).map_or(f64::INFINITY, |(a, b)| (a - b).abs());
    allowed > 0.0 && distance <= allowed
}
