//! The cache: immutable records, found by key.
//!
//! A record's tables lie in *packs*, Parquet files that many records share. An *index* lists the
//! records of one commit or of several, and is written after their packs. Both are named by the hash of their
//! bytes and appear by renaming, so a reader needs no lock and can always tell damage.

mod backend;
mod catalogue;
mod commit;
mod gc;
mod index;
mod maintenance;
mod pack;
mod record;
mod remote;
mod rewrite;
mod sharing;

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, RwLock};

use blake3::Hash;
use itertools::Itertools;

pub use backend::FORMAT;
pub use gc::{CacheSize, Eviction};
pub use maintenance::measure_remote;
pub use record::{Key, Piece, Record};
pub use remote::Access;

use self::backend::Section;
use self::catalogue::Catalogue;
use self::index::Index;
use self::pack::{Packs, is_gone, report_damage};
use self::record::Location;
use crate::collections::Sort;
use crate::error::{Error, Result};
use crate::files;
use crate::table::Table;

/// An index may be merged into a new one between the listing and its reading. So they are listed
/// again, at most so often.
const LISTINGS: usize = 8;

#[derive(Default)]
pub struct Store {
    root: PathBuf,
    packs: Packs,
    remote: Option<remote::Remote>,
    /// The indexes that were read or written.
    known: Mutex<HashSet<Hash>>,
    /// Index files that do not match their names.
    garbled: Mutex<Vec<PathBuf>>,
    /// The records that were read, and those that this process has added.
    listed: RwLock<Catalogue>,
    made: RwLock<HashMap<Key, Vec<Arc<Record>>>>,
    is_writable: OnceLock<bool>,
    pending: Mutex<Pending>,
    /// Held while committing. It keeps the first failure, after which nothing more is written.
    committing: Mutex<Option<io::Error>>,
}

impl Store {
    /// Reads the indexes of the cache at `root`. Nothing is created until something is stored.
    pub fn open(root: &Path) -> Result<Store> {
        check_format(root)?;
        let packs = Packs::new(root);
        let store = Store { root: root.to_owned(), packs, ..Store::default() };
        store.refresh()?;
        Ok(store)
    }

    fn index_path(&self, hash: &Hash) -> PathBuf {
        self.root.join(Section::Index.name(hash))
    }

    fn is_present(&self, index: &Index) -> bool {
        self.index_path(&index.hash).exists()
    }

    /// Takes in what other processes have committed since the cache was opened.
    pub fn refresh(&self) -> io::Result<()> {
        let (mut known, mut new) = (self.known.lock().unwrap(), Vec::new());
        for _ in 0..LISTINGS {
            let mut is_whole = true;
            for path in files::list(&self.root.join(Section::Index.folder()))? {
                let hash = Section::Index.hash_of(&path).filter(|hash| known.insert(*hash));
                let Some(hash) = hash else { continue };
                match Index::read(&path, hash) {
                    Ok(index) => new.push(index),
                    Err(cause) if is_gone(&cause) => is_whole = !known.remove(&hash),
                    Err(cause) => {
                        report_damage(&path, &cause);
                        self.garbled.lock().unwrap().push(path);
                    }
                }
            }
            if is_whole {
                break;
            }
        }
        if !new.is_empty() {
            self.listed.write().unwrap().extend(new);
        }
        Ok(())
    }

    /// The newest record of a key whose packs match their hashes, here or else on the remote.
    pub fn find(&self, key: &Key) -> Option<Arc<Record>> {
        let here = self.claimed(key, 1).pop();
        here.or_else(|| self.fetch(key, &[]).next())
    }

    /// All sound records of a key that are here, the oldest first.
    pub fn find_all(&self, key: &Key) -> Vec<Arc<Record>> {
        let records = self.claimed(key, usize::MAX).into_iter().rev();
        records.dedup_by(|a, b| a.written == b.written).collect()
    }

    /// At most so many sound records, the newest first. If `gc` has taken a pack since the indexes
    /// were read, it may have moved the rows, so they are read again.
    fn claimed(&self, key: &Key, most: usize) -> Vec<Arc<Record>> {
        let claim_all = || {
            let mut was_collected = false;
            let is_sound = |record: &Arc<Record>| {
                let is_sound = record.claim();
                was_collected |= !is_sound && self.was_collected(record);
                is_sound
            };
            let records = self.candidates(key).into_iter().rev().filter(is_sound).take(most);
            (records.collect(), was_collected)
        };
        match claim_all() {
            (_, true) if self.refresh().is_ok() => claim_all().0,
            (records, _) => records,
        }
    }

    /// Of a record that is not sound. If its index is still there, a missing pack is damage.
    fn was_collected(&self, record: &Arc<Record>) -> bool {
        let listed = self.listed.read().unwrap();
        let is_listed = listed.source(record).is_some_and(|index| self.is_present(index));
        record.packs().filter(|_| is_listed).for_each(|pack| pack.report_if_missing());
        !is_listed
    }

    /// All of them, with those of the remote.
    pub fn fetch_all(&self, key: &Key) -> Vec<Arc<Record>> {
        let here = self.find_all(key);
        self.fetch(key, &here).chain(here.iter().cloned()).collect()
    }

    /// The oldest first.
    fn candidates(&self, key: &Key) -> Vec<Arc<Record>> {
        let mut records = self.listed.read().unwrap().get(key, &self.packs);
        records.extend(self.made.read().unwrap().get(key).into_iter().flatten().cloned());
        records.order_by_key(|record| record.written);
        records
    }

    /// Appends the rows of a piece to `table`.
    pub fn read_into(&self, piece: &Piece, table: &mut Table) -> io::Result<()> {
        let (source, start) = match piece.place() {
            Location::Memory(rows) => (rows, 0),
            Location::Packed(pack, start) => (self.packs.table(&pack)?, start),
        };
        let is_like = table.columns().is_empty() || table.is_like(&source);
        if start + piece.rows > source.rows() || !is_like {
            let message = format!("the cached parts of table `{}` do not fit together", piece.name);
            return Err(io::Error::other(message));
        }
        table.append(&source, start..start + piece.rows);
        Ok(())
    }

    pub fn read(&self, piece: &Piece) -> io::Result<Table> {
        let mut table = Table::new();
        self.read_into(piece, &mut table).map(|()| table)
    }

    /// Whether a pack that was found sound could not be read afterwards, as when `gc` removes
    /// it on a network file system. The run must then look everything up again.
    pub fn lost_a_pack(&self) -> bool {
        self.packs.lost_one()
    }
}

fn check_format(root: &Path) -> Result<()> {
    let version =
        |path: &PathBuf| path.file_name()?.to_str()?.strip_prefix('v')?.parse::<u32>().ok();
    match files::list(root)?.iter().filter_map(version).max() {
        Some(newer) if newer > FORMAT => Err(Error::usage(format!(
            "the cache {} is in format {newer}, and this sispipe reads format {FORMAT}: \
             install a newer sispipe, or choose another cache with --cache",
            root.display()
        ))),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Pending {
    pieces: Vec<(Arc<Piece>, Arc<Table>)>,
    records: Vec<Arc<Record>>,
    weight: usize,
}
