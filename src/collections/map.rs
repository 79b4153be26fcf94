//! A `BTreeMap` that keeps its values beside the tree, so that one tree serves all types of value.

use std::borrow::Borrow;
use std::collections::{BTreeMap, btree_map};
use std::fmt;
use std::ops::Index;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Behaves as a `BTreeMap` does, except that removing an entry does not free its slot.
#[derive(Clone)]
pub struct SortedMap<K, V> {
    slots: BTreeMap<K, usize>,
    values: Vec<Option<V>>,
}

const FILLED: &str = "the slot of a key is filled";

impl<K, V> SortedMap<K, V> {
    pub const fn new() -> Self {
        SortedMap { slots: BTreeMap::new(), values: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn clear(&mut self) {
        *self = SortedMap::new();
    }

    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter { slots: self.slots.iter(), values: &self.values }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&K, &mut V)> {
        let mut values = Vec::from_iter(self.values.iter_mut().map(Option::as_mut));
        self.slots.iter().map(move |(key, &slot)| (key, values[slot].take().expect(FILLED)))
    }

    pub fn keys(&self) -> btree_map::Keys<'_, K, usize> {
        self.slots.keys()
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = &V> + Clone {
        self.iter().map(|(_, value)| value)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.iter_mut().map(|(_, value)| value)
    }

    pub fn into_keys(self) -> impl Iterator<Item = K> {
        self.slots.into_keys()
    }

    pub fn into_values(self) -> impl Iterator<Item = V> {
        self.into_iter().map(|(_, value)| value)
    }
}

impl<K: Ord, V> SortedMap<K, V> {
    pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.slots.contains_key(key)
    }

    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.values[*self.slots.get(key)?].as_ref()
    }

    pub fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        let (key, &slot) = self.slots.get_key_value(key)?;
        Some((key, self.values[slot].as_ref()?))
    }

    pub fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.values[*self.slots.get(key)?].as_mut()
    }

    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.values[self.slots.remove(key)?].take()
    }

    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.slot(key).replace(value)
    }

    pub fn get_or_insert(&mut self, key: K, value: V) -> &mut V {
        self.slot(key).get_or_insert(value)
    }

    pub fn get_or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.slot(key).get_or_insert_default()
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let keep: &mut dyn FnMut(&K, &mut usize) -> bool =
            &mut |key, &mut slot| self.values[slot].take_if(|value| !keep(key, value)).is_none();
        self.slots.retain(keep);
    }

    /// The caller must leave it filled.
    fn slot(&mut self, key: K) -> &mut Option<V> {
        let slot = *self.slots.entry(key).or_insert(self.values.len());
        if slot == self.values.len() {
            self.values.push(None);
        }
        &mut self.values[slot]
    }
}

pub struct Iter<'a, K, V> {
    slots: btree_map::Iter<'a, K, usize>,
    values: &'a [Option<V>],
}

impl<K, V> Clone for Iter<'_, K, V> {
    fn clone(&self) -> Self {
        Iter { slots: self.slots.clone(), values: self.values }
    }
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = (&'a K, &'a V);

    fn next(&mut self) -> Option<Self::Item> {
        let (key, &slot) = self.slots.next()?;
        Some((key, self.values[slot].as_ref().expect(FILLED)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.slots.size_hint()
    }
}

impl<K, V> ExactSizeIterator for Iter<'_, K, V> {}

impl<'a, K, V> IntoIterator for &'a SortedMap<K, V> {
    type Item = (&'a K, &'a V);
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V> IntoIterator for SortedMap<K, V> {
    type Item = (K, V);
    type IntoIter = std::vec::IntoIter<(K, V)>;

    fn into_iter(mut self) -> Self::IntoIter {
        let entry = |(key, slot): (K, usize)| (key, self.values[slot].take().expect(FILLED));
        Vec::from_iter(self.slots.into_iter().map(entry)).into_iter()
    }
}

impl<K: Ord, V> FromIterator<(K, V)> for SortedMap<K, V> {
    /// Of equal keys the last stays, where `insert` keeps the first. They may differ in place.
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let (mut slots, mut values) = (Vec::new(), Vec::new());
        for (key, value) in entries {
            slots.push((key, values.len()));
            values.push(Some(value));
        }
        SortedMap { slots: BTreeMap::from_iter(slots), values }
    }
}

impl<K: Ord, V, const N: usize> From<[(K, V); N]> for SortedMap<K, V> {
    fn from(entries: [(K, V); N]) -> Self {
        SortedMap::from_iter(entries)
    }
}

impl<K: Ord, V> Extend<(K, V)> for SortedMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: Ord + Borrow<Q>, Q: Ord + ?Sized, V> Index<&Q> for SortedMap<K, V> {
    type Output = V;

    fn index(&self, key: &Q) -> &V {
        self.get(key).expect("the map has the key")
    }
}

impl<K, V> Default for SortedMap<K, V> {
    fn default() -> Self {
        SortedMap::new()
    }
}

impl<K: PartialEq, V: PartialEq> PartialEq for SortedMap<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other)
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for SortedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: Serialize, V: Serialize> Serialize for SortedMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self)
    }
}

impl<'de, K: Ord + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for SortedMap<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(SortedMap::new())
    }
}

impl<'de, K: Ord + Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for SortedMap<K, V> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.insert(key, value);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn behaves_as_a_btree_map(first: Vec<(u8, u8)>, changes: Vec<(u8, Option<u8>)>) {
            let mut ours = SortedMap::from_iter(first.clone());
            let mut theirs = BTreeMap::from_iter(first);
            for (key, value) in changes {
                match value {
                    Some(value) => assert_eq!(ours.insert(key, value), theirs.insert(key, value)),
                    None => assert_eq!(ours.remove(&key), theirs.remove(&key)),
                }
            }
            ours.retain(|key, value| key < value);
            theirs.retain(|key, value| key < value);
            let bytes = postcard::to_stdvec(&ours).unwrap();
            assert_eq!(bytes, postcard::to_stdvec(&theirs).unwrap());
            assert_eq!(ours, postcard::from_bytes(&bytes).unwrap());
            assert!(ours.iter_mut().eq(&mut theirs));
            assert!(ours.into_iter().eq(theirs));
        }
    }
}
