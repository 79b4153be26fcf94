//! Reading the stages of one pipeline, ordering them, and checking each against its inputs.

use std::collections::BTreeSet;
use std::path::Path;

use super::file::{About, Setting};
use super::order::after_needs;
use super::partial::PartialStage;
use super::planned::{Context, name_of};
use super::rows::Given;
use super::scope::Scope;
use super::{Overrides, Pipeline};
use crate::collections::SortedMap;
use crate::diagnostic::{Diagnostic, Sources};
use crate::formats::yaml::{self, Node, Value};
use crate::stages::{Input, Layout, Shapes};

const MAX_STAGES: usize = 1000;

/// They go with `params`, so they are easily put beside a pipeline's own.
const GROUP_KEYS: [&str; 2] = ["indices", "define"];

pub fn plan(
    path: &Path,
    tree: Node,
    overrides: Overrides,
    mentioned: BTreeSet<String>,
    sources: &mut Sources,
) -> Option<Pipeline> {
    let root = &tree;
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
    let mut stages = Vec::from_iter(
        entries.iter().map(|(name, node)| PartialStage::read(name, node, folder, sources)),
    );
    let scopes = stages.iter().filter_map(|stage| stage.scope.as_ref()).chain(&top);
    let context = Context {
        folder: folder.to_owned(),
        mentioned,
        indices: scopes.clone().filter_map(Scope::indices).collect(),
        defined: scopes.flat_map(Scope::defined).collect(),
        seed: top.as_ref().map_or(0, Scope::seed),
    };
    let order = order_stages(&stages, sources);
    let (mut columns, mut scopes_are_sound) = (BTreeSet::new(), top.is_some());
    for &index in &order {
        let shapes = input_shapes(&stages[index], &stages, sources);
        let points = stages[index].points().cloned();
        let source = |input: &Input| stages.iter().find(|stage| stage.name == input.stage());
        let known =
            points.as_ref().and_then(|input| source(input)?.options.as_ref()?.known_table());
        let given = points.as_ref().map(|input| {
            Some(Given::Table(input, shapes.get(&input.to_string())?, known.as_ref()))
        });
        scopes_are_sound &= match (&mut top, given) {
            (None, _) | (_, Some(None)) => false,
            (Some(top), given) => stages[index].add_sweep(top, &context, given.flatten(), sources),
        };
        stages[index].check(&shapes, &context, &mut columns, sources);
    }
    if let Some(top) = top.filter(|_| scopes_are_sound) {
        let scopes = stages.iter().filter_map(|stage| stage.scope.as_ref());
        scopes.for_each(|scope| scope.check_unused(&[], &columns, sources));
        let is_source = |stage: &&PartialStage| {
            stages.iter().filter_map(PartialStage::points).any(|input| input.stage() == stage.name)
        };
        let options = stages.iter().filter(is_source).filter_map(|stage| stage.options.as_ref());
        let made = Vec::from_iter(options.flat_map(|options| options.parameters_made()));
        top.check_unused(&made, &columns, sources);
    }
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
        origin: (tree, context, sources.clone()),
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
    let mut shapes = SortedMap::new();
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
