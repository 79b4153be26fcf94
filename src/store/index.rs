//! The index file: a line that names the format, then the records of one commit in Postcard.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use blake3::Hash;
use serde::{Deserialize, Serialize};

use super::pack::{Packs, mismatch};
use super::record::{Location, Piece, Record};

const HEADER: &[u8] = b"sispipe index 1\n";

/// The records of one commit.
pub type Index = Vec<Arc<Record>>;

// These three are the stored format. Changing them takes a new format version.

#[derive(Serialize, Deserialize)]
struct StoredIndex<'a> {
    packs: Vec<[u8; 32]>,
    #[serde(borrow)]
    records: Vec<StoredRecord<'a>>,
}

#[derive(Serialize, Deserialize)]
struct StoredRecord<'a> {
    key: [u8; 32],
    written: u64,
    #[serde(borrow)]
    pieces: Vec<StoredPiece<'a>>,
    warnings: Vec<String>,
    unmet: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredPiece<'a> {
    name: &'a str,
    content: [u8; 32],
    /// A position in the index's list of packs.
    pack: usize,
    start: usize,
    rows: usize,
}

/// The bytes of the file. Every piece must be in a pack by now.
pub fn encode(index: &Index) -> Vec<u8> {
    let (mut packs, mut positions) = (Vec::new(), HashMap::new());
    let mut records = Vec::new();
    for record in index {
        let pieces = record.pieces.iter().map(|piece| {
            let Location::Packed(pack, start) = piece.place() else {
                unreachable!("packs come first")
            };
            let pack = *positions.entry(pack.hash).or_insert_with(|| {
                packs.push(*pack.hash.as_bytes());
                packs.len() - 1
            });
            let (name, content) = (&piece.name, *piece.content.as_bytes());
            StoredPiece { name, content, pack, start, rows: piece.rows }
        });
        records.push(StoredRecord {
            key: *record.key.as_bytes(),
            written: record.written,
            pieces: pieces.collect(),
            warnings: record.warnings.clone(),
            unmet: record.unmet.clone(),
        });
    }
    postcard::to_extend(&StoredIndex { packs, records }, HEADER.to_vec())
        .expect("a vector takes any length")
}

pub fn read(path: &Path, hash: &Hash, packs: &Packs) -> io::Result<Index> {
    let bytes = std::fs::read(path)?;
    if blake3::hash(&bytes) != *hash {
        return Err(mismatch());
    }
    decode(&bytes, packs).ok_or_else(|| io::Error::other("it is not an index"))
}

pub fn decode(bytes: &[u8], packs: &Packs) -> Option<Index> {
    let stored: StoredIndex = postcard::from_bytes(bytes.strip_prefix(HEADER)?).ok()?;
    let packs: Vec<_> = stored.packs.into_iter().map(|hash| packs.get(hash.into())).collect();
    let piece = |StoredPiece { name, content, pack, start, rows }| {
        start.checked_add(rows)?;
        let place = Mutex::new(Location::Packed(packs.get(pack)?.clone(), start));
        Some(Arc::new(Piece { name: name.to_owned(), content: content.into(), rows, place }))
    };
    let record = |StoredRecord { key, written, pieces, warnings, unmet }| {
        let pieces = pieces.into_iter().map(piece).collect::<Option<_>>()?;
        let (key, used) = (key.into(), false.into());
        Some(Arc::new(Record { key, pieces, warnings, unmet, written, used }))
    };
    stored.records.into_iter().map(record).collect()
}
