//! The making of one stage's sweep, from its model, its settings and those at the top.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::Sweep;
use super::description::Description;
use super::file::{Amendments, Arrays, Expressions, Grid, ModelFile, Setting};
use super::groups::{self, Expansion, GroupedStage, Layer};
use super::mentions;
use super::model::{ResolvedModel, WrittenModel, check_counts, check_name};
use super::parameters::{Parameters, count_points};
use super::plain::{self, PlainAmendments};
use super::rows::{ROW, Rows};
use super::variant::Variant;
use crate::collections::Sort;
use crate::diagnostic::{Sources, Span};
use crate::formats::yaml::{Node, Spanned};
use crate::stages::Configured;

/// What a stage brings to its sweep besides its scope.
pub struct StageParts<'a> {
    pub span: Span,
    pub node: &'a Node,
    pub amendments: Amendments,
    pub options: Option<&'a dyn Configured>,
    /// Where the pipeline's paths start.
    pub folder: &'a Path,
    /// Every name that the pipeline gives a value to.
    pub defined: &'a BTreeSet<String>,
    /// The indices of each of the pipeline's models.
    pub indices: &'a [Vec<String>],
}

pub struct Planner<'a> {
    top: &'a Setting,
    own: &'a Setting,
    model: &'a ResolvedModel,
    stage: &'a StageParts<'a>,
    grids: Cow<'a, [Grid]>,
    /// In the order by which the points are sorted.
    swept: Vec<Spanned<String>>,
    /// That of the sweep.
    span: Span,
    /// The `params` at the top, less those that are meant for the groups of another model.
    shared: Arrays,
}

impl<'a> Planner<'a> {
    pub fn new(
        top: &'a Setting,
        own: &'a Setting,
        model: &'a ResolvedModel,
        stage: &'a StageParts,
        rows: Option<&Rows>,
    ) -> Self {
        let grids = own.grids().or(top.grids()).unwrap_or(const { &[Grid::new()] });
        let sweep = own.sweep.as_ref().or(top.sweep.as_ref());
        let source = stage.amendments.points.as_ref().map(|input| input.span());
        let span = source.or(sweep.map(|sweep| sweep.span)).unwrap_or(stage.span);
        let is_crossed = rows.is_none_or(|rows| rows.is_crossed);
        let axes = grids.iter().filter(|_| is_crossed).flat_map(Grid::keys).cloned();
        let columns = rows.iter().flat_map(|rows| &rows.names).cloned();
        let mut swept = axes.chain(columns.map(|value| Spanned { value, span })).collect_vec();
        swept.order_by_key(|name| (source.is_none() || name.value != ROW, name.value.clone()));
        swept.dedup();
        let grids = rows.map_or(grids.into(), |rows| rows.grids(grids, span).into());
        let (indices, names) = (model.indices(), model.names());
        let is_foreign = |part: &str| {
            !indices.contains(&part) && stage.indices.iter().flatten().any(|index| index == part)
        };
        let mut shared = top.params.clone();
        shared.retain(|key, entries| {
            let read = entries.names().into_iter().filter(|name| !names.contains(*name));
            let mut parts = read.flat_map(|name| name.split('_')).chain(key.split('_').skip(1));
            names.contains(&key.value) || !parts.any(is_foreign)
        });
        Planner { top, own, model, stage, grids, swept, span, shared }
    }

    /// Notes in `used` the parameters that are read, once that is known.
    pub fn sweep(
        &self,
        used: &mut Option<BTreeSet<String>>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        self.names().for_each(|name| check_name(name, sources));
        let written = match self.model {
            ResolvedModel::Plain(written) => written,
            ResolvedModel::Grouped(file, folder) => {
                return self.grouped(file, folder, used, sources);
            }
        };
        let amendments = PlainAmendments::of(&self.stage.amendments, sources);
        let layers = [&self.shared, &self.own.params].map(|p| plain::values(p, sources));
        let mut written = written.clone();
        written.amend(amendments?, sources);
        let mut params = written.defaults.clone();
        for layer in layers {
            params.extend(layer?);
        }
        let read = used.insert(written.defaults.keys().map(|name| name.value.clone()).collect());
        let counts = std::mem::take(&mut written.counts);
        let variant = self.variant(written, &params, &self.grids, read, sources)?;
        let description = Description::of_plain(variant.model.clone());
        let sweep = self.finish(vec![variant], description);
        check_counts(&counts, &sweep, sources);
        Some(sweep)
    }

