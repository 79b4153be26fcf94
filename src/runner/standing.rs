//! What the reader of a published file should know: whether it is still what its name suggests.

use std::path::Path;

use blake3::Hash;

use super::lock::{Lock, LockedStage, made_with};
use super::publish::has_hash;
use super::recipe::{Facts, Recipe, TABLE, VERSION};
use crate::error::Result;
use crate::pipeline::{self, Pipeline};

/// The warnings about a file, by the lock beside it and by its `pipeline` if that is known.
pub fn caveats(path: &Path, pipeline: Option<&Path>) -> Result<Vec<String>> {
    let lock = Lock::read(path.parent().unwrap_or(Path::new("")))?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let Some(hash) = lock.files().get(&*name).copied() else { return Ok(Vec::new()) };
    let (mut caveats, stage) = (Vec::new(), name.split('.').next().unwrap_or_default());
    if !has_hash(path, hash) {
        caveats.push("is not the file that was published: run the pipeline to restore it".into());
    }
    let Some(locked) = lock.stages.get(stage).filter(|locked| locked.files.contains_key(&*name))
    else {
        caveats.push("lacks the rows of the points that failed".into());
        return Ok(caveats);
    };
    if locked.stale {
        let partial = lock.partial.contains_key(stage).then(|| format!(": see `{stage}.partial`"));
        let cause = "the last run failed to make it, or changed what it reads";
        caveats.push(format!("is stale, since {cause}{}", partial.unwrap_or_default()));
    }
    if !locked.overrides.is_empty() {
        caveats.push(format!("was made {}", made_with(&locked.overrides)));
    }
    let planned = pipeline.and_then(|path| pipeline::load(&[path.into()], &locked.overrides).ok());
    if let Some([pipeline]) = planned.as_deref().filter(|_| !locked.stale)
        && pipeline.position(stage).is_none_or(|index| is_outdated(pipeline, index, &lock))
    {
        caveats.push(format!("is stale, since {} has changed: run it", pipeline.path.display()));
    }
    Ok(caveats)
}

/// Whether a stage, or one that it reads, would now have another key.
fn is_outdated(pipeline: &Pipeline, index: usize, lock: &Lock) -> bool {
    let planned = &pipeline.stages[index];
    let Some(LockedStage { key, recipe: facts, .. }) = lock.stages.get(&planned.name) else {
        return true;
    };
    let content = |input: &str| {
        let table = lock.stages.values().find_map(|stage| stage.tables.get(input));
        table.and_then(|table| Hash::from_hex(&table.content).ok()).unwrap_or([0; 32].into())
    };
    let recipe = Recipe::new(planned, &content);
    let written = |facts: &Facts| {
        let is_written =
            |label: &String, value: &mut String| label != VERSION && !value.starts_with(TABLE);
        let mut facts = facts.clone();
        facts.retain(is_written);
        facts
    };
    // The keys of these follow from more than the lock holds.
    let has_changed = match planned.awaited().is_some() || planned.kind.evaluates {
        true => written(&recipe.facts) != written(facts),
        false => recipe.stage_key().to_string() != *key,
    };
    has_changed || pipeline.needs(index).into_iter().any(|need| is_outdated(pipeline, need, lock))
}
