//! The copy of this program that jobs run, so that the installed one may be replaced meanwhile.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::submission::{fresh_name, quoted};
use crate::error::cannot;
use crate::files;

const EXTENSION: &str = "program";

pub struct Program {
    installed: PathBuf,
    /// Held open, since the path may come to name another. `None` once copying has failed.
    source: Mutex<Option<File>>,
    copy: PathBuf,
    /// Cancelled jobs still run the copy while they save their work.
    pub is_in_use: AtomicBool,
}

impl Program {
    /// The copy will lie in `folder`, beside the folders of the stages.
    pub fn new(folder: &Path) -> io::Result<Program> {
        let installed = std::env::current_exe()?;
        let source = File::open("/proc/self/exe").or_else(|_| File::open(&installed)).ok().into();
        let copy = folder.join(fresh_name(folder)).with_extension(EXTENSION);
        Ok(Program { installed, source, copy, is_in_use: false.into() })
    }

    /// Shell code that sets `program`. It is the installed one if the copy is gone, is not the
    /// user's own, or lies where nothing may be executed.
    pub fn choice(&self) -> String {
        let [copy, installed] = [&self.copy, &self.installed].map(|path| quoted(path));
        format!("program={copy}\n[ -O \"$program\" ] && [ -x \"$program\" ] || program={installed}")
    }

    /// Makes the copy, unless it is there.
    pub fn provide(&self) {
        let mut source = self.source.lock().unwrap();
        let Some(file) = source.as_mut().filter(|_| !self.copy.exists()) else { return };
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o700);
        let copied = options.write(true).create_new(true).open(&self.copy).and_then(|mut copy| {
            file.rewind()?;
            io::copy(file, &mut copy)?;
            // A network file system may report a full disk only now.
            copy.sync_data()
        });
        if let Err(cause) = copied.map_err(cannot("write", &self.copy)) {
            let installed = self.installed.display();
            tracing::warn!("{cause}; jobs run {installed}, so leave that in place");
            files::remove(&self.copy).ok();
            *source = None;
        }
    }
}

/// Removes this copy, and those that other runs have left, unless a job's script names them.
impl Drop for Program {
    fn drop(&mut self) {
        let list = |folder: &Path| files::list(folder).unwrap_or_default();
        let has = |path: &PathBuf, extension| path.extension().is_some_and(|own| own == extension);
        let (copies, folders): (Vec<_>, Vec<_>) =
            self.copy.parent().into_iter().flat_map(list).partition(|path| has(path, EXTENSION));
        let scripts = folders.iter().flat_map(|folder| list(folder)).filter(|path| has(path, "sh"));
        let scripts: String = scripts.flat_map(std::fs::read_to_string).collect();
        for copy in copies {
            let is_spent = match copy == self.copy {
                true => !self.is_in_use.load(Ordering::Relaxed),
                false => files::age(&copy) > files::ABANDONED,
            };
            if is_spent
                && !scripts.contains(&*copy.file_name().unwrap_or_default().to_string_lossy())
            {
                files::remove(&copy).ok();
            }
        }
    }
}
