//! Looking after the cache: tidying after a run, measuring, verifying, and asking for `gc`.

use std::collections::HashSet;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use blake3::Hash;

use super::backend::{Backend, Folder, Section};
use super::gc::{self, CacheSize, Eviction, Inventory};
use super::pack::Pack;
use super::remote::{Access, Remote};
use super::{Store, rewrite};
use crate::collections::Sort;
use crate::error::{Error, Result};
use crate::files::{self, ABANDONED};

impl Store {
    fn folder(&self) -> Folder {
        Folder::at(&self.root)
    }

    /// Drops what this run found damaged, notes which packs it used, and merges small indexes. None
    /// of it is needed for correctness, so a read-only cache is no error.
    pub fn tidy(&self) {
        let folder = &self.folder();
        for path in self.garbled.lock().unwrap().drain(..) {
            files::remove(&path).ok();
        }
        self.packs.used().iter().try_for_each(|pack| folder.touch(&pack.hash)).ok();
        let damaged = self.packs.damaged();
        if !damaged.is_empty() {
            gc::collect(folder, &Eviction::default(), &still_damaged(damaged)).ok();
        }
        rewrite::merge(folder).ok();
    }

    pub fn usage(&self) -> io::Result<CacheSize> {
        Ok(Inventory::take(&self.folder())?.size())
    }

    /// Checks every file and every table against its hash. Reports each fault and counts them.
    pub fn verify(&self) -> usize {
        let mut damaged: HashSet<PathBuf> = self.garbled.lock().unwrap().iter().cloned().collect();
        for index in &self.listed.read().unwrap().indexes {
            let records = Vec::from_iter(index.records(&self.packs));
            let mut pieces = Vec::from_iter(records.iter().flat_map(|record| &record.pieces));
            // So that each pack is decoded once.
            pieces.order_by_key(|piece| piece.pack().map(|pack| *pack.hash.as_bytes()));
            for piece in pieces {
                let Some(pack) = piece.pack() else { continue };
                let is_as_listed =
                    || self.read(piece).is_ok_and(|t| t.content_hash() == piece.content);
                if pack.is_sound() && !is_as_listed() {
                    let cause = "its rows are not those that its index lists";
                    pack.mark_damaged(&io::Error::other(cause));
                }
                if !pack.is_sound() && self.is_present(index) {
                    pack.report_if_missing();
                    damaged.insert(pack.path.clone());
                }
            }
        }
        damaged.len()
    }

    /// Removes what `eviction` says, or with `dry_run` only counts it.
    pub fn collect_garbage(&self, eviction: &Eviction, dry_run: bool) -> io::Result<CacheSize> {
        let folder = &self.folder();
        let inventory = Inventory::take(folder)?;
        if dry_run {
            return Ok(inventory.estimate(eviction));
        }
        let packs = inventory.packs.keys().map(|hash| self.packs.get(*hash));
        let damaged = still_damaged(packs);
        for hash in &damaged {
            // This reports it.
            self.packs.get(*hash).is_sound();
        }
        for section in [Section::Packs, Section::Index, Section::Used] {
            let drafts = files::drafts(&self.root.join(section.folder()))
                .map(|(path, _)| path)
                .collect::<Vec<_>>();
            let mut abandoned = drafts.iter().filter(|path| files::age(path) > ABANDONED);
            abandoned.try_for_each(|path| files::remove(path))?;
        }
        let freed = gc::collect(folder, eviction, &damaged)?;
        rewrite::merge(folder).ok();
        Ok(freed)
    }
}

/// Another run may have mended a pack since it was found damaged.
fn still_damaged(packs: impl IntoIterator<Item = Arc<Pack>>) -> HashSet<Hash> {
    let is_damaged =
        |pack: &Arc<Pack>| files::hash_file(&pack.path).is_ok_and(|found| found != pack.hash);
    packs.into_iter().filter(is_damaged).map(|pack| pack.hash).collect()
}

/// The size of the remote at `url`, or what `gc` frees there or would free.
pub fn measure_remote(url: &str, gc: Option<(&Eviction, bool)>) -> Result<CacheSize> {
    let remote = Remote::open(url, Access::Read).map_err(Error::usage)?;
    let backend: &dyn Backend = &*remote.backend;
    let size = || match gc {
        None => Ok(Inventory::take(backend)?.size()),
        Some((eviction, true)) => Ok(Inventory::take(backend)?.estimate(eviction)),
        Some((eviction, false)) => {
            let freed = gc::collect(backend, eviction, &HashSet::new())?;
            rewrite::merge(backend).map(|()| freed)
        }
    };
    size().map_err(|cause| Error::failed(format!("the remote {url}: {cause}")))
}
