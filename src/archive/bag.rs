//! BagIt 1.0 (RFC 8493) in a ZIP file: writing a bag, and the syntax of its manifests.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, System, ZipWriter};

use super::date::Date;
use crate::collections::SortedMap;
use crate::error::cannot;

pub const DECLARATION: &str = "bagit.txt";
pub const MANIFEST: &str = "manifest-sha256.txt";
pub const TAG_MANIFEST: &str = "tagmanifest-sha256.txt";
pub const PAYLOAD: &str = "data/";

pub enum Member<'a> {
    Bytes(Cow<'a, [u8]>),
    /// A file on disk, with the BLAKE3 hash that it must still have.
    Published {
        path: PathBuf,
        hash: &'a str,
    },
}

impl From<String> for Member<'_> {
    fn from(text: String) -> Self {
        Member::Bytes(text.into_bytes().into())
    }
}

impl Member<'_> {
    pub fn size(&self) -> io::Result<u64> {
        match self {
            Member::Bytes(bytes) => Ok(bytes.len() as u64),
            Member::Published { path, .. } => {
                Ok(path.metadata().map_err(cannot("read", path))?.len())
            }
        }
    }
}

/// The files under `data/`, by name.
pub type Payload<'a> = SortedMap<String, Member<'a>>;

/// Hashes by the name of the file within the bag.
pub type Manifest = SortedMap<String, String>;

/// A manifest lists the first hash of a file, and a lock the second.
pub struct Hashes {
    pub sha256: String,
    pub blake3: String,
    pub size: u64,
}

/// Copies in bounded memory, and hashes what passes.
pub fn copy(from: &mut dyn Read, to: &mut dyn Write) -> io::Result<Hashes> {
    let (mut sha256, mut blake3, mut buffer) = (Sha256::new(), blake3::Hasher::new(), vec![]);
    // Whole blocks, since a compressor's output may depend on how its input is cut.
    while from.take(1 << 16).read_to_end(&mut buffer)? > 0 {
        sha256.update(&buffer);
        blake3.update(&buffer);
        to.write_all(&buffer)?;
        buffer.clear();
    }
    Ok(Hashes {
        sha256: sha256.finalize().iter().map(|byte| format!("{byte:02x}")).collect(),
        blake3: blake3.finalize().to_string(),
        size: blake3.count(),
    })
}

pub fn write(payload: &Payload, date: Date, out: impl Write) -> io::Result<()> {
    let mut zip = ZipWriter::new_stream(out);
    let mut add = |name: &str, content: &Member| -> io::Result<Hashes> {
        let is_compressed = [".parquet", ".png", ".pdf"].iter().any(|end| name.ends_with(end));
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Deflated)
            .compression_level(Some(if is_compressed { 1 } else { 6 }))
            .last_modified_time(date.for_zip())
            .system(System::Unix)
            .unix_permissions(0o644)
            // Deflate may add to what it cannot shrink.
            .large_file(content.size()? > 1 << 31);
        zip.start_file(name, options)?;
        match content {
            Member::Bytes(bytes) => copy(&mut &bytes[..], &mut zip),
            Member::Published { path, hash } => {
                let hashes = copy(&mut File::open(path).map_err(cannot("read", path))?, &mut zip)?;
                let changed = || io::Error::other(format!("{} changed meanwhile", path.display()));
                (hashes.blake3 == *hash).then_some(hashes).ok_or_else(changed)
            }
        }
    };
    let (mut manifest, mut octets) = (Manifest::new(), 0);
    for (name, content) in payload {
        let name = format!("{PAYLOAD}{name}");
        let hashes = add(&name, content)?;
        octets += hashes.size;
        manifest.insert(name, hashes.sha256);
    }
    let mut info = format!("Bag-Software-Agent: sispipe {}\n", crate::VERSION);
    info.extend(date.is_given().then(|| format!("Bagging-Date: {}\n", date.day())));
    info += &format!("Payload-Oxum: {octets}.{}\n", payload.len());
    let declaration = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n".to_owned();
    let mut tags = Manifest::new();
    for (name, text) in
        [(DECLARATION, declaration), ("bag-info.txt", info), (MANIFEST, manifest_text(&manifest))]
    {
        tags.insert(name.to_owned(), add(name, &text.into())?.sha256);
    }
    add(TAG_MANIFEST, &manifest_text(&tags).into())?;
    zip.finish()?;
    Ok(())
}

/// The RFC writes every `%` as `%25`, but widely used readers do not undo that. Escaping only
/// those that could be taken for an escape suits both kinds of reader.
fn manifest_text(manifest: &Manifest) -> String {
    let escaped = |name: &str| name.replace("%25", "%2525").replace("%0", "%250");
    manifest.iter().map(|(name, hash)| format!("{hash}  {}\n", escaped(name))).collect()
}

/// Reads a manifest, or gives the number of a line that is none of a manifest's.
pub fn parse_manifest(text: &str) -> Result<Manifest, usize> {
    let mut manifest = Manifest::new();
    for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
        let (hash, name) = line.split_once([' ', '\t']).ok_or(index + 1)?;
        let name = name.trim_start_matches([' ', '\t']).replace("%25", "%");
        if manifest.insert(name, hash.to_lowercase()).is_some() {
            return Err(index + 1);
        }
    }
    Ok(manifest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_survive_a_manifest() {
        let names = ["data/a b.csv", "data/50%.csv", "data/%25", "data/%0A", "data/%%2525%0"];
        let manifest: Manifest = names.into_iter().map(|n| (n.into(), "ab".into())).collect();
        assert_eq!(parse_manifest(&manifest_text(&manifest)), Ok(manifest));
        assert_eq!(parse_manifest("ab  x\r\n\r\ncd  x\r\n"), Err(3));
    }

    #[test]
    fn sha256_matches_the_standard_example() {
        let hashes = copy(&mut io::repeat(b'a').take(1_000_000), &mut io::sink()).unwrap();
        let expected = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";
        assert_eq!(hashes.sha256, expected);
        assert_eq!(hashes.size, 1_000_000);
    }
}
