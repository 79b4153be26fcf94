//! The columns of a stage whose points differ in their species, as with a swept count of groups.
//!
//! A task stores only its own columns, so that its result does not depend on the other points.
//! The stage's tables have the columns of all, with nulls where a point has none.

use std::collections::{HashMap, HashSet};

use crate::collections::SortedMap;
use crate::stages::{Layout, Shape};

/// For each table, the columns that some points lack.
pub type AbsentColumns = SortedMap<String, HashSet<String>>;

fn columns(shape: &Shape) -> &[String] {
    shape.columns.as_deref().unwrap_or_default()
}

pub fn of(layouts: &[Layout]) -> Layout {
    let mut union = Layout::default();
    for (table, shape) in layouts.iter().flat_map(|layout| &layout.0) {
        let known = union.0.get(table).map(|known| merge(columns(known), columns(shape)));
        union.0.insert(table.clone(), known.map_or_else(|| shape.clone(), Shape::named));
    }
    union
}

/// Each of the new columns goes before the known one that it precedes.
fn merge(known: &[String], more: &[String]) -> Vec<String> {
    let is_known: HashSet<&String> = known.iter().collect();
    let (mut before, mut new) = (HashMap::new(), Vec::new());
    for name in more {
        if is_known.contains(name) {
            before.insert(name, std::mem::take(&mut new));
        } else {
            new.push(name);
        }
    }
    let with_new = |name| before.remove(name).unwrap_or_default().into_iter().chain([name]);
    known.iter().flat_map(with_new).chain(new).cloned().collect()
}

pub fn absent(union: &Layout, own: &Layout) -> AbsentColumns {
    let absent = |(table, shape): (&String, &Shape)| {
        let own: HashSet<&String> = own.0.get(table).into_iter().flat_map(columns).collect();
        (table.clone(), columns(shape).iter().filter(|name| !own.contains(name)).cloned().collect())
    };
    union.0.iter().map(absent).collect()
}
