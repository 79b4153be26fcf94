//! A shared cache: the same indexes and packs, in a folder or a bucket.
//!
//! It is a convenience, so nothing that goes wrong with it fails a run: the work is done locally.

mod backend;
#[cfg(feature = "s3")]
mod s3;

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use blake3::Hash;
use rayon::prelude::*;

use self::backend::Backend;
use super::index::Index;
use super::pack::Pack;
use super::{FORMAT, Key, Record, Store, named_hash};
use crate::error::Error;
use crate::files;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Only the indexes are read, to predict a run.
    Look,
    Read,
    ReadWrite,
}

pub struct Remote {
    url: String,
    backend: Box<dyn Backend>,
    access: Access,
    /// Oldest first. Their packs stand for the places that a download would fill.
    records: HashMap<Key, Vec<Arc<Record>>>,
    /// Whether each pack that was asked for came whole.
    downloads: Mutex<HashMap<Hash, bool>>,
    unreachable: AtomicBool,
}

fn object(folder: &str, hash: &Hash) -> String {
    let extension = if folder == "packs" { "parquet" } else { "index" };
    format!("v{FORMAT}/{folder}/{hash}.{extension}")
}

impl Remote {
    /// Makes a request, unless an earlier one showed that it would only cost time.
    fn ask<T>(&self, request: impl FnOnce(&dyn Backend) -> io::Result<T>) -> Option<T> {
        let is_reachable = !self.unreachable.load(Ordering::Relaxed);
        let give_up = |cause| {
            if !self.unreachable.swap(true, Ordering::Relaxed) {
                tracing::warn!("going on without the remote {}: {cause}", self.url);
            }
        };
        is_reachable.then(|| request(&*self.backend).map_err(give_up).ok()).flatten()
    }

    /// An object whose bytes have the hash in its name.
    fn download(&self, folder: &str, hash: &Hash) -> Option<Vec<u8>> {
        let name = object(folder, hash);
        let bytes = self.ask(|backend| backend.get(&name))?;
        let fault = match bytes {
            Some(bytes) if blake3::hash(&bytes) == *hash => return Some(bytes),
            Some(_) => "does not match its hash",
            None => "is missing",
        };
        tracing::warn!("{name} on the remote {} {fault}; what it held is computed here", self.url);
        if folder == "index" && self.access == Access::ReadWrite {
            self.ask(|backend| backend.remove(&name));
        }
        None
    }

    fn fetch(&self, pack: &Pack) -> bool {
        // Held throughout, so that many tasks in one pack make one download.
        let mut downloads = self.downloads.lock().unwrap();
        *downloads.entry(pack.hash).or_insert_with(|| {
            let download = || {
                self.download("packs", &pack.hash).is_some_and(|bytes| {
                    pack.fill(bytes).inspect_err(|cause| tracing::warn!("{cause}")).is_ok()
                })
            };
            (pack.path.exists() && pack.is_sound()) || download()
        })
    }

    fn holds(&self, record: &Record) -> bool {
        let downloads = self.downloads.lock().unwrap();
        let contents =
            |record: &Record| record.pieces.iter().map(|piece| piece.content).collect::<Vec<_>>();
        let is_whole =
            |copy: &Record| copy.packs().all(|pack| downloads.get(&pack.hash) != Some(&false));
        self.records
            .get(&record.key)
            .into_iter()
            .flatten()
            .any(|copy| contents(copy) == contents(record) && is_whole(copy))
    }
}

impl Store {
    /// Reads the indexes of the remote at `url`, through which lookups then go on.
    pub fn connect(&mut self, url: &str, access: Access) -> Result<(), Error> {
        let backend = backend::open(url, access == Access::ReadWrite).map_err(Error::usage)?;
        let (records, downloads, unreachable) = Default::default();
        let mut remote =
            Remote { url: url.to_owned(), backend, access, records, downloads, unreachable };
        let names =
            remote.ask(|backend| backend.list(&format!("v{FORMAT}/index"))).unwrap_or_default();
        let hashes: Vec<Hash> =
            names.iter().filter_map(|name| named_hash(Path::new(name), "index")).collect();
        if access != Access::Look && !hashes.is_empty() {
            self.create()?;
        }
        let indexes: Vec<Index> =
            hashes.par_iter().filter_map(|hash| self.remote_index(&remote, hash)).collect();
        for record in indexes.into_iter().flat_map(|index| index.records) {
            remote.records.entry(record.key).or_default().push(record);
        }
        remote
            .records
            .values_mut()
            .for_each(|records| records.sort_by_key(|record| record.written));
        self.remote = Some(remote);
        Ok(())
    }

    /// Indexes never change, so each is downloaded once.
    fn remote_index(&self, remote: &Remote, hash: &Hash) -> Option<Index> {
        let copy = self.root.join(object("remote", hash));
        Index::read(&copy, hash, &self.packs).ok().or_else(|| {
            let bytes = remote.download("index", hash)?;
            if remote.access != Access::Look {
                files::write_atomically(&copy, &bytes).ok();
            }
            Index::decode(&bytes, &self.packs)
        })
    }

    /// The remote's records of a key, newest first, less those in `known`. Each is downloaded
    /// and added to this cache as the iterator reaches it.
    pub(super) fn fetch(
        &self,
        key: &Key,
        known: &[Arc<Record>],
    ) -> impl Iterator<Item = Arc<Record>> {
        let offered = self.remote.iter().flat_map(move |remote| {
            remote.records.get(key).into_iter().flatten().rev().map(move |record| (remote, record))
        });
        let new =
            offered.filter(|(_, record)| known.iter().all(|other| other.written != record.written));
        new.filter_map(|(remote, record)| match remote.access {
            Access::Look => Some(record.clone()),
            // No short cut, so that every corrupt pack is known, and replaced.
            _ => (record.packs().filter(|pack| !remote.fetch(pack)).count() == 0)
                .then(|| self.enqueue(record.with_pieces(record.pieces.clone()))),
        })
    }

    /// Uploads the committed records that this run made or used, and that the remote lacks.
    pub fn upload(&self) {
        let Some(remote) = self.remote.as_ref().filter(|remote| remote.access == Access::ReadWrite)
        else {
            return;
        };
        let mut records: Vec<_> =
            self.records.read().unwrap().values().flatten().cloned().collect();
        records.retain(|record| {
            record.used.load(Ordering::Relaxed) && !record.is_damaged() && !remote.holds(record)
        });
        if records.is_empty() {
            return;
        }
        let packs: HashMap<_, _> = records
            .iter()
            .flat_map(|record| record.packs())
            .map(|pack| (pack.hash, pack))
            .collect();
        let downloads = remote.downloads.lock().unwrap().clone();
        let listed: HashSet<_> = remote
            .records
            .values()
            .flatten()
            .flat_map(|record| record.packs())
            .map(|pack| pack.hash)
            .collect();
        let lacks = |hash: &Hash| !listed.contains(hash) || downloads.get(hash) == Some(&false);
        let send = |pack: &Pack| {
            remote.ask(|backend| backend.put(&object("packs", &pack.hash), pack.bytes()?))
        };
        // The index goes last, so that nobody finds an entry without its packs.
        let sent =
            packs.par_iter().filter(|(hash, _)| lacks(hash)).all(|(_, pack)| send(pack).is_some());
        let index = Index { records };
        let bytes = index.encode();
        if sent
            && remote
                .ask(|backend| backend.put(&object("index", &blake3::hash(&bytes)), bytes))
                .is_some()
        {
            tracing::info!("uploaded {} cache entries to {}", index.records.len(), remote.url);
        }
    }
}
