//! Reading the stages of one pipeline, ordering them, and checking each against its inputs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::file::{About, Amendments, Setting};
use super::order::after_needs;
use super::planned::name_of;
use super::planner::StageParts;
use super::scope::Scope;
use super::union::{self, AbsentColumns};
use super::{Overrides, Pipeline, PlannedStage, Sweep};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::formats::yaml::{self, Node, Value};
use crate::stages::{Check, Configured, Input, KINDS, Kind, Layout, Shape, Shapes};

const MAX_STAGES: usize = 1000;

/// They go with `params`, so they are easily put beside a pipeline's own.
const GROUP_KEYS: [&str; 2] = ["indices", "define"];

/// A stage as far as it could be read.
struct PartialStage<'a> {
    name: &'a str,
    span: Span,
    node: &'a Node,
    kind: Option<&'static Kind>,
    options: Option<Box<dyn Configured>>,
    scope: Option<Scope>,
    sweep: Option<Sweep>,
    layout: Option<Layout>,
    absent: Vec<AbsentColumns>,
}

pub fn plan<'a>(
    path: &Path,
    root: &'a Node,
    overrides: Overrides,
    mentioned: &BTreeSet<String>,
    sources: &mut Sources,
) -> Option<Pipeline> {
    if root.get("species").is_some() && root.get("stages").is_none() {
        let message = "this is a model, not a pipeline: name it under `model` in a pipeline";
        return sources.reject(root.span, message);
    }
    let folder = path.parent().unwrap_or(Path::new(""));
    let keys = [Setting::KEYS, &["stages", "profiles"]].concat();
    for (key, _) in root.entries().iter().filter(|(key, _)| GROUP_KEYS.contains(&key.text())) {
        let message = format!("`{}` is a key of a model, not of a pipeline", key.text());
        sources.error(key.span, message, "move it under `model`, or into the model's file");
    }
    let own = root.select(|key| !keys.contains(&key) && !GROUP_KEYS.contains(&key));
    let about: Option<About> = yaml::read_beside(&own, &keys, sources);
    let profiles = profile_names(root, sources);
    let mut top = Scope::read(root, folder, sources);
    let entries = root.get("stages").map_or(&[][..], Node::entries);
    if entries.is_empty() || entries.len() > MAX_STAGES {
        let span = root.get("stages").unwrap_or(root).span;
        let form = format!("a map of 1 to {MAX_STAGES} names, each with a `kind`");
        return sources.reject(span, format!("a pipeline needs `stages`: {form}"));
    }
    check_stage_names(entries, sources);
    let read = |(name, node): &'a (Node, Node)| PartialStage::read(name, node, folder, sources);
    let mut stages: Vec<_> = entries.iter().map(read).collect();
    let scopes_are_sound =
        top.as_mut().is_some_and(|top| add_sweeps(&mut stages, top, folder, sources));
    let order = order_stages(&stages, sources);
    let mut columns = BTreeSet::new();
    for &index in &order {
        let shapes = input_shapes(&stages[index], &stages, sources);
        stages[index].check(&shapes, folder, mentioned, &mut columns, sources);
    }
    let scopes = stages.iter().filter_map(|stage| stage.scope.as_ref()).chain(&top);
    scopes.filter(|_| scopes_are_sound).for_each(|scope| scope.check_unused(&columns, sources));
    if sources.has_errors() {
        return None;
    }
    let mut planned: Vec<_> = stages.into_iter().map(PartialStage::finish).collect();
    Some(Pipeline {
        name: name_of(path),
        path: path.to_owned(),
        about: about?,
        stages: order.into_iter().map(|index| planned[index].take()).collect::<Option<_>>()?,
        profiles,
        overrides,
        files: sources.files().to_vec(),
        restored: None,
        may_start_programs: false,
    })
}

fn profile_names(root: &Node, sources: &mut Sources) -> Vec<String> {
    let Some(profiles) = root.get("profiles") else { return Vec::new() };
    let nodes = profiles.entries().iter().map(|(_, profile)| profile).chain([profiles]);
    for node in nodes.filter(|node| !matches!(node.value, Value::Map(_) | Value::Null)) {
        let help = "write `profiles: { quick: { params.N: 100 } }`";
        sources.error(node.span, "a profile maps dotted paths to values", help);
    }
    profiles.keys().map(String::from).collect()
}

/// A stage's name becomes the name of its files.
fn check_stage_names(entries: &[(Node, Node)], sources: &mut Sources) {
    let mut seen = BTreeSet::new();
    for (key, _) in entries {
        let name = key.text();
        let plain = name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
        let help = if !plain || name.is_empty() || name.starts_with('-') || name.len() > 100 {
            "it names files: use up to 100 letters, digits, `_` and `-`"
        } else if !seen.insert(name.to_lowercase()) {
            "another differs only in letter case, which some file systems ignore: rename one"
        } else {
            continue;
        };
        sources.error(key.span, format!("`{name}` cannot be a stage name"), help);
    }
}

