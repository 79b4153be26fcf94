//! Collecting garbage, in a cache or on a remote.
//!
//! It frees before it writes, since the disk may be full. First the indexes lose their records, and
//! the packs that nothing lists then go. Only after that are packs rewritten without their dead
//! rows.

use std::collections::{HashMap, HashSet};
use std::io;
use std::time::{Duration, SystemTime};

use blake3::Hash;
use itertools::Itertools;
use serde::Serialize;

use super::backend::{Backend, Object, Section, nanoseconds};
use super::pack::{self, Packs};
use super::record::{Key, Location, Record};
use super::rewrite::{self, Dated, Listing};
use crate::collections::{Sorted, SortedMap, par_try_map};
use crate::files::ABANDONED;
use crate::table::{Table, read_parquet};

/// Runs beside it can undo a pass, and what a pack frees is a guess until it is rewritten.
const PASSES: usize = 4;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct CacheSize {
    pub entries: usize,
    pub files: usize,
    pub bytes: u64,
}

/// What `gc` removes besides what killed runs left.
#[derive(Debug, Default)]
pub struct Eviction {
    /// Always kept. If neither limit is set, all else goes.
    pub reachable: Option<HashSet<Key>>,
    pub unused_for: Option<Duration>,
    /// Met by removing what was used longest ago.
    pub max_bytes: Option<u64>,
}

/// All that a cache or a remote holds at one moment.
pub struct Inventory<'a> {
    backend: &'a dyn Backend,
    interned: Packs,
    listings: Vec<Listing>,
    garbled: Vec<Hash>,
    pub packs: HashMap<Hash, Object>,
    /// When each pack was used by someone who could not touch it.
    marks: HashMap<Hash, u64>,
}

/// Whether each record of each listing goes.
type Verdicts = Vec<Vec<bool>>;

fn by_hash(files: Vec<Object>) -> HashMap<Hash, Object> {
    files.into_iter().map(|file| (file.hash, file)).collect()
}

fn packs_in<'a>(records: impl Iterator<Item = &'a Dated>) -> HashSet<Hash> {
    records.flat_map(|dated| dated.record.packs()).map(|pack| pack.hash).collect()
}

/// Removes what `eviction` says and the records of `damaged` packs, and gives what that freed.
pub fn collect(
    backend: &dyn Backend,
    eviction: &Eviction,
    damaged: &HashSet<Hash>,
) -> io::Result<CacheSize> {
    let mut inventory = Inventory::take(backend)?;
    let (before, mut keys) = (inventory.size(), HashSet::new());
    for _ in 0..PASSES {
        let verdicts = inventory.judge(eviction, damaged);
        keys.extend(inventory.select(&verdicts, true).map(|dated| dated.record.key));
        let is_done = inventory.sweep(&verdicts, damaged)?;
        inventory = Inventory::take(backend)?;
        if is_done && eviction.max_bytes.is_none_or(|most| inventory.size().bytes <= most) {
            break;
        }
    }
    let after = inventory.size();
    inventory.records().for_each(|dated| _ = keys.remove(&dated.record.key));
    let (files, bytes) =
        (before.files.saturating_sub(after.files), before.bytes.saturating_sub(after.bytes));
    Ok(CacheSize { entries: keys.len(), files, bytes })
}

impl<'a> Inventory<'a> {
    /// Packs are written before their index, so they are listed after it.
    pub fn take(backend: &'a dyn Backend) -> io::Result<Self> {
        let interned = Packs::default();
        let (listings, garbled) = loop {
            let files = backend.list(Section::Index)?;
            let (listings, garbled) = rewrite::read(backend, &files, &interned)?;
            // One that is gone has been replaced by one that was not in the list.
            if listings.len() + garbled.len() == files.len() {
                break (listings, garbled);
            }
        };
        let packs = by_hash(backend.list(Section::Packs)?);
        let marks =
            backend.list(Section::Used)?.iter().map(|mark| (mark.hash, mark.modified)).collect();
        Ok(Inventory { backend, interned, listings, garbled, packs, marks })
    }

    fn records(&self) -> impl Iterator<Item = &Dated> {
        self.listings.iter().flat_map(|listing| &listing.records)
    }

    fn select<'b>(&'b self, verdicts: &'b Verdicts, goes: bool) -> impl Iterator<Item = &'b Dated> {
        let judged = self.records().zip(verdicts.iter().flatten());
        judged.filter(move |(_, verdict)| **verdict == goes).map(|(dated, _)| dated)
    }

