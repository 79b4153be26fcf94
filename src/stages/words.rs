//! Bare words in conditions, as in `species == I`, that no row has: most likely they are misspelt.

use itertools::Itertools;

use super::outcomes::{self, OUTCOME};
use super::rowwise::word_test;
use super::{Check, Shape};
use crate::diagnostic::Diagnostic;
use crate::expr::{Expr, Term};
use crate::formats::yaml::Spanned;
use crate::table::{Cell, Table};
use crate::text::{closest, suggest};

/// Each column that is tested against a word, with that word.
fn tests(expr: &Expr) -> Vec<(&str, &str)> {
    match (word_test(expr), expr) {
        (Some(test), _) => vec![test],
        (_, Term::Unary(_, a)) => tests(a),
        (_, Term::Binary(_, a, b)) => [tests(a), tests(b)].concat(),
        _ => Vec::new(),
    }
}

/// Reports a species or an outcome that the model behind a table does not have.
pub fn check_words(check: &mut Check, expr: &Spanned<Expr>, shape: &Shape) {
    let Some(model) = shape.model.as_ref().filter(|model| !model.species.is_empty()) else {
        return;
    };
    let is_own = |column: &str| shape.has_parameter(column) || model.species.contains_key(column);
    for (column, word) in tests(expr).into_iter().filter(|(column, _)| !is_own(column)) {
        let known: Vec<String> = match column {
            "species" => {
                let values = model.species.keys().chain(model.observables.keys());
                let growth = model.tallies.keys().map(|name| format!("new_{name}"));
                values.chain(model.tallies.keys()).cloned().chain(growth).collect()
            }
            OUTCOME => outcomes::names(model).into_iter().map(String::from).collect(),
            _ => continue,
        };
        if !known.iter().any(|name| name == word) {
            check.report(Diagnostic::unknown(expr.span, column, word, known));
        }
    }
}

/// A warning for each word that its column of text does not hold.
pub fn absent_words(expr: &Expr, table: &Table) -> Vec<String> {
    let warning = |(column, word): (&str, &str)| {
        let held = table.column(column)?.cells().filter_map(Cell::text).unique().collect_vec();
        // A status or a method is often tested for in order to see that no row has it.
        let is_usual =
            ["status", "method", OUTCOME].contains(&column) && closest(word, &held).is_none();
        let is_absent = !held.is_empty() && !held.contains(&word) && !is_usual;
        is_absent.then(|| format!("no row has `{word}` under `{column}`: {}", suggest(word, &held)))
    };
    tests(expr).into_iter().filter_map(warning).collect()
}
