//! What a file may write under `draw`.

use serde::Deserialize;

use crate::expr::Template;
use crate::model::Law;

const LAWS: &str = "`binomial(n, p)`, `poisson(mean)` or `negative_binomial(mean, dispersion)`";

/// `binomial(n, p)`, `poisson(mean)` or `negative_binomial(mean, dispersion)`.
#[derive(Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(with = "String", inline))]
#[serde(try_from = "String")]
pub struct WrittenLaw(pub Law<Template>);

impl TryFrom<String> for WrittenLaw {
    type Error = String;

    fn try_from(text: String) -> Result<WrittenLaw, String> {
        if text.matches('(').count() > text.matches(')').count() {
            return Err(format!("`{text}` lacks a `)`: inside `{{ }}`, quote a law with a comma"));
        }
        let call = text.trim().strip_suffix(')').and_then(|call| call.split_once('('));
        let Some((name, arguments)) = call.and_then(|(name, rest)| Some((name, split(rest)?)))
        else {
            return Err(format!(
                "`{text}` is not a law: write {LAWS}, and do arithmetic in `change`"
            ));
        };
        let law = match (name.trim(), &arguments[..]) {
            ("binomial", &[trials, chance]) => Law::Binomial(trials, chance),
            ("poisson", &[mean]) => Law::Poisson(mean),
            ("negative_binomial", &[mean, dispersion]) => Law::NegativeBinomial(mean, dispersion),
            (name @ ("binomial" | "poisson" | "negative_binomial"), _) => {
                return Err(format!("`{name}` has the wrong number of arguments: write {LAWS}"));
            }
            (name, _) => return Err(format!("unknown law `{name}`: write {LAWS}")),
        };
        let law = law.try_map(|argument| argument.parse::<Template>());
        law.map(WrittenLaw).map_err(|error| error.to_string())
    }
}

/// The parts between the commas that are in no brackets, unless a bracket closes that never opened.
fn split(arguments: &str) -> Option<Vec<&str>> {
    let (mut parts, mut from, mut depth) = (Vec::new(), 0, 0_usize);
    for (at, character) in arguments.char_indices() {
        match character {
            '(' => depth += 1,
            ')' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 => {
                parts.push(&arguments[from..at]);
                from = at + 1;
            }
            _ => {}
        }
    }
    parts.push(&arguments[from..]);
    Some(parts)
}