    pub fn size(&self) -> CacheSize {
        let files = || self.listings.iter().map(|listing| &listing.file).chain(self.packs.values());
        CacheSize {
            entries: self.records().unique_by(|dated| dated.record.key).count(),
            files: files().count() + self.garbled.len(),
            bytes: files().map(|file| file.size).sum(),
        }
    }

    /// What [`collect`] would free. The bytes are an estimate where a pack loses only some rows.
    pub fn estimate(&self, eviction: &Eviction) -> CacheSize {
        let verdicts = &self.judge(eviction, &HashSet::new());
        let (going, kept) = (|| self.select(verdicts, true), || self.select(verdicts, false));
        let kept_keys: HashSet<_> = kept().map(|dated| dated.record.key).collect();
        let keys = going().map(|dated| dated.record.key).filter(|key| !kept_keys.contains(key));
        let emptied = verdicts.iter().filter(|verdicts| !verdicts.contains(&false)).count();
        let shares = self.shares().into_iter().zip(verdicts.iter().flatten());
        CacheSize {
            entries: keys.unique().count(),
            files: emptied + packs_in(going()).difference(&packs_in(kept())).count(),
            bytes: shares.filter(|(_, goes)| **goes).map(|(share, _)| share).sum::<f64>() as u64,
        }
    }

    /// The bytes that fall to each record.
    fn shares(&self) -> Vec<f64> {
        let weights = |record: &Record| {
            let pieces = record.pieces.iter();
            pieces
                .filter_map(|piece| Some((piece.pack()?.hash, piece.rows.max(1) as f64)))
                .collect_vec()
        };
        let totals =
            self.records().flat_map(|dated| weights(&dated.record)).into_grouping_map().sum();
        let in_pack = |(hash, weight): (Hash, f64)| {
            self.packs.get(&hash).map_or(0.0, |file| file.size as f64 * weight / totals[&hash])
        };
        let mut shares = Vec::new();
        for Listing { file, records } in &self.listings {
            let in_index = file.size as f64 / records.len() as f64;
            let in_packs =
                |dated: &Dated| weights(&dated.record).into_iter().map(in_pack).sum::<f64>();
            shares.extend(records.iter().map(|dated| in_index + in_packs(dated)));
        }
        shares
    }

    /// A run touches every pack of the records that it uses. The first release touched the index.
    fn last_use(&self, Dated { record, date }: &Dated) -> u64 {
        let of_pack = |hash| {
            self.packs.get(&hash).map(|file| file.modified).max(self.marks.get(&hash).copied())
        };
        record.packs().map(|pack| of_pack(pack.hash)).min().flatten().unwrap_or(0).max(*date)
    }

    fn judge(&self, eviction: &Eviction, damaged: &HashSet<Hash>) -> Verdicts {
        let Eviction { reachable, unused_for, max_bytes } = eviction;
        let is_needed =
            |dated: &Dated| reachable.as_ref().is_some_and(|keys| keys.contains(&dated.record.key));
        // What was last used at this time or before goes.
        let mut until = match (unused_for, max_bytes, reachable) {
            (None, None, Some(_)) => Some(u64::MAX),
            _ => unused_for.and_then(|age| SystemTime::now().checked_sub(age)).map(nanoseconds),
        };
        if let Some(most) = max_bytes {
            let mut by_use = SortedMap::<u64, f64>::new();
            for (dated, share) in
                self.records().zip(self.shares()).filter(|(dated, _)| !is_needed(dated))
            {
                *by_use.get_or_default(self.last_use(dated)) += share;
            }
            let mut excess = self.size().bytes as f64 - *most as f64;
            for (time, bytes) in by_use {
                until = until.max((excess > 0.0).then_some(time));
                excess -= bytes;
            }
        }
        let is_lost = |hash: Hash| damaged.contains(&hash) || !self.packs.contains_key(&hash);
        let goes = |dated: &Dated| {
            dated.record.packs().any(|pack| is_lost(pack.hash))
                || !is_needed(dated) && Some(self.last_use(dated)) <= until
        };
        self.listings.iter().map(|listing| listing.records.iter().map(goes).collect()).collect()
    }

