//! Bringing a pipeline's folder of results up to date.
//!
//! Every new file is drafted before any is replaced, so a full disk leaves the earlier results
//! whole. Only files that the lock lists, with the bytes that it lists, are ever deleted.

use std::io::{self, ErrorKind::NotFound, Write};
use std::path::{Path, PathBuf};

use super::lock::{LOCK, Lock, LockedStage, stem};
use super::product::Product;
use crate::VERSION;
use crate::cancel::Cancel;
use crate::files::{self, ABANDONED, Draft, Sink};
use crate::pipeline::Pipeline;
use crate::store::Store;
use crate::table::{ParquetWriter, write_csv_rows};

/// What a published file holds.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    Parquet(&'a str),
    /// The main table again.
    Csv,
    File(&'a str),
}

/// The name and the content of each file of a stage.
pub fn published<'a>(product: &'a Product) -> Vec<(String, Content<'a>)> {
    let name = |part| stem(product.planned, part);
    let tables = product.tables();
    let csv = tables.contains("").then(|| (name("csv"), Content::Csv));
    let parquet =
        tables.into_iter().map(|table| (name(table) + ".parquet", Content::Parquet(table)));
    let files = product.files().map(|suffix| (name(suffix), Content::File(suffix)));
    parquet.chain(csv).chain(files).collect()
}

pub fn has_hash(path: &Path, hash: &str) -> bool {
    files::hash_file(path).is_ok_and(|found| found.to_hex().as_str() == hash)
}

pub struct Publisher<'a> {
    pub pipeline: &'a Pipeline,
    pub folder: &'a Path,
    pub old: &'a Lock,
    pub store: &'a Store,
    pub cancel: &'a Cancel,
}

