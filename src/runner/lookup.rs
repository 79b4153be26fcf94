//! Which tasks of a stage the cache has. Running and predicting both start from this.

use std::collections::HashSet;
use std::sync::Arc;

use super::graph::StageNode;
use super::product::Product;
use super::recipe::Recipe;
use crate::store::{Key, Record, Store};

pub struct Lookup {
    pub keys: Vec<Key>,
    records: Vec<Option<Arc<Record>>>,
    /// The points to execute. Of several with one key, only the first is here.
    pub missing: Vec<usize>,
}

impl Lookup {
    pub fn new(node: &StageNode, recipe: &Recipe, store: &Store) -> Lookup {
        let keys: Vec<Key> = recipe.points().map(|point| recipe.key(point)).collect();
        let records: Vec<_> =
            keys.iter().map(|key| store.find(key).filter(|_| !node.forced)).collect();
        let mut seen = HashSet::new();
        let is_missing = |&point: &usize| records[point].is_none() && seen.insert(keys[point]);
        let missing = recipe.points().filter(is_missing).collect();
        if node.planned.kind.seeded {
            // Saved realizations count as used, and are checked, with the results made of them.
            recipe.points().for_each(|point| drop(store.find_all(&recipe.work_key(point))));
        }
        Lookup { keys, records, missing }
    }

    /// The stage's product, if `fresh` has a record for each key that was missing. If not, the
    /// error is what the other points give.
    pub fn product<'a>(
        self,
        node: &StageNode<'a>,
        recipe: Recipe<'a>,
        fresh: impl Fn(&Key) -> Option<Arc<Record>>,
    ) -> Result<Product<'a>, Box<Product<'a>>> {
        let mut is_whole = true;
        let record = |(record, key): (Option<_>, &Key)| {
            record.or_else(|| fresh(key)).unwrap_or_else(|| {
                is_whole = false;
                Arc::new(Record::empty(*key))
            })
        };
        let records = self.records.into_iter().zip(&self.keys).map(record).collect();
        let product = Product { planned: node.planned, recipe, records };
        if is_whole { Ok(product) } else { Err(Box::new(product)) }
    }
}
