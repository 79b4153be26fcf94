//! A numbered set of states.

use hashbrown::HashTable;

use crate::collections::Sort;

/// A tile has at most 2 to this power places, which is four cache lines.
const TILE_BITS: usize = 6;
const NONE: u32 = u32::MAX;

/// States of whole counts in one flat array, numbered as they were inserted. They are found through
/// *tiles*, small cubes of the lattice, so that neighbours lie near each other in memory too.
#[derive(Clone, Debug)]
pub struct States {
    width: usize,
    /// The low bits of each count, which give the place within a tile.
    bits: usize,
    len: usize,
    counts: Vec<f64>,
    tiles: HashTable<Tile>,
    /// The number of the state at each place of each tile.
    numbers: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Tile {
    /// The number of any state in it.
    member: u32,
    index: u32,
}

/// The hash of a state's tile, and its place there. Fibonacci hashing mixes best into the high bits,
/// and the table reads the low ones too.
fn locate(state: &[f64], bits: usize) -> (u64, usize) {
    let (hash, place) = state.iter().fold((0_u64, 0), |(hash, place), &count| {
        let count = count as i64;
        let mixed = hash.rotate_left(29) ^ (count >> bits) as u64;
        let within = count as usize & ((1 << bits) - 1);
        (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15), place << bits | within)
    });
    (hash.rotate_left(26), place)
}

impl States {
    /// For states of `width` counts.
    pub fn with_capacity(width: usize, capacity: usize) -> States {
        let (bits, counts) = (TILE_BITS / width.max(1), Vec::with_capacity(width * capacity));
        let tiles = HashTable::with_capacity(capacity >> (bits * width));
        States { width, bits, len: 0, counts, tiles, numbers: Vec::with_capacity(capacity) }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn get(&self, number: usize) -> &[f64] {
        &self.counts[number * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.len()).map(|number| self.get(number))
    }

    /// The dictionary order of two states.
    pub fn compare(&self, a: usize, b: usize) -> std::cmp::Ordering {
        self.get(a).partial_cmp(self.get(b)).expect("counts are numbers")
    }

    /// Where the number of a state is kept, if its tile is there.
    #[inline]
    fn slot(&self, state: &[f64]) -> Option<usize> {
        let (hash, place) = locate(state, self.bits);
        let is_it = |tile: &Tile| {
            let pairs = self.get(tile.member as usize).iter().zip(state);
            pairs.fold(0, |all, (&a, &b)| all | (a as i64 ^ b as i64)) >> self.bits == 0
        };
        let tile = self.tiles.find(hash, is_it)?;
        Some((tile.index as usize) << (self.bits * self.width) | place)
    }

    pub fn find(&self, state: &[f64]) -> Option<usize> {
        let number = self.numbers[self.slot(state)?];
        (number != NONE).then_some(number as usize)
    }

    /// The same, quicker if the state is the one after `previous`, which it then becomes.
    pub fn find_after(&self, previous: &mut usize, state: &[f64]) -> Option<usize> {
        let is_next = *previous + 1 < self.len() && self.get(*previous + 1) == state;
        *previous = if is_next { *previous + 1 } else { self.find(state)? };
        Some(*previous)
    }

    /// The number of a state, which is the next one if it is new.
    pub fn insert(&mut self, state: &[f64]) -> usize {
        let slot = self.slot(state).unwrap_or_else(|| self.add_tile(state));
        if self.numbers[slot] == NONE {
            self.numbers[slot] = self.len as u32;
            self.counts.extend_from_slice(state);
            self.len += 1;
        }
        self.numbers[slot] as usize
    }

    /// For the next state. Gives its slot.
    fn add_tile(&mut self, state: &[f64]) -> usize {
        let States { width, bits, len, ref counts, ref mut tiles, ref mut numbers } = *self;
        let ((hash, place), first) = (locate(state, bits), numbers.len());
        let rehash = |tile: &Tile| locate(&counts[tile.member as usize * width..][..width], bits).0;
        tiles.insert_unique(hash, Tile { member: len as u32, index: tiles.len() as u32 }, rehash);
        numbers.resize(first + (1 << (bits * width)), NONE);
        first + place
    }

    /// Renumbers the states in dictionary order, with the species of the widest range first, which
    /// keeps the band of the generator narrow. Returns the old number of each.
    pub fn sort(&mut self) -> Vec<u32> {
        let range = |species: usize| {
            let counts = self.iter().map(|state| state[species]);
            let (low, high) = counts.fold((f64::MAX, 0.0_f64), |(a, b), n| (a.min(n), b.max(n)));
            ((high - low) as u64 + 1, low, species)
        };
        let mut axes: Vec<_> = (0..self.width).map(range).collect();
        axes.order_by_key(|axis| std::cmp::Reverse(axis.0));
        // A key that wraps round spoils the order, which costs time but not correctness.
        let key = |state: &[f64]| {
            axes.iter().fold(0_u64, |key, &(width, low, species)| {
                key.wrapping_mul(width).wrapping_add((state[species] - low) as u64)
            })
        };
        let mut keyed: Vec<(u64, u32)> = self.iter().map(key).zip(0..).collect();
        keyed.sort_unstable();
        let (mut counts, mut renumbered) =
            (Vec::with_capacity(self.counts.len()), vec![0; self.len()]);
        for (new, &(_, old)) in keyed.iter().enumerate() {
            counts.extend_from_slice(self.get(old as usize));
            renumbered[old as usize] = new as u32;
        }
        self.counts = counts;
        let members = self.tiles.iter_mut().map(|tile| &mut tile.member);
        for number in self.numbers.iter_mut().filter(|number| **number != NONE).chain(members) {
            *number = renumbered[*number as usize];
        }
        keyed.into_iter().map(|(_, old)| old).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn tiles_find_what_a_plain_search_does(
            width in 1..9_usize,
            counts in prop::collection::vec(prop_oneof![-1..3_i64, 62..66_i64, Just(1 << 52)], 400),
        ) {
            let counts = Vec::from_iter(counts.into_iter().map(|count| count as f64));
            let (mut states, all) = (States::with_capacity(width, 0), counts.chunks_exact(width));
            let search = |states: &States, state| states.iter().position(|known| known == state);
            for state in all.clone().step_by(2) {
                let number = search(&states, state).unwrap_or(states.len());
                prop_assert_eq!(states.insert(state), number);
            }
            states.sort();
            for state in all {
                prop_assert_eq!(states.find(state), search(&states, state));
            }
        }
    }
}
