//! Bringing a pipeline's folder of results up to date.
//!
//! Every new file is drafted before any is replaced, so a full disk leaves the earlier results
//! whole. Only files that the lock lists, with the bytes that it lists, are ever deleted.
//!
//! Runs that publish into one folder take no file lock. Each looks, after its last write, whether
//! the files agree with the lock that is there, and publishes again if not. The last to write sees a
//! folder at rest, so one whole set wins.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind::NotFound, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use itertools::Itertools;

use super::lock::{Files, LOCK, Lock, LockedStage, made_with, stem};
use super::product::Product;
use crate::VERSION;
use crate::cancel::Cancel;
use crate::files::{self, ABANDONED, Draft, Sink};
use crate::pipeline::Pipeline;
use crate::store::Store;
use crate::table::{ParquetWriter, write_csv_rows};

/// How often a run tries to publish beside others. Between two tries it waits a random share of a
/// time that doubles from this.
const TRIES: u32 = 12;
const FIRST_PAUSE: Duration = Duration::from_millis(5);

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

#[derive(Clone, Copy)]
pub struct Publisher<'a> {
    pub pipeline: &'a Pipeline,
    pub folder: &'a Path,
    pub old: &'a Lock,
    pub store: &'a Store,
    pub cancel: &'a Cancel,
}

/// The stages that were run, of which the failed ones have no product.
pub type Stages<'a> = [(&'a str, Option<&'a Product<'a>>)];

/// The files that a run has put in place or removed, over all of its tries.
#[derive(Default)]
struct Changes {
    placed: Vec<PathBuf>,
    removed: Vec<PathBuf>,
}

