//! A pipeline's files as they were when it was planned, so that another process can make the
//! same plan whatever has been edited since.

use std::path::PathBuf;

use super::{Overrides, Pipeline, plan_file};
use crate::diagnostic::{SourceFile, Sources};
use crate::error::{Error, Result};

impl Pipeline {
    pub fn snapshot(&self) -> Vec<u8> {
        // Only a path that is not Unicode fails, and the reader then says that it has no plan.
        postcard::to_stdvec(&(&self.overrides, self.may_start_programs, &self.files))
            .unwrap_or_default()
    }

    pub fn from_snapshot(bytes: &[u8]) -> Result<Pipeline> {
        let (overrides, may_start_programs, files): (Overrides, bool, Vec<SourceFile>) =
            postcard::from_bytes(bytes)
                .map_err(|_| Error::usage("the copy of the pipeline cannot be read"))?;
        let path = files.first().map_or(PathBuf::new(), |file| file.path.clone());
        let mut sources = Sources::default();
        files.into_iter().for_each(|file| sources.preload(file));
        plan_file(&path, &overrides, true, &mut sources)
            .map(|pipeline| Pipeline { may_start_programs, ..pipeline })
            .ok_or_else(|| Error::input(sources.render()))
    }
}
