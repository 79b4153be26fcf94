//! Telling a file's format from its content, and opening it.

use std::borrow::Cow;

use super::imported::Remarks;
use super::row::TextRow;
use super::workbook::Workbook;
use super::{Dialect, delimited, parquet};
use crate::formats::encoding;
use crate::table::CompactTable;

pub enum Content<'a> {
    Table(CompactTable),
    Rows(RowSource<'a>),
}

pub enum RowSource<'a> {
    Text(Cow<'a, str>),
    Workbook(Box<Workbook<'a>>),
}

type Rows<'a> = Box<dyn Iterator<Item = Result<TextRow, String>> + 'a>;

pub fn open<'a>(
    bytes: &'a [u8],
    dialect: &Dialect,
    remarks: &mut Remarks,
) -> Result<Content<'a>, String> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => {
            let workbook = Workbook::open(bytes, dialect.sheet.as_deref())?;
            Ok(Content::Rows(RowSource::Workbook(Box::new(workbook))))
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("it is an .xls workbook, or has a password: save the sheet as .xlsx or CSV".into())
        }
        [0x1f, 0x8b, ..] => Err("it is compressed with gzip: unpack it first".into()),
        _ if dialect.sheet.is_some() => Err("it is no workbook: remove `sheet`".into()),
        [b'P', b'A', b'R', b'1', 0..0x20, ..] => parquet::read(bytes, remarks).map(Content::Table),
        _ => {
            let named = dialect.encoding;
            let may_be_named =
                || named.is_none() && !dialect.by_program && encoding::is_guessed(bytes);
            let text = encoding::decode_as(bytes, named).map_err(|cause| match may_be_named() {
                true => cause + ", or if it is in another code page, name that with `encoding`",
                false => cause,
            })?;
            let doubt = encoding::doubt(bytes, &text, named);
            remarks.doubts.extend(doubt.map(|(cause, remedy)| dialect.doubt(&cause, &remedy)));
            Ok(Content::Rows(RowSource::Text(text)))
        }
    }
}

impl RowSource<'_> {
    /// Its rows, and what parts their cells in a text file.
    pub fn rows<'a>(
        &'a mut self,
        dialect: &'a Dialect,
        doubts: &'a mut Vec<String>,
    ) -> Result<(Rows<'a>, Option<u8>), String> {
        let is_data = dialect.comments == Some(false);
        let marked = move |row: Result<TextRow, String>| Ok(TextRow { is_data, ..row? });
        Ok(match self {
            RowSource::Text(text) => {
                let (rows, delimiter) = delimited::rows(text, dialect);
                (Box::new(rows.map(marked)), Some(delimiter))
            }
            RowSource::Workbook(book) => (Box::new(book.rows(dialect, doubts)?.map(marked)), None),
        })
    }

    pub fn text(&self) -> Option<&str> {
        if let RowSource::Text(text) = self { Some(text) } else { None }
    }
}
