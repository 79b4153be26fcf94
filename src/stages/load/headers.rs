//! From a file's headers to the names that the pipeline knows its columns by.

use itertools::Itertools;

use crate::collections::SortedMap;
use crate::diagnostic::Diagnostic;
use crate::formats::tables::fold;
use crate::formats::yaml::Spanned;
use crate::stages::Check;
use crate::stages::measure::{MEAN_TIME, STD_ERROR};

/// Each new name with the header that it replaces.
pub type Renames = SortedMap<String, Spanned<String>>;

/// Applies `renames`, then gives each other header the pipeline's spelling of it, if there is one.
pub fn names(headers: &[&str], renames: &Renames, check: &mut Check) -> Option<Vec<String>> {
    let mut names: Vec<Option<String>> = vec![None; headers.len()];
    for (name, header) in renames {
        let Some(found) = spelling(header, headers.iter().copied()) else {
            check.report(Diagnostic::unknown(header.span, "column", header, headers));
            return None;
        };
        let index = headers.iter().position(|header| *header == found)?;
        if let Some(other) = names[index].replace(name.clone()) {
            let message = format!("`{found}` is already renamed to `{other}`");
            check.error(header.span, message, "give each column one name");
        }
    }
    let mut known = check.mentioned.clone();
    known.extend([MEAN_TIME, STD_ERROR, "log_mean_time", "exponent"].map(String::from));
    let mut named = Vec::new();
    let alike = headers.iter().counts_by(|header| fold(header));
    for (&header, name) in headers.iter().zip(names) {
        let is_alone = alike[&fold(header)] == 1;
        let respelt = spelling(header, known.iter().map(String::as_str));
        let respelt = respelt.filter(|name| is_alone && !renames.contains_key(*name));
        let name = name.unwrap_or_else(|| respelt.unwrap_or(header).to_owned());
        if named.contains(&name) {
            let span = renames.get(&name).map_or(check.span, |header| header.span);
            check.error(span, format!("the file already has a column `{name}`"), "rename that too");
            return None;
        }
        named.push(name);
    }
    Some(named)
}

/// The one of `known` that is `name`, or else the only one that differs in case or punctuation.
fn spelling<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let alike: Vec<_> = known.filter(|other| fold(other) == fold(name)).collect();
    alike.iter().copied().find(|other| *other == name || alike.len() == 1)
}
