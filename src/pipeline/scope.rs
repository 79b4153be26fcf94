//! What a stage with points takes from the top of its pipeline, and what it sets itself.

use std::collections::BTreeSet;
use std::path::Path;

use super::Sweep;
use super::file::{Amendments, Named, Setting};
use super::model::{self, WrittenModel, check_name};
use super::parameters::Parameters;
use crate::diagnostic::{Sources, Span};
use crate::formats::yaml::{self, Node, Numbers, Spanned};
use crate::stages::Configured;
use crate::text::suggest;

/// The `model`, `params`, `sweep` and `seed` of the top or of one stage.
pub struct Scope {
    setting: Setting,
    model: Option<WrittenModel>,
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
        let declared = model.iter().flat_map(|model| model.defaults.keys());
        let read = model.iter().flat_map(|model| model.mentions.keys());
        let used = declared.map(|name| &name.value).chain(read).cloned().collect();
        Some(Scope { setting, model, used })
    }

    fn grids(&self) -> Option<&[Named<Numbers>]> {
        self.setting.sweep.as_ref().map(|sweep| &sweep[..])
    }

    /// The parameters that it sweeps or sets.
    fn names(&self) -> impl Iterator<Item = &Spanned<String>> {
        let axes = self.grids().into_iter().flatten().flat_map(|grid| grid.keys());
        axes.chain(self.setting.params.keys())
    }

    /// Every name that it gives a value to.
    pub fn defined(&self) -> impl Iterator<Item = String> {
        let defaults = self.model.iter().flat_map(|model| model.defaults.keys());
        self.names().chain(defaults).map(|name| name.value.clone())
    }

    /// The sweep of a stage, whose own scope this is. Without the `stage`, whose options are in
    /// error, it is still worked out for the mistakes that it may hold.
    pub fn sweep(
        &mut self,
        top: &mut Scope,
        stage: StageParts,
        defined: &BTreeSet<String>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        let Some(written) = self.model.as_ref().or(top.model.as_ref()) else {
            let help = "add `model: sis-constrained`, or a path, to the stage or at the top";
            sources.error(stage.span, "this stage has no model", help);
            self.used.extend(self.defined().collect::<Vec<_>>());
            top.used.extend(top.defined().collect::<Vec<_>>());
            return None;
        };
        let mut written = written.clone();
        written.amend(&stage.amendments, sources);
        let names = || self.names().chain(top.names()).chain(written.defaults.keys());
        for name in names() {
            check_name(name, sources);
            if written.model.species.contains_key(&name.value) {
                let message =
                    format!("`{}` is a species of the model, not a parameter", name.value);
                sources.error(name.span, message, "set initial counts with `start`");
            }
        }
        let sweep = self.setting.sweep.as_ref().or(top.setting.sweep.as_ref());
        let layers = [&written.defaults, &top.setting.params, &self.setting.params];
        let mut parameters = Parameters {
            model: &written,
            definitions: layers.into_iter().flatten().map(|(k, v)| (k.as_str(), v)).collect(),
            grids: self.grids().or(top.grids()).unwrap_or(const { &[Named::new()] }),
            span: sweep.map_or(stage.span, |sweep| sweep.span),
        };
        parameters.drop_foreign(&top.setting.params, defined);
        let mut model = written.model.clone();
        stage.options.inspect(|options| options.narrow(&mut model));
        let swept = parameters.swept().into_iter().map(String::from).collect();
        let seed = self.setting.seed.or(top.setting.seed).unwrap_or(0);
        let points = parameters.points(&model.parameters(), sources);
        let sweep = points.map(|points| Sweep::new(model, points, swept, seed));
        if let Some((message, blamed)) = sweep.as_ref().and_then(Sweep::overdrawn) {
            let culprit = names().find(|name| blamed.contains(&&name.value));
            let span = culprit.map_or(stage.span, |name| name.span);
            sources.error(span, message, "a fraction that is removed must be at most 1");
        }
        sweep.iter().for_each(|sweep| written.check_counts(sweep, sources));
        let used = parameters.used();
        top.used.extend(used.iter().cloned());
        self.used = used;
        sweep
    }

    /// Reports the parameters that nothing reads, not even a later stage as one of its `columns`.
    pub fn check_unused(&self, columns: &BTreeSet<String>, sources: &mut Sources) {
        let read = self.setting.params.values().flat_map(|expr| expr.variables());
        let used: BTreeSet<&String> = self.used.iter().chain(columns).chain(read).collect();
        for name in self.names().filter(|name| !used.contains(&name.value)) {
            let message =
                format!("neither the model nor an expression uses the parameter `{}`", name.value);
            sources.error(name.span, message, suggest(name, &self.used));
        }
    }
}

/// What a stage brings to its sweep besides its scope.
pub struct StageParts<'a> {
    pub span: Span,
    pub amendments: Amendments,
    pub options: Option<&'a dyn Configured>,
}
