//! What the cache keeps under a key.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use blake3::Hash;

use super::pack::Pack;
use crate::table::Table;

pub type Key = Hash;

pub struct Record {
    pub key: Key,
    /// Pieces of one name make one table, in this order.
    pub pieces: Vec<Arc<Piece>>,
    pub warnings: Vec<String>,
    pub unmet: Vec<String>,
    /// Nanoseconds since 1970. Of two records with one key, the later one counts.
    pub(super) written: u64,
    pub(super) used: AtomicBool,
}

/// Some rows of a table.
pub struct Piece {
    pub name: String,
    /// The hash of the values.
    pub content: Hash,
    pub rows: usize,
    pub(super) place: Mutex<Location>,
}

#[derive(Clone)]
pub(super) enum Location {
    /// Not committed yet.
    Memory(Arc<Table>),
    /// In a pack, from this row on.
    Packed(Arc<Pack>, usize),
}

impl Piece {
    pub(super) fn place(&self) -> Location {
        self.place.lock().unwrap().clone()
    }

    /// Its first row there.
    pub(super) fn start(&self) -> usize {
        if let Location::Packed(_, start) = self.place() { start } else { 0 }
    }

    pub(super) fn pack(&self) -> Option<Arc<Pack>> {
        if let Location::Packed(pack, _) = self.place() { Some(pack) } else { None }
    }
}

impl Record {
    /// Stands in for the result of a task that failed.
    pub fn empty(key: Key) -> Record {
        let (pieces, warnings, unmet, written, used) = Default::default();
        Record { key, pieces, warnings, unmet, written, used }
    }

    /// The same record, with its tables in another place.
    pub(super) fn with_pieces(&self, pieces: Vec<Arc<Piece>>) -> Record {
        let (warnings, unmet) = (self.warnings.clone(), self.unmet.clone());
        Record { pieces, warnings, unmet, used: true.into(), ..*self }
    }

    pub(super) fn packs(&self) -> impl Iterator<Item = Arc<Pack>> {
        self.pieces.iter().filter_map(|piece| piece.pack())
    }

    /// Marks the record as used, and says whether all of its packs are sound.
    pub(super) fn claim(&self) -> bool {
        self.used.store(true, Ordering::Relaxed);
        // No short cut, so that one run reports and mends all the damage.
        self.packs().filter(|pack| !pack.is_sound()).count() == 0
    }

    pub(super) fn is_whole(&self) -> bool {
        !self.packs().any(|pack| pack.is_known_unsound())
    }
}

/// The packs that hold the tables of some records, each once.
pub fn packs_of(records: &[Arc<Record>]) -> HashMap<Hash, Arc<Pack>> {
    records.iter().flat_map(|record| record.packs()).map(|pack| (pack.hash, pack)).collect()
}
