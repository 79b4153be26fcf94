//! Looking records up in a remote cache, and uploading to it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use blake3::Hash;
use itertools::Itertools;
use rayon::prelude::*;

use super::index::{self, Index};
use super::pack::{Pack, named_hash};
use super::record::packs_of;
use super::remote::{Access, Remote, object};
use super::{FORMAT, Key, Record, Store};
use crate::error::{Error, Result};
use crate::files;

impl Store {
    /// Reads the indexes of the remote at `url`, through which lookups then go on.
    pub fn connect(&mut self, url: &str, access: Access) -> Result<()> {
        let mut remote = Remote::open(url, access).map_err(Error::usage)?;
        let names =
            remote.ask(|backend| backend.list(&format!("v{FORMAT}/index"))).unwrap_or_default();
        let hashes: Vec<Hash> =
            names.iter().filter_map(|name| named_hash(Path::new(name), "index")).collect();
        if access != Access::Look && !hashes.is_empty() {
            self.create()?;
        }
        let indexes: Vec<Index> =
            hashes.par_iter().filter_map(|hash| self.remote_index(&remote, hash)).collect();
        let records = indexes.into_iter().flatten().sorted_by_key(|record| record.written);
        remote.records = records.into_group_map_by(|record| record.key);
        self.remote = Some(remote);
        Ok(())
    }

    /// Indexes never change, so each is downloaded once.
    fn remote_index(&self, remote: &Remote, hash: &Hash) -> Option<Index> {
        let copy = self.root.join(object("remote", hash));
        index::read(&copy, hash, &self.packs).ok().or_else(|| {
            let bytes = remote.download("index", hash)?;
            if remote.access != Access::Look {
                files::write_atomically(&copy, &bytes).ok();
            }
            index::decode(&bytes, &self.packs)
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
        let Some(remote @ Remote { access: Access::ReadWrite, .. }) = &self.remote else { return };
        let mut records: Vec<_> =
            self.records.read().unwrap().values().flatten().cloned().collect();
        records.retain(|record| {
            record.used.load(Ordering::Relaxed) && !record.is_damaged() && !remote.holds(record)
        });
        if records.is_empty() {
            return;
        }
        let packs = packs_of(&records);
        let downloads = remote.downloads.lock().unwrap().clone();
        let listed = packs_of(&remote.records.values().flatten().cloned().collect_vec());
        let lacks = |hash: &Hash| !listed.contains_key(hash) || downloads.get(hash) == Some(&false);
        let send = |pack: &Pack| {
            remote.ask(|backend| backend.put(&object("packs", &pack.hash), pack.bytes()?))
        };
        // The index goes last, so that nobody finds an entry without its packs.
        let sent =
            packs.par_iter().filter(|(hash, _)| lacks(hash)).all(|(_, pack)| send(pack).is_some());
        let bytes = index::encode(&records);
        let name = object("index", &blake3::hash(&bytes));
        if sent && remote.ask(|backend| backend.put(&name, bytes)).is_some() {
            tracing::info!("uploaded {} cache entries to {}", records.len(), remote.url);
        }
    }
}
