//! From YAML files to checked plans: whatever can be known to be wrong is found here.

mod description;
mod entries;
mod file;
mod groups;
mod law;
mod mentions;
mod model;
mod order;
mod overrides;
mod parameters;
mod partial;
mod plain;
mod plan;
mod planned;
mod planner;
mod points;
mod replan;
mod restored;
mod rows;
#[cfg(test)]
mod schema;
mod scope;
mod series;
mod snapshot;
mod starts;
mod sweep;
#[cfg(test)]
mod tests;
mod timing;
mod union;
mod variables;
mod variant;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub use description::Description;
pub use file::Author;
pub use model::BUILT_IN_MODELS;
pub use overrides::Overrides;
pub use planned::{Pipeline, PlannedStage};
pub use restored::{MARKER, Restored};
pub use rows::Rows;
pub use sweep::Sweep;
pub use variant::ModelHashes;

use self::file::MAX_FILE;
use self::planned::name_of;
use crate::collections::Sort;
use crate::diagnostic::{Sources, Span};
use crate::error::{Error, Result, cannot};
use crate::formats::{encoding, yaml};
use crate::memo::Memos;
use crate::text::suggest;

/// The name and text of each file of `schemas/`.
pub const SCHEMAS: [(&str, &str); 3] = [
    ("pipeline.schema.json", include_str!("../../schemas/pipeline.schema.json")),
    ("model.schema.json", include_str!("../../schemas/model.schema.json")),
    ("tables.json", include_str!("../../schemas/tables.json")),
];

/// Plans the given files, and the pipelines directly in the given folders.
pub fn load(paths: &[PathBuf], overrides: &Overrides) -> Result<Vec<Pipeline>> {
    load_with(paths, overrides, &Memos::default())
}

/// The same, without reading again the large files of which there are `memos`.
pub fn load_with(paths: &[PathBuf], overrides: &Overrides, memos: &Memos) -> Result<Vec<Pipeline>> {
    let files = pipeline_files(paths)?;
    let (mut pipelines, mut errors) = (Vec::new(), Vec::new());
    let mut unmatched = overrides.set.clone();
    let restored = common_project(&files)?;
    let applied = restored.as_ref().map_or(overrides.clone(), |project| project.beneath(overrides));
    // An archived setting may be meant for a pipeline that is not run now.
    let several = files.len() > 1 || applied.set.len() > overrides.set.len();
    for path in &files {
        let mut sources = Sources::within(restored.as_ref().map(|project| project.root.clone()));
        // A restored project has a cache of its own, and trusts nothing that came with it.
        sources.memos = if restored.is_some() { Memos::default() } else { memos.clone() };
        let pipeline = plan_file(path, &applied, several, &mut sources);
        unmatched.retain(|setting| !pipeline.iter().any(|p| p.overrides.set.contains(setting)));
        pipelines.extend(pipeline.map(|pipeline| Pipeline {
            overrides: applied.clone(),
            restored: restored.clone(),
            may_start_programs: restored.is_none(),
            ..pipeline
        }));
        errors.extend(sources.render());
    }
    if !errors.is_empty() {
        return Err(Error::input(errors));
    }
    if let Some(setting) = unmatched.first() {
        let message = format!("`--set {setting}` names a stage that none of the pipelines has");
        return Err(Error::usage(message));
    }
    let profiles = || pipelines.iter().flat_map(|pipeline| &pipeline.profiles);
    match &overrides.profile {
        Some(name) if !profiles().any(|known| known == name) => {
            let known: BTreeSet<_> = profiles().collect();
            Err(Error::usage(format!("unknown profile `{name}`: {}", suggest(name, known))))
        }
        _ => Ok(pipelines),
    }
}

fn plan_file(
    path: &Path,
    overrides: &Overrides,
    several: bool,
    sources: &mut Sources,
) -> Option<Pipeline> {
    let source = encoding::read_text(sources, path, MAX_FILE, Span::default())?;
    let mut root = yaml::parse(sources, source)?;
    file::check_version(&root, sources)?;
    // Before the overrides, so that a table has the same headers under every profile.
    let mut mentioned = BTreeSet::new();
    mentions::gather(&root, "", &mut mentioned);
    let applied = overrides.apply(&mut root, several, sources);
    plan::plan(path, root, applied, mentioned, sources)
}

/// Plans each pipeline again under each of its profiles.
pub fn load_profiles(pipelines: &[Pipeline]) -> Result<Vec<Pipeline>> {
    let mut variants = Vec::new();
    for pipeline in pipelines {
        for profile in &pipeline.profiles {
            let overrides = Overrides { profile: Some(profile.clone()), set: Vec::new() };
            let paths = std::slice::from_ref(&pipeline.path);
            variants.extend(load_with(paths, &overrides, pipeline.memos())?);
        }
    }
    Ok(variants)
}

/// Pipelines that run together share a cache, so an archive's must run apart from all others.
fn common_project(files: &[PathBuf]) -> Result<Option<Restored>> {
    let Some((first, others)) = files.split_first() else { return Ok(None) };
    let project = Restored::around(first)?;
    for other in others {
        if Restored::around(other)? != project {
            return Err(Error::usage(format!(
                "{} and {} cannot share a cache, as one is from a restored archive: run them apart",
                first.display(),
                other.display()
            )));
        }
    }
    Ok(project)
}

fn pipeline_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files: Vec<PathBuf> = Vec::new();
    for path in paths {
        for file in if path.is_dir() { in_folder(path)? } else { vec![path.clone()] } {
            let name = name_of(&file);
            if name.trim_matches('.').is_empty() {
                let message = format!("{} has no name for its results: rename it", file.display());
                return Err(Error::usage(message));
            }
            // Some file systems do not tell letter case apart.
            match files.iter().find(|other| name_of(other).to_lowercase() == name.to_lowercase()) {
                None => files.push(file),
                Some(other) if other.canonicalize().ok() == file.canonicalize().ok() => {}
                Some(other) => {
                    let (a, b) = (other.display(), file.display());
                    let message = format!("{a} and {b} would both publish to `{name}`: rename one");
                    return Err(Error::usage(message));
                }
            }
        }
    }
    Ok(files)
}

fn in_folder(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(cannot("read", folder)).map_err(Error::usage)?;
    let is_pipeline = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let is_yaml = extension == "yaml" || extension == "yml";
        is_yaml && !name_of(path).starts_with('.') && path.is_file()
    };
    let mut files: Vec<_> =
        entries.flatten().map(|entry| entry.path()).filter(is_pipeline).collect();
    if files.is_empty() {
        return Err(Error::usage(format!("{} holds no .yaml or .yml file", folder.display())));
    }
    // fig2 comes before fig10.
    files.order_by_key(|path| {
        let name = name_of(path);
        (name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), name.len(), path.clone())
    });
    Ok(files)
}
