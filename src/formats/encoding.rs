//! Text as editors and spreadsheets save it.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::Deserialize;

use crate::diagnostic::{Sources, Span};
use crate::text::shortened;

/// How much of a line shows whether it is garbled.
const SHOWN: usize = 60;

/// An encoding by its usual name, such as `windows-1251`, `shift_jis` or `gbk`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(try_from = "String")]
pub struct NamedEncoding(#[cfg_attr(test, schemars(with = "String"))] &'static Encoding);

impl TryFrom<String> for NamedEncoding {
    type Error = String;

    fn try_from(name: String) -> Result<NamedEncoding, String> {
        // Python and R have names that the web's list lacks.
        let dashed = name.to_lowercase().replace('_', "-");
        let label = match dashed.as_str() {
            "cp874" => "windows-874",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "latin-1" => "latin1",
            "mac-roman" | "macroman" => "macintosh",
            "utf-8-sig" | "utf-8-bom" => "utf-8",
            other => other,
        };
        let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        find(label)
            .or_else(|| find(&name))
            .map(NamedEncoding)
            .ok_or_else(|| format!("unknown encoding `{name}`: write a name such as {EXAMPLES}"))
    }
}

const EXAMPLES: &str = "`windows-1250` (Central European), `windows-1251` (Cyrillic), \
                        `shift_jis` (Japanese) or `gbk` (Chinese)";

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    decode_as(bytes, None).map(Cow::into_owned)
}

/// The same, but in the `named` encoding unless a byte-order mark says otherwise.
pub fn decode_as(bytes: &[u8], named: Option<NamedEncoding>) -> Result<Cow<'_, str>, String> {
    let unmarked = || (named.map_or_else(|| unmarked(bytes), |named| named.0), 0);
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(unmarked);
    if encoding == WINDOWS_1252 && named.is_none() {
        refuse_damaged_utf8(bytes)?;
    }
    let mut text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .ok_or_else(|| format!("it is not valid {}: save it as UTF-8", encoding.name()))?;
    if let Cow::Owned(text) = &mut text {
        // The decoder has touched room for three bytes a character.
        text.shrink_to_fit();
    }
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8".into());
    }
    if text.starts_with('\u{feff}') || text.contains("\r\n") {
        text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").into();
    }
    Ok(if text.contains('\r') { text.replace('\r', "\n").into() } else { text })
}

/// Why the `text` that [`decode_as`] gave may be garbled, and what would settle it.
pub fn doubt(bytes: &[u8], text: &str, named: Option<NamedEncoding>) -> Option<(String, String)> {
    // ISO-2022-JP is all ASCII, and shifts to Japanese with an escape.
    let is_odd = |line: &str| !line.is_ascii() || line.contains("\x1b$");
    let (cause, remedy) = match named {
        _ if Encoding::for_bom(bytes).is_some() => return None,
        None if is_guessed(bytes) => (
            "it is not UTF-8, and is read as Windows-1252".to_owned(),
            format!("if that is right, write `encoding: windows-1252`; others are {EXAMPLES}"),
        ),
        None if text.contains("\x1b$") => (
            "it has escape codes".into(),
            "if it is Japanese, write `encoding: iso-2022-jp`".into(),
        ),
        Some(NamedEncoding(named))
            if named != UTF_8 && !bytes.is_ascii() && unmarked(bytes) == UTF_8 =>
        {
            (
                format!("it looks like UTF-8, but is read as {}", named.name()),
                "if that is garbled, remove `encoding`".into(),
            )
        }
        _ => return None,
    };
    let (line, number) = text.lines().zip(1..).find(|(line, _)| is_odd(line))?;
    let shown: String = shortened(line, SHOWN).replace(char::is_control, " ");
    Some((format!("{cause}, so that line {number} is `{shown}`"), remedy))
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
pub fn is_guessed(bytes: &[u8]) -> bool {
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
