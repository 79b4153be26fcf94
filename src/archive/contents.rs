//! An archive that was opened and held against its hashes.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::bag::{self, Hashes, MANIFEST, Manifest, PAYLOAD, TAG_MANIFEST};
use super::unpack::{CopyError, Packed};
use super::{DESCRIPTION, FORMAT, RESULTS, names};
use crate::cancel::Cancel;
use crate::collections::SortedMap;
use crate::error::{Error, Result};
use crate::pipeline::{self, Overrides, Pipeline, Restored};
use crate::runner::{LOCK, Lock, LockedStage};

use crate::text::printable;

/// `sispipe-archive.json`: which run the archive holds.
#[derive(Default, Deserialize, Serialize)]
pub struct ArchiveDescription {
    pub format: u64,
    /// The version of sispipe that wrote it.
    pub sispipe: String,
    /// Their places in the payload.
    pub pipelines: Vec<String>,
    #[serde(flatten)]
    pub overrides: Overrides,
}

impl ArchiveDescription {
    /// Marks a `folder` that holds the pipelines and their inputs as restored, and plans them.
    pub fn plan(&self, folder: &Path) -> Result<Vec<Pipeline>> {
        Restored::mark(folder, &self.overrides)?;
        let paths: Vec<PathBuf> = self.pipelines.iter().map(|name| folder.join(name)).collect();
        pipeline::load(&paths, &Overrides::default()).map_err(|error| {
            let message = error.to_string().replace(&folder.join("").display().to_string(), "");
            Error::input(vec![printable(&message)])
        })
    }
}

pub struct Archive {
    pub(super) description: ArchiveDescription,
    /// By the name of the pipeline.
    pub(super) locks: SortedMap<String, Lock>,
    /// The limit on what it unpacks to, in bytes.
    pub(super) limit: u64,
    pub files: usize,
    /// A line for each file that is changed, missing or extra. If there are any, nothing else
    /// here can be relied on.
    pub faults: Vec<String>,
}

/// The hashes of each file, or why it has none.
type Found = SortedMap<String, io::Result<Hashes>>;

impl Archive {
    /// Checks every file, and unpacks the payload `into` an empty folder if there is one.
    pub fn open(
        path: &Path,
        limit: Option<u64>,
        into: Option<&Path>,
        cancel: &Cancel,
    ) -> Result<Archive> {
        let mut packed = Packed::open(path, limit)?;
        let description = read_description(&mut packed, path)?;
        let mut found = Found::new();
        for name in Vec::from_iter(packed.sizes.keys().cloned()) {
            if cancel.is_requested() {
                return Err(Error::interrupted());
            }
            let copied = match into.zip(name.strip_prefix(PAYLOAD)) {
                Some((folder, inner)) => packed.extract(&name, &folder.join(inner)),
                None => packed.copy(&name, &mut io::sink()),
            };
            match copied {
                Ok(hashes) => found.insert(name, Ok(hashes)),
                Err(CopyError::Damaged(cause)) => found.insert(name, Err(cause)),
                Err(CopyError::Unwritable(cause)) => return Err(cause.into()),
            };
        }
        let mut archive = Archive {
            description: ArchiveDescription::default(),
            locks: SortedMap::new(),
            limit: packed.limit,
            files: found.len(),
            faults: check_manifests(&mut packed, &found),
        };
        archive.faults.extend(packed.contradiction());
        if archive.faults.is_empty() {
            archive.description = description.map_err(|cause| {
                Error::usage(format!("{} is not a sispipe archive: {cause}", path.display()))
            })?;
            archive.check_locks(&mut packed, &found);
        }
        archive.faults.iter_mut().for_each(|fault| *fault = printable(fault));
        Ok(archive)
    }

    /// The locks have hashes of their own, which a tool that redoes the manifests leaves alone.
    fn check_locks(&mut self, packed: &mut Packed, found: &Found) {
        let mut listed = Manifest::new();
        for file in &self.description.pipelines {
            let name = Path::new(file).file_stem().unwrap_or_default().display().to_string();
            let folder = format!("{PAYLOAD}{RESULTS}/{name}/");
            let path = format!("{folder}{LOCK}");
            let Some(lock) =
                packed.text(&path).and_then(|text| serde_json::from_str::<Lock>(&text).ok())
            else {
                return self.faults.push(format!("missing: {path}, or it is not a lock"));
            };
            let files = lock.stages.values().flat_map(|stage| &stage.files);
            listed.extend(files.map(|(file, hash)| (format!("{folder}{file}"), hash.clone())));
            listed.extend(found[&path].iter().map(|hashes| (path.clone(), hashes.blake3.clone())));
            self.locks.insert(name, lock);
        }
        let results = format!("{PAYLOAD}{RESULTS}/");
        let faults = differences(&listed, found, |name| name.starts_with(&results), |h| &h.blake3);
        self.faults.extend(faults.into_iter().map(|fault| format!("{fault}, going by its lock")));
    }

