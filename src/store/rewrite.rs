//! Replacing indexes, here or on a remote, while others read and write beside it.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use blake3::Hash;
use itertools::Itertools;

use super::backend::{Backend, Object, Section};
use super::index::{self, Index, Trailer};
use super::pack::Packs;
use super::record::Record;
use crate::collections::{Sort, Sorted, par_map, par_try_map};

/// Each index costs every run a file to open, or a request. More than so many are merged.
pub const MOST_INDEXES: usize = 16;

/// A record, and the date of the file that first listed it.
#[derive(Clone)]
pub struct Dated {
    pub record: Arc<Record>,
    pub date: u64,
}

/// An index with all of its records.
pub struct Listing {
    pub file: Object,
    pub records: Vec<Dated>,
}

/// Those of the `files` that are sound, and the hashes of those that are garbled.
pub fn read(
    backend: &dyn Backend,
    files: &[Object],
    packs: &Packs,
) -> io::Result<(Vec<Listing>, Vec<Hash>)> {
    let read = |&file: &Object| -> io::Result<_> {
        let bytes = backend.get(&Section::Index.name(&file.hash))?;
        Ok(bytes.map(|bytes| {
            let Ok(index) = Index::new(bytes, file.hash) else { return Err(file.hash) };
            let dates = index.trailer().map(|trailer| trailer.dates).unwrap_or_default();
            let dates = dates.into_iter().chain(std::iter::repeat(file.modified));
            let records =
                index.records(packs).zip(dates).map(|(record, date)| Dated { record, date });
            Ok(Listing { file, records: records.collect() })
        }))
    };
    let found = par_try_map(files, read)?;
    Ok(found.into_iter().flatten().partition_result())
}

/// Puts one index with these records in the place of the `old` ones. Does nothing, and gives false,
/// if one of those is gone: a `gc` may then be removing the packs that it listed.
pub fn replace<'a>(
    backend: &dyn Backend,
    old: &[Hash],
    records: impl Iterator<Item = &'a Dated>,
) -> io::Result<bool> {
    let place = |Dated { record, .. }: &&Dated| {
        (record.key, record.written, record.packs().map(|pack| pack.hash).collect_vec())
    };
    // In the order of a catalogue, and the latest first of those that are listed twice.
    let order = |dated: &&Dated| (index::prefix(dated.record.key.as_bytes()), !dated.date);
    let records = records.ordered_by_key(order).unique_by(place);
    let (records, dates): (Vec<_>, _) =
        records.map(|dated| (dated.record.clone(), dated.date)).unzip();
    let remove = |hash: &Hash| backend.remove(&Section::Index.name(hash));
    if !records.is_empty() {
        let bytes = index::encode(&records, Some(&Trailer { nonce: rand::random(), dates }));
        let new = blake3::hash(&bytes);
        backend.put(&Section::Index.name(&new), bytes)?;
        let present: HashSet<_> =
            backend.list(Section::Index)?.iter().map(|file| file.hash).collect();
        if !old.iter().all(|hash| present.contains(hash)) {
            return remove(&new).map(|()| false);
        }
    }
    // One that may not be removed, as in a sticky folder, is no reason to keep the others.
    par_map(old, remove).into_iter().collect::<io::Result<()>>().map(|()| true)
}

/// Merges the small indexes if there are many. One that is larger than all smaller ones together
/// stays, so a record is rewritten only as often as the cache doubles.
pub fn merge(backend: &dyn Backend) -> io::Result<()> {
    let mut files = backend.list(Section::Index)?;
    if files.len() <= MOST_INDEXES {
        return Ok(());
    }
    files.order_by_key(|file| file.size);
    let mut total: u64 = files.iter().map(|file| file.size).sum();
    while let Some(largest) = files.pop_if(|largest| 2 * largest.size > total) {
        total -= largest.size;
    }
    let (listings, _) = read(backend, &files, &Packs::default())?;
    let old = listings.iter().map(|listing| listing.file.hash).collect_vec();
    replace(backend, &old, listings.iter().flat_map(|listing| &listing.records)).map(drop)
}