impl<'a> PartialStage<'a> {
    fn read(key: &'a Node, node: &'a Node, folder: &Path, sources: &mut Sources) -> Self {
        let kind = read_kind(key, node, sources);
        let has_points = kind.is_some_and(|kind| kind.per_point);
        let mut common = vec!["kind", "description"];
        if has_points {
            common.extend([Setting::KEYS, Amendments::KEYS].concat());
        }
        let own = Node { span: key.span, ..node.select(|key| !common.contains(&key)) };
        PartialStage {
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

    fn inputs(&self) -> Vec<&Input> {
        self.options.as_ref().map_or(Vec::new(), |options| options.inputs())
    }

    fn check(
        &mut self,
        shapes: &Shapes,
        folder: &Path,
        mentioned: &BTreeSet<String>,
        used: &mut BTreeSet<String>,
        sources: &mut Sources,
    ) {
        let (Some(kind), Some(options)) = (self.kind, &mut self.options) else { return };
        if kind.per_point && self.sweep.is_none() {
            return;
        }
        let (span, node, model, points) = (self.span, self.node, None, None);
        let swept = self.sweep.as_ref().map_or(&[][..], |sweep| &sweep.swept);
        let mut check =
            Check { span, node, model, points, swept, shapes, folder, sources, mentioned, used };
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
        for (table, shape) in &mut layout.0 {
            add_parameters(table, shape, sweep, &mut check);
        }
        self.layout = Some(layout);
    }

    fn finish(self) -> Option<PlannedStage> {
        let stage = PlannedStage {
            name: self.name.to_owned(),
            description: self.node.get("description").map(|node| node.text().to_owned()),
            kind: self.kind?,
            stage: self.options?,
            sweep: self.sweep,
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

/// Gives each stage with points its sweep. Says whether it is now known what every model reads.
fn add_sweeps(
    stages: &mut [PartialStage],
    top: &mut Scope,
    folder: &Path,
    sources: &mut Sources,
) -> bool {
    let scopes = stages.iter().filter_map(|stage| stage.scope.as_ref()).chain([&*top]);
    let indices = &Vec::from_iter(scopes.clone().filter_map(Scope::indices));
    let defined = &scopes.flat_map(Scope::defined).collect();
    let mut sound = true;
    for stage in stages.iter_mut().filter(|stage| stage.kind.is_none_or(|kind| kind.per_point)) {
        let amendments =
            yaml::read(&stage.node.select(|key| Amendments::KEYS.contains(&key)), sources);
        match (&mut stage.scope, amendments) {
            (Some(scope), Some(amendments)) => {
                let (span, node, options) = (stage.span, stage.node, stage.options.as_deref());
                let first_pulses = options.iter().flat_map(|o| o.first_pulses()).cloned().collect();
                let amendments = Amendments { first_pulses, ..amendments };
                let parts =
                    StageParts { span, node, amendments, options, folder, defined, indices };
                stage.sweep = scope.sweep(top, parts, sources);
            }
            _ => sound &= stage.kind.is_none() && stage.node.get("model").is_none(),
        }
    }
    sound
}

fn order_stages(stages: &[PartialStage], sources: &mut Sources) -> Vec<usize> {
    let position = |input: &&Input| stages.iter().position(|stage| stage.name == input.stage());
    let needs: Vec<Vec<usize>> =
        stages.iter().map(|stage| stage.inputs().iter().filter_map(position).collect()).collect();
    after_needs(&needs).unwrap_or_else(|cycle| {
        let path: Vec<_> = cycle.iter().map(|&index| stages[index].name).collect();
        let inputs = stages[cycle[0]].inputs();
        let span = inputs.iter().find(|input| input.stage() == path[1]).map(|input| input.span());
        let message = format!("the stages form a cycle: {}", path.join(" → "));
        let help = "a stage cannot read its own result: remove one of these inputs";
        sources.error(span.unwrap_or_default(), message, help);
        (0..stages.len()).collect()
    })
}

fn input_shapes(reader: &PartialStage, stages: &[PartialStage], sources: &mut Sources) -> Shapes {
    let mut shapes = BTreeMap::new();
    for input in reader.inputs() {
        let Some(source) = stages.iter().find(|stage| stage.name == input.stage()) else {
            let others = stages.iter().map(|stage| stage.name).filter(|name| *name != reader.name);
            sources.report(Diagnostic::unknown(input.span(), "stage", input.stage(), others));
            continue;
        };
        let Some(Layout(tables)) = &source.layout else { continue };
        if let Some(shape) = tables.get(input.table()) {
            shapes.insert(input.to_string(), shape.clone());
        } else {
            let name = |table| format!("{}.{table}", source.name).trim_end_matches('.').to_owned();
            let known = tables.keys().map(name);
            sources.report(Diagnostic::unknown(input.span(), "table", &input.to_string(), known));
        }
    }
    shapes
}

/// Puts before a table's own columns those that say which point a row belongs to.
fn add_parameters(table: &str, shape: &mut Shape, sweep: &Sweep, check: &mut Check) {
    let mut own = shape.columns.take().unwrap_or_default();
    let mut columns = sweep.swept.clone();
    if table.is_empty() {
        own.insert(0, "status".into());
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
        swept: sweep.swept.clone(),
        points: Some(sweep.points.clone()),
        model: Some(sweep.common_model()),
    };
}