impl Publisher<'_> {
    /// Publishes the stages, and what the failed ones gave in part. Gives the files that changed.
    pub fn publish(&self, stages: &Stages, partial: &[&Product]) -> io::Result<Vec<PathBuf>> {
        let (mut changes, folder) = (Changes::default(), self.folder.display());
        for pause in (0..TRIES).map(|tries| FIRST_PAUSE * (1 << tries)) {
            let publisher = Publisher { old: &self.current_lock()?, ..*self };
            let lock = match publisher.attempt(stages, partial, &mut changes) {
                Ok(Some(lock)) => Some(lock),
                // A run on another host cannot tell our drafts from abandoned ones.
                Err(cause) if cause.kind() != NotFound => return Err(cause),
                _ => None,
            };
            let is_settled =
                || lock.as_ref().map_or(Ok(false), |own| self.is_settled(own, stages, &changes));
            let after_pause = || {
                std::thread::sleep(pause.mul_f64(rand::random()));
                is_settled()
            };
            if is_settled()? || after_pause()? {
                return Ok(changes.placed.into_iter().unique().collect());
            }
        }
        Err(io::Error::other(format!(
            "the files in {folder} keep changing: publish elsewhere with --out"
        )))
    }

    fn current_lock(&self) -> io::Result<Lock> {
        Ok(Lock::unless_garbled(self.folder).map_err(io::Error::other)?.unwrap_or_default())
    }

    /// Whether the files that this run answers for agree with the lock that is there now.
    fn is_settled(&self, own: &Lock, stages: &Stages, changes: &Changes) -> io::Result<bool> {
        if changes.placed.is_empty() && changes.removed.is_empty() {
            return Ok(true);
        }
        let found = self.current_lock()?;
        let (listed, has_won) = (found.files(), found == *own);
        let made = stages.iter().filter(|(_, product)| has_won && product.is_some());
        let made = made
            .flat_map(|(name, _)| own.stages[*name].files.keys())
            .map(|name| self.folder.join(name));
        let paths: BTreeSet<_> =
            made.chain(changes.placed.iter().chain(&changes.removed).cloned()).collect();
        let agrees = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            match listed.get(&*name) {
                Some(hash) => has_hash(path, hash),
                None => name == LOCK || !path.exists(),
            }
        };
        let is_settled = paths.iter().all(agrees);
        if is_settled && own.files().iter().any(|(name, hash)| listed.get(name) != Some(hash)) {
            let folder = self.folder.display();
            tracing::warn!(
                "another run has replaced these results in {folder}: give each its own --out"
            );
        }
        Ok(is_settled)
    }

    /// Gives the lock that it has published, or `None` if another run came between.
    fn attempt(
        &self,
        stages: &Stages,
        partial: &[&Product],
        changes: &mut Changes,
    ) -> io::Result<Option<Lock>> {
        self.remove_abandoned_drafts();
        let (Lock { stages: earlier, partial: parts, .. }, mut drafts) =
            (self.old.clone(), Vec::new());
        let mut lock = Lock { stages: earlier, partial: parts, ..Lock::default() };
        lock.stages.retain(|name, _| self.pipeline.position(name).is_some());
        lock.partial.retain(|name, _| self.pipeline.position(name).is_some());
        for &(name, product) in stages {
            lock.partial.remove(name);
            if let Some(product) = product {
                lock.stages.insert(name.to_owned(), self.draft(product, &mut drafts)?);
            } else if let Some(earlier) = lock.stages.get_mut(name) {
                self.mark_stale(name, earlier);
            }
        }
        for product in partial {
            lock.partial
                .insert(product.planned.name.clone(), self.draft_partial(product, &mut drafts)?);
        }
        self.mark_left_behind(&mut lock, stages);
        let (path, text) = (self.folder.join(LOCK), lock.text());
        if !std::fs::read(&path).is_ok_and(|found| found == text.as_bytes()) {
            // It is placed first, so that a kill cannot leave a file that no lock lists.
            drafts.insert(0, Draft::write(&path, |out| out.write_all(text.as_bytes()))?);
        }
        if !drafts.is_empty() && self.current_lock()? != *self.old {
            return Ok(None);
        }
        self.remove_outdated(&lock, &mut changes.removed)?;
        for draft in drafts {
            changes.placed.push(draft.place()?);
        }
        self.warn_of_other_overrides(&lock);
        Ok(Some(lock))
    }

    fn warn_of_other_overrides(&self, lock: &Lock) {
        let is_replaced = |(name, old): &(&String, &LockedStage)| {
            lock.stages
                .get(*name)
                .is_some_and(|new| new.overrides != old.overrides && new.files != old.files)
        };
        if let Some((_, old)) = self.old.stages.iter().find(is_replaced) {
            let [old, new] = [&old.overrides, &self.pipeline.overrides].map(made_with);
            tracing::warn!(
                "the results in {} were made {old}, and are replaced by those made {new}: \
                 the earlier command brings them back, and --out keeps both",
                self.folder.display()
            );
        }
    }

    /// With `--only`, a stage that did not run may read a table that has now changed.
    fn mark_left_behind(&self, lock: &mut Lock, run: &Stages) {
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
        let overrides = self.pipeline.overrides.clone();
        let mut locked = LockedStage { overrides, ..LockedStage::of(product) };
        let is_same = |old: &&LockedStage| {
            self.old.sispipe == VERSION && old.key == locked.key && old.tables == locked.tables
        };
        let old = self.old.stages.get(&product.planned.name).filter(is_same);
        for (name, content) in published(product) {
            let expected = match content {
                Content::File(suffix) => {
                    Some(blake3::hash(&product.file(suffix, self.store)?).to_string())
                }
                _ => old.and_then(|old| old.files.get(&name)).cloned(),
            };
            let hash = self.draft_file(&name, expected, product, content, drafts)?;
            locked.files.insert(name, hash);
        }
        Ok(locked)
    }

    fn draft_partial(&self, product: &Product, drafts: &mut Vec<Draft>) -> io::Result<Files> {
        let stem = stem(product.planned, "partial");
        tracing::warn!(
            "the points of `{}` that did not fail are in {}.csv",
            product.planned.name,
            self.folder.join(&stem).display()
        );
        let file = |(extension, content)| {
            let name = format!("{stem}.{extension}");
            self.draft_file(&name, None, product, content, drafts).map(|hash| (name, hash))
        };
        [("csv", Content::Csv), ("parquet", Content::Parquet(""))].into_iter().map(file).collect()
    }

    /// Gives the hash of a file, and adds a draft unless it is there already. One that has the
    /// `expected` hash is not even written.
    fn draft_file(
        &self,
        name: &str,
        expected: Option<String>,
        product: &Product,
        content: Content,
        drafts: &mut Vec<Draft>,
    ) -> io::Result<String> {
        let misnamed = || io::Error::other(format!("`{name}` cannot name a file"));
        let path = self.path(name).ok_or_else(misnamed)?;
        if let Some(hash) = expected.filter(|hash| has_hash(&path, hash)) {
            return Ok(hash);
        }
        let draft = Draft::write(&path, |out| self.write(product, content, out))?;
        let hash = draft.hash()?.to_string();
        drafts.extend((!has_hash(&path, &hash)).then_some(draft));
        Ok(hash)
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

    fn remove_outdated(&self, lock: &Lock, removed: &mut Vec<PathBuf>) -> io::Result<()> {
        let current = lock.files();
        for (name, hash) in self.old.files() {
            let path = self.path(name).filter(|path| !current.contains_key(name) && path.exists());
            let Some(path) = path else { continue };
            let file = path.display();
            if has_hash(&path, hash) {
                files::remove(&path)?;
                tracing::info!("removed {file}, which the pipeline no longer makes");
                removed.push(path);
            } else if path.exists() {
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
