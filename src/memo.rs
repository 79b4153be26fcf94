//! What was learnt by reading a large file, kept in the cache so that the next plan only hashes it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use blake3::Hash;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::files;

/// Answers by the hash of all that they depend on. Any may be deleted, and by default none is kept.
#[derive(Clone, Debug, Default)]
pub struct Memos {
    cache: Option<PathBuf>,
    unsaved: Arc<Mutex<HashMap<Hash, Vec<u8>>>>,
}

impl Memos {
    pub fn within(cache: PathBuf) -> Memos {
        Memos { cache: Some(cache), ..Memos::default() }
    }

    fn path(&self, key: &Hash) -> Option<PathBuf> {
        Some(self.cache.as_ref()?.join("memos").join(key.to_string()))
    }

    /// The answer that is kept under `key`, or else that which `find` gives.
    pub fn recall<T: Serialize + DeserializeOwned, E>(
        &self,
        key: Hash,
        find: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        // It begins with its own hash, so that a damaged one is never believed.
        let seal = |body: &[u8]| *blake3::keyed_hash(key.as_bytes(), body).as_bytes();
        let bytes = self.path(&key).and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
        let sound = bytes.split_first_chunk().filter(|(hash, body)| **hash == seal(body));
        if let Some(answer) = sound.and_then(|(_, body)| serde_json::from_slice(body).ok()) {
            return Ok(answer);
        }
        let answer = find()?;
        let body = serde_json::to_vec(&answer).expect("an answer has text keys");
        self.unsaved.lock().unwrap().insert(key, [&seal(&body)[..], &body].concat());
        Ok(answer)
    }

    /// Writes the new answers, if there is a cache and it can be written to.
    pub fn save(&self) {
        let unsaved = std::mem::take(&mut *self.unsaved.lock().unwrap());
        for (key, bytes) in unsaved {
            let path = self.path(&key).filter(|_| self.cache.as_ref().is_some_and(|c| c.exists()));
            path.inspect(|path| _ = files::write_atomically(path, &bytes));
        }
    }
}
