//! Where a remote keeps its objects.

use std::io;
use std::path::PathBuf;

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

/// The error does not repeat the URL, which may hold a password.
pub fn open(url: &str, may_create: bool) -> Result<Box<dyn Backend>, String> {
    match url.split_once("://") {
        Some(("file", path)) => {
            let path = path.strip_prefix("localhost/").map_or(path.to_owned(), |path| format!("/{path}"));
            Ok(Box::new(Folder { root: percent_decoded(&path).into(), may_create }))
        }
        Some(("s3", place)) if place.contains(['@', '?']) => {
            Err("credentials do not belong in the remote's URL: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY".into())
        }
        #[cfg(feature = "s3")]
        Some(("s3", place)) => super::s3::open(place),
        #[cfg(not(feature = "s3"))]
        Some(("s3", _)) => Err("this sispipe was built without S3: build it with `--features s3`".into()),
        _ => Err("a remote is written file:///FOLDER or s3://BUCKET/PREFIX".into()),
    }
}

fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}

struct Folder {
    root: PathBuf,
    may_create: bool,
}

impl Backend for Folder {
    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        // A missing parent is more likely a disk that is not mounted than a wish for a new tree.
        if !self.root.is_dir() {
            let made = if self.may_create {
                std::fs::create_dir(&self.root)
            } else {
                Err(io::ErrorKind::NotFound.into())
            };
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
