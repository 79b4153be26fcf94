//! Finding, for each row of one table, the row of another that belongs to the same point.

use std::collections::HashMap;

use super::rowwise::{Rowwise, columns_read, conjuncts, no_column, require_numbers};
use super::{Failure, Shape};
use crate::expr::Expr;
use crate::table::{Cell, Column, NOISE, Table, Type, Values};
use crate::text::quoted;

/// One of the two tables, under the key that names it.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub role: &'static str,
    pub shape: &'a Shape,
    pub table: &'a Table,
}

impl<'a> Side<'a> {
    /// The points in place of the table, for a match before any work.
    pub fn planned(role: &'static str, shape: &'a Shape) -> Option<Side<'a>> {
        Some(Side {
            role,
            shape,
            table: shape.points.as_deref().filter(|_| !shape.awaits_points())?,
        })
    }

    pub fn swept(&self) -> Vec<&'a str> {
        self.shape.swept.iter().map(String::as_str).collect()
    }

    fn has(&self, name: &str) -> bool {
        self.table.column(name).is_some()
    }

    fn tells_rows_apart_by(&self, name: &str) -> bool {
        self.shape.swept.iter().any(|swept| swept == name) || self.shape.is_from_no_sweep()
    }
}

/// How the rows of `from` find their partners in `to`.
pub struct Matching<'a> {
    from: Side<'a>,
    to: Side<'a>,
    /// The columns in which partners always agree.
    keys: Vec<&'a str>,
    /// The further columns that decide among several rows.
    narrowing: Vec<&'a str>,
}

