//! A pipeline that has passed its checks.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::file::About;
use super::overrides::Overrides;
use super::restored::Restored;
use super::sweep::Sweep;
use super::union::AbsentColumns;
use crate::diagnostic::{SourceFile, Sources};
use crate::formats::yaml::Node;
use crate::memo::Memos;
use crate::model::Model;
use crate::stages::{Configured, Input, Kind, Layout};
use crate::text::counted;

pub struct Pipeline {
    /// The file's name without its extension, and the folder of its results.
    pub name: String,
    pub path: PathBuf,
    pub about: About,
    /// Each comes after those that it reads.
    pub stages: Vec<PlannedStage>,
    pub profiles: Vec<String>,
    /// All that it was read from, the pipeline first.
    pub files: Vec<Arc<SourceFile>>,
    /// The overrides that it was planned with, those of a restored project included.
    pub overrides: Overrides,
    /// The project that it lies in, if that came from an archive.
    pub restored: Option<Restored>,
    /// Whether its stages may start the user's own programs.
    pub may_start_programs: bool,
    /// What it takes to plan one of its stages again.
    pub(super) origin: (Node, Context, Sources),
}

/// What the stages of a pipeline share.
pub struct Context {
    /// Where its paths start.
    pub folder: PathBuf,
    /// The parameters that it sets, and the names in its expressions.
    pub mentioned: BTreeSet<String>,
    /// Every name that it gives a value to.
    pub defined: BTreeSet<String>,
    /// The indices of each of its models.
    pub indices: Vec<Vec<String>>,
    pub seed: u64,
}

pub struct PlannedStage {
    pub name: String,
    pub description: Option<String>,
    pub kind: &'static Kind,
    pub stage: Box<dyn Configured>,
    /// The model and the points, for a kind that has a task a point.
    pub sweep: Option<Sweep>,
    /// The table that its points come from.
    pub points: Option<Input>,
    /// If that was still to come: the hash of what came, and the stage at those points.
    pub(super) resolved: OnceLock<(blake3::Hash, Box<PlannedStage>)>,
    pub layout: Layout,
    /// The algorithm version of each task.
    pub versions: Vec<u32>,
    /// For each variant of the model.
    pub(super) absent: Vec<AbsentColumns>,
}

impl Pipeline {
    /// What planning it has learnt of large files.
    pub fn memos(&self) -> &Memos {
        &self.origin.2.memos
    }

    pub fn position(&self, stage: &str) -> Option<usize> {
        self.stages.iter().position(|planned| planned.name == stage)
    }

    /// The positions of the stages that a stage reads, each once.
    pub fn needs(&self, stage: usize) -> Vec<usize> {
        let inputs = self.stages[stage].inputs();
        let mut needs: Vec<_> =
            inputs.iter().filter_map(|input| self.position(input.stage())).collect();
        needs.sort_unstable();
        needs.dedup();
        needs
    }
}

impl PlannedStage {
    /// The tables that it reads, or takes its points from.
    pub fn inputs(&self) -> Vec<&Input> {
        self.stage.inputs().into_iter().chain(&self.points).collect()
    }

    /// The table that must be made before its points are known.
    pub fn awaited(&self) -> Option<&Input> {
        self.points.as_ref().filter(|_| self.sweep.as_ref().is_some_and(|sweep| sweep.is_pending))
    }

    /// A point for messages: ` at g = 0.1`, or nothing if there is only the one.
    pub fn at(&self, point: usize) -> String {
        let sweep = self.sweep.as_ref().filter(|sweep| !sweep.swept.is_empty());
        sweep.map_or(String::new(), |sweep| format!(" at {}", sweep.describe(point)))
    }

    /// Whether a column of a table is only for other points, which have other species.
    pub fn lacks(&self, point: usize, table: &str, column: &str) -> bool {
        let absent = self.sweep.as_ref().and_then(|s| self.absent[s.variant(point)].get(table));
        absent.is_some_and(|absent| absent.contains(column))
    }

    /// `simulate, 28 points`.
    pub fn caption(&self) -> String {
        if let Some(input) = self.awaited() {
            return format!("{}, points from {input}", self.kind.name);
        }
        let points =
            self.sweep.as_ref().map(|sweep| format!(", {}", counted(sweep.len(), "point")));
        format!("{}{}", self.kind.name, points.unwrap_or_default())
    }

    /// The latest among its tasks.
    pub fn version(&self) -> u32 {
        self.versions.iter().copied().max().unwrap_or(self.kind.version)
    }

    pub(super) fn with_versions(self) -> PlannedStage {
        let variants = self.sweep.iter().flat_map(|sweep| &sweep.variants);
        let older =
            Vec::from_iter(variants.map(|variant| self.stage.unchanged_since(&variant.model)));
        let older_at = |point| {
            let Some(sweep) = &self.sweep else {
                return self.stage.unchanged_since(&Model::default());
            };
            older[sweep.variant(point)].filter(|_| !self.stage.is_changed_at(&sweep.point(point)))
        };
        let version = |point| older_at(point).unwrap_or(self.kind.version);
        PlannedStage { versions: (0..self.tasks()).map(version).collect(), ..self }
    }

    pub fn tasks(&self) -> usize {
        self.sweep.as_ref().map_or(1, Sweep::len)
    }
}

pub fn name_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
