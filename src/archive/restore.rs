//! Unpacking an archive as a project with its own cache. It appears whole, or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use super::contents::Archive;
use super::tasks::Importer;
use super::{DESCRIPTION, METADATA, TASKS};
use crate::cancel::Cancel;
use crate::collections::Sort;
use crate::error::{Error, Result, cannot};
use crate::files;
use crate::pipeline::MARKER;
use crate::runner::{Graph, Product};
use crate::store::Store;
use crate::text::printable;

/// Restores the archive `file` into a new or empty `folder`. Gives the pipelines' paths in it.
pub fn restore(
    file: &Path,
    folder: &Path,
    limit: Option<u64>,
    cancel: &Cancel,
) -> Result<Vec<String>> {
    if folder.symlink_metadata().is_ok() && !(folder.is_dir() && files::list(folder)?.is_empty()) {
        return Err(Error::usage(format!(
            "{} exists and is not an empty folder, and nothing is overwritten: name a new folder",
            folder.display()
        )));
    }
    let is_new = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let created: Vec<&Path> = folder.ancestors().take_while(is_new).collect();
    let result = fill(file, folder, limit, cancel);
    if result.is_err() {
        created.into_iter().for_each(|path| drop(fs::remove_dir(path)));
    }
    result
}

fn fill(file: &Path, folder: &Path, limit: Option<u64>, cancel: &Cancel) -> Result<Vec<String>> {
    fs::create_dir_all(folder).map_err(cannot("create", folder))?;
    let draft = tempfile::Builder::new().prefix(".sispipe-restoring-").tempdir_in(folder);
    let draft = draft.map_err(cannot("write to", folder))?;
    let archive = Archive::open(file, limit, Some(draft.path()), cancel)?;
    if !archive.faults.is_empty() {
        let (file, faults) = (file.display(), archive.faults.join("\n  "));
        let message = format!("{file} is damaged, so nothing is restored:\n  {faults}");
        return Err(Error::failed(message));
    }
    fill_cache(&archive, draft.path(), cancel)?;
    // These describe the archive, and would go stale in a project that is worked on.
    fs::remove_dir_all(draft.path().join(TASKS))?;
    [DESCRIPTION, METADATA].iter().try_for_each(|name| files::remove(&draft.path().join(name)))?;
    // The marker goes first, so that no pipeline is ever there without it.
    let mut entries: Vec<PathBuf> = files::list(draft.path())?;
    entries.order_by_key(|path| !path.ends_with(MARKER));
    for entry in entries {
        let target = folder.join(entry.file_name().unwrap_or_default());
        fs::rename(&entry, &target).map_err(cannot("write", &target))?;
    }
    Ok(archive.description.pipelines)
}

fn fill_cache(archive: &Archive, folder: &Path, cancel: &Cancel) -> Result<()> {
    let pipelines = archive.description.plan(folder)?;
    let cache = pipelines.first().and_then(|pipeline| Some(pipeline.restored.as_ref()?.cache()));
    let store = Store::open(&cache.expect("an archive has a pipeline, and the plan marked it"))?;
    let graph = Graph::new(&pipelines, &[], &[])?;
    let mut importer = Importer::new(archive, folder, &store, true);
    let mut products: Vec<Product> = Vec::new();
    for index in graph.nodes() {
        if cancel.is_requested() {
            return Err(Error::interrupted());
        }
        let node = graph.node(index);
        let inputs = graph.inputs(index, |source| products.get(source)).unwrap_or_default();
        let (product, is_current) = importer.import(&graph, index, &inputs).map_err(|cause| {
            Error::failed(printable(&format!("cannot restore {}: {cause}", node.name())))
        })?;
        if !is_current {
            let locked = archive.locked(node.pipeline, &node.planned.name);
            let cause = locked.and_then(|locked| locked.algorithm_change(Some(node.planned)));
            let cause = cause.unwrap_or("its results were made from other settings".into());
            tracing::warn!("{} will be computed again: {cause}", node.name());
        }
        products.push(product);
    }
    Ok(store.commit()?)
}
