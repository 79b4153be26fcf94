//! Text as editors and spreadsheets save it, and help with misspelt names.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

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

/// "did you mean `x`?" if one of `known` is close to `name`, and otherwise a list of them.
pub fn suggest<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<String> = known.into_iter().map(|s| s.as_ref().to_owned()).collect();
    let typed: String = name.to_lowercase().chars().take(64).collect();
    let distance = |other: &String| strsim::osa_distance(&typed, &other.to_lowercase());
    let allowed = (typed.chars().count() + 1) / 3;
    match known.iter().min_by_key(|other| distance(other)) {
        Some(best) if distance(best) <= allowed => format!("did you mean `{best}`?"),
        Some(_) => format!("expected one of {}", quoted(&known)),
        None => "there are none to choose from".into(),
    }
}

/// Names in backticks, cut short if there are many.
pub fn quoted<S: AsRef<str>>(names: &[S]) -> String {
    const SHOWN: usize = 30;
    let shown: Vec<_> = names.iter().take(SHOWN).map(|s| format!("`{}`", s.as_ref())).collect();
    shown.join(", ") + if names.len() > SHOWN { ", …" } else { "" }
}

/// `1 point`, `2 points`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A word as it is typed in a POSIX shell. Control characters are shown as escapes.
pub fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-+=./,:@".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.to_owned();
    }
    format!("'{}'", printable(word).replace('\'', r"'\''"))
}

/// Another's text, without the control characters by which it could steer a terminal.
pub fn printable(text: &str) -> String {
    let is_safe = |c: char| !c.is_control() || c == '\n';
    text.chars()
        .map(|c| if is_safe(c) { c.into() } else { c.escape_default().to_string() })
        .collect()
}
