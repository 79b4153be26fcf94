//! From published files back to the results of tasks.
//!
//! A published table is its tasks' rows one after another, behind the parameters of their points.
//! An archive says where to cut it, and so needs no copy of the cache. Every hash is computed
//! anew from the values: none is taken from the archive.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::contents::Archive;
use super::{RESULTS, TASKS};
use crate::collections::SortedMap;
use crate::runner::{FILE, Graph, Inputs, LockedStage, Product, file_table, published, stem};
use crate::store::{Piece, Store};
use crate::table::{
    Agreement, Cell, ParquetReader, Table, Tolerance, compare_tables, read_csv_like,
};
use crate::text::printable;

/// Parquet can state billions of rows in a few bytes, so its values are limited too: those that
/// are in memory at once, and all of them as a multiple of the limit on the archive.
const MAX_PIECE: usize = 2 << 30;
const MAX_EXPANSION: u64 = 16;

#[derive(Deserialize, Serialize)]
struct TaskEntry {
    /// The rows of each piece of each table. The main table's name is empty.
    rows: SortedMap<String, Vec<usize>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unmet: Vec<String>,
}

/// By stage, and then by point.
type TaskEntries = SortedMap<String, Vec<TaskEntry>>;

/// Where the payload describes the tasks of a pipeline.
pub fn place(pipeline: &str) -> String {
    format!("{TASKS}/{pipeline}.json")
}

pub fn describe(products: &[Product]) -> String {
    let mut entries = TaskEntries::new();
    for product in products {
        let tasks = product.records.iter().map(|record| {
            let mut rows: SortedMap<_, Vec<_>> = SortedMap::new();
            for piece in &record.pieces {
                rows.get_or_default(piece.name.clone()).push(piece.rows);
            }
            TaskEntry { rows, warnings: record.warnings.clone(), unmet: record.unmet.clone() }
        });
        entries.insert(product.planned.name.clone(), tasks.collect());
    }
    serde_json::to_string(&entries).expect("the keys are text") + "\n"
}

/// Reads the results of an archive's stages into a store.
pub struct Importer<'b> {
    archive: &'b Archive,
    /// Where the payload was unpacked.
    folder: &'b Path,
    store: &'b Store,
    /// Whether tasks are to find the results in the store, or must compute their own.
    findable: bool,
    /// By pipeline.
    entries: SortedMap<String, TaskEntries>,
    /// How many more bytes of values may be read.
    budget: u64,
}

impl<'b> Importer<'b> {
    pub fn new(archive: &'b Archive, folder: &'b Path, store: &'b Store, findable: bool) -> Self {
        let budget = archive.limit.saturating_mul(MAX_EXPANSION);
        Importer { archive, folder, store, findable, entries: SortedMap::new(), budget }
    }

