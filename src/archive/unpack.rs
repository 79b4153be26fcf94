//! Reading the files of a bag from a ZIP file or a folder, neither of which is trusted.
//!
//! Names, kinds and sizes are all checked before the first byte is unpacked, and no file yields
//! more than the size that it stated.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use indicatif::DecimalBytes;
use unicode_normalization::UnicodeNormalization;
use zip::ZipArchive;

use super::bag::{self, DECLARATION, Hashes, MANIFEST};
use super::names;
use crate::collections::SortedMap;
use crate::error::{Error, Result, cannot};
use crate::files;

const MAX_FILES: usize = 100_000;
/// Where Finder puts the attributes of the files that it zips.
const FINDER_FOLDER: &str = "__MACOSX/";

/// A folder's view, or a file's attributes on a disk that cannot hold them.
fn is_finders(name: &str) -> bool {
    name.rsplit('/').next().is_some_and(|file| file == ".DS_Store" || file.starts_with("._"))
}

/// How much an archive of `packed` bytes may unpack to, unless the user says otherwise.
pub fn usual_limit(packed: u64) -> u64 {
    packed.saturating_mul(50).clamp(256_000_000, 16_000_000_000)
}

enum Container {
    Zip(ZipArchive<BufReader<File>>),
    Folder(PathBuf),
}

pub struct Packed {
    container: Container,
    /// The folder around the bag within the container, with its `/`; usually empty.
    prefix: String,
    /// The stated size of each file, by its name in the bag.
    pub sizes: SortedMap<String, u64>,
    /// The names within the container of the files that macOS has respelt.
    respelt: SortedMap<String, String>,
    pub limit: u64,
}

/// A file that could not be copied.
pub enum CopyError {
    /// The archive is at fault.
    Damaged(io::Error),
    Unwritable(io::Error),
}

type Listing = Vec<(String, u64)>;

impl Packed {
    pub fn open(path: &Path, limit: Option<u64>) -> Result<Packed> {
        let shown = path.display();
        let refuse = |cause: String| Error::usage(format!("{shown} is refused: {cause}"));
        let (container, mut listing, packed) = if path.is_dir() {
            let listing = list_folder(path).map_err(refuse)?;
            (Container::Folder(path.to_owned()), listing, u64::MAX)
        } else {
            let (mut zip, packed) = open_zip(path)?;
            let listing = list_zip(&mut zip).map_err(refuse)?;
            (Container::Zip(zip), listing, packed)
        };
        names::check(listing.iter().map(|(name, _)| name.as_str())).map_err(refuse)?;
        let limit = limit.unwrap_or(usual_limit(packed));
        let total = listing.iter().fold(0u64, |sum, (_, size)| sum.saturating_add(*size));
        if total > limit {
            return Err(refuse(format!(
                "it unpacks to {}, over the limit of {}; if you expect that, raise --max-size",
                DecimalBytes(total),
                DecimalBytes(limit)
            )));
        }
        listing.retain(|(name, _)| !name.starts_with(FINDER_FOLDER));
        // Zipping an unpacked bag again usually puts a folder around it.
        let prefix = listing.iter().filter(|(name, _)| !is_finders(name));
        let prefix = prefix.filter_map(|(name, _)| name.strip_suffix(DECLARATION)).next();
        let surrounds = |prefix: &&str| {
            let is_within = |name: &str| name.starts_with(prefix) || is_finders(name);
            prefix.ends_with('/') && listing.iter().all(|(name, _)| is_within(name))
        };
        let prefix = prefix.filter(surrounds).unwrap_or_default().to_owned();
        let within = |(name, size): (String, u64)| Some((name.strip_prefix(&prefix)?.into(), size));
        let sizes = listing.into_iter().filter_map(within).collect();
        let mut packed = Packed { container, prefix, sizes, respelt: SortedMap::new(), limit };
        packed.undo_finder();
        names::check(packed.sizes.keys().map(String::as_str)).map_err(refuse)?;
        Ok(packed)
    }

    /// Of the files that the manifest does not list, leaves out those that Finder adds, and gives
    /// their names back to those whose accents macOS has decomposed.
    fn undo_finder(&mut self) {
        let Some(Ok(listed)) = self.text(MANIFEST).as_deref().map(bag::parse_manifest) else {
            return;
        };
        self.sizes.retain(|name, _| listed.contains_key(name) || !is_finders(name));
        let unlisted = self.sizes.keys().filter(|name| !listed.contains_key(*name));
        let mut unlisted: SortedMap<String, String> =
            unlisted.map(|name| (name.nfc().collect(), name.clone())).collect();
        for name in listed.into_keys() {
            if !self.sizes.contains_key(&name)
                && let Some(found) = unlisted.remove(&String::from_iter(name.nfc()))
                && let Some(size) = self.sizes.remove(&found)
            {
                self.sizes.insert(name.clone(), size);
                self.respelt.insert(name, found);
            }
        }
    }

