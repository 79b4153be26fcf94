//! Putting an archive together. Its bytes follow from the sources and the results alone.

use std::path::Path;

use super::bag::{self, Member, Payload};
use super::names::{self, misnamed};
use super::sources::{self, Project};
use super::{DESCRIPTION, Date, METADATA, REPORT, RESULTS, SCHEMAS, ro_crate, tasks, unpack};
use crate::error::{Error, Result};
use crate::files::Draft;
use crate::pipeline::{self, Pipeline};
use crate::report;
use crate::runner::{Current, LOCK};
use crate::store::Store;

/// Writes the archive `target` of the `results`, which are published under `out`.
pub fn create(
    pipelines: &[Pipeline],
    results: &[Current],
    store: &Store,
    out: &Path,
    date: Date,
    target: &Path,
) -> Result<()> {
    let variants = sources::variants(pipelines);
    let sources = Project::gather(pipelines, &variants)?;
    let mut payload = Payload::new();
    for (name, bytes) in &sources.files {
        payload.insert(name.clone(), Member::Bytes(bytes[..].into()));
    }
    for (name, text) in pipeline::SCHEMAS {
        payload.insert(format!("{SCHEMAS}/{name}"), text.to_owned().into());
    }
    for result in results {
        let name = &result.pipeline.name;
        // As a run of the restored project would write it, with no path of this machine.
        let mut lock = result.lock.clone();
        let overrides = &sources.description.overrides;
        lock.stages.values_mut().for_each(|stage| stage.overrides = overrides.clone());
        payload.insert(format!("{RESULTS}/{name}/{LOCK}"), lock.text().into());
        payload.insert(tasks::place(name), tasks::describe(&result.products).into());
        for (file, hash) in result.lock.stages.values().flat_map(|stage| &stage.files) {
            let path = out.join(name).join(file);
            payload.insert(format!("{RESULTS}/{name}/{file}"), Member::Published { path, hash });
        }
    }
    let description = serde_json::to_string_pretty(&sources.description).map_err(Error::failed)?;
    payload.insert(DESCRIPTION.into(), (description + "\n").into());
    let page = report::page(results, &sources.description.overrides, store)?;
    payload.insert(REPORT.into(), page.into());
    payload.insert(METADATA.into(), ro_crate::metadata(results, &sources, &payload, date)?.into());
    names::check(payload.keys().map(String::as_str)).map_err(misnamed)?;
    Draft::write(target, |file| bag::write(&payload, date, file))?.place()?;

    let unpacked = payload.values().map(Member::size).sum::<Result<u64, _>>()?;
    if unpacked > unpack::usual_limit(target.metadata()?.len()) {
        let size = unpacked.div_ceil(1_000_000_000) + 1;
        tracing::warn!("it unpacks to so much that its readers need --max-size {size}GB");
    }
    Ok(())
}
