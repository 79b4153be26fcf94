//! A numbered set of states.

use hashbrown::HashTable;

/// States in one flat array, numbered as they were inserted, and found through a table of numbers.
#[derive(Clone, Debug)]
pub struct States {
    width: usize,
    counts: Vec<f64>,
    numbers: HashTable<u32>,
}

/// Fibonacci hashing. It mixes best into the high bits, and the table reads the low ones too.
fn hash(state: &[f64]) -> u64 {
    let mix = |hash: u64, count: &f64| {
        (hash.rotate_left(29) ^ *count as i64 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    state.iter().fold(0, mix).rotate_left(26)
}

impl States {
    /// For states of `width` counts.
    pub fn with_capacity(width: usize, capacity: usize) -> States {
        let counts = Vec::with_capacity(width * capacity);
        States { width, counts, numbers: HashTable::with_capacity(capacity) }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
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

    pub fn find(&self, state: &[f64]) -> Option<usize> {
        let is_it = |&number: &u32| self.get(number as usize) == state;
        self.numbers.find(hash(state), is_it).map(|&number| number as usize)
    }

    /// The same, quicker if the state is the one after `previous`, which it then becomes.
    pub fn find_after(&self, previous: &mut usize, state: &[f64]) -> Option<usize> {
        let is_next = *previous + 1 < self.len() && self.get(*previous + 1) == state;
        *previous = if is_next { *previous + 1 } else { self.find(state)? };
        Some(*previous)
    }

    /// The number of a state, which is the next one if it is new.
    pub fn insert(&mut self, state: &[f64]) -> usize {
        self.find(state).unwrap_or_else(|| {
            let (number, States { width, counts, numbers }) = (self.len(), self);
            counts.extend_from_slice(state);
            let rehash = |&known: &u32| hash(&counts[known as usize * *width..][..*width]);
            numbers.insert_unique(hash(state), number as u32, rehash);
            number
        })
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
            (Vec::with_capacity(self.counts.len()), vec![0; self.len()]);
        for (new, &(_, old)) in keyed.iter().enumerate() {
            counts.extend_from_slice(self.get(old as usize));
            renumbered[old as usize] = new as u32;
        }
        self.counts = counts;
        self.numbers.iter_mut().for_each(|number| *number = renumbered[*number as usize]);
        keyed.into_iter().map(|(_, old)| old).collect()
    }
}
