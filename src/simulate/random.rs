//! Random streams, and transforms that give the same bits on every machine.

use rand_pcg::Pcg64;

/// One independent stream for each realization of an experiment.
#[derive(Clone, Copy, Debug)]
pub struct Streams {
    key: [u8; 32],
}

impl Streams {
    /// `key` is the hash of the seed, the model and its parameters.
    pub fn new(key: [u8; 32]) -> Streams {
        Streams { key }
    }

    /// The stream of a realization. Hashing its number keeps neighbouring streams unrelated.
    pub fn of(&self, realization: u64) -> Pcg64 {
        let seed = blake3::keyed_hash(&self.key, &realization.to_le_bytes());
        rand::SeedableRng::from_seed(*seed.as_bytes())
    }
}
