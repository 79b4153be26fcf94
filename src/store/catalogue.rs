//! The records of many indexes, by key. A run decodes only those that it looks up.

use std::sync::{Arc, OnceLock};

use super::index::{Index, prefix};
use super::pack::Packs;
use super::record::{Key, Record};

#[derive(Default)]
pub struct Catalogue {
    pub indexes: Vec<Index>,
    /// In the order of their prefixes.
    entries: Vec<Entry>,
}

struct Entry {
    prefix: u64,
    index: usize,
    start: usize,
    record: OnceLock<Arc<Record>>,
}

impl Catalogue {
    pub fn extend(&mut self, indexes: impl IntoIterator<Item = Index>) {
        for new in indexes {
            let index = self.indexes.len();
            let entry =
                |&(prefix, start): &_| Entry { prefix, index, start, record: OnceLock::new() };
            self.entries.extend(new.places.iter().map(entry));
            self.indexes.push(new);
        }
        self.entries.sort_by_key(|entry| entry.prefix);
    }

    fn entries_of(&self, key: &Key) -> impl Iterator<Item = &Entry> {
        let wanted = prefix(key.as_bytes());
        let first = self.entries.partition_point(|entry| entry.prefix < wanted);
        self.entries[first..].iter().take_while(move |entry| entry.prefix == wanted)
    }

    pub fn get(&self, key: &Key, packs: &Packs) -> Vec<Arc<Record>> {
        let decode = |entry: &Entry| self.indexes[entry.index].record(entry.start, packs);
        let records = self.entries_of(key).map(|entry| entry.record.get_or_init(|| decode(entry)));
        records.filter(|record| record.key == *key).cloned().collect()
    }

    /// The index that a record came from.
    pub fn source(&self, record: &Arc<Record>) -> Option<&Index> {
        let is_it = |entry: &&Entry| entry.record.get().is_some_and(|own| Arc::ptr_eq(own, record));
        self.entries_of(&record.key).find(is_it).map(|entry| &self.indexes[entry.index])
    }

    pub fn looked_up(&self) -> impl Iterator<Item = &Arc<Record>> {
        self.entries.iter().filter_map(|entry| entry.record.get())
    }
}
