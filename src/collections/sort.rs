//! Stable sorts that all go through one sort of indices.

use std::cmp::Ordering;

/// `0..count`, sorted stably.
pub fn sorted_indices(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut indices = Vec::from_iter(0..count);
    indices.sort_by(|&a, &b| compare(a, b));
    indices
}

/// The swaps that sort `count` items: one walk round each cycle of the permutation.
fn swaps(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<[usize; 2]> {
    let (mut sources, mut swaps) = (sorted_indices(count, compare), Vec::new());
    for start in 0..count {
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            swaps.push([place, source]);
            place = source;
        }
        sources[place] = place;
    }
    swaps
}

/// In place of `sort`, `sort_by` and `sort_by_key`, with the same results.
pub trait Sort<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Sort<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for [a, b] in swaps(self.len(), &|a, b| compare(&self[a], &self[b])) {
            self.swap(a, b);
        }
    }
}

/// In place of itertools' `sorted`, `sorted_by` and `sorted_by_key`.
pub trait Sorted<T>: Iterator<Item = T> + Sized {
    fn ordered_by(self, compare: impl Fn(&T, &T) -> Ordering) -> std::vec::IntoIter<T> {
        let mut items = Vec::from_iter(self);
        items.order_by(compare);
        items.into_iter()
    }

    fn ordered_by_key<K: Ord>(self, key: impl Fn(&T) -> K) -> std::vec::IntoIter<T> {
        self.ordered_by(|a, b| key(a).cmp(&key(b)))
    }

    fn ordered(self) -> std::vec::IntoIter<T>
    where
        T: Ord,
    {
        self.ordered_by(T::cmp)
    }
}

impl<I: Iterator> Sorted<I::Item> for I {}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn orders_as_the_standard_sort_does(mut items: Vec<(u8, u8)>) {
            let ordered = Vec::from_iter(items.iter().copied().ordered_by_key(|item| item.0 % 8));
            items.sort_by_key(|item| item.0 % 8);
            assert_eq!(ordered, items);
        }
    }
}
