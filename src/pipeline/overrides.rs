//! Profiles and `--set`: edits to a pipeline's tree before it is read.

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::formats::yaml::{self, Node, Value};
use crate::text::shell_word;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Overrides {
    pub profile: Option<String>,
    /// Each is `PATH=VALUE`. They apply after the profile.
    pub set: Vec<String>,
}

impl Overrides {
    pub fn is_empty(&self) -> bool {
        self.profile.is_none() && self.set.is_empty()
    }

    /// As they are typed, each after a space: ` --profile quick --set params.N=100`.
    pub fn flags(&self) -> String {
        let profile = self.profile.iter().map(|name| format!(" --profile {}", shell_word(name)));
        profile.chain(self.set.iter().map(|set| format!(" --set {}", shell_word(set)))).collect()
    }

    /// Edits `root`, and gives those that applied. Among `several` pipelines, one that
    /// lacks the stage of a setting is left alone.
    pub(super) fn apply(&self, root: &mut Node, several: bool, sources: &mut Sources) -> Overrides {
        let profile =
            self.profile.as_ref().and_then(|name| root.get("profiles")?.get(name)).cloned();
        for (path, value) in profile.iter().flat_map(Node::entries) {
            edit(root, path.text(), path.span, value, sources);
        }
        let mut applied = Vec::new();
        for setting in &self.set {
            let Some((path, span, value)) = parse_setting(setting, sources) else { continue };
            if !(several && missing_stage(root, path).is_some()) {
                edit(root, path, span, &value, sources);
                applied.push(setting.clone());
            }
            let swept = |name| root.get("sweep").is_some_and(|sweep| sweep.get(name).is_some());
            if let Some(name) = path.strip_prefix("params.").filter(|name| swept(name)) {
                tracing::warn!(
                    "the sweep of `{name}` beats `--set {setting}`: \
                     set `sweep.{name}` to replace it"
                );
            }
        }
        Overrides { profile: self.profile.clone().filter(|_| profile.is_some()), set: applied }
    }
}

fn parse_setting<'a>(setting: &'a str, sources: &mut Sources) -> Option<(&'a str, Span, Node)> {
    let parts = setting.split_once('=').filter(|(_, value)| !value.trim().is_empty());
    let Some((path, value)) = parts else {
        let message =
            format!("`--set {setting}` has no value: write PATH=VALUE, as in params.N=4000");
        return sources.reject(Span::default(), message);
    };
    let source = sources.add("--set", format!("{path}: {value}"));
    let (key, value) = yaml::parse(sources, source)?.entries().first()?.clone();
    Some((path.trim(), key.span, value))
}

fn missing_stage<'a>(root: &Node, path: &'a str) -> Option<&'a str> {
    let (stage, _) = path.strip_prefix("stages.")?.split_once('.')?;
    root.get("stages").and_then(|stages| stages.get(stage)).is_none().then_some(stage)
}

/// Puts `value` at a dotted `path`; null removes the key.
fn edit(root: &mut Node, path: &str, span: Span, value: &Node, sources: &mut Sources) {
    let keys: Vec<&str> = path.split('.').collect();
    let merges =
        matches!(keys[..], ["params" | "stages"] | ["stages", _] | ["stages", _, "params"]);
    let is_new_stage = keys.len() == 2 && value.get("kind").is_some();
    if merges && !is_new_stage && matches!(value.value, Value::Map(_)) {
        for (key, value) in value.entries() {
            edit(root, &format!("{path}.{}", key.text()), key.span, value, sources);
        }
    } else if let Some(stage) = missing_stage(root, path) {
        let known = root.get("stages").into_iter().flat_map(Node::keys);
        sources.report(Diagnostic::unknown(span, "stage", stage, known));
    } else if keys.len() > 16 || put(root, &keys, span, value).is_none() {
        let help = "each part but the last must name a map, or count from 0 in a list";
        sources.error(span, format!("`{path}` is no place in the pipeline"), help);
    }
}

fn put(node: &mut Node, keys: &[&str], span: Span, value: &Node) -> Option<()> {
    let Some((key, rest)) = keys.split_first() else {
        *node = value.clone();
        return Some(());
    };
    if matches!(node.value, Value::Null) {
        node.value = Value::Map(Vec::new());
    }
    match &mut node.value {
        Value::List(items) => put(items.get_mut(key.parse::<usize>().ok()?)?, rest, span, value),
        Value::Map(entries) => {
            let at = entries.iter().position(|(k, _)| k.text() == *key).unwrap_or_else(|| {
                entries.push((Node::scalar(key, span), Node::map(Vec::new(), span)));
                entries.len() - 1
            });
            if rest.is_empty() && matches!(value.value, Value::Null) {
                entries.remove(at);
                return Some(());
            }
            put(&mut entries[at].1, rest, span, value)
        }
        _ => None,
    }
}
