//! The files of one job array: what its workers are to do, and how each of them ended.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::cannot;
use crate::files;
use crate::pipeline::Rows;
use crate::store::Key;

/// A whole task, or a batch of its realizations.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Item {
    pub point: usize,
    pub key: Key,
    pub batch: Option<Range<u64>>,
}

/// `NAME.json`. Every version of sispipe must be able to read `version` from it.
#[derive(Serialize, Deserialize)]
pub struct JobManifest {
    pub version: String,
    /// The host and the process that submitted it.
    pub submitter: (String, u32),
    /// Where `sbatch` was told to put it, if not on the local cluster.
    pub clusters: Option<String>,
    pub cache: PathBuf,
    pub stage: String,
    /// Its points, if they come from a table.
    pub rows: Option<Rows>,
    pub forced: bool,
    pub cores: usize,
    /// For each job of the array.
    pub jobs: Vec<Vec<Item>>,
}

/// `NAME_INDEX.done`: the tasks that failed by themselves, which no retry would cure.
pub type Receipt = Vec<(Key, String)>;

/// `NAME_INDEX.kept`: there once an unfinished job has committed work that a retry will not repeat.
/// It lists the whole tasks among that.
pub type Kept = Vec<Key>;

/// The files of the job array with this name, in this folder.
#[derive(Clone)]
pub struct Submission {
    pub folder: PathBuf,
    pub name: String,
}

pub fn this_process() -> (String, u32) {
    (std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default(), std::process::id())
}

pub fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

/// A name that no other call gives, on any host.
pub fn fresh_name(folder: &Path) -> String {
    let occasion = format!("{:?} {:?} {folder:?}", this_process(), std::time::SystemTime::now());
    format!("sispipe-{}", &blake3::hash(occasion.as_bytes()).to_hex()[..16])
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

impl Submission {
    pub fn new(folder: &Path) -> Submission {
        Submission { folder: folder.to_owned(), name: fresh_name(folder) }
    }

    pub fn of_manifest(path: &Path) -> Option<Submission> {
        let name = path.file_name()?.to_str()?.strip_suffix(".json")?.to_owned();
        Some(Submission { folder: path.parent()?.to_owned(), name })
    }

    pub fn file(&self, ending: &str) -> PathBuf {
        self.folder.join(format!("{}{ending}", self.name))
    }

    pub fn read(&self, ending: &str) -> io::Result<Vec<u8>> {
        std::fs::read(self.file(ending)).map_err(cannot("read", &self.file(ending)))
    }

    /// Writes the manifest, the `snapshot` of the pipeline's files, and the script. `choice` is the
    /// shell code that sets `program`.
    pub fn write(&self, manifest: &JobManifest, snapshot: &[u8], choice: &str) -> io::Result<()> {
        let [log, json] = ["_", ".json"].map(|ending| quoted(&self.file(ending)));
        let task = "\"$SLURM_ARRAY_TASK_ID\"";
        let start = format!("exec \"$program\" worker {json} {task} >>{log}{task}.log 2>&1");
        let script = format!("#!/bin/sh\n{choice}\n{start}\n");
        files::write_atomically(&self.file(".pipeline"), snapshot)?;
        files::write_atomically(&self.file(".sh"), script.as_bytes())?;
        files::write_atomically(&self.file(".json"), &serde_json::to_vec(manifest)?)
    }

    pub fn receipt_path(&self, job: usize) -> PathBuf {
        self.file(&format!("_{job}.done"))
    }

    pub fn receipt(&self, job: usize) -> Option<Receipt> {
        read_json(&self.receipt_path(job))
    }

    pub fn kept_path(&self, job: usize) -> PathBuf {
        self.file(&format!("_{job}.kept"))
    }

    pub fn kept(&self, job: usize) -> Option<Kept> {
        read_json(&self.kept_path(job))
    }

    pub fn log_path(&self, job: usize) -> PathBuf {
        self.file(&format!("_{job}.log"))
    }

    /// The path of a job's log and its last lines.
    pub fn log(&self, job: usize) -> String {
        let path = self.log_path(job);
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap_or_default()).into_owned();
        let lines: Vec<_> = text.lines().collect();
        match &lines[lines.len().saturating_sub(15)..] {
            [] => format!(
                "its log {} is empty: it was cancelled before it began, \
                 or the node does not share the cache",
                path.display()
            ),
            last => format!("its log {} ends:\n  {}", path.display(), last.join("\n  ")),
        }
    }

    pub fn remove(&self, keep_logs: bool) {
        let is_own = |path: &PathBuf| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&self.name))
        };
        for path in files::list(&self.folder).unwrap_or_default().into_iter().filter(is_own) {
            if !(keep_logs && path.extension().is_some_and(|extension| extension == "log")) {
                files::remove(&path).ok();
            }
        }
        std::fs::remove_dir(&self.folder).ok();
    }
}
