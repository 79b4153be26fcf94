//! Laying out the files that pipelines read, so that they find each other in any folder.
//!
//! Files keep their places relative to one another, below the lowest folder that holds them all.
//! One that is named by an absolute path is put beside the pipeline, and the path is replaced.

use std::borrow::Cow;
use std::path::{Component, Path, PathBuf};

use super::contents::ArchiveDescription;
use super::{DESCRIPTION, FORMAT, METADATA, REPORT, RESULTS, SCHEMAS, TASKS, names};
use crate::collections::{Sort, SortedMap};
use crate::diagnostic::SourceFile;
use crate::error::{Error, Result, cannot};
use crate::formats::encoding;
use crate::pipeline::{self, Overrides, Pipeline};
use crate::runner::Graph;

pub struct Project<'a> {
    /// By their places in the payload.
    pub files: SortedMap<String, Cow<'a, [u8]>>,
    /// For each pipeline, the places of the files that it reads, itself first.
    pub read_by: Vec<Vec<String>>,
    pub description: ArchiveDescription,
}

/// The pipelines as written and under their other profiles, where they can be planned so. Their
/// files are archived too, or those profiles would not work in a restored project.
pub fn variants(pipelines: &[Pipeline]) -> Vec<Pipeline> {
    let profiles = pipelines.iter().flat_map(|pipeline| {
        let names = pipeline.profiles.iter().cloned().map(Some).chain([None]);
        names.map(move |profile| (pipeline, Overrides { profile, set: Vec::new() }))
    });
    let others = profiles.filter(|(pipeline, overrides)| pipeline.overrides != *overrides);
    let load = |(pipeline, overrides): (&Pipeline, Overrides)| {
        pipeline::load(std::slice::from_ref(&pipeline.path), &overrides).unwrap_or_default()
    };
    others.flat_map(load).collect()
}

#[derive(Default)]
struct Placement<'a> {
    /// By absolute path, without `..`.
    files: SortedMap<PathBuf, Cow<'a, [u8]>>,
    /// The folders that paths climb through, whose names they may depend on.
    visited: Vec<PathBuf>,
    /// Each absolute path as it was written, with the relative one that replaces it.
    replaced: SortedMap<String, String>,
}

impl<'a> Project<'a> {
    pub fn gather(pipelines: &'a [Pipeline], variants: &'a [Pipeline]) -> Result<Self> {
        let mut layout = Placement::default();
        let read_by = pipelines.iter().chain(variants).map(|pipeline| layout.add(pipeline));
        let mut read_by = read_by.collect::<Result<Vec<_>, _>>()?;
        read_by.truncate(pipelines.len());
        let mut overrides = pipelines.first().map(|p| p.overrides.clone()).unwrap_or_default();
        overrides.set.iter_mut().for_each(|setting| *setting = layout.rewrite(setting));
        for (written, relative) in &layout.replaced {
            tracing::warn!("{written} is an absolute path: the archive has it as {relative}");
        }
        for paths in &read_by {
            let text = encoding::decode(&layout.files[&paths[0]]).unwrap_or_default();
            if layout.rewrite(&text) != text {
                layout.files.insert(paths[0].clone(), layout.rewrite(&text).into_bytes().into());
            }
        }
        let places = layout.places()?;
        let places_of = |paths: &Vec<PathBuf>| paths.iter().map(|p| places[p].clone()).collect();
        let read_by: Vec<Vec<String>> = read_by.iter().map(places_of).collect();
        let description = ArchiveDescription {
            format: FORMAT,
            sispipe: crate::VERSION.into(),
            pipelines: read_by.iter().map(|files| files[0].clone()).collect(),
            overrides,
        };
        let files = layout.files.into_iter().map(|(path, bytes)| (places[&path].clone(), bytes));
        let sources = Project { files: files.collect(), read_by, description };
        sources.validate(pipelines)?;
        Ok(sources)
    }

    /// Plans the pipelines from the gathered files alone, as a reader will, and compares the plans.
    fn validate(&self, pipelines: &[Pipeline]) -> Result<()> {
        names::check(self.files.keys().map(String::as_str)).map_err(names::misnamed)?;
        let scratch = tempfile::tempdir()?;
        for (name, bytes) in &self.files {
            let path = scratch.path().join(name);
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            std::fs::write(&path, bytes).map_err(cannot("write", &path))?;
        }
        let cause = match self.description.plan(scratch.path()) {
            Ok(copies) if keys(&copies)? == keys(pipelines)? => return Ok(()),
            Ok(_) => String::new(),
            Err(error) => format!("\n\n{error}"),
        };
        Err(Error::usage(format!(
            "the pipelines would not run the same in another folder: \
             name their files by plain relative paths{cause}"
        )))
    }
}