    /// Gives whether nobody got in its way.
    fn sweep(&self, verdicts: &Verdicts, damaged: &HashSet<Hash>) -> io::Result<bool> {
        let (mut emptied, mut thinned, mut kept) = (self.garbled.clone(), Vec::new(), Vec::new());
        for (Listing { file, records }, verdicts) in self.listings.iter().zip(verdicts) {
            if !verdicts.contains(&false) {
                emptied.push(file.hash);
            } else if verdicts.contains(&true) {
                thinned.push(file.hash);
                kept.extend(
                    records.iter().zip(verdicts).filter(|(_, goes)| !**goes).map(|kept| kept.0),
                );
            }
        }
        let (released, live) =
            (packs_in(self.select(verdicts, true)), packs_in(self.select(verdicts, false)));
        rewrite::replace(self.backend, &emptied, [].iter())?;
        let thin = || rewrite::replace(self.backend, &thinned, kept.iter().copied());
        let is_done = thin().or_else(|cause| {
            // Without room even for an index, its packs must go first.
            let dead = released.difference(&live).copied().collect_vec();
            if dead.is_empty() || cause.kind() == io::ErrorKind::PermissionDenied {
                return Err(cause);
            }
            self.remove(Section::Packs, dead).and_then(|()| thin())
        })?;
        let now = Inventory::take(self.backend)?;
        now.remove_unlisted(self, &(&released | damaged))?;
        let sparse = released.intersection(&live).copied().collect_vec();
        Ok(is_done && now.compact(&sparse)?)
    }

    fn remove(&self, section: Section, hashes: Vec<Hash>) -> io::Result<()> {
        par_try_map(&hashes, |hash| self.backend.remove(&section.name(hash))).map(drop)
    }

    /// Removes the packs that no index lists. A young one stays, since a commit under way may be
    /// about to list it, unless it was `released` and has not been written again since `earlier`.
    fn remove_unlisted(&self, earlier: &Inventory, released: &HashSet<Hash>) -> io::Result<()> {
        let (listed, old) = (packs_in(self.records()), nanoseconds(SystemTime::now() - ABANDONED));
        let is_spare = |file: &&Object| {
            let is_released =
                released.contains(&file.hash) && earlier.packs.get(&file.hash) == Some(file);
            !listed.contains(&file.hash) && (is_released || file.modified < old)
        };
        self.remove(
            Section::Packs,
            self.packs.values().filter(is_spare).map(|file| file.hash).collect(),
        )?;
        self.remove(
            Section::Used,
            self.marks.keys().filter(|hash| !listed.contains(hash)).copied().collect(),
        )
    }

    /// Rewrites these packs with only the rows that are listed, as far as there is room.
    fn compact(&self, sparse: &[Hash]) -> io::Result<bool> {
        let pieces = self.records().flat_map(|dated| &dated.record.pieces);
        let pieces = pieces.filter_map(|piece| Some((piece.pack()?.hash, piece))).into_group_map();
        let (mut moved, mut written, mut refusal) = (HashSet::new(), HashSet::new(), None);
        for (hash, pieces) in sparse.iter().filter_map(|hash| pieces.get_key_value(hash)) {
            let bytes = self.backend.get(&Section::Packs.name(hash))?;
            let Some(bytes) = bytes.filter(|bytes| blake3::hash(bytes) == *hash) else { continue };
            let (old, mut new, mut starts) =
                (read_parquet(bytes.into())?, Table::new(), HashMap::new());
            let ranges = pieces.iter().map(|piece| piece.start()..piece.start() + piece.rows);
            if ranges.clone().any(|range| range.end > old.rows()) {
                continue;
            }
            for range in ranges.ordered_by_key(|range| (range.start, range.end)).dedup() {
                starts.insert((range.start, range.len()), new.rows());
                new.append(&old, range);
            }
            if new.rows() >= old.rows() {
                continue;
            }
            let bytes = pack::encode(&new)?;
            let pack = self.interned.get(blake3::hash(&bytes));
            if let Err(cause) = self.backend.put(&Section::Packs.name(&pack.hash), bytes) {
                refusal = Some(cause);
                continue;
            }
            for piece in pieces {
                let start = starts[&(piece.start(), piece.rows)];
                *piece.place.lock().unwrap() = Location::Packed(pack.clone(), start);
            }
            moved.insert(*hash);
            written.insert(pack.hash);
        }
        refusal.inspect(|cause| {
            tracing::warn!("some files keep rows that are of no more use: {cause}")
        });
        if moved.is_empty() {
            return Ok(true);
        }
        let has_moved =
            |listing: &&Listing| !packs_in(listing.records.iter()).is_disjoint(&written);
        let listings = self.listings.iter().filter(has_moved).collect_vec();
        let old = listings.iter().map(|listing| listing.file.hash).collect_vec();
        let is_done = rewrite::replace(
            self.backend,
            &old,
            listings.iter().flat_map(|listing| &listing.records),
        )?;
        Inventory::take(self.backend)?.remove_unlisted(self, &moved).map(|()| is_done)
    }
}