impl<'a> Matching<'a> {
    /// `also` names further columns that must agree.
    pub fn new(from: Side<'a>, to: Side<'a>, also: &[&'a str]) -> Result<Matching<'a>, Failure> {
        for side in [from, to] {
            if let Some(name) = also.iter().find(|name| !side.has(name)) {
                return Err(no_column(name, &[side.table]));
            }
        }
        let (mut keys, mut narrowing) = (Vec::new(), Vec::new());
        for name in from.table.names().filter(|name| to.has(name)) {
            let swept = [from, to].iter().any(|side| side.shape.swept.iter().any(|s| s == name));
            let apart = [from, to].map(|side| side.tells_rows_apart_by(name));
            if also.contains(&name) || swept && apart == [true; 2] {
                keys.push(name);
            } else if swept
                || apart[0] && to.shape.has_parameter(name)
                || apart[1] && from.shape.has_parameter(name)
            {
                narrowing.push(name);
            }
        }
        Ok(Matching { from, to, keys, narrowing })
    }

    /// The columns that the match consults.
    pub fn columns(&self) -> Vec<&'a str> {
        [&self.keys[..], &self.narrowing].concat()
    }

    /// The rows of `from` that meet `condition`, each with its one partner. The condition reads
    /// the columns of `from`, and those of `to` that `from` lacks.
    pub fn pairs(&self, condition: Option<&Expr>) -> Result<Vec<[usize; 2]>, Failure> {
        let tables = [self.from.table, self.to.table];
        let is_text = |name: &str| tables[0].column(name).is_some_and(|v| v.kind() == Type::Text);
        let (mut own, mut joint) = (Vec::new(), Vec::new());
        for part in condition.map(conjuncts).unwrap_or_default() {
            let is_own = columns_read(part, &is_text).iter().all(|name| self.from.has(name));
            if is_own { &mut own } else { &mut joint }.push(Rowwise::new(part, &tables)?);
        }
        let meets =
            |parts: &[Rowwise], pair: &[usize]| parts.iter().all(|p| p.holds(pair) == Some(true));
        let broad = RowIndex::new(tables, &self.keys)?;
        let narrow = RowIndex::new(tables, &self.columns())?;
        let mut pairs = Vec::new();
        for row in (0..tables[0].rows()).filter(|row| meets(&own, &[*row])) {
            let (partners, columns) = match broad.partners(row) {
                [_, _, ..] => (narrow.partners(row), self.columns()),
                few => (few, self.keys.clone()),
            };
            if partners.is_empty() {
                return Err(self.unmatched(row, &columns));
            }
            let all_hold = |pair: &[usize; 2]| meets(&joint, pair);
            let kept: Vec<_> = partners.iter().map(|to| [row, *to]).filter(all_hold).collect();
            if kept.len() > 1 {
                return Err(self.ambiguous(&kept));
            }
            pairs.extend(kept);
        }
        Ok(pairs)
    }

    /// Warns of a user's column that is named like a parameter, but holds another value. If the
    /// two tables must be of `one_system`, any parameter of both that differs is warned of.
    pub fn disagreements(&self, pairs: &[[usize; 2]], one_system: bool) -> Vec<String> {
        let (from, to) = (self.from, self.to);
        let disagreement = |name: &&str| {
            let classes = classes(&[from.table, to.table], &[name]).ok()?;
            let (own, other) = classes.split_at(from.table.rows());
            let [a, b] = pairs.iter().find(|[a, b]| own[*a] != other[*b])?;
            let [a, b] = [describe(from.table, &[name], *a), describe(to.table, &[name], *b)];
            let (from, to) = (from.role, to.role);
            Some(format!("a row of `{from}` at {a} is matched with a row of `{to}` at {b}"))
        };
        let is_swept = |name: &&str| from.swept().contains(name) || to.swept().contains(name);
        let is_suspect = |name: &&str| {
            (self.narrowing.contains(name) && !is_swept(name))
                || (one_system && from.shape.has_parameter(name) && to.shape.has_parameter(name))
        };
        from.table.names().filter(is_suspect).filter_map(|name| disagreement(&name)).collect()
    }

    fn unmatched(&self, row: usize, columns: &[&str]) -> Failure {
        let (from, to) = (self.from.role, self.to.role);
        Failure(format!(
            "no row of `{to}` matches the row of `{from}` at {}: \
             add the point to `{to}`, or leave it out with `where`",
            describe(self.from.table, columns, row)
        ))
    }

    fn ambiguous(&self, pairs: &[[usize; 2]]) -> Failure {
        let differs = |name: &&str| {
            let values = self.to.table.column(name).expect("it is one of the table's names");
            pairs.iter().any(|[_, to]| values.get(*to) != values.get(pairs[0][1]))
        };
        let differing: Vec<_> = self.to.table.names().filter(differs).take(4).collect();
        let (names, from) = (quoted(&differing), self.from.role);
        let advice = match differing.first() {
            None => "they are the same row over again: remove the repeats".to_owned(),
            Some(first) if self.from.has(first) => {
                format!("they differ in {names}: name the columns that must agree in `match`")
            }
            Some(first) => format!(
                "they differ in {names}, and `{from}` has no `{first}`: pick one row with `where`"
            ),
        };
        let (count, to) = (pairs.len(), self.to.role);
        let at = describe(self.from.table, &self.columns(), pairs[0][0]);
        Failure(format!("{count} rows of `{to}` match the row of `{from}` at {at}; {advice}"))
    }
}

/// The rows of the second table, by their values in some columns.
struct RowIndex {
    /// The class of each row of the first table.
    classes: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl RowIndex {
    fn new(tables: [&Table; 2], columns: &[&str]) -> Result<RowIndex, Failure> {
        let mut classes = classes(&tables, columns)?;
        let mut members = vec![Vec::new(); classes.len()];
        for (row, class) in classes.split_off(tables[0].rows()).into_iter().enumerate() {
            members[class].push(row);
        }
        Ok(RowIndex { classes, members })
    }

    fn partners(&self, row: usize) -> &[usize] {
        &self.members[self.classes[row]]
    }
}

/// Numbers the rows of the tables, one table after the other, so that rows which agree in all of
/// `columns` share a number. Numbers count up from 0 in the order of first appearance.
pub fn classes(tables: &[&Table], columns: &[&str]) -> Result<Vec<usize>, Failure> {
    let mut classes = vec![0; tables.iter().map(|table| table.rows()).sum()];
    for name in columns {
        let found = tables.iter().map(|t| t.column(name).ok_or_else(|| no_column(name, &[t])));
        let parts: Vec<&Values> = found.collect::<Result<_, _>>()?;
        let cells: Vec<Cell> = parts.iter().flat_map(|values| values.cells()).collect();
        let mut levels: Vec<f64> = cells.iter().filter_map(|cell| cell.number()).collect();
        if !levels.is_empty() {
            parts.iter().try_for_each(|values| require_numbers(name, values))?;
        }
        levels.sort_by(f64::total_cmp);
        levels.dedup_by(|next, kept| *next - *kept <= NOISE * kept.abs());
        let mut seen = HashMap::new();
        for (class, cell) in classes.iter_mut().zip(cells) {
            let level = cell.number().map(|x| levels.partition_point(|level| *level <= x));
            let next = seen.len();
            *class = *seen.entry((*class, level, cell.text())).or_insert(next);
        }
    }
    Ok(classes)
}

/// The rows of a table, gathered by their values in `columns`.
pub fn groups(table: &Table, columns: &[&str]) -> Result<Vec<Vec<usize>>, Failure> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (row, class) in classes(&[table], columns)?.into_iter().enumerate() {
        groups.resize_with(groups.len().max(class + 1), Vec::new);
        groups[class].push(row);
    }
    Ok(groups)
}

/// `nu = 4, g = 0.1`, or the row's number if there is no column to name it by.
pub fn describe(table: &Table, columns: &[&str], row: usize) -> String {
    let named = table.columns().iter().filter(|column| columns.contains(&column.name.as_str()));
    let part = |column: &Column| match column.values.get(row) {
        Cell::Null => format!("{} = (empty)", column.name),
        cell => format!("{} = {cell}", column.name),
    };
    let parts: Vec<_> = named.map(part).collect();
    if parts.is_empty() { format!("position {}", row + 1) } else { parts.join(", ") }
}

/// Whether all that a condition reads is in the tables, so that it can be decided on them.
pub fn decides(tables: &[&Table], condition: Option<&Expr>) -> bool {
    let is_column = |name: &str| tables.iter().any(|table| table.column(name).is_some());
    let known = |name: &&String| is_column(name) || crate::expr::constant(name).is_some();
    condition.is_none_or(|condition| condition.variables().iter().all(known))
}

/// The rows of a table that meet a condition.
pub fn rows_where(table: &Table, condition: Option<&Expr>) -> Result<Vec<usize>, Failure> {
    let condition = condition.map(|condition| Rowwise::new(condition, &[table])).transpose()?;
    let meets = |row: &usize| condition.as_ref().is_none_or(|c| c.holds(&[*row]) == Some(true));
    Ok((0..table.rows()).filter(meets).collect())
}
