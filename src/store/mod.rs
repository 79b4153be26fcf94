//! The cache: immutable records, found by key.
//!
//! A record's tables lie in *packs*, Parquet files that many records share. An *index* lists the
//! records of one commit, and is written after their packs. Both are named by the hash of their
//! bytes and appear by renaming, so a reader needs no lock and can always tell damage.

mod commit;
mod index;
mod maintenance;
mod pack;
mod record;
mod remote;
mod sharing;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, RwLock};

use blake3::Hash;

pub use maintenance::{CacheSize, Eviction};
pub use pack::FORMAT;
pub use record::{Key, Piece, Record};
pub use remote::Access;

use self::index::Index;
use self::pack::{Packs, named_hash, report_damage};
use self::record::Location;
use crate::error::{Error, Result};
use crate::files;
use crate::table::Table;

#[derive(Default)]
pub struct Store {
    root: PathBuf,
    packs: Packs,
    remote: Option<remote::Remote>,
    /// The indexes that were read or written, by their hash.
    indexes: Mutex<HashMap<Hash, Index>>,
    /// Index files that do not match their names.
    garbled: Mutex<Vec<PathBuf>>,
    /// Oldest first.
    records: RwLock<HashMap<Key, Vec<Arc<Record>>>>,
    pending: Mutex<Pending>,
    /// Held while committing. It keeps the first failure, after which nothing more is written.
    committing: Mutex<Option<io::Error>>,
}

impl Store {
    /// Reads the indexes of the cache at `root`. Nothing is created until something is stored.
    pub fn open(root: &Path) -> Result<Store> {
        check_format(root)?;
        let packs = Packs::new(root.join(format!("v{FORMAT}/packs")));
        let store = Store { root: root.to_owned(), packs, ..Store::default() };
        store.refresh()?;
        Ok(store)
    }

    fn index_folder(&self) -> PathBuf {
        self.root.join(format!("v{FORMAT}/index"))
    }

    fn index_path(&self, hash: &Hash) -> PathBuf {
        self.index_folder().join(format!("{hash}.index"))
    }

    /// Takes in what other processes have committed since the cache was opened.
    pub fn refresh(&self) -> io::Result<()> {
        let mut indexes = self.indexes.lock().unwrap();
        for path in files::list(&self.index_folder())? {
            let hash = named_hash(&path, "index").filter(|hash| !indexes.contains_key(hash));
            let Some(hash) = hash else { continue };
            match index::read(&path, &hash, &self.packs) {
                Ok(index) => {
                    self.remember(&index);
                    indexes.insert(hash, index);
                }
                // `gc` was quicker.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => {
                    let mut garbled = self.garbled.lock().unwrap();
                    if !garbled.contains(&path) {
                        report_damage(&path, &error);
                        garbled.push(path);
                    }
                }
            }
        }
        Ok(())
    }

    fn remember(&self, records: &[Arc<Record>]) {
        let mut known = self.records.write().unwrap();
        known.reserve(records.len());
        for record in records {
            let others = known.entry(record.key).or_insert_with(|| Vec::with_capacity(1));
            let place = others.partition_point(|other| other.written <= record.written);
            others.insert(place, record.clone());
        }
    }

    /// The newest record of a key whose packs match their hashes, here or else on the remote.
    pub fn find(&self, key: &Key) -> Option<Arc<Record>> {
        let here = self.candidates(key).into_iter().rfind(|record| record.claim());
        here.or_else(|| self.fetch(key, &[]).next())
    }

    /// All sound records of a key that are here.
    pub fn find_all(&self, key: &Key) -> Vec<Arc<Record>> {
        self.candidates(key).into_iter().filter(|record| record.claim()).collect()
    }

    /// All of them, with those of the remote.
    pub fn fetch_all(&self, key: &Key) -> Vec<Arc<Record>> {
        let here = self.find_all(key);
        self.fetch(key, &here).chain(here.iter().cloned()).collect()
    }

    fn candidates(&self, key: &Key) -> Vec<Arc<Record>> {
        self.records.read().unwrap().get(key).cloned().unwrap_or_default()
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
