//! The files of one job array: what its workers are to do, and how each of them ended.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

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

/// The files of the job array with this name, in this folder.
#[derive(Clone)]
pub struct Submission {
    pub folder: PathBuf,
    pub name: String,
}

pub fn this_process() -> (String, u32) {
    (std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default(), std::process::id())
}

fn quoted(path: &Path) -> String {
    format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"))
}

impl Submission {
    pub fn new(folder: &Path) -> Submission {
        let occasion =
            format!("{:?} {:?} {folder:?}", this_process(), std::time::SystemTime::now());
        let name = format!("sispipe-{}", &blake3::hash(occasion.as_bytes()).to_hex()[..16]);
        Submission { folder: folder.to_owned(), name }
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

    /// Writes the manifest, the `snapshot` of the pipeline's files, and the script.
    pub fn write(&self, manifest: &JobManifest, snapshot: &[u8]) -> io::Result<()> {
        let [log, json] = ["_", ".json"].map(|ending| quoted(&self.file(ending)));
        let (program, task) = (quoted(&std::env::current_exe()?), "\"$SLURM_ARRAY_TASK_ID\"");
        let script =
            format!("#!/bin/sh\nexec {program} worker {json} {task} >>{log}{task}.log 2>&1\n");
        files::write_atomically(&self.file(".pipeline"), snapshot)?;
        files::write_atomically(&self.file(".sh"), script.as_bytes())?;
        files::write_atomically(&self.file(".json"), &serde_json::to_vec(manifest)?)
    }

    pub fn receipt_path(&self, job: usize) -> PathBuf {
        self.file(&format!("_{job}.done"))
    }

    pub fn receipt(&self, job: usize) -> Option<Receipt> {
        serde_json::from_slice(&std::fs::read(self.receipt_path(job)).ok()?).ok()
    }

    /// The path of a job's log and its last lines.
    pub fn log(&self, job: usize) -> String {
        let path = self.file(&format!("_{job}.log"));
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
