//! The index file: a line that names the format, then records in Postcard.
//!
//! One that is not a commit, but was put together from others, goes on with a trailer, which the
//! first release passes over.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use blake3::Hash;
use serde::{Deserialize, Serialize};

use super::pack::{Packs, mismatch};
use super::record::{Key, Location, Piece, Record};

const HEADER: &[u8] = b"sispipe index 1\n";

// These four are the stored format. Changing them takes a new format version.

#[derive(Serialize)]
struct StoredIndex<'a> {
    packs: Vec<[u8; 32]>,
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

#[derive(Serialize, Deserialize)]
pub struct Trailer {
    /// Makes the file its writer's own, who may then take it back.
    pub nonce: u64,
    /// For each record, the date of the file that first listed it, in nanoseconds since 1970.
    pub dates: Vec<u64>,
}

/// A file whose records are known to be well formed, and are decoded when they are asked for.
pub struct Index {
    pub hash: Hash,
    bytes: Vec<u8>,
    packs: Vec<[u8; 32]>,
    /// The [`prefix`] of each record's key, and where the record begins.
    pub places: Vec<(u64, usize)>,
    trailer: usize,
}

pub fn prefix(key: &[u8; 32]) -> u64 {
    u64::from_le_bytes(key.as_chunks().0[0])
}

/// The bytes of the file. Every piece must be in a pack by now.
pub fn encode(index: &[Arc<Record>], trailer: Option<&Trailer>) -> Vec<u8> {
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
    let bytes = postcard::to_extend(&StoredIndex { packs, records }, HEADER.to_vec());
    let bytes = bytes.and_then(|bytes| match trailer {
        Some(trailer) => postcard::to_extend(trailer, bytes),
        None => Ok(bytes),
    });
    bytes.expect("a vector takes any length")
}

impl Index {
    pub fn read(path: &Path, hash: Hash) -> io::Result<Index> {
        Index::new(std::fs::read(path)?, hash)
    }

    pub fn new(bytes: Vec<u8>, hash: Hash) -> io::Result<Index> {
        if blake3::hash(&bytes) != hash {
            return Err(mismatch());
        }
        Index::scan(bytes, hash).ok_or_else(|| io::Error::other("it is not an index"))
    }

    fn scan(bytes: Vec<u8>, hash: Hash) -> Option<Index> {
        let ((packs, count), mut rest): ((Vec<[u8; 32]>, usize), _) =
            postcard::take_from_bytes(bytes.strip_prefix(HEADER)?).ok()?;
        let is_placed = |piece: &StoredPiece| {
            piece.pack < packs.len() && piece.start.checked_add(piece.rows).is_some()
        };
        let mut places = Vec::new();
        for _ in 0..count {
            let (record, after): (StoredRecord, _) = postcard::take_from_bytes(rest).ok()?;
            record.pieces.iter().all(is_placed).then_some(())?;
            places.push((prefix(&record.key), bytes.len() - rest.len()));
            rest = after;
        }
        Some(Index { hash, packs, places, trailer: bytes.len() - rest.len(), bytes })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn trailer(&self) -> Option<Trailer> {
        let trailer = postcard::from_bytes::<Trailer>(&self.bytes[self.trailer..]).ok();
        trailer.filter(|trailer| trailer.dates.len() == self.places.len())
    }

    pub fn packs(&self) -> impl Iterator<Item = Hash> {
        self.packs.iter().map(|&hash| hash.into())
    }

    /// The record that begins at one of the `places`.
    pub fn record(&self, start: usize, packs: &Packs) -> Arc<Record> {
        let StoredRecord { key, written, pieces, warnings, unmet } =
            postcard::from_bytes(&self.bytes[start..]).expect("it was scanned");
        let piece = |StoredPiece { name, content, pack, start, rows }| {
            let place = Mutex::new(Location::Packed(packs.get(self.packs[pack].into()), start));
            Arc::new(Piece { name: name.to_owned(), content: content.into(), rows, place })
        };
        let (key, pieces) = (Key::from(key), pieces.into_iter().map(piece).collect());
        Arc::new(Record { key, pieces, warnings, unmet, written, used: false.into() })
    }

    pub fn records(&self, packs: &Packs) -> impl Iterator<Item = Arc<Record>> {
        self.places.iter().map(|&(_, start)| self.record(start, packs))
    }
}
