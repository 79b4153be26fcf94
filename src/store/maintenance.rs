//! Looking after the cache: mending, measuring, verifying and collecting garbage.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use blake3::Hash;
use itertools::Itertools;
use serde::Serialize;

use super::index::Index;
use super::pack::{Pack, named_hash};
use super::record::packs_of;
use super::{Key, Record, Store};
use crate::files::{self, ABANDONED};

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

impl Eviction {
    fn keeps(&self, record: &Record) -> bool {
        self.reachable.as_ref().is_some_and(|keys| keys.contains(&record.key))
    }
}

fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}

fn pack_paths(records: &[Arc<Record>]) -> HashSet<PathBuf> {
    packs_of(records).values().map(|pack| pack.path.clone()).collect()
}

impl Store {
    fn commits(&self) -> HashMap<Hash, Index> {
        self.indexes.lock().unwrap().clone()
    }

    /// Drops what this run found damaged, and notes which commits it used. None of it is
    /// needed for correctness, so a read-only cache is no error.
    pub fn tidy(&self) {
        for path in self.garbled.lock().unwrap().drain(..) {
            files::remove(&path).ok();
        }
        let any_damage = self.packs.any_damaged();
        for (hash, records) in self.commits() {
            let path = self.index_path(&hash);
            if any_damage && records.iter().any(|record| record.is_damaged()) {
                self.mend(&hash, &records).ok();
            } else if records.iter().any(|record| record.used.load(Ordering::Relaxed)) {
                File::open(&path).and_then(|file| file.set_modified(SystemTime::now())).ok();
            }
        }
    }

    fn all_files(&self) -> io::Result<Vec<PathBuf>> {
        Ok([files::list(&self.index_folder())?, files::list(&self.packs.folder)?].concat())
    }

    pub fn usage(&self) -> io::Result<CacheSize> {
        let files = self.all_files()?;
        let entries = self.records.read().unwrap().len();
        Ok(CacheSize {
            entries,
            files: files.len(),
            bytes: files.iter().map(|path| size(path)).sum(),
        })
    }

    /// Checks every file and every table against its hash. Reports each fault and counts them.
    pub fn verify(&self) -> usize {
        let mut damaged: HashSet<PathBuf> = self.garbled.lock().unwrap().iter().cloned().collect();
        for (hash, records) in self.commits() {
            for piece in records.iter().flat_map(|record| &record.pieces) {
                let Some(pack) = piece.pack() else { continue };
                let is_as_listed =
                    || self.read(piece).is_ok_and(|t| t.content_hash() == piece.content);
                if pack.is_sound() && !is_as_listed() {
                    let cause = "its rows are not those that its index lists";
                    pack.mark_damaged(&io::Error::other(cause));
                }
                // A commit that `gc` has removed meanwhile is not damaged.
                if !pack.is_sound() && self.index_path(&hash).exists() {
                    damaged.insert(pack.path.clone());
                }
            }
        }
        damaged.len()
    }

    /// Removes what `eviction` says, or with `dry_run` only counts it. The bytes that a commit
    /// frees by losing some of its entries are an estimate until it is done.
    pub fn collect_garbage(&self, eviction: &Eviction, dry_run: bool) -> io::Result<CacheSize> {
        let before = self.usage()?;
        if !dry_run {
            self.drop_damaged()?;
        }
        let (evicted, estimate) = self.choose(eviction, before.bytes);
        let records = evicted.iter().flat_map(|(_, records)| records);
        let (kept, dropped): (Vec<_>, Vec<_>) = records.partition(|record| eviction.keeps(record));
        let entries = dropped.iter().unique_by(|record| record.key).count();
        if dry_run {
            return Ok(CacheSize { entries, ..estimate });
        }
        // What is kept moves to new packs before the old ones go.
        kept.into_iter().try_for_each(|record| self.copy(record))?;
        self.commit()?;
        let mut released = HashSet::new();
        for (hash, records) in &evicted {
            files::remove(&self.index_path(hash))?;
            self.indexes.lock().unwrap().remove(hash);
            released.extend(pack_paths(records));
        }
        self.remove_leftovers(&released)?;
        let after = self.usage()?;
        let files = before.files.saturating_sub(after.files);
        Ok(CacheSize { entries, files, bytes: before.bytes.saturating_sub(after.bytes) })
    }

