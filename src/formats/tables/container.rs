//! Telling a file's format from its content.

use super::ImportedTable;
use super::parquet;
use crate::formats::encoding;

pub enum Content {
    Table(ImportedTable),
    Text(String),
}

pub fn open(bytes: &[u8]) -> Result<Content, String> {
    match bytes {
        [b'P', b'A', b'R', b'1', 0..0x20, ..] => parquet::read(bytes).map(Content::Table),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("it is a workbook or a zip archive: save the sheet as CSV".into())
        }
        [0x1f, 0x8b, ..] => Err("it is compressed with gzip: unpack it first".into()),
        _ => encoding::decode(bytes).map(Content::Text),
    }
}
