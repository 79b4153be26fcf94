//! Where a remote keeps its objects.

use std::io;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use crate::error::cannot;
use crate::files;

/// Objects by names such as `v1/packs/HASH.parquet`. An object appears whole or not at all.
pub trait Backend: Send + Sync {
    /// The last parts of the names in a folder.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;
    fn get(&self, name: &str) -> io::Result<Option<Vec<u8>>>;
    fn put(&self, name: &str, bytes: Vec<u8>) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
}

pub struct Folder {
    root: PathBuf,
    may_create: bool,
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
    /// From what follows `file://`.
    pub fn new(path: &str, may_create: bool) -> Folder {
        Folder { root: local_path(path, cfg!(windows)).into(), may_create }
    }
}

impl Backend for Folder {
    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        // A missing parent is more likely a disk that is not mounted than a wish for a new tree.
        if !self.root.is_dir() {
            let missing = Err(io::ErrorKind::NotFound.into());
            let made = if self.may_create { std::fs::create_dir(&self.root) } else { missing };
            made.or_else(|cause| if self.root.is_dir() { Ok(()) } else { Err(cause) })
                .map_err(cannot("reach", &self.root))?;
        }
        let paths = files::list(&self.root.join(folder))?;
        Ok(paths.iter().filter_map(|path| Some(path.file_name()?.to_str()?.to_owned())).collect())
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
