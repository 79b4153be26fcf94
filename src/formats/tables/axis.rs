//! One dimension of an array, and the ways in which a file may spell its labels.

use std::collections::HashMap;

use itertools::Itertools;

use super::dialect::DecimalMark;
use crate::expr::format_number;

pub struct Axis<'a> {
    /// The name of its index.
    pub name: &'a str,
    pub labels: &'a [String],
    exact: HashMap<&'a str, u32>,
    /// By [`loosely`]; `None` for a spelling that two labels share.
    loose: HashMap<String, Option<u32>>,
}

impl<'a> Axis<'a> {
    pub fn new(name: &'a str, labels: &'a [String]) -> Axis<'a> {
        let exact: HashMap<_, _> = labels.iter().map(String::as_str).zip(0..).collect();
        let mut loose = HashMap::new();
        for (label, position) in labels.iter().zip(0..) {
            loose.entry(loosely(label)).and_modify(|known| *known = None).or_insert(Some(position));
        }
        Axis { name, labels, exact, loose }
    }

    pub(super) fn position(&self, cell: &str) -> Option<u32> {
        self.exact.get(cell).copied().or_else(|| *self.loose.get(&loosely(cell))?)
    }

    pub(super) fn has(&self, cell: &str) -> bool {
        self.position(cell).is_some()
    }
}

/// A number by its value, and words without their case and punctuation: `0-4` is `0_4`.
fn loosely(label: &str) -> String {
    let words = || label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let number = DecimalMark::Point.read(label).or_else(|| DecimalMark::Comma.read(label));
    number.map_or_else(|| words().join("_").to_lowercase(), format_number)
}
