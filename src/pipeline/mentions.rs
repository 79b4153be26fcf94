//! The names that a pipeline may mean as columns, for stages that choose how to spell theirs.

use std::collections::BTreeSet;

use crate::expr::Expr;
use crate::formats::yaml::{Node, Value};
use crate::stages::KINDS;

/// The parameters that a pipeline sets, its periodic events, and the names in its expressions.
pub fn gather(node: &Node, key: &str, names: &mut BTreeSet<String>) {
    match &node.value {
        Value::Scalar(text) => {
            let expr = text.parse::<Expr>().ok();
            names.extend(expr.iter().flat_map(Expr::variables).cloned());
        }
        Value::List(items) => items.iter().for_each(|item| gather(item, key, names)),
        Value::Map(entries) => {
            for (name, value) in entries.iter().map(|(name, value)| (name.text(), value)) {
                if ["params", "sweep", "periodic"].contains(&key) {
                    names.insert(name.to_owned());
                }
                if key == "stages" || may_name_columns(name) {
                    gather(value, name, names);
                }
            }
        }
        Value::Null => {}
    }
}

/// A profile's keys may be meant for a stage of any kind, so all kinds are asked.
fn may_name_columns(key: &str) -> bool {
    let of_kinds = KINDS.iter().flat_map(|kind| kind.non_column_keys);
    !["description", "kind", "model", "title"].iter().chain(of_kinds).any(|other| *other == key)
}