/// What each stage does, apart from what its inputs hold.
fn keys(pipelines: &[Pipeline]) -> Result<Vec<blake3::Hash>> {
    let graph = Graph::new(pipelines, &[], &[])?;
    Ok(graph.nodes().map(|node| graph.own_key(node)).collect())
}

impl<'a> Placement<'a> {
    /// Takes in the files of a pipeline, and gives their paths.
    fn add(&mut self, pipeline: &'a Pipeline) -> Result<Vec<PathBuf>> {
        let typed = pipeline.path.parent().unwrap_or(Path::new(""));
        let folder = Path::new(".").join(typed).canonicalize().map_err(cannot("find", typed))?;
        self.visited.push(folder.clone());
        let text = encoding::decode(&pipeline.files[0].bytes).unwrap_or_default();
        let is_written =
            |path: &str| pipeline.overrides.set.iter().chain([&text]).any(|t| t.contains(path));
        let mut paths = Vec::new();
        for (index, file) in pipeline.files.iter().enumerate() {
            let is_absolute = file.path.is_absolute() && file.path.to_str().is_some_and(is_written);
            let path = match file.path.strip_prefix(typed) {
                Ok(relative) if index == 0 || !is_absolute => self.follow(&folder, relative),
                _ => self.move_beside(&folder, file),
            };
            if !self.has_room(&path, file) {
                return Err(Error::usage(format!(
                    "{} and another file would both be {} in the archive: rename one",
                    file.path.display(),
                    path.file_name().unwrap_or_default().display()
                )));
            }
            self.files.insert(path.clone(), Cow::Borrowed(&file.bytes));
            paths.extend((!paths.contains(&path)).then_some(path));
        }
        Ok(paths)
    }

    fn has_room(&self, path: &Path, file: &SourceFile) -> bool {
        self.files.get(path).is_none_or(|bytes| **bytes == file.bytes)
    }

    /// Where a relative path leads if no part of it is a link, as none is in an archive.
    fn follow(&mut self, folder: &Path, relative: &Path) -> PathBuf {
        let mut path = folder.to_owned();
        for part in relative.components() {
            match part {
                Component::Normal(name) => path.push(name),
                Component::ParentDir if path.pop() => self.visited.push(path.clone()),
                _ => {}
            }
        }
        path
    }

    fn move_beside(&mut self, folder: &Path, file: &SourceFile) -> PathBuf {
        let mut name = file.path.file_name().unwrap_or_default().display().to_string();
        if !self.has_room(&folder.join(&name), file) {
            name = format!("{}-{name}", &blake3::hash(&file.bytes).to_hex()[..8]);
        }
        self.replaced.insert(file.path.display().to_string(), format!("./{name}"));
        folder.join(name)
    }

    /// Longer paths go first, since one may begin with another.
    fn rewrite(&self, text: &str) -> String {
        let mut replaced = Vec::from_iter(&self.replaced);
        replaced.order_by_key(|(written, _)| std::cmp::Reverse(written.len()));
        replaced.into_iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new))
    }

    /// The place of each file in the payload.
    fn places(&self) -> Result<SortedMap<PathBuf, String>> {
        let holds_all = |root: &&Path| self.visited.iter().all(|path| path.starts_with(root));
        let root = self.visited.first().and_then(|first| first.ancestors().find(holds_all));
        let root = root.ok_or_else(|| Error::usage("the pipelines must lie on one drive"))?;
        // The name of any other folder is an accident of where the project was put.
        let root = root.parent().filter(|_| root.ends_with("pipelines")).unwrap_or(root);
        let mut places = SortedMap::new();
        for path in self.files.keys() {
            let parts = path.iter().skip(root.iter().count()).map(|part| part.to_str());
            let parts = parts.collect::<Option<Vec<_>>>().ok_or_else(|| {
                Error::usage(format!("the name of {} is not Unicode: rename it", path.display()))
            })?;
            places.insert(path.clone(), parts.join("/"));
        }
        let own = [DESCRIPTION, METADATA, REPORT, RESULTS, SCHEMAS, TASKS];
        let top = |place: &String| place.split('/').next().unwrap_or_default().to_lowercase();
        if places.values().any(|place| own.contains(&top(place).as_str())) {
            places.values_mut().for_each(|place| place.insert_str(0, "project/"));
        }
        Ok(places)
    }
}
