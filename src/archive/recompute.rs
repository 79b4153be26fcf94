//! Computing an archive's results again, and holding them against what it says.
//!
//! Each stage is given the archived tables as its inputs. So a difference is laid at the stage
//! where it arises, and if every stage comes out the same, so does a run from nothing.

use std::collections::{BTreeSet, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::contents::Archive;
use super::tasks::Importer;
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::expr::format_number;
use crate::pipeline::PlannedStage;
use crate::runner::{
    self, FILE, Graph, Inputs, Product, Progress, Resources, StageNode, repeat, stem,
};
use crate::stages::{REALIZATION, Rendering};
use crate::store::{Record, Store};
use crate::table::{Agreement, Table, Values};
use crate::text::{counted, printable};

const LINES_SHOWN: usize = 6;

/// What became of a stage, from best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    #[default]
    Identical,
    #[serde(rename = "within tolerance")]
    WithinTolerance,
    #[serde(rename = "not recomputed")]
    NotRecomputed,
    Different,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(f)
    }
}

#[derive(Default, Serialize)]
pub struct Finding {
    pub verdict: Verdict,
    /// How much was recomputed, and what else bears on the verdict.
    pub notes: Vec<String>,
    /// The first of the differences.
    pub differences: Vec<String>,
}

impl Finding {
    fn note(&mut self, verdict: Verdict, note: impl Into<String>) {
        self.verdict = self.verdict.max(verdict);
        self.notes.push(note.into());
    }

    fn differ(&mut self, difference: String) {
        self.verdict = Verdict::Different;
        if self.differences.len() < LINES_SHOWN {
            self.differences.push(printable(&difference));
        }
    }
}

pub struct Recomputation<'a> {
    /// The share of the work to repeat; all of it if none.
    pub share: Option<f64>,
    pub allow_commands: bool,
    pub jobs: usize,
    pub progress: &'a dyn Progress,
    pub cancel: &'a Cancel,
}

impl Recomputation<'_> {
    /// Goes through the stages of an archive that was unpacked in `folder`, and `tell`s of each.
    pub fn run(
        &self,
        archive: &Archive,
        folder: &Path,
        tell: &mut dyn FnMut(String, Finding) -> Result<()>,
    ) -> Result<()> {
        let mut pipelines = archive.description.plan(folder)?;
        pipelines.iter_mut().for_each(|p| p.may_start_programs = self.allow_commands);
        let (graph, threads) =
            (&Graph::new(&pipelines, &[], &[])?, &runner::thread_pool(self.jobs)?);
        // No archive may hold this name, so the cache is empty.
        let store = &Store::open(&folder.join(".sispipe"))?;
        let resources = Resources { store, threads, progress: self.progress, cancel: self.cancel };
        let mut importer = Importer::new(archive, folder, store, false);
        let mut products: Vec<Option<Product>> = Vec::new();
        for index in graph.nodes() {
            let (node, mut finding) = (graph.node(index), Finding::default());
            let locked = archive.locked(node.pipeline, &node.planned.name);
            let change = locked.and_then(|locked| locked.algorithm_change(Some(node.planned)));
            let is_older = change.is_some();
            let product = match graph.inputs(index, |source| products[source].as_ref()) {
                Err(unread) => {
                    finding.note(Verdict::NotRecomputed, format!("it reads {}", unread.join(", ")));
                    None
                }
                Ok(inputs) => match importer.import(graph, index, &inputs) {
                    Ok((product, _)) => {
                        let node = &StageNode { planned: product.planned, ..*node };
                        let stage = || self.stage(resources, node, &inputs, &product, is_older);
                        finding = threads.install(stage)?;
                        Some(product)
                    }
                    Err(cause) => {
                        finding.differ(cause.to_string());
                        None
                    }
                },
            };
            if self.cancel.is_requested() {
                return Err(Error::interrupted());
            }
            finding.notes.extend(change);
            tell(node.name(), finding)?;
            products.push(product);
        }
        for pipeline in &pipelines {
            let stages =
                archive.locks.get(&pipeline.name).into_iter().flat_map(|l| l.stages.keys());
            for name in stages.filter(|name| pipeline.position(name).is_none()) {
                let mut finding = Finding::default();
                finding.differ("it has results, but is no stage of the pipeline".into());
                tell(printable(&format!("{}/{name}", pipeline.name)), finding)?;
            }
        }
        Ok(())
    }

    fn stage<'a>(
        &self,
        resources: Resources,
        node: &StageNode<'a>,
        inputs: &Inputs<'a, '_>,
        archived: &Product<'a>,
        is_older: bool,
    ) -> io::Result<Finding> {
        let (planned, mut finding) = (archived.planned, Finding::default());
        if node.is_barred() {
            let note = "it runs a program from the archive; if you trust it, pass --allow-commands";
            finding.note(Verdict::NotRecomputed, note);
            return Ok(finding);
        }
        let (mut share, mut stand_in) = (self.share.unwrap_or(1.0), None);
        // Another version may draw other samples, so only whole points can be compared.
        if let Some(all) = planned.stage.realizations().filter(|_| !is_older) {
            let some = window(share, all);
            if some != (0..all) {
                finding.notes.push(format!("{} of {all} realizations", some.end - some.start));
                stand_in = planned.stage.sampled(some);
            }
            // Less than one realization a point becomes a share of the points.
            share = (share * all as f64).min(1.0);
        }
        let points = Vec::from_iter(window(share, planned.tasks() as u64).map(|p| p as usize));
        if points.len() < planned.tasks() {
            finding.notes.push(format!("{} of {} points", points.len(), planned.tasks()));
        }
        let compare = if stand_in.is_some() { Pair::compare_sample } else { Pair::compare };
        let (store, stand_in) = (resources.store, stand_in.as_deref());
        for (point, result) in repeat(resources, node, inputs, &points, stand_in) {
            let (at, archived) = (planned.at(point), &*archived.records[point]);
            match result {
                Ok(fresh) => {
                    compare(&Pair { planned, at, archived, fresh, store, is_older }, &mut finding)?
                }
                Err(failure) => finding.differ(format!("it fails{at}: {}", failure.0)),
            }
        }
        Ok(finding)
    }
}

