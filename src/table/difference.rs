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
        let beyond = changed.filter(|&(name, a, b)| !is_close(name, a, b, limit)).collect_vec();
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

fn is_close(column: &str, a: Cell, b: Cell, tolerance: &Tolerance) -> bool {
    let (Cell::Float(a), Cell::Float(b)) = (a, b) else { return false };
    let floor = if tolerance.residual_columns.contains(&column) { 1.0 } else { 0.0 };
    (a - b).abs() <= tolerance.relative * a.abs().max(b.abs()).max(floor)
}
