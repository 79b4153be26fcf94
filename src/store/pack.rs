//! Packs: Parquet files named by their hash, which is checked before any row is served.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use blake3::Hash;

use super::backend::{FORMAT, Section};
use crate::error::cannot;
use crate::files;
use crate::table::{ParquetWriter, Table, read_parquet};

/// A sound pack is held, so that `gc` cannot take it from under a run: a small one in memory,
/// a large one as an open file while descriptors last.
const SMALL: u64 = 1 << 16;
const MAX_OPEN: usize = 128;
/// How much of the packs read last stays decoded.
const DECODED_WEIGHT: usize = 16 << 20;

pub struct Pack {
    pub hash: Hash,
    pub path: PathBuf,
    state: Mutex<PackState>,
    open_files: Arc<AtomicUsize>,
}

enum PackState {
    Unchecked,
    /// That is damage only if an index still lists it, and otherwise the work of `gc`.
    Missing,
    Damaged,
    Loaded(Vec<u8>),
    Open(File),
    Closed,
}

pub fn mismatch() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "its content does not match its hash")
}

/// Whether a file was removed. On NFS that may be told as a stale handle.
pub fn is_gone(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::StaleNetworkFileHandle)
}

pub fn encode(table: &Table) -> io::Result<Vec<u8>> {
    let metadata = [("sispipe.cache_format".to_owned(), FORMAT.to_string())];
    ParquetWriter::new(Vec::new(), table, &metadata)?.finish()
}

impl Pack {
    /// Checks the file the first time that it is asked.
    pub fn is_sound(&self) -> bool {
        let mut state = self.state.lock().unwrap();
        if matches!(*state, PackState::Unchecked) {
            *state = self.check().unwrap_or_else(|cause| {
                if is_gone(&cause) {
                    return PackState::Missing;
                }
                report_damage(&self.path, &cause);
                PackState::Damaged
            });
        }
        !matches!(*state, PackState::Damaged | PackState::Missing)
    }

    pub fn report_if_missing(&self) {
        if matches!(*self.state.lock().unwrap(), PackState::Missing) {
            self.mark_damaged(&io::Error::other("it is missing"));
        }
    }

    /// Writes the file, which also mends a damaged one. The bytes must have the pack's hash.
    pub fn fill(&self, bytes: Vec<u8>) -> io::Result<()> {
        files::write_atomically(&self.path, &bytes)?;
        let is_small = bytes.len() as u64 <= SMALL;
        *self.state.lock().unwrap() = if is_small {
            PackState::Loaded(bytes)
        } else {
            self.check().unwrap_or(PackState::Closed)
        };
        Ok(())
    }

    pub fn mark_damaged(&self, cause: &io::Error) {
        report_damage(&self.path, cause);
        *self.state.lock().unwrap() = PackState::Damaged;
    }

    pub fn is_known_unsound(&self) -> bool {
        matches!(*self.state.lock().unwrap(), PackState::Damaged | PackState::Missing)
    }

    fn check(&self) -> io::Result<PackState> {
        let mut file = File::open(&self.path)?;
        if file.metadata()?.len() <= SMALL {
            return self.read(&mut file).map(PackState::Loaded);
        }
        if blake3::Hasher::new().update_reader(&file)?.finalize() != self.hash {
            return Err(mismatch());
        }
        let has_room = self.open_files.fetch_add(1, Ordering::Relaxed) < MAX_OPEN;
        Ok(if has_room { PackState::Open(file) } else { PackState::Closed })
    }

    fn read(&self, file: &mut File) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        file.rewind()?;
        file.read_to_end(&mut bytes)?;
        if blake3::hash(&bytes) == self.hash { Ok(bytes) } else { Err(mismatch()) }
    }

    pub fn bytes(&self) -> io::Result<Vec<u8>> {
        match &mut *self.state.lock().unwrap() {
            PackState::Loaded(bytes) => Ok(bytes.clone()),
            PackState::Open(file) => self.read(file),
            _ => File::open(&self.path).and_then(|mut file| self.read(&mut file)),
        }
        .map_err(cannot("read", &self.path))
    }
}

/// The packs of one cache.
#[derive(Default)]
pub struct Packs {
    root: PathBuf,
    known: Mutex<HashMap<Hash, Arc<Pack>>>,
    /// The most recent first, each with its weight.
    decoded: Mutex<VecDeque<(Hash, Arc<Table>, usize)>>,
    open_files: Arc<AtomicUsize>,
    lost: AtomicBool,
}

impl Packs {
    pub fn new(root: &Path) -> Packs {
        Packs { root: root.to_owned(), ..Packs::default() }
    }

    pub fn get(&self, hash: Hash) -> Arc<Pack> {
        let new = || {
            let path = self.root.join(Section::Packs.name(&hash));
            let state = Mutex::new(PackState::Unchecked);
            Arc::new(Pack { hash, path, state, open_files: self.open_files.clone() })
        };
        self.known.lock().unwrap().entry(hash).or_insert_with(new).clone()
    }

    pub fn write(&self, table: &Table) -> io::Result<Arc<Pack>> {
        let bytes = encode(table)?;
        let pack = self.get(blake3::hash(&bytes));
        pack.fill(bytes).map(|()| pack)
    }

    pub fn table(&self, pack: &Pack) -> io::Result<Arc<Table>> {
        if let Some((_, table, _)) = self.decoded.lock().unwrap().iter().find(|e| e.0 == pack.hash)
        {
            return Ok(table.clone());
        }
        let bytes = pack.bytes().inspect_err(|_| self.lost.store(true, Ordering::Relaxed))?;
        let table = Arc::new(read_parquet(bytes.into()).map_err(cannot("read", &pack.path))?);
        let mut decoded = self.decoded.lock().unwrap();
        decoded.push_front((pack.hash, table.clone(), table.weight()));
        let mut weight = 0;
        let fitting = decoded.iter().take_while(|entry| {
            weight += entry.2;
            weight - entry.2 < DECODED_WEIGHT
        });
        let fitting = fitting.take(256).count();
        decoded.truncate(fitting);
        Ok(table)
    }

    pub fn damaged(&self) -> Vec<Arc<Pack>> {
        self.with_state(|state| matches!(state, PackState::Damaged))
    }

    /// Those that were written, or looked into and found sound.
    pub fn used(&self) -> Vec<Arc<Pack>> {
        self.with_state(|state| {
            matches!(state, PackState::Loaded(_) | PackState::Open(_) | PackState::Closed)
        })
    }

    fn with_state(&self, is_wanted: fn(&PackState) -> bool) -> Vec<Arc<Pack>> {
        let known = self.known.lock().unwrap();
        known.values().filter(|pack| is_wanted(&pack.state.lock().unwrap())).cloned().collect()
    }

    pub fn lost_one(&self) -> bool {
        self.lost.load(Ordering::Relaxed)
    }
}

pub fn report_damage(path: &Path, cause: &io::Error) {
    let path = path.display();
    tracing::warn!("damaged cache file {path}: {cause}; what it held is recomputed when needed");
}