/// A share of `count` numbered things, and at least one: consecutive ones, from a random place.
/// An author who could foresee the sample would need to compute only that.
fn window(share: f64, count: u64) -> Range<u64> {
    // 7% of 100 is 7, although 0.07 × 100 is a little more.
    let length = ((share * count as f64 - 1e-9).ceil() as u64).max(1).min(count);
    let start = RandomState::new().hash_one(0) % (count - length + 1);
    start..start + length
}

/// Two results of one task.
struct Pair<'a> {
    planned: &'a PlannedStage,
    /// The point, for messages: ` at g = 0.1`.
    at: String,
    archived: &'a Record,
    fresh: Arc<Record>,
    store: &'a Store,
    /// Whether another algorithm version made the archived result.
    is_older: bool,
}

impl Pair<'_> {
    fn table(&self, record: &Record, name: &str) -> io::Result<Table> {
        let mut table = Table::new();
        let mut pieces = record.pieces.iter().filter(|piece| piece.name == name);
        pieces.try_for_each(|piece| self.store.read_into(piece, &mut table)).map(|()| table)
    }

    fn names(&self) -> BTreeSet<&str> {
        self.archived.pieces.iter().chain(&self.fresh.pieces).map(|piece| &*piece.name).collect()
    }

    fn compare_table(&self, name: &str, [old, new]: [&Table; 2], finding: &mut Finding) -> bool {
        let labels = [REALIZATION.to_owned()];
        match runner::compare(self.planned, name, [old, new], self.is_older, &labels) {
            Agreement::Identical => return true,
            Agreement::Close => finding.verdict = finding.verdict.max(Verdict::WithinTolerance),
            Agreement::Different(lines) => {
                let line = |line| format!("{}{}: {line}", stem(self.planned, name), self.at);
                lines.iter().take(2).for_each(|text| finding.differ(line(text)));
            }
        }
        false
    }

    fn compare(&self, finding: &mut Finding) -> io::Result<()> {
        let hashes = |record: &Record, name: &str| {
            Vec::from_iter(record.pieces.iter().filter(|p| p.name == name).map(|p| p.content))
        };
        let (mut files, mut has_same_tables) = (Vec::new(), true);
        for name in self.names() {
            let [old, new] = [self.archived, &self.fresh].map(|record| hashes(record, name));
            match name.strip_prefix(FILE) {
                _ if old == new => {}
                Some(suffix) => files.push(suffix),
                None => {
                    let (old, new) =
                        (self.table(self.archived, name)?, self.table(&self.fresh, name)?);
                    has_same_tables &= self.compare_table(name, [&old, &new], finding);
                }
            }
        }
        for suffix in files {
            let file = stem(self.planned, suffix);
            match self.planned.kind.rendering(suffix) {
                // Its tables tell the difference.
                Some(_) if !has_same_tables => {}
                Some(Rendering { has_fixed_bytes: false, .. }) => {
                    finding.note(Verdict::WithinTolerance, format!("{file} has other bytes"))
                }
                _ => finding.differ(format!("{file} has other bytes than the stage makes")),
            }
        }
        if self.archived.unmet.len() != self.fresh.unmet.len() {
            let (old, new) = (self.archived.unmet.len(), self.fresh.unmet.len());
            finding.differ(format!("{} was unmet, and now {new}", counted(old, "expectation")));
        }
        Ok(())
    }

    /// The fresh result holds only some of the realizations.
    fn compare_sample(&self, finding: &mut Finding) -> io::Result<()> {
        let pieces = |name: &str, take: &mut dyn FnMut(Table)| {
            let mut pieces = self.archived.pieces.iter().filter(|piece| piece.name == name);
            pieces.try_for_each(|piece| self.store.read(piece).map(&mut *take))
        };
        for name in self.names() {
            let new = self.table(&self.fresh, name)?;
            let Some(Values::Int(numbers)) = new.column(REALIZATION) else { continue };
            let (numbers, mut old): (HashSet<_>, _) = (numbers.iter().collect(), Table::new());
            pieces(name, &mut |rows| {
                if let Some(Values::Int(all)) = rows.column(REALIZATION) {
                    let kept = rows.take((0..all.len()).filter(|row| numbers.contains(&all[*row])));
                    old.append(&kept, 0..kept.rows());
                }
            })?;
            self.compare_table(name, [&old, &new], finding);
        }
        // Sound samples speak for the main table only if it follows from them.
        for (column, stated, value) in self.planned.stage.contradictions(&pieces)? {
            let ([stated, value], at) = ([stated, value].map(format_number), &self.at);
            finding.differ(format!("{column}{at} is {stated}, but its samples give {value}"));
        }
        Ok(())
    }
}