    /// The archived result of a stage, and whether it was made under the key that the stage has
    /// now. If not, no task will find it.
    pub fn import<'a>(
        &mut self,
        graph: &Graph<'a>,
        index: usize,
        inputs: &Inputs<'a, '_>,
    ) -> io::Result<(Product<'a>, bool)> {
        let node = graph
            .node(index)
            .resolved(inputs, self.store)
            .map_err(|cause| io::Error::other(cause.0))?;
        let recipe = node.recipe(inputs);
        let locked = self.archive.locked(node.pipeline, &node.planned.name);
        let locked = locked.ok_or_else(|| io::Error::other("the archive has no results of it"))?;
        let entries = self.entries_of(&node.pipeline.name, &node.planned.name)?;
        if entries.len() != node.planned.tasks() {
            return Err(io::Error::other("the archive has results for another number of points"));
        }
        let folder = self.folder.join(RESULTS).join(&node.pipeline.name);
        let mut product = Product { planned: node.planned, recipe, records: Vec::new() };
        let mut pieces = vec![Vec::new(); entries.len()];
        let is_locked = |name: &&String| locked.tables.contains_key(&stem(node.planned, name));
        let mut names = BTreeSet::from_iter(node.planned.layout.0.keys().filter(is_locked));
        names.extend(entries.iter().flat_map(|entry| entry.rows.keys()));
        for name in names {
            let file = match name.strip_prefix(FILE) {
                Some(suffix) => stem(node.planned, suffix),
                None => stem(node.planned, name) + ".parquet",
            };
            // The lock's names were held against the archive's files, so they stay in the folder.
            let read = match locked.files.contains_key(&file) {
                true => self.cut(&folder.join(&file), name, &product, &entries, &mut pieces),
                false => Err(io::Error::other("it is missing")),
            };
            read.map_err(|cause| io::Error::other(format!("{file}: {cause}")))?;
        }
        let is_current = product.recipe.stage_key().to_string() == locked.key;
        for (point, (entry, pieces)) in entries.into_iter().zip(pieces).enumerate() {
            let key = product.recipe.key(point);
            let aside = blake3::derive_key("sispipe archived result", key.as_bytes()).into();
            let key = if is_current && self.findable { key } else { aside };
            let [warnings, unmet] = [entry.warnings, entry.unmet]
                .map(|messages| messages.iter().map(|message| printable(message)).collect());
            product.records.push(self.store.put(key, pieces, warnings, unmet));
        }
        self.check_rest(&product, locked, &folder)?;
        if is_current && LockedStage::of(&product).tables != locked.tables {
            return Err(io::Error::other("its tables do not have the values that its lock states"));
        }
        Ok((product, is_current))
    }

    fn entries_of(&mut self, pipeline: &str, stage: &str) -> io::Result<Vec<TaskEntry>> {
        if !self.entries.contains_key(pipeline) {
            let (name, file) = (place(pipeline), File::open(self.folder.join(place(pipeline))));
            let entries = file.and_then(|file| Ok(serde_json::from_reader(BufReader::new(file))?));
            let entries = entries.map_err(|cause| io::Error::other(format!("{name}: {cause}")))?;
            self.entries.insert(pipeline.to_owned(), entries);
        }
        Ok(self.entries.get_mut(pipeline).and_then(|all| all.remove(stage)).unwrap_or_default())
    }

    /// Adds the part that each point has of the file at `path` to its `pieces`.
    fn cut(
        &mut self,
        path: &Path,
        name: &str,
        product: &Product,
        entries: &[TaskEntry],
        pieces: &mut [Vec<Arc<Piece>>],
    ) -> io::Result<()> {
        if name.starts_with(FILE) {
            pieces[0].push(self.store.add(name, file_table(fs::read(path)?))?);
            return Ok(());
        }
        let (mut rows, parameters) =
            (ParquetReader::open(File::open(path)?)?, product.parameters(name));
        let is_parameter = |column: &str| parameters.column(column).is_some();
        for (point, entry) in entries.iter().enumerate() {
            for &count in entry.rows.get(name).into_iter().flatten() {
                let part = take(&mut rows, count)?;
                self.budget =
                    self.budget.checked_sub(part.weight() as u64).ok_or_else(too_large)?;
                if part.select(is_parameter) != parameters.take(std::iter::repeat_n(point, count)) {
                    return Err(io::Error::other("its parameters are not those of the pipeline"));
                }
                let is_absent = |column: &str| product.planned.lacks(point, name, column);
                let absent = part.select(is_absent);
                if absent.columns().iter().any(|c| c.values.cells().any(|cell| cell != Cell::Null))
                {
                    return Err(io::Error::other("it has values for species that a point lacks"));
                }
                let own = part.select(|column| !is_parameter(column) && !is_absent(column));
                pieces[point].push(self.store.add(name, own)?);
            }
        }
        match rows.read(1)?.rows() {
            0 => Ok(()),
            _ => Err(io::Error::other("it has more rows than its tasks made")),
        }
    }

    /// Leaves no published file that could tell another story.
    fn check_rest(&self, product: &Product, locked: &LockedStage, folder: &Path) -> io::Result<()> {
        let (files, csv) = (published(product), stem(product.planned, "csv"));
        let is_made = |name: &&String| files.iter().any(|(made, _)| made == *name);
        if let Some(name) = locked.files.keys().find(|name| !is_made(name)) {
            return Err(io::Error::other(format!("{name} is the result of no task")));
        }
        if product.tables().contains("") {
            let main = product.table("", self.store)?;
            let copy = fs::read(folder.join(&csv)).and_then(|bytes| read_csv_like(&bytes, &main));
            let mut expected = Vec::new();
            crate::table::write_csv(&main, &mut expected)?;
            // Through CSV and back, which takes an empty text for a null.
            let expected = read_csv_like(&expected, &main)?;
            let agreement =
                copy.map(|copy| compare_tables(&copy, &expected, &Tolerance::default(), &[]));
            if agreement.ok() != Some(Agreement::Identical) {
                return Err(io::Error::other(format!("{csv} does not hold the stage's table")));
            }
        }
        Ok(())
    }
}

fn too_large() -> io::Error {
    io::Error::other("it expands to more than the limit; if you expect that, raise --max-size")
}

/// The next `count` rows, which are weighed a few at a time.
fn take(rows: &mut ParquetReader, count: usize) -> io::Result<Table> {
    let (mut table, mut weight) = (rows.read(0)?, 0);
    while table.rows() < count {
        let more = rows.read((count - table.rows()).min(4096))?;
        if more.rows() == 0 {
            return Err(io::Error::other("it has fewer rows than its tasks made"));
        }
        weight += more.weight();
        if weight > MAX_PIECE {
            return Err(io::Error::other("one task's rows take more than 2 GiB"));
        }
        table.append(&more, 0..more.rows());
    }
    Ok(table)
}
