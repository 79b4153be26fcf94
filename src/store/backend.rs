//! Where a cache or a remote keeps its files.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use blake3::Hash;
use percent_encoding::percent_decode_str;

use crate::error::cannot;
use crate::files;

/// The version of the format, and the folder that holds it: `v1`.
pub const FORMAT: u32 = 1;

/// The folders of the format. Each file in them is named by a hash.
#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Packs,
    Index,
    /// Copies of a remote's indexes.
    Remote,
    /// An empty file for a pack, whose date is that of the pack's last use.
    Used,
}

impl Section {
    fn parts(self) -> (&'static str, &'static str) {
        match self {
            Section::Packs => ("packs", ".parquet"),
            Section::Index => ("index", ".index"),
            Section::Remote => ("remote", ".index"),
            Section::Used => ("used", ""),
        }
    }

    pub fn folder(self) -> String {
        format!("v{FORMAT}/{}", self.parts().0)
    }

    pub fn name(self, hash: &Hash) -> String {
        format!("{}/{hash}{}", self.folder(), self.parts().1)
    }

    pub fn hash_of(self, path: impl AsRef<Path>) -> Option<Hash> {
        Hash::from_hex(path.as_ref().file_name()?.to_str()?.strip_suffix(self.parts().1)?).ok()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Object {
    pub hash: Hash,
    pub size: u64,
    /// In [`nanoseconds`].
    pub modified: u64,
}

/// Since 1970.
pub fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

/// Objects by names such as `v1/packs/HASH.parquet`. An object appears whole or not at all.
pub trait Backend: Send + Sync {
    fn list(&self, section: Section) -> io::Result<Vec<Object>>;
    fn get(&self, name: &str) -> io::Result<Option<Vec<u8>>>;
    fn put(&self, name: &str, bytes: Vec<u8>) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;

    /// Notes that a pack is in use now.
    fn touch(&self, pack: &Hash) -> io::Result<()> {
        self.put(&Section::Used.name(pack), Vec::new())
    }
}

pub struct Folder {
    root: PathBuf,
    if_missing: IfMissing,
}

enum IfMissing {
    Empty,
    Create,
    Fail,
}

/// In `file:///C:/x` the slash before the drive is no part of the path.
fn local_path(path: &str, has_drives: bool) -> String {
    let path = path.strip_prefix("localhost/").map_or(path.to_owned(), |path| format!("/{path}"));
    let path = percent_decode_str(&path).decode_utf8().unwrap_or(path.as_str().into());
    let is_drive =
        matches!(path.as_bytes(), [b'/', letter, b':', ..] if letter.is_ascii_alphabetic());
    path[usize::from(has_drives && is_drive)..].to_owned()
}

impl Folder {
    pub fn at(root: &Path) -> Folder {
        Folder { root: root.to_owned(), if_missing: IfMissing::Empty }
    }

    /// From what follows `file://`.
    pub fn from_url(path: &str, may_create: bool) -> Folder {
        let if_missing = if may_create { IfMissing::Create } else { IfMissing::Fail };
        Folder { root: local_path(path, cfg!(windows)).into(), if_missing }
    }
}

impl Backend for Folder {
    fn list(&self, section: Section) -> io::Result<Vec<Object>> {
        // A missing parent is more likely a disk that is not mounted than a wish for a new tree.
        if !self.root.is_dir() {
            let made = match self.if_missing {
                IfMissing::Empty => Ok(()),
                IfMissing::Create => std::fs::create_dir(&self.root),
                IfMissing::Fail => Err(io::ErrorKind::NotFound.into()),
            };
            made.or_else(|cause| if self.root.is_dir() { Ok(()) } else { Err(cause) })
                .map_err(cannot("reach", &self.root))?;
        }
        let object = |path: &PathBuf| {
            let (hash, metadata) = (section.hash_of(path)?, path.metadata().ok()?);
            Some(Object {
                hash,
                size: metadata.len(),
                modified: nanoseconds(metadata.modified().ok()?),
            })
        };
        Ok(files::list(&self.root.join(section.folder()))?.iter().filter_map(object).collect())
    }

    /// Only its owner may date a file. Others leave a mark, which replaces anybody's.
    fn touch(&self, pack: &Hash) -> io::Result<()> {
        let date = |section: Section| {
            File::open(self.root.join(section.name(pack)))?.set_modified(SystemTime::now())
        };
        match date(Section::Packs) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                date(Section::Used).or_else(|_| self.put(&Section::Used.name(pack), Vec::new()))
            }
            _ => Ok(()),
        }
    }

    fn get(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        let path = self.root.join(name);
        match std::fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            result => result.map(Some).map_err(cannot("read", &path)),
        }
    }

    fn put(&self, name: &str, bytes: Vec<u8>) -> io::Result<()> {
        files::write_atomically(&self.root.join(name), &bytes)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        files::remove(&self.root.join(name))
    }
}

#[cfg(test)]
mod tests {
    use super::local_path;

    #[test]
    fn a_drive_is_known_only_where_there_are_drives() {
        assert_eq!(local_path("localhost/C%3A/our%20cache", true), "C:/our cache");
        assert_eq!(local_path("/C:/x", false), "/C:/x");
        assert_eq!(local_path("/group/x", true), "/group/x");
    }
}
