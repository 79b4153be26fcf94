//! Adding records. They can be found at once, and reach the disk many at a time.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::backend::{Section, nanoseconds};
use super::index;
use super::record::{Location, Piece, Record};
use super::{Key, Pending, Store};
use crate::error::cannot;
use crate::files;
use crate::table::Table;

/// Past this weight, whoever adds to the pending tables commits them, which bounds memory.
const PENDING_WEIGHT: usize = 4 << 20;

impl Store {
    /// Takes rows for a record that is still to be [`put`](Store::put).
    pub fn add(&self, name: &str, table: Table) -> io::Result<Arc<Piece>> {
        let (content, rows, weight) = (table.content_hash(), table.rows(), table.weight());
        let table = Arc::new(table);
        let place = Mutex::new(Location::Memory(table.clone()));
        let piece = Arc::new(Piece { name: name.to_owned(), content, rows, place });
        if self.pending.lock().unwrap().weight > PENDING_WEIGHT {
            self.commit_above(PENDING_WEIGHT)?;
        }
        let mut pending = self.pending.lock().unwrap();
        pending.pieces.push((piece.clone(), table));
        pending.weight += weight;
        Ok(piece)
    }

    pub fn put(
        &self,
        key: Key,
        pieces: Vec<Arc<Piece>>,
        warnings: Vec<String>,
        unmet: Vec<String>,
    ) -> Arc<Record> {
        let now = nanoseconds(SystemTime::now());
        // A forced rerun must win even if an earlier writer's clock was ahead.
        let last = self.candidates(&key).pop();
        let written = last.map_or(now, |last| now.max(last.written.saturating_add(1)));
        self.enqueue(Record { key, pieces, warnings, unmet, written, used: true.into() })
    }

    pub(super) fn enqueue(&self, record: Record) -> Arc<Record> {
        let record = Arc::new(record);
        let mut made = self.made.write().unwrap();
        made.entry(record.key).or_insert_with(|| Vec::with_capacity(1)).push(record.clone());
        drop(made);
        self.pending.lock().unwrap().records.push(record.clone());
        record
    }

    /// Tries whether it can be written, so that no work is done that it could not keep. If not, every
    /// commit fails with the cause.
    pub fn is_writable(&self) -> bool {
        *self.is_writable.get_or_init(|| {
            let try_in = |section: Section| {
                let folder = self.root.join(section.folder());
                files::try_writing(&folder).map_err(|cause| {
                    let advice =
                        "choose another cache with --cache, and read this one with --remote";
                    io::Error::new(cause.kind(), format!("{cause}: {advice}"))
                })
            };
            let tried = self
                .create()
                .and_then(|()| try_in(Section::Packs))
                .and_then(|()| try_in(Section::Index));
            tried.map_err(|cause| *self.committing.lock().unwrap() = Some(cause)).is_ok()
        })
    }

    /// Writes all that is pending.
    pub fn commit(&self) -> io::Result<()> {
        self.commit_above(0)
    }

    fn commit_above(&self, weight: usize) -> io::Result<()> {
        let mut failure = self.committing.lock().unwrap();
        // Another thread may have committed while this one waited.
        if failure.is_none() && self.pending.lock().unwrap().weight >= weight {
            let pending = std::mem::take(&mut *self.pending.lock().unwrap());
            *failure = self.write(pending).err();
        }
        failure.as_ref().map_or(Ok(()), |e| Err(io::Error::new(e.kind(), e.to_string())))
    }

    fn write(&self, Pending { mut pieces, records, .. }: Pending) -> io::Result<()> {
        if pieces.is_empty() && records.is_empty() {
            return Ok(());
        }
        self.create()?;
        // A pack holds the pieces that have the same columns.
        while let Some((_, first)) = pieces.first().cloned() {
            let (mut rows, mut starts) = (Table::new(), Vec::new());
            for (piece, table) in pieces.extract_if(.., |(_, table)| table.is_like(&first)) {
                starts.push((piece, rows.rows()));
                rows.append(&table, 0..table.rows());
            }
            let pack = self.packs.write(&rows)?;
            for (piece, start) in starts {
                *piece.place.lock().unwrap() = Location::Packed(pack.clone(), start);
            }
        }
        self.write_index(records)
    }

    fn write_index(&self, records: Vec<Arc<Record>>) -> io::Result<()> {
        if records.is_empty() {
            return Ok(());
        }
        let bytes = index::encode(&records, None);
        let hash = blake3::hash(&bytes);
        // Known before it is visible, so that `refresh` does not read it back.
        self.known.lock().unwrap().insert(hash);
        files::write_atomically(&self.index_path(&hash), &bytes)
    }

    /// A new cache folder keeps itself out of git.
    pub fn create(&self) -> io::Result<()> {
        if self.root.exists() {
            return Ok(());
        }
        std::fs::create_dir_all(&self.root).map_err(cannot("create", &self.root))?;
        let ignore = self.root.join(".gitignore");
        std::fs::write(&ignore, "*\n").map_err(cannot("write", &ignore))
    }
}
