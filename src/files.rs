//! Writing files so that they appear whole or not at all, without locks.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use blake3::Hash;
use tempfile::{Builder, TempPath};

use crate::collections::Sort;
use crate::error::cannot;

const DRAFT_PREFIX: &str = ".sispipe-draft-";

/// Past this age, no live process is still working on a file.
pub const ABANDONED: Duration = Duration::from_secs(3600);

pub type Sink = BufWriter<File>;

/// A finished file under a temporary name, which is removed unless it is placed.
pub struct Draft {
    file: TempPath,
    target: PathBuf,
}

/// Whether a file system lacks an operation, as an SMB share lacks the sync that macOS asks for.
fn is_not_offered(cause: &io::Error) -> bool {
    #[cfg(unix)]
    {
        use nix::errno::Errno;
        if [Errno::ENOTSUP, Errno::ENOTTY]
            .map(|code| Some(code as i32))
            .contains(&cause.raw_os_error())
        {
            return true;
        }
    }
    matches!(cause.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
}

impl Draft {
    /// Writes the future content of `target`, beside it.
    pub fn write(
        target: &Path,
        fill: impl FnOnce(&mut Sink) -> io::Result<()>,
    ) -> io::Result<Self> {
        let folder =
            target.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder).map_err(cannot("create", folder))?;
        let write = || {
            let prefix = format!("{DRAFT_PREFIX}{}-", std::process::id());
            // Unlike a usual temporary file, it gets the permissions that the user's umask gives.
            let file = Builder::new().prefix(&prefix).make_in(folder, |p| File::create_new(p))?;
            let (file, path) = file.into_parts();
            let mut out = BufWriter::with_capacity(1 << 16, file);
            fill(&mut out)?;
            let file = out.into_inner().map_err(io::IntoInnerError::into_error)?;
            // A network file system may report a full disk only now.
            file.sync_data()
                .or_else(|cause| if is_not_offered(&cause) { Ok(()) } else { Err(cause) })?;
            Ok(Draft { file: path, target: target.to_owned() })
        };
        write().map_err(cannot("write", target))
    }

    pub fn hash(&self) -> io::Result<Hash> {
        hash_file(&self.file).map_err(cannot("write", &self.target))
    }

    /// Gives the file its name, which is returned.
    pub fn place(self) -> io::Result<PathBuf> {
        self.file.persist(&self.target).map_err(|e| cannot("write", &self.target)(e.error))?;
        Ok(self.target)
    }
}

pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    Draft::write(path, |out| out.write_all(bytes))?.place().map(drop)
}

/// Writes a draft of one byte in a folder, and removes it.
pub fn try_writing(folder: &Path) -> io::Result<()> {
    Draft::write(&folder.join("*"), |out| out.write_all(b"\n")).map(drop)
}

pub fn hash_file(path: &Path) -> io::Result<Hash> {
    Ok(blake3::Hasher::new().update_reader(File::open(path)?)?.finalize())
}

/// The time since a file was last written or touched.
pub fn age(path: &Path) -> Duration {
    let modified = fs::metadata(path).and_then(|metadata| metadata.modified());
    modified.ok().and_then(|time| time.elapsed().ok()).unwrap_or_default()
}

/// The entries of a folder, in order; none if it is not there.
pub fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths: Vec<_> = match folder.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        Err(error) => return Err(cannot("read", folder)(error)),
    };
    paths.order();
    Ok(paths)
}

/// The drafts in a folder, each with the process that wrote it.
pub fn drafts(folder: &Path) -> impl Iterator<Item = (PathBuf, u32)> {
    list(folder).unwrap_or_default().into_iter().filter_map(|path| {
        let rest = path.file_name()?.to_str()?.strip_prefix(DRAFT_PREFIX)?;
        let writer = rest.split('-').next()?.parse().ok()?;
        Some((path, writer))
    })
}

/// Removes a file that another process may be removing too.
pub fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot("remove", path)(error)),
        _ => Ok(()),
    }
}

/// Whether a process of this host is known to have ended.
pub fn has_ended(process: u32) -> bool {
    let processes = Path::new("/proc");
    processes.join("self").exists() && !processes.join(process.to_string()).exists()
}
