//! Reading and checking one stage.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::file::{Amendments, Setting};
use super::planned::{Context, PlannedStage};
use super::planner::StageParts;
use super::rows::Given;
use super::scope::Scope;
use super::sweep::Sweep;
use super::union::{self, AbsentColumns};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::formats::yaml::{self, Node};
use crate::stages::{Check, Configured, Input, KINDS, Kind, Layout, Shape, Shapes};
use crate::table::Type;

/// A stage as far as it could be read.
pub struct PartialStage<'a> {
    pub name: &'a str,
    pub span: Span,
    node: &'a Node,
    pub kind: Option<&'static Kind>,
    pub options: Option<Box<dyn Configured>>,
    pub scope: Option<Scope>,
    amendments: Option<Amendments>,
    points: Option<Input>,
    sweep: Option<Sweep>,
    pub layout: Option<Layout>,
    absent: Vec<AbsentColumns>,
}

impl<'a> PartialStage<'a> {
    pub fn read(key: &'a Node, node: &'a Node, folder: &Path, sources: &mut Sources) -> Self {
        let kind = read_kind(key, node, sources);
        let has_points = kind.is_some_and(|kind| kind.per_point);
        let mut common = vec!["kind", "description"];
        if has_points {
            common.extend([Setting::KEYS, Amendments::KEYS].concat());
        }
        let own = Node { span: key.span, ..node.select(|key| !common.contains(&key)) };
        let amendments: Option<Amendments> = (kind.is_none() || has_points)
            .then(|| yaml::read(&node.select(|key| Amendments::KEYS.contains(&key)), sources))
            .flatten();
        PartialStage {
            points: amendments.as_ref().and_then(|amendments| amendments.points.clone()),
            amendments,
            name: key.text(),
            span: key.span,
            node,
            kind,
            options: kind.and_then(|kind| (kind.read)(&own, &common, sources)),
            scope: if has_points { Scope::read(node, folder, sources) } else { None },
            sweep: None,
            layout: None,
            absent: Vec::new(),
        }
    }

    pub fn inputs(&self) -> Vec<&Input> {
        self.options.iter().flat_map(|options| options.inputs()).chain(&self.points).collect()
    }

    pub fn points(&self) -> Option<&Input> {
        self.points.as_ref()
    }

    /// Gives a stage with points its sweep. Says whether it is now known what its model reads.
    pub fn add_sweep(
        &mut self,
        top: &mut Scope,
        context: &Context,
        given: Option<Given>,
        sources: &mut Sources,
    ) -> bool {
        let (Some(scope), Some(amendments)) = (&mut self.scope, self.amendments.take()) else {
            return self.kind.map_or(self.node.get("model").is_none(), |kind| !kind.per_point);
        };
        let (span, node, options) = (self.span, self.node, self.options.as_deref());
        let first_pulses = options.iter().flat_map(|o| o.first_pulses()).cloned().collect();
        let amendments = Amendments { first_pulses, ..amendments };
        let Context { folder, defined, indices, .. } = context;
        let parts = StageParts { span, node, amendments, options, folder, defined, indices };
        self.sweep = scope.sweep(top, parts, given, sources);
        true
    }

    pub fn check(
        &mut self,
        shapes: &Shapes,
        context: &Context,
        used: &mut BTreeSet<String>,
        sources: &mut Sources,
    ) {
        let (Some(kind), Some(options)) = (self.kind, &mut self.options) else { return };
        if kind.per_point && self.sweep.is_none() {
            return;
        }
        let (span, node, model, points) = (self.span, self.node, None, None);
        let swept = self.sweep.as_ref().map_or(&[][..], |sweep| &sweep.swept);
        let (Context { folder, mentioned, .. }, seed) = (context, context.seed);
        let mut check = Check {
            span,
            node,
            model,
            points,
            swept,
            shapes,
            seed,
            folder,
            sources,
            mentioned,
            used,
        };
        let Some(sweep) = &self.sweep else {
            self.layout = Some(options.check(&mut check));
            return;
        };
        let mut layouts = Vec::new();
        for variant in &sweep.variants {
            (check.model, check.points) = (Some(&*variant.model), Some(&*variant.points));
            let mistakes = check.sources.mistakes();
            layouts.push(options.check(&mut check));
            if layouts.len() > 1 {
                check.sources.drop_repeats(mistakes);
            }
        }
        let mut layout = union::of(&layouts);
        self.absent = layouts.iter().map(|own| union::absent(&layout, own)).collect();
        for (table, shape) in layout.0.iter_mut() {
            add_parameters(table, shape, sweep, &mut check);
            shape.is_sampled = kind.seeded;
            // Nor is it known yet which parameters such a table will set.
            let source = self.points.as_ref().map(|input| check.shape(input));
            if sweep.is_pending && source.is_some_and(|source| source.columns.is_none()) {
                shape.columns = None;
            }
        }
        self.layout = Some(layout);
    }

    pub fn finish(self) -> Option<PlannedStage> {
        let stage = PlannedStage {
            name: self.name.to_owned(),
            description: self.node.get("description").map(|node| node.text().to_owned()),
            kind: self.kind?,
            stage: self.options?,
            sweep: self.sweep,
            points: self.points,
            resolved: OnceLock::new(),
            layout: self.layout?,
            absent: self.absent,
            versions: Vec::new(),
        };
        Some(stage.with_versions())
    }
}

fn read_kind(key: &Node, stage: &Node, sources: &mut Sources) -> Option<&'static Kind> {
    let names = KINDS.iter().map(|kind| kind.name);
    let Some(node) = stage.get("kind") else {
        let misspelt =
            stage.entries().iter().find(|(k, _)| strsim::osa_distance(k.text(), "kind") == 1);
        sources.report(match misspelt {
            Some((k, _)) => Diagnostic::unknown(k.span, "key", k.text(), ["kind"]),
            None => Diagnostic::new(key.span, format!("stage `{}` has no `kind`", key.text()))
                .help(format!("add one of {}", crate::text::quoted(&names.collect::<Vec<_>>()))),
        });
        return None;
    };
    let kind = KINDS.iter().find(|kind| kind.name == node.text());
    if kind.is_none() {
        sources.report(Diagnostic::unknown(node.span, "kind", node.text(), names));
    }
    kind
}

/// Puts before a table's own columns those that say which point a row belongs to.
fn add_parameters(table: &str, shape: &mut Shape, sweep: &Sweep, check: &mut Check) {
    let mut own = shape.columns.take().unwrap_or_default();
    let mut columns = sweep.swept.clone();
    if table.is_empty() {
        own.insert(0, "status".into());
        shape.types.insert("status".into(), Type::Text);
        columns = sweep.points.names().map(String::from).collect();
    }
    let mut seen = BTreeSet::from_iter(&columns);
    for name in &own {
        if !seen.insert(name) {
            let message =
                format!("this stage has a column `{name}`, and the model uses that name too");
            check.error(check.span, message, "rename the parameter or species");
        }
    }
    columns.extend(own);
    *shape = Shape {
        columns: Some(columns),
        types: std::mem::take(&mut shape.types),
        swept: sweep.swept.clone(),
        points: Some(match sweep.is_pending {
            true => Arc::new(sweep.points.take(0..0)),
            false => sweep.points.clone(),
        }),
        has_tasks: true,
        is_sampled: false,
        model: Some(sweep.common_model()),
    };
}
