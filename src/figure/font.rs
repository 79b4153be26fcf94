//! The embedded typeface, DejaVu Sans: its metrics, and subsets small enough to travel in an SVG.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId, RawFace, Tag, name_id};

use super::error::DrawError;
use crate::collections::Sort;

pub const FAMILY: &str = "DejaVu Sans";

static FACES: LazyLock<[Face<'static>; 2]> = LazyLock::new(|| {
    [dejavu::sans::regular(), dejavu::sans::oblique()]
        .map(|data| Face::parse(data, 0).expect("the embedded fonts are valid"))
});

fn face(italic: bool) -> &'static Face<'static> {
    &FACES[usize::from(italic)]
}

pub fn has(character: char, italic: bool) -> bool {
    face(italic).glyph_index(character).is_some()
}

/// The glyph of a character, or of the replacement character if the font lacks it.
fn glyph(face: &Face, character: char) -> GlyphId {
    let replacement = || face.glyph_index(char::REPLACEMENT_CHARACTER);
    face.glyph_index(character).or_else(replacement).unwrap_or_default()
}

/// The width of a character, in ems. Subsets carry no kerning, so widths add up exactly.
pub fn advance(character: char, italic: bool) -> f64 {
    let face = face(italic);
    f64::from(face.glyph_hor_advance(glyph(face, character)).unwrap_or(0))
        / f64::from(face.units_per_em())
}

/// A TrueType font with only the given characters.
///
/// `subsetter` serves PDF writers and drops the `cmap` and `OS/2` tables, without which a browser
/// refuses a font, so they are put back.
pub fn subset(characters: &BTreeSet<char>, italic: bool) -> Result<Vec<u8>, DrawError> {
    let face = face(italic);
    let mut glyphs = subsetter::GlyphRemapper::new();
    let mapping: Vec<_> = characters.iter().map(|&c| (c, glyphs.remap(glyph(face, c).0))).collect();
    let outlines = subsetter::subset(face.raw_face().data, 0, &glyphs)
        .map_err(|cause| DrawError::encoding("font", cause))?;
    let outlines =
        RawFace::parse(&outlines, 0).map_err(|cause| DrawError::encoding("font", cause))?;

    let copy =
        |from: &RawFace, tag: &[u8; 4]| Some((*tag, from.table(Tag::from_bytes(tag))?.to_vec()));
    let mut tables = vec![(*b"cmap", character_map(&mapping)), (*b"name", names(face))];
    tables.extend(copy(face.raw_face(), b"OS/2"));
    let kept =
        [b"cvt ", b"fpgm", b"glyf", b"head", b"hhea", b"hmtx", b"loca", b"maxp", b"post", b"prep"];
    tables.extend(kept.into_iter().filter_map(|tag| copy(&outlines, tag)));
    tables.order();
    Ok(assemble(tables))
}

fn shorts(values: &[u16]) -> impl Iterator<Item = u8> {
    values.iter().flat_map(|value| value.to_be_bytes())
}

fn longs(values: &[u32]) -> impl Iterator<Item = u8> {
    values.iter().flat_map(|value| value.to_be_bytes())
}

/// A `cmap` table with one subtable: Windows, full Unicode, format 12.
fn character_map(mapping: &[(char, u16)]) -> Vec<u8> {
    let count = mapping.len() as u32;
    let mut table: Vec<u8> = shorts(&[0, 1, 3, 10]).chain(longs(&[12])).collect();
    table.extend(shorts(&[12, 0]).chain(longs(&[16 + 12 * count, 0, count])));
    for &(character, glyph) in mapping {
        table.extend(longs(&[character.into(), character.into(), glyph.into()]));
    }
    table
}

/// A `name` table with the font's names, its copyright notice and the address of its licence.
fn names(face: &Face) -> Vec<u8> {
    let wanted = |id| id <= name_id::POST_SCRIPT_NAME || id == name_id::LICENSE_URL;
    let names: Vec<_> =
        face.names().into_iter().filter(|name| name.is_unicode() && wanted(name.name_id)).collect();
    let count = names.len() as u16;
    let mut table: Vec<u8> = shorts(&[0, count, 6 + 12 * count]).collect();
    let mut text: Vec<u8> = Vec::new();
    for name in names {
        let (length, offset) = (name.name.len() as u16, text.len() as u16);
        table.extend(shorts(&[3, 1, name.language_id, name.name_id, length, offset]));
        text.extend(name.name);
    }
    table.extend(text);
    table
}

fn checksum(padded: &[u8]) -> u32 {
    padded.as_chunks().0.iter().fold(0, |sum, &word| sum.wrapping_add(u32::from_be_bytes(word)))
}

/// Joins tables, sorted by tag, into a font file.
fn assemble(tables: Vec<([u8; 4], Vec<u8>)>) -> Vec<u8> {
    const ADJUSTMENT: usize = 8; // Where `head` keeps the checksum of the whole file.
    let count = tables.len() as u16;
    let levels = count.ilog2() as u16;
    let mut file: Vec<u8> =
        shorts(&[1, 0, count, 16 << levels, levels, 16 * count - (16 << levels)]).collect();
    let mut body = Vec::new();
    let mut head = 0;
    for (tag, mut table) in tables {
        let (offset, length) = (12 + 16 * usize::from(count) + body.len(), table.len());
        if &tag == b"head" {
            head = offset;
            table[ADJUSTMENT..][..4].fill(0);
        }
        table.resize(length.next_multiple_of(4), 0);
        file.extend(tag);
        file.extend(longs(&[checksum(&table), offset as u32, length as u32]));
        body.extend(table);
    }
    file.extend(body);
    let adjustment = 0xb1b0_afba_u32.wrapping_sub(checksum(&file));
    file[head + ADJUSTMENT..][..4].copy_from_slice(&adjustment.to_be_bytes());
    file
}
