//! Text as editors and spreadsheets save it.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::{Sources, Span};

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    if encoding == WINDOWS_1252 {
        refuse_damaged_utf8(bytes)?;
    }
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .ok_or_else(|| format!("it is not valid {}: save it as UTF-8", encoding.name()))?;
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8".into());
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// One stray byte would make a UTF-8 file pass for Windows-1252, and garble all its accents.
fn refuse_damaged_utf8(bytes: &[u8]) -> Result<(), String> {
    let Err(error) = std::str::from_utf8(bytes) else { return Ok(()) };
    let (mut accents, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        accents += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        strays += usize::from(!chunk.invalid().is_empty());
    }
    if accents < strays {
        return Ok(());
    }
    let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
    Err(format!("line {line} is not UTF-8, unlike the rest of the file: retype its odd character"))
}

/// Whether [`decode`] must guess a code page, which may garble what is not ASCII.
fn is_guessed(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_none() && unmarked(bytes) == WINDOWS_1252
}

fn unmarked(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, every other byte of ASCII text is zero.
    let zeros = |first| bytes.iter().skip(first).step_by(2).filter(|b| **b == 0).count();
    if zeros(1) > bytes.len() / 4 {
        UTF_16LE
    } else if zeros(0) > bytes.len() / 4 {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Reads and decodes a text file, and gives its number for spans.
pub fn read_text(sources: &mut Sources, path: &Path, limit: u64, span: Span) -> Option<u32> {
    let file = sources.read(path, limit, span)?;
    if is_guessed(&file.bytes) {
        tracing::warn!("{} is not UTF-8, and is read as Windows-1252", path.display());
    }
    match decode(&file.bytes) {
        Ok(text) => Some(sources.add(&path.display().to_string(), text)),
        Err(cause) => sources.reject(span, format!("cannot read {}: {cause}", path.display())),
    }
}

/// Decodes XML by the byte-order mark, or else by the encoding that the file declares.
pub fn decode_xml(bytes: &[u8]) -> Result<String, String> {
    let Some(label) = declared_encoding(bytes) else { return decode(bytes) };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| format!("it declares the unknown encoding `{label}`: save it as UTF-8"))?;
    // A declaration of UTF-16 that reads as ASCII is left over from before a conversion.
    if encoding.output_encoding() == UTF_8 {
        return decode(bytes);
    }
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(decoded) => decode(decoded.as_bytes()),
        None => Err(format!("it is not valid {label}, which it declares: save it as UTF-8")),
    }
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = std::str::from_utf8(declaration).ok()?.split_once("encoding")?;
    rest.split(['"', '\'']).nth(1)
}
