//! Looking records up in a remote cache, and uploading to it.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use blake3::Hash;
use itertools::Itertools;

use super::backend::Section;
use super::index::{self, Index};
use super::pack::Pack;
use super::record::packs_of;
use super::remote::{Access, Remote};
use super::rewrite::{self, MOST_INDEXES};
use super::{Key, LISTINGS, Record, Store};
use crate::collections::{Sorted, par_map, par_try_map};
use crate::error::{Error, Result};
use crate::files;

/// The copies of indexes that a cache keeps before it drops those that the remote has no more. It
/// may be joined to several remotes in turn.
const MOST_COPIES: usize = 4 * MOST_INDEXES;

impl Store {
    /// Reads the indexes of the remote at `url`, through which lookups then go on.
    pub fn connect(&mut self, url: &str, access: Access) -> Result<()> {
        let (mut remote, mut asked) =
            (Remote::open(url, access).map_err(Error::usage)?, HashSet::new());
        for _ in 0..LISTINGS {
            let files = remote.ask(|backend| backend.list(Section::Index)).unwrap_or_default();
            if access != Access::Look && !files.is_empty() {
                self.create()?;
            }
            let new =
                files.iter().map(|file| file.hash).filter(|hash| asked.insert(*hash)).collect_vec();
            let indexes = par_map(&new, |hash| self.remote_index(&remote, *hash));
            let indexes = indexes.into_iter().flatten().collect_vec();
            let is_whole = indexes.len() == new.len();
            remote.listed.extend(indexes);
            if is_whole {
                break;
            }
        }
        let copies = files::list(&self.root.join(Section::Remote.folder())).unwrap_or_default();
        if access != Access::Look && copies.len() > MOST_COPIES {
            let is_gone = |path: &&_| {
                Section::Remote.hash_of(path).is_some_and(|hash| !asked.contains(&hash))
            };
            copies.iter().filter(is_gone).try_for_each(|path| files::remove(path)).ok();
        }
        self.remote = Some(remote);
        Ok(())
    }

    pub fn has_lost_its_remote(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| remote.ask(|_| Ok(())).is_none())
    }

    /// Indexes never change, so each is downloaded once.
    fn remote_index(&self, remote: &Remote, hash: Hash) -> Option<Index> {
        let copy = self.root.join(Section::Remote.name(&hash));
        Index::read(&copy, hash).ok().or_else(|| {
            let index = Index::new(remote.download(Section::Index, &hash)?, hash).ok()?;
            if remote.access != Access::Look {
                files::write_atomically(&copy, index.bytes()).ok();
            }
            Some(index)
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
            let records = remote.listed.get(key, &self.packs).into_iter();
            records.ordered_by_key(|record| !record.written).map(move |record| (remote, record))
        });
        let new =
            offered.filter(|(_, record)| known.iter().all(|other| other.written != record.written));
        new.filter_map(|(remote, record)| match remote.access {
            Access::Look => Some(record),
            // No short cut, so that every corrupt pack is known, and replaced.
            _ => (record.packs().filter(|pack| !remote.fetch(pack)).count() == 0)
                .then(|| self.enqueue(record.with_pieces(record.pieces.clone()))),
        })
    }

    /// The records that this run made or found.
    fn used(&self) -> Vec<Arc<Record>> {
        let (listed, made) = (self.listed.read().unwrap(), self.made.read().unwrap());
        let records = listed.looked_up().chain(made.values().flatten());
        records
            .filter(|record| record.used.load(Ordering::Relaxed) && record.is_whole())
            .cloned()
            .collect()
    }

    /// Uploads the committed records that this run made or used, and that the remote lacks.
    pub fn upload(&self) {
        let Some(remote @ Remote { access: Access::ReadWrite, .. }) = &self.remote else { return };
        let records = self.used().into_iter().unique_by(|record| (record.key, record.written));
        let records = records.filter(|record| !remote.holds(record, &self.packs)).collect_vec();
        if !records.is_empty() {
            self.send(remote, &records);
        }
        if remote.listed.indexes.len() + usize::from(!records.is_empty()) > MOST_INDEXES {
            // Whoever may not delete leaves this to others.
            remote.ask(|backend| Ok(rewrite::merge(backend)));
        }
    }

    fn send(&self, remote: &Remote, records: &[Arc<Record>]) {
        let downloads = remote.downloads.lock().unwrap().clone();
        let listed: HashSet<_> = remote.listed.indexes.iter().flat_map(Index::packs).collect();
        let lacks = |hash: &Hash| !listed.contains(hash) || downloads.get(hash) == Some(&false);
        let send = |pack: &Pack| {
            remote.ask(|backend| backend.put(&Section::Packs.name(&pack.hash), pack.bytes()?))
        };
        // The index goes last, so that nobody finds an entry without its packs.
        let packs = packs_of(records).into_values().filter(|pack| lacks(&pack.hash)).collect_vec();
        let sent = par_try_map(&packs, |pack| send(pack).ok_or(())).is_ok();
        let bytes = index::encode(records, None);
        let name = Section::Index.name(&blake3::hash(&bytes));
        if sent && remote.ask(|backend| backend.put(&name, bytes)).is_some() {
            tracing::info!("uploaded {} cache entries to {}", records.len(), remote.url);
        }
    }
}