impl Publisher<'_> {
    /// Publishes the stages that were run, of which the failed ones have no product.
    /// Gives the files that changed.
    pub fn publish(&self, stages: &[(&str, Option<&Product>)]) -> io::Result<Vec<PathBuf>> {
        // A run on another host cannot tell our drafts from abandoned ones, and may remove them.
        let mut attempts = std::iter::repeat_with(|| self.attempt(stages)).take(5);
        let lost_a_draft =
            |result: &io::Result<_>| matches!(result, Err(e) if e.kind() == NotFound);
        attempts.find(|result| !lost_a_draft(result)).unwrap_or_else(|| self.attempt(stages))
    }

    fn attempt(&self, stages: &[(&str, Option<&Product>)]) -> io::Result<Vec<PathBuf>> {
        self.remove_abandoned_drafts();
        let mut lock = Lock { stages: self.old.stages.clone(), ..Lock::default() };
        lock.stages.retain(|name, _| self.pipeline.position(name).is_some());
        let mut drafts = Vec::new();
        for &(name, product) in stages {
            if let Some(product) = product {
                lock.stages.insert(name.to_owned(), self.draft(product, &mut drafts)?);
            } else if let Some(earlier) = lock.stages.get_mut(name) {
                self.mark_stale(name, earlier);
            }
        }
        self.mark_left_behind(&mut lock, stages);
        let (path, text) = (self.folder.join(LOCK), lock.text());
        if !std::fs::read(&path).is_ok_and(|found| found == text.as_bytes()) {
            // It is placed first, so that a kill cannot leave a file that no lock lists.
            drafts.insert(0, Draft::write(&path, |out| out.write_all(text.as_bytes()))?);
        }
        self.remove_outdated(&lock)?;
        drafts.into_iter().map(Draft::place).collect()
    }

    /// With `--only`, a stage that did not run may read a table that has now changed.
    fn mark_left_behind(&self, lock: &mut Lock, run: &[(&str, Option<&Product>)]) {
        for (index, planned) in self.pipeline.stages.iter().enumerate() {
            let has_changed = |need: usize| {
                let name = &self.pipeline.stages[need].name;
                let old = self.old.stages.get(name).map(|old| &old.tables);
                lock.stages.get(name).is_some_and(|new| new.stale || Some(&new.tables) != old)
            };
            let is_behind = run.iter().all(|(name, _)| *name != planned.name)
                && self.pipeline.needs(index).into_iter().any(has_changed);
            if let Some(earlier) = lock.stages.get_mut(&planned.name).filter(|_| is_behind) {
                self.mark_stale(&planned.name, earlier);
            }
        }
    }

    fn mark_stale(&self, name: &str, earlier: &mut LockedStage) {
        let folder = self.folder.display();
        tracing::warn!("the files of `{name}` in {folder} are from an earlier run");
        earlier.stale = true;
    }

    /// Adds a draft of each file of a stage that has to change.
    fn draft(&self, product: &Product, drafts: &mut Vec<Draft>) -> io::Result<LockedStage> {
        let mut locked = LockedStage::of(product);
        let is_same = |old: &&LockedStage| {
            self.old.sispipe == VERSION && old.key == locked.key && old.tables == locked.tables
        };
        let old = self.old.stages.get(&product.planned.name).filter(is_same);
        for (name, content) in published(product) {
            let misnamed = || io::Error::other(format!("`{name}` cannot name a file"));
            let path = self.path(&name).ok_or_else(misnamed)?;
            let expected = match content {
                Content::File(suffix) => {
                    Some(blake3::hash(&product.file(suffix, self.store)?).to_string())
                }
                _ => old.and_then(|old| old.files.get(&name)).cloned(),
            };
            let hash = match expected.filter(|hash| has_hash(&path, hash)) {
                Some(hash) => hash,
                None => {
                    let draft = Draft::write(&path, |out| self.write(product, content, out))?;
                    let hash = draft.hash()?.to_string();
                    if !has_hash(&path, &hash) {
                        drafts.push(draft);
                    }
                    hash
                }
            };
            locked.files.insert(name, hash);
        }
        Ok(locked)
    }

    fn write(&self, product: &Product, content: Content, out: &mut Sink) -> io::Result<()> {
        let table = match content {
            Content::Csv => {
                let mut chunks = product.chunks("", self.store).enumerate();
                return chunks
                    .try_for_each(|(at, rows)| write_csv_rows(&rows?, at == 0, &mut *out));
            }
            Content::File(suffix) => return out.write_all(&product.file(suffix, self.store)?),
            Content::Parquet(table) => table,
        };
        let (planned, shape) = (product.planned, product.planned.layout.0.get(table));
        let metadata = [
            ("version", VERSION.to_owned()),
            ("pipeline", self.pipeline.name.clone()),
            ("stage", planned.name.clone()),
            ("kind", planned.kind.name.to_owned()),
            ("key", product.recipe.stage_key().to_string()),
            ("content", product.content(table).to_string()),
            ("swept", shape.map(|shape| shape.swept.join(",")).unwrap_or_default()),
            ("recipe", serde_json::to_string(&product.recipe.facts)?),
        ];
        let metadata = metadata.map(|(key, value)| (format!("sispipe.{key}"), value));
        let mut chunks = product.chunks(table, self.store).map(|chunk| {
            if self.cancel.is_requested() { Err(io::Error::other("interrupted")) } else { chunk }
        });
        let first = chunks.next().expect("a table has a chunk")?;
        let mut writer = ParquetWriter::new(out, &first, &metadata)?;
        chunks.try_for_each(|chunk| writer.write(&chunk?))?;
        writer.finish().map(drop)
    }

    /// Names also come from locks and remotes, which others can edit: none may lead elsewhere.
    fn path(&self, name: &str) -> Option<PathBuf> {
        (Path::new(name).file_name() == Some(name.as_ref())).then(|| self.folder.join(name))
    }

    fn remove_outdated(&self, lock: &Lock) -> io::Result<()> {
        let is_current =
            |name: &String| lock.stages.values().any(|stage| stage.files.contains_key(name));
        for (name, hash) in self.old.stages.values().flat_map(|stage| &stage.files) {
            let path = self.path(name).filter(|path| !is_current(name) && path.exists());
            let Some(path) = path else { continue };
            let file = path.display();
            if has_hash(&path, hash) {
                files::remove(&path)?;
                tracing::info!("removed {file}, which the pipeline no longer makes");
            } else {
                tracing::warn!(
                    "the pipeline no longer makes {file}, but it was edited, so it stays"
                );
            }
        }
        Ok(())
    }

    fn remove_abandoned_drafts(&self) {
        for (path, _) in files::drafts(self.folder)
            .filter(|(path, id)| files::has_ended(*id) || files::age(path) > ABANDONED)
        {
            files::remove(&path).ok();
        }
    }
}
