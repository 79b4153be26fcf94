//! The names that ids go by in pipelines and tables.

use std::collections::BTreeSet;

use crate::expr::is_name;
use crate::model::TIME;

pub struct SbmlNames {
    reserved: BTreeSet<String>,
    taken: BTreeSet<String>,
}

impl SbmlNames {
    pub fn new<'a>(ids: impl Iterator<Item = &'a str>, reserved: &[&str]) -> SbmlNames {
        SbmlNames {
            reserved: reserved.iter().chain(&[TIME]).map(|&name| name.to_owned()).collect(),
            taken: ids.map(String::from).collect(),
        }
    }

    /// The id itself, unless that means something else to us.
    pub fn of(&mut self, id: &str) -> String {
        if self.is_allowed(id) { id.to_owned() } else { self.fresh(id.to_owned()) }
    }

    /// A name that nothing else has: `wanted`, with as many `_` after it as that takes.
    /// `wanted` must have the form of an id.
    pub fn fresh(&mut self, mut wanted: String) -> String {
        while !self.is_allowed(&wanted) || !self.taken.insert(wanted.clone()) {
            wanted.push('_');
        }
        wanted
    }

    fn is_allowed(&self, name: &str) -> bool {
        is_name(name) && !self.reserved.contains(name)
    }
}

/// Whether `text` has the form of an id, be it a word of our expressions or not.
pub fn is_id(text: &str) -> bool {
    !text.is_empty() && is_name(&format!("{text}_"))
}
