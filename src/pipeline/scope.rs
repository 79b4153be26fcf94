//! What a stage with points takes from the top of its pipeline, and what it sets itself.

use std::collections::BTreeSet;
use std::path::Path;

use super::Sweep;
use super::file::Setting;
use super::model::{self, ResolvedModel};
use super::planner::StageParts;
use super::points::PointPlanner;
use super::rows::Given;
use crate::diagnostic::Sources;
use crate::formats::yaml::{self, Node, Spanned};
use crate::text::suggest;

/// The `model`, `params`, `sweep` and `seed` of the top or of one stage.
pub struct Scope {
    setting: Setting,
    model: Option<ResolvedModel>,
    /// The names that the models and expressions under this scope read.
    used: BTreeSet<String>,
}

impl Scope {
    pub fn read(node: &Node, folder: &Path, sources: &mut Sources) -> Option<Scope> {
        let setting: Setting =
            yaml::read(&node.select(|key| Setting::KEYS.contains(&key)), sources)?;
        if let Some(sweep) = setting.sweep.as_ref().filter(|sweep| sweep.is_empty()) {
            return sources.reject(sweep.span, "the sweep is empty: give it an axis, or remove it");
        }
        let model = match &setting.model {
            Some(key) => Some(model::resolve(key, folder, sources)?),
            None => None,
        };
        let used = model.iter().flat_map(ResolvedModel::names).collect();
        Some(Scope { setting, model, used })
    }

    /// Every name that it gives a value to.
    pub fn defined(&self) -> impl Iterator<Item = String> {
        let defaults = self.model.iter().flat_map(ResolvedModel::defaults);
        self.setting.names().chain(defaults).map(|name| name.value.clone())
    }

    /// The indices of its own model, if it has one.
    pub fn indices(&self) -> Option<Vec<String>> {
        Some(self.model.as_ref()?.indices().into_iter().map(String::from).collect())
    }

    /// The sweep of a stage, whose own scope this is. Without the stage's options, which are in
    /// error, it is still worked out for the mistakes that it may hold.
    pub fn sweep(
        &mut self,
        top: &mut Scope,
        stage: StageParts,
        given: Option<Given>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        let mut used = None;
        let sweep = match self.model.as_ref().or(top.model.as_ref()) {
            Some(model) => {
                let (top, own) = (&top.setting, &self.setting);
                PointPlanner { top, own, model, stage: &stage }.sweep(given, &mut used, sources)
            }
            None => {
                let help = "add `model: sis-constrained`, or a path, to the stage or at the top";
                sources.refuse(stage.span, "this stage has no model", help)
            }
        };
        // If it is not known what the model reads, no parameter is called unused.
        self.used = used.unwrap_or_else(|| self.defined().chain(top.defined()).collect());
        top.used.extend(self.used.iter().cloned());
        sweep
    }

    pub fn seed(&self) -> u64 {
        self.setting.seed.unwrap_or(0)
    }

    /// Reports the parameters that nothing reads, not even a later stage as one of its `columns`.
    /// Those that a stage has `made` for it count too.
    pub fn check_unused(
        &self,
        made: &[&Spanned<String>],
        columns: &BTreeSet<String>,
        sources: &mut Sources,
    ) {
        let read = self.setting.params.values().flat_map(|entries| entries.names());
        let used = self.used.iter().chain(columns).map(String::as_str);
        let used: BTreeSet<&str> = used.chain(read).collect();
        let names = self.setting.names().chain(made.iter().copied());
        for name in names.filter(|name| !used.contains(name.as_str())) {
            let message =
                format!("neither the model nor an expression uses the parameter `{}`", name.value);
            sources.error(name.span, message, suggest(name, &self.used));
        }
    }
}
