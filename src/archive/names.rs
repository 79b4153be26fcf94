//! The names that a file in an archive may have: those that mean the same harmless place anywhere.

use std::collections::HashMap;

use crate::error::Error;
use crate::pipeline::MARKER;

/// Why `name`, a path with `/` between its parts, is not allowed.
fn objection(name: &str) -> Option<&'static str> {
    let any = |test: fn(&str) -> bool| name.split('/').any(test);
    Some(if name.starts_with('/') || any(|part| part == "..") {
        "leads out of the folder"
    } else if name.contains(|c: char| c.is_control() || "\\:".contains(c)) {
        "holds a backslash, a colon or a control character"
    } else if any(|part| part.is_empty() || part.ends_with(['.', ' '])) {
        "has a part that is empty, or ends in a dot or a space"
    } else if name.len() > 1024 || any(|part| part.len() > 255) {
        "is too long"
    } else if any(is_obeyed) {
        "is one that git or sispipe would take orders from"
    } else if cfg!(windows) && any(is_special_on_windows) {
        "is special on Windows"
    } else {
        return None;
    })
}

fn is_obeyed(part: &str) -> bool {
    // File systems that ignore case may also take `ſ` for `s`.
    [".git", ".sispipe", MARKER].iter().any(|name| name.to_uppercase() == part.to_uppercase())
}

/// A device, or the short form of another name.
fn is_special_on_windows(part: &str) -> bool {
    let stem = part.split('.').next().unwrap_or_default().trim_end().to_uppercase();
    let numbered = stem.chars().count() == 4 && stem.ends_with(char::is_numeric);
    ["CON", "PRN", "AUX", "NUL"].contains(&stem.as_str())
        || (numbered && (stem.starts_with("COM") || stem.starts_with("LPT")))
        || stem.contains('~')
}

/// Checks the names of all files, also against each other.
pub fn check<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<(), String> {
    // Each place, in lower case, with a name that uses it and whether as a folder.
    let mut places: HashMap<String, (&str, bool)> = HashMap::new();
    for name in names {
        if let Some(objection) = objection(name) {
            return Err(format!("the name {name:?} {objection}"));
        }
        let folders = name.match_indices('/').map(|(end, _)| (&name[..end], true));
        for (place, is_folder) in folders.chain([(name, false)]) {
            let earlier = places.insert(place.to_lowercase(), (name, is_folder));
            if let Some((other, _)) = earlier.filter(|(_, was_folder)| !(is_folder && *was_folder))
            {
                return Err(format!("the names {other:?} and {name:?} need the same place"));
            }
        }
    }
    Ok(())
}

pub fn misnamed(cause: String) -> Error {
    Error::usage(format!("{cause}, which an archive does not allow: rename the file"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_names_pass() {
        assert_eq!(check(["a.yaml", "data/Größe 50%.csv", "data/.hidden", "a/b/c..d"]), Ok(()));
    }

    #[test]
    fn odd_names_are_refused() {
        let odd = ["", "/a", "../a", "a/../b", "a//b", "./a", "a\\b", "C:a", "a\0", "a\n", "a./b"];
        let obeyed = ["a/.GIT/config", ".sispipe/v1/x", "a/sispipe-restored.json", ".ſispipe/x"];
        for name in odd.into_iter().chain(obeyed) {
            assert!(check([name]).is_err(), "{name:?}");
        }
        for pair in [["a", "a"], ["a", "A"], ["a", "a/b"], ["a/b/c", "A/B"]] {
            assert!(check(pair).is_err(), "{pair:?}");
        }
    }

    #[test]
    fn devices_are_known_with_any_extension() {
        assert!(["nul", "Aux.csv", "COM1.a.b", "GIT~1"].into_iter().all(is_special_on_windows));
        assert!(!["null", "comb.csv", "console"].into_iter().any(is_special_on_windows));
    }
}
