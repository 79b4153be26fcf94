//! A shared cache: the same indexes and packs, in a folder or a bucket.
//!
//! It is a convenience, so nothing that goes wrong with it fails a run: the work is done locally.

#[cfg(feature = "s3")]
mod credentials;
#[cfg(feature = "s3")]
mod s3;

use std::collections::HashMap;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use blake3::Hash;

use super::backend::{Backend, Folder, Section};
use super::catalogue::Catalogue;
use super::pack::{Pack, Packs};
use super::record::Record;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Only the indexes are read, to predict a run.
    Look,
    Read,
    ReadWrite,
}

pub struct Remote {
    pub url: String,
    pub backend: Box<dyn Backend>,
    pub access: Access,
    /// The packs of its records stand for the places that a download would fill.
    pub listed: Catalogue,
    /// Whether each pack that was asked for came whole.
    pub downloads: Mutex<HashMap<Hash, bool>>,
    unreachable: AtomicBool,
}

impl Remote {
    /// The error does not repeat the URL, which may hold a password.
    pub fn open(url: &str, access: Access) -> Result<Remote, String> {
        let backend: Box<dyn Backend> = match url.split_once("://") {
            Some(("file", path)) => Box::new(Folder::from_url(path, access == Access::ReadWrite)),
            Some(("s3", place)) if place.contains(['@', '?']) => {
                Err("credentials do not belong in the remote's URL: \
                 set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")?
            }
            #[cfg(feature = "s3")]
            Some(("s3", place)) => s3::open(place)?,
            #[cfg(not(feature = "s3"))]
            Some(("s3", _)) => {
                Err("this sispipe was built without S3: build it with `--features s3`")?
            }
            _ => Err("a remote is written file:///FOLDER or s3://BUCKET/PREFIX")?,
        };
        let (listed, downloads, unreachable) = Default::default();
        Ok(Remote { url: url.to_owned(), backend, access, listed, downloads, unreachable })
    }

    /// Makes a request, unless an earlier one showed that it would only cost time.
    pub fn ask<T>(&self, request: impl FnOnce(&dyn Backend) -> io::Result<T>) -> Option<T> {
        let is_reachable = !self.unreachable.load(Ordering::Relaxed);
        let give_up = |cause| {
            if !self.unreachable.swap(true, Ordering::Relaxed) {
                tracing::warn!("going on without the remote {}: {cause}", self.url);
            }
        };
        is_reachable.then(|| request(&*self.backend).map_err(give_up).ok()).flatten()
    }

    /// An object whose bytes have the hash in its name.
    pub fn download(&self, section: Section, hash: &Hash) -> Option<Vec<u8>> {
        let name = section.name(hash);
        let bytes = self.ask(|backend| backend.get(&name))?;
        let fault = match bytes {
            Some(bytes) if blake3::hash(&bytes) == *hash => return Some(bytes),
            Some(_) => "does not match its hash",
            // It has been merged into another.
            None if section == Section::Index => return None,
            None => "is missing",
        };
        tracing::warn!("{name} on the remote {} {fault}; what it held is computed here", self.url);
        if section == Section::Index && self.access == Access::ReadWrite {
            self.ask(|backend| backend.remove(&name));
        }
        None
    }

    pub fn fetch(&self, pack: &Pack) -> bool {
        // Held throughout, so that many tasks in one pack make one download.
        let mut downloads = self.downloads.lock().unwrap();
        *downloads.entry(pack.hash).or_insert_with(|| {
            let download = || {
                self.download(Section::Packs, &pack.hash).is_some_and(|bytes| {
                    if self.access == Access::ReadWrite {
                        self.backend.touch(&pack.hash).ok();
                    }
                    pack.fill(bytes).inspect_err(|cause| tracing::warn!("{cause}")).is_ok()
                })
            };
            (pack.path.exists() && pack.is_sound()) || download()
        })
    }

    pub fn holds(&self, record: &Record, packs: &Packs) -> bool {
        let downloads = self.downloads.lock().unwrap();
        let contents =
            |record: &Record| record.pieces.iter().map(|piece| piece.content).collect::<Vec<_>>();
        let is_whole =
            |copy: &Record| copy.packs().all(|pack| downloads.get(&pack.hash) != Some(&false));
        let copies = self.listed.get(&record.key, packs);
        copies.iter().any(|copy| contents(copy) == contents(record) && is_whole(copy))
    }
}
