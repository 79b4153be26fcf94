//! Projects that were restored from an archive, and so were written by somebody else.
//!
//! A marker file says so, for every pipeline in its folder and below. Such a pipeline reads only
//! files within that folder, starts no program unasked, and keeps to the project's own cache.

use std::io;
use std::path::{Path, PathBuf};

use super::Overrides;
use crate::error::{Error, Result};
use crate::files;
use crate::formats::encoding;

pub const MARKER: &str = "sispipe-restored.json";

#[derive(Clone, Debug, PartialEq)]
pub struct Restored {
    /// The folder that holds the marker, without links.
    pub root: PathBuf,
    /// Those of the run that was archived.
    pub overrides: Overrides,
}

impl Restored {
    /// The restored project that a file or folder lies in.
    pub fn around(path: &Path) -> Result<Option<Restored>> {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
        let Some(root) = path.ancestors().find(|folder| folder.join(MARKER).exists()) else {
            return Ok(None);
        };
        let marker = root.join(MARKER);
        let text = std::fs::read(&marker).map_err(|cause| cause.to_string());
        let text = text.and_then(|bytes| encoding::decode(&bytes));
        match text.and_then(|text| serde_json::from_str(&text).map_err(|e| e.to_string())) {
            Ok(overrides) => Ok(Some(Restored { root: root.to_owned(), overrides })),
            Err(cause) => Err(Error::usage(format!(
                "cannot read {}: {cause}; mend it, or delete it if you trust this project",
                marker.display()
            ))),
        }
    }

    pub fn mark(root: &Path, overrides: &Overrides) -> io::Result<()> {
        let text = serde_json::to_string_pretty(overrides)? + "\n";
        files::write_atomically(&root.join(MARKER), text.as_bytes())
    }

    pub fn cache(&self) -> PathBuf {
        self.root.join(".sispipe")
    }

    /// The overrides of the archived run with those that were `given` on top. Another profile
    /// starts afresh.
    pub(super) fn beneath(&self, given: &Overrides) -> Overrides {
        if given.profile.is_some() && given.profile != self.overrides.profile {
            return given.clone();
        }
        let archived = self.overrides.set.iter().filter(|setting| !given.set.contains(setting));
        Overrides { set: archived.chain(&given.set).cloned().collect(), ..self.overrides.clone() }
    }
}