    fn drop_damaged(&self) -> io::Result<()> {
        for (hash, records) in self.commits() {
            if packs_of(&records).values().filter(|pack| !pack.is_sound()).count() > 0 {
                self.mend(&hash, &records)?;
            }
        }
        Ok(())
    }

    /// Replaces an index by one without its damaged records.
    fn mend(&self, hash: &Hash, records: &[Arc<Record>]) -> io::Result<()> {
        self.write_index(records.iter().filter(|record| !record.is_damaged()).cloned().collect())?;
        self.indexes.lock().unwrap().remove(hash);
        files::remove(&self.index_path(hash))?;
        // Another run may have mended the pack since.
        let damaged = packs_of(records).into_values().filter(|pack| pack.is_known_damaged());
        let is_still_damaged =
            |pack: &Arc<Pack>| files::hash_file(&pack.path).is_ok_and(|found| found != pack.hash);
        damaged.filter(is_still_damaged).try_for_each(|pack| files::remove(&pack.path))
    }

    /// The commits that lose entries, and about what that frees.
    fn choose(&self, eviction: &Eviction, total: u64) -> (Vec<(Hash, Index)>, CacheSize) {
        let mut commits: Vec<_> =
            self.commits().into_iter().map(|c| (files::age(&self.index_path(&c.0)), c)).collect();
        commits.sort_by_key(|(age, _)| std::cmp::Reverse(*age));
        let mut readers = commits.iter().flat_map(|(_, (_, records))| pack_paths(records)).counts();
        let (mut evicted, mut freed) = (Vec::new(), CacheSize::default());
        for (age, (hash, records)) in commits {
            let is_due = match (eviction.unused_for, eviction.max_bytes) {
                (None, None) => eviction.reachable.is_some(),
                (limit, max) => {
                    limit.is_some_and(|limit| age >= limit)
                        || max.is_some_and(|max| total.saturating_sub(freed.bytes) > max)
                }
            };
            let dropped = records.iter().filter(|record| !eviction.keeps(record)).count();
            if !is_due || dropped == 0 {
                continue;
            }
            let mut paths = vec![self.index_path(&hash)];
            for path in pack_paths(&records) {
                let left = readers.entry(path.clone()).and_modify(|count| *count -= 1).or_default();
                paths.extend((*left == 0).then_some(path));
            }
            freed.files += if dropped == records.len() { paths.len() } else { 0 };
            freed.bytes += paths.iter().map(|path| size(path)).sum::<u64>() * dropped as u64
                / records.len() as u64;
            evicted.push((hash, records));
        }
        (evicted, freed)
    }

    /// A record that is damaged, or that another `gc` took first, is not copied.
    fn copy(&self, record: &Record) -> io::Result<()> {
        let mut pieces = Vec::new();
        for piece in &record.pieces {
            let Ok(table) = self.read(piece) else { return Ok(()) };
            pieces.push(self.add(&piece.name, table)?);
        }
        self.enqueue(record.with_pieces(pieces));
        Ok(())
    }

    /// Removes garbled indexes, old drafts, and the packs that no index lists. Unless it was just
    /// `released`, a young pack stays: a running commit may be about to list it.
    fn remove_leftovers(&self, released: &HashSet<PathBuf>) -> io::Result<()> {
        self.refresh()?;
        let listed: HashSet<_> = self.commits().values().flat_map(|all| pack_paths(all)).collect();
        let mut stale = files::list(&self.packs.folder)?;
        stale.retain(|path| named_hash(path, "parquet").is_some() && !listed.contains(path));
        for folder in [&self.packs.folder, &self.index_folder()] {
            stale.extend(files::drafts(folder).map(|(path, _)| path));
        }
        stale.retain(|path| released.contains(path) || files::age(path) > ABANDONED);
        stale.append(&mut self.garbled.lock().unwrap());
        stale.iter().try_for_each(|path| files::remove(path))
    }
}