    fn grouped(
        &self,
        model: &ModelFile,
        folder: &Path,
        used: &mut Option<BTreeSet<String>>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        count_points(&self.grids, self.swept.len(), self.span, sources)?;
        let beside = |params, is_shared| Layer { params, folder: self.stage.folder, is_shared };
        let layers = [
            Layer { params: &model.params, folder, is_shared: false },
            beside(&self.shared, self.stage.indices.len() > 1),
            beside(&self.own.params, false),
        ];
        let mut mentioned = BTreeSet::new();
        mentions::gather(self.stage.node, "", &mut mentioned);
        let swept = self.swept.iter().collect();
        let stage =
            GroupedStage { model, layers, amendments: &self.stage.amendments, swept, mentioned };
        let expansions = groups::expand(&stage, &self.grids, sources)?;
        let (mut variants, mut all_used) = (Vec::new(), self.model.names());
        let mut description = expansions.first()?.description.clone();
        self.stage.options.inspect(|options| options.narrow(Arc::make_mut(&mut description.model)));
        for Expansion { grids, model, amendments, mut used, .. } in expansions {
            used.extend(self.model.names());
            let mistakes = sources.mistakes();
            let variant = WrittenModel::from_plain(model, sources).and_then(|mut written| {
                written.amend(amendments, sources);
                let params = written.defaults.clone();
                self.variant(written, &params, &grids, &mut used, sources)
            });
            sources.drop_repeats(mistakes);
            variants.push(Variant { hashes: Some(OnceLock::new()), ..variant? });
            all_used.extend(used);
        }
        *used = Some(all_used);
        Some(self.finish(variants, description))
    }

    /// The parameters that the stage, the pipeline and the model set or sweep.
    fn names(&self) -> impl Iterator<Item = &Spanned<String>> {
        self.own.names().chain(self.top.names()).chain(self.model.defaults())
    }

    /// The narrowed model with its points. Adds to `used` the parameters that are read.
    fn variant(
        &self,
        mut written: WrittenModel,
        params: &Expressions,
        grids: &[Grid],
        used: &mut BTreeSet<String>,
        sources: &mut Sources,
    ) -> Option<Variant> {
        for name in self.names().filter(|name| written.model.species.contains_key(&name.value)) {
            let message = format!("`{}` is a species of the model, not a parameter", name.value);
            sources.error(name.span, message, "set initial counts with `start`");
        }
        self.stage.options.inspect(|options| options.narrow(&mut written.model));
        let swept = self.swept.iter().map(|name| name.as_str()).collect_vec();
        let definitions = params.iter().map(|(name, value)| (name.as_str(), value)).collect();
        let (model, declared, swept, span) = (&written, used.clone(), &swept, self.span);
        let mut parameters = Parameters { model, declared, definitions, grids, swept, span };
        parameters.drop_foreign(self.shared.len(), self.stage.defined);
        *used = parameters.used();
        let read = written.model.parameters();
        let points = Arc::new(parameters.points(&read, sources)?);
        let formulas =
            parameters.definitions.iter().map(|(name, e)| format!("{name} = {}\n", e.value));
        let (definitions, model) = (formulas.collect(), Arc::new(written.model));
        let variant =
            Variant { model, points, definitions, starts: written.starts, read, hashes: None };
        if let Some((message, blamed)) = variant.overdrawn() {
            let culprit = self.names().find(|name| blamed.contains(&&name.value));
            let span = culprit.map_or(self.stage.span, |name| name.span);
            sources.error(span, message, "a fraction that is removed must be at most 1");
        }
        Some(variant)
    }

    fn finish(&self, variants: Vec<Variant>, description: Description) -> Sweep {
        let seed = self.own.seed.or(self.top.seed).unwrap_or(0);
        Sweep::new(
            variants,
            description,
            self.swept.iter().map(|name| name.value.clone()).collect(),
            seed,
        )
    }
}
