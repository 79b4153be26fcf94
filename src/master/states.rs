//! A numbered set of states.

const EMPTY: u32 = u32::MAX;

/// States in one flat array, found through an open-addressing table of their numbers.
#[derive(Clone, Debug)]
pub struct States {
    species: usize,
    len: usize,
    counts: Vec<f64>,
    table: Vec<u32>,
}

impl States {
    pub fn with_capacity(species: usize, capacity: usize) -> States {
        let table = vec![EMPTY; (2 * capacity).next_power_of_two().max(64)];
        States { species, len: 0, counts: Vec::with_capacity(species * capacity), table }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn species(&self) -> usize {
        self.species
    }

    pub fn get(&self, number: usize) -> &[f64] {
        &self.counts[number * self.species..][..self.species]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.len).map(|number| self.get(number))
    }

    /// The slot that holds the state, or the empty one where it belongs.
    fn slot(&self, state: &[f64]) -> usize {
        let mix = |hash: u64, count: &f64| {
            (hash.rotate_left(29) ^ *count as i64 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let hash = state.iter().fold(0, mix);
        let mut slot = (hash >> (64 - self.table.len().trailing_zeros())) as usize;
        while self.table[slot] != EMPTY && self.get(self.table[slot] as usize) != state {
            slot = (slot + 1) & (self.table.len() - 1);
        }
        slot
    }

    pub fn find(&self, state: &[f64]) -> Option<usize> {
        let number = self.table[self.slot(state)];
        (number != EMPTY).then_some(number as usize)
    }

    /// The same, quicker if the state is the one after `previous`, which it then becomes.
    pub fn find_after(&self, previous: &mut usize, state: &[f64]) -> Option<usize> {
        let is_next = *previous + 1 < self.len && self.get(*previous + 1) == state;
        *previous = if is_next { *previous + 1 } else { self.find(state)? };
        Some(*previous)
    }

    /// Gives a state the next number, unless it has one. Says whether it was new.
    pub fn insert(&mut self, state: &[f64]) -> bool {
        if 2 * self.len >= self.table.len() {
            self.table = vec![EMPTY; 4 * self.table.len()];
            for number in 0..self.len {
                let slot = self.slot(self.get(number));
                self.table[slot] = number as u32;
            }
        }
        let slot = self.slot(state);
        let is_new = self.table[slot] == EMPTY;
        if is_new {
            self.table[slot] = self.len as u32;
            self.counts.extend_from_slice(state);
            self.len += 1;
        }
        is_new
    }

    /// Renumbers the states in dictionary order, with the species of the widest range first, which
    /// keeps the band of the generator narrow. Returns the old number of each.
    pub fn sort(&mut self) -> Vec<u32> {
        let range = |species: usize| {
            let counts = self.iter().map(|state| state[species]);
            let (low, high) = counts.fold((f64::MAX, 0.0_f64), |(a, b), n| (a.min(n), b.max(n)));
            ((high - low) as u64 + 1, low, species)
        };
        let mut axes: Vec<_> = (0..self.species).map(range).collect();
        axes.sort_by_key(|axis| std::cmp::Reverse(axis.0));
        // A key that wraps round spoils the order, which costs time but not correctness.
        let key = |state: &[f64]| {
            axes.iter().fold(0_u64, |key, &(width, low, species)| {
                key.wrapping_mul(width).wrapping_add((state[species] - low) as u64)
            })
        };
        let mut keyed: Vec<(u64, u32)> = self.iter().map(key).zip(0..).collect();
        keyed.sort_unstable();
        let (mut counts, mut renumbered) =
            (Vec::with_capacity(self.counts.len()), vec![0; self.len]);
        for (new, &(_, old)) in keyed.iter().enumerate() {
            counts.extend_from_slice(self.get(old as usize));
            renumbered[old as usize] = new as u32;
        }
        self.counts = counts;
        self.table.iter_mut().filter(|n| **n != EMPTY).for_each(|n| *n = renumbered[*n as usize]);
        keyed.into_iter().map(|(_, old)| old).collect()
    }
}