    /// Copies a file that `sizes` lists.
    pub fn copy(&mut self, name: &str, to: &mut dyn Write) -> Result<Hashes, CopyError> {
        let stored = self.respelt.get(name).map_or(name, String::as_str);
        let (size, name) = (self.sizes[name], format!("{}{stored}", self.prefix));
        let from: io::Result<Box<dyn Read>> = match &mut self.container {
            Container::Zip(zip) => zip.by_name(&name).map(|f| Box::new(f) as _).map_err(Into::into),
            Container::Folder(root) => File::open(root.join(name)).map(|f| Box::new(f) as _),
        };
        let mut to = Watched { to, has_failed: false };
        // The one byte more shows a false size, and lets the reader reach its checksum.
        match from.and_then(|from| bag::copy(&mut from.take(size.saturating_add(1)), &mut to)) {
            Ok(hashes) if hashes.size == size => Ok(hashes),
            Ok(_) => Err(CopyError::Damaged(io::Error::other("its size is not the one stated"))),
            Err(cause) if to.has_failed => Err(CopyError::Unwritable(cause)),
            Err(cause) => Err(CopyError::Damaged(cause)),
        }
    }

    /// A ZIP describes each file twice. If the two disagree, another tool may unpack other files
    /// than those that were checked.
    pub fn contradiction(&mut self) -> Option<String> {
        let Container::Zip(zip) = &mut self.container else { return None };
        let cause = zip.validate_header_consistency().err()?;
        Some(format!("changed: the ZIP's own headers ({cause})"))
    }

    /// Copies a file to a `path` where there is none yet.
    pub fn extract(&mut self, name: &str, path: &Path) -> Result<Hashes, CopyError> {
        let unwritable = |cause| CopyError::Unwritable(cannot("write", path)(cause));
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(unwritable)?;
        match self.copy(name, &mut File::create_new(path).map_err(unwritable)?) {
            Err(CopyError::Unwritable(cause)) => Err(unwritable(cause)),
            copied => copied,
        }
    }

    /// A small file of text, if it is there and whole.
    pub fn text(&mut self, name: &str) -> Option<String> {
        self.sizes.get(name).filter(|size| **size <= 64 << 20)?;
        let mut bytes = Vec::new();
        self.copy(name, &mut bytes).ok()?;
        String::from_utf8(bytes).ok()
    }
}

/// Tells a failure to write from a failure to read.
struct Watched<'a> {
    to: &'a mut dyn Write,
    has_failed: bool,
}

impl Write for Watched<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.to.write(bytes).inspect_err(|_| self.has_failed = true)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.to.flush()
    }
}

fn open_zip(path: &Path) -> Result<(ZipArchive<BufReader<File>>, u64)> {
    let unreadable = |cause| Error::usage(cannot("read", path)(cause));
    let (file, mut start) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&file).take(2).read_to_end(&mut start).map_err(unreadable)?;
    let (packed, path) = (file.metadata().map_err(unreadable)?.len(), path.display());
    match ZipArchive::new(BufReader::new(file)) {
        Ok(zip) => Ok((zip, packed)),
        Err(cause) if start == b"PK" => {
            Err(Error::failed(format!("{path} is damaged or cut short ({cause}): fetch it again")))
        }
        Err(_) => Err(Error::usage(format!(
            "{path} is not a ZIP file: `sispipe archive` writes the files that this command reads"
        ))),
    }
}

fn list_zip(zip: &mut ZipArchive<BufReader<File>>) -> Result<Listing, String> {
    if zip.len() > MAX_FILES {
        return Err(too_many());
    }
    if zip.has_duplicate_names() {
        return Err("two of its files have the same name".into());
    }
    let mut listing = Vec::new();
    for index in 0..zip.len() {
        let entry = zip.by_index_data(index).map_err(|cause| cause.to_string())?;
        let name = entry.name().map_err(|cause| cause.to_string())?.into_owned();
        // The kind of file, as in `st_mode`: unstated, a folder, or a plain file.
        if ![0, 0o04, 0o10].contains(&(entry.unix_mode().unwrap_or(0) >> 12 & 0o17)) {
            return Err(not_plain(&name));
        }
        match name.strip_suffix('/') {
            Some(folder) => names::check([folder])?,
            None => listing.push((name, entry.size())),
        }
    }
    // A header that cannot be read shows later, as a damaged file.
    match zip.has_overlapping_files() {
        Ok(true) => Err("some of its files overlap".into()),
        _ => Ok(listing),
    }
}

fn list_folder(root: &Path) -> Result<Listing, String> {
    let (mut listing, mut pending) = (Vec::new(), vec![String::new()]);
    while let Some(folder) = pending.pop() {
        for path in files::list(&root.join(&folder)).map_err(|cause| cause.to_string())? {
            let name = format!("{folder}{}", path.file_name().unwrap_or_default().display());
            match path.symlink_metadata() {
                Ok(metadata) if metadata.is_dir() => pending.push(name + "/"),
                Ok(metadata) if metadata.is_file() => listing.push((name, metadata.len())),
                _ => return Err(not_plain(&name)),
            }
        }
        if listing.len() > MAX_FILES {
            return Err(too_many());
        }
    }
    Ok(listing)
}

fn too_many() -> String {
    format!("it holds more than the limit of {MAX_FILES} files")
}

fn not_plain(name: &str) -> String {
    format!("{name:?} is a link or a device, and an archive holds only plain files")
}
