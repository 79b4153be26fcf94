//! Names, counts and words as messages show them.

use crate::expr::format_number;
use crate::numeric::significant;

/// The one of `known` that `name` may be a slip for.
pub fn closest<'a, S: AsRef<str>>(name: &str, known: &'a [S]) -> Option<&'a str> {
    let typed: String = name.to_lowercase().chars().take(64).collect();
    let distance = |other: &&str| strsim::osa_distance(&typed, &other.to_lowercase());
    let allowed = (typed.chars().count() + 1) / 3;
    known.iter().map(S::as_ref).min_by_key(distance).filter(|best| distance(best) <= allowed)
}

/// "did you mean `x`?" if one of `known` is close to `name`, and otherwise a list of them.
pub fn suggest<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    let known = Vec::from_iter(known);
    suggest_among(name, &Vec::from_iter(known.iter().map(S::as_ref)))
}

fn suggest_among(name: &str, known: &[&str]) -> String {
    match closest(name, known) {
        Some(best) => format!("did you mean `{best}`?"),
        None if known.is_empty() => "there are none to choose from".into(),
        None => format!("expected one of {}", quoted(known)),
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
    let shown = |c: char| if is_safe(c) { c.into() } else { c.escape_default().to_string() };
    text.chars().map(shown).collect()
}

/// To so many significant digits. The report's script does the same.
pub fn readable(x: f64, digits: usize) -> String {
    if x.fract() == 0.0 && x.abs() < 1e15 {
        return format_number(x);
    }
    let x = significant(x, digits);
    if (1e-4..1e7).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// Cut to so many characters, with an ellipsis if it was longer.
pub fn shortened(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