    /// The version of sispipe that wrote it.
    pub fn version(&self) -> String {
        printable(&self.description.sispipe)
    }

    /// A sentence for each kind of stage whose algorithm is no longer the one that was used.
    pub fn changed_algorithms(&self) -> BTreeSet<String> {
        let stages = self.locks.values().flat_map(|lock| lock.stages.values());
        stages.filter_map(|locked| locked.algorithm_change(None)).collect()
    }

    pub(super) fn locked(&self, pipeline: &Pipeline, stage: &str) -> Option<&LockedStage> {
        self.locks.get(&pipeline.name)?.stages.get(stage)
    }
}

/// Refuses a newer format at once. Any other fault may be damage, which the hashes will name.
fn read_description(
    packed: &mut Packed,
    path: &Path,
) -> Result<Result<ArchiveDescription, String>> {
    let (name, path) = (format!("{PAYLOAD}{DESCRIPTION}"), path.display());
    if ![&name, bag::DECLARATION].iter().any(|name| packed.sizes.contains_key(*name)) {
        let cause = match packed.sizes.keys().find(|name| name.to_lowercase().ends_with(".zip")) {
            Some(inner) => format!("it holds another ZIP, {inner:?}; unzip it, and give that one"),
            None => format!("it has no {name}"),
        };
        return Err(Error::usage(format!("{path} is not a sispipe archive: {cause}")));
    }
    let Some(text) = packed.text(&name) else { return Ok(Err(format!("it has no {name}"))) };
    let json: serde_json::Value = text.parse().unwrap_or_default();
    if let Some(newer) = json["format"].as_u64().filter(|format| *format > FORMAT) {
        return Err(Error::usage(format!(
            "{path} is in archive format {newer}, and this sispipe reads format {FORMAT}: \
             install a newer sispipe"
        )));
    }
    let description =
        ArchiveDescription::deserialize(json).map_err(|cause| format!("in {name}, {cause}"));
    Ok(description.and_then(|description| {
        names::check(description.pipelines.iter().map(String::as_str))?;
        let is_there = |file: &String| packed.sizes.contains_key(&format!("{PAYLOAD}{file}"));
        match !description.pipelines.is_empty() && description.pipelines.iter().all(is_there) {
            true => Ok(description),
            false => Err(format!("it lacks the pipelines that {name} should list")),
        }
    }))
}

fn check_manifests(packed: &mut Packed, found: &Found) -> Vec<String> {
    let mut faults = Vec::new();
    for (file, is_payload) in [(TAG_MANIFEST, false), (MANIFEST, true)] {
        let covers = |name: &str| name.starts_with(PAYLOAD) == is_payload && name != TAG_MANIFEST;
        match packed.text(file).map(|text| bag::parse_manifest(&text)) {
            Some(Ok(listed)) => faults.extend(differences(&listed, found, covers, |h| &h.sha256)),
            Some(Err(line)) => faults.push(format!("changed: {file} (line {line} is garbled)")),
            None if found.contains_key(file) => faults.push(format!("changed: {file}")),
            None => faults.push(format!("missing: {file}")),
        }
    }
    faults.dedup();
    faults
}

/// Holds the files against a list that should name all those that it `covers`.
fn differences(
    listed: &Manifest,
    found: &Found,
    covers: impl Fn(&str) -> bool,
    hash: fn(&Hashes) -> &String,
) -> Vec<String> {
    let faults = listed.iter().filter_map(|(name, expected)| match found.get(name) {
        None => Some(format!("missing: {name}")),
        Some(Err(cause)) => Some(format!("changed: {name} ({cause})")),
        Some(Ok(hashes)) => (hash(hashes) != expected).then(|| format!("changed: {name}")),
    });
    let extra = found.keys().filter(|name| covers(name) && !listed.contains_key(*name));
    faults.chain(extra.map(|name| format!("extra: {name}"))).collect()
}
