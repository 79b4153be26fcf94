//! A pipeline's files as they were when it was planned, so that another process can make the
//! same plan whatever has been edited since.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Overrides, Pipeline, plan_file};
use crate::diagnostic::{SourceFile, Sources};
use crate::error::Error;

#[derive(Serialize, Deserialize)]
struct Snapshot<'a> {
    overrides: Cow<'a, Overrides>,
    may_start_programs: bool,
    /// The pipeline first.
    files: Vec<(Cow<'a, Path>, Cow<'a, [u8]>)>,
}

impl Pipeline {
    pub fn snapshot(&self) -> Vec<u8> {
        let files = self
            .files
            .iter()
            .map(|file| (file.path.as_path().into(), file.bytes.as_slice().into()));
        // Only a path that is not Unicode fails, and the reader then says that it has no plan.
        postcard::to_stdvec(&Snapshot {
            overrides: Cow::Borrowed(&self.overrides),
            may_start_programs: self.may_start_programs,
            files: files.collect(),
        })
        .unwrap_or_default()
    }

    pub fn from_snapshot(bytes: &[u8]) -> Result<Pipeline, Error> {
        let Snapshot { overrides, may_start_programs, files } = postcard::from_bytes(bytes)
            .map_err(|_| Error::usage("the copy of the pipeline cannot be read"))?;
        let path = files.first().map_or(PathBuf::new(), |(path, _)| path.to_path_buf());
        let mut sources = Sources::default();
        files.into_iter().for_each(|(path, bytes)| {
            sources.preload(SourceFile { path: path.into(), bytes: bytes.into() })
        });
        plan_file(&path, &overrides, true, &mut sources)
            .map(|pipeline| Pipeline { may_start_programs, ..pipeline })
            .ok_or_else(|| Error::input(sources.render()))
    }
}
