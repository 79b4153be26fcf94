//! Models in SBML Levels 2 and 3.
//!
//! A file becomes a tree of elements ([`xml`]), whose vocabulary is checked ([`grammar`]), then a
//! [`document`] of formulas ([`mathml`]), and at last a [`Model`] ([`translate`]). Whatever bears
//! on the dynamics is either carried over or refused by name.

mod direction;
mod document;
mod formulas;
mod grammar;
mod mathml;
mod names;
mod simultaneous;
mod switched;
#[cfg(test)]
mod tests;
mod translate;
mod xml;

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, SourceFile, Sources, Span};
use crate::expr::Expr;
use crate::formats::yaml::Spanned;
use crate::model::Model;

/// An SBML model in our terms, and where its parts were written.
#[derive(Default)]
pub struct Imported {
    pub model: Model,
    /// The parameters, with a value unless the file leaves it open.
    pub parameters: BTreeMap<Spanned<String>, Option<Spanned<Expr>>>,
    pub counts: Vec<Count>,
    /// Where the condition of each trigger stands.
    pub conditions: BTreeMap<String, Span>,
}

/// A function of the parameters that must be a whole number at every point of a sweep.
#[derive(Clone)]
pub struct Count {
    /// As a message names it: "the initial amount of `X`".
    pub what: String,
    pub value: Spanned<Expr>,
    pub may_be_negative: bool,
    /// The species that starts at it, unless a stage says otherwise.
    pub starts: Option<String>,
}

/// Whether a model file is meant as SBML.
pub fn is_meant(file: &SourceFile) -> bool {
    let extension = file.path.extension().unwrap_or_default().to_ascii_lowercase();
    extension == "xml" || extension == "sbml" || file.bytes.trim_ascii_start().starts_with(b"<")
}

/// Reads a file that was asked for at `span`. Ids among the `reserved` names are renamed.
pub fn read(
    file: &SourceFile,
    span: Span,
    reserved: &[&str],
    sources: &mut Sources,
) -> Option<Imported> {
    let name = file.path.display().to_string();
    let source = match xml::decode(&file.bytes) {
        Ok(text) => sources.add(&name, text),
        Err(cause) => return sources.reject(span, format!("cannot read {name}: {cause}")),
    };
    import(sources.text(source), source, reserved)
        .map_err(|refusals| refusals.into_iter().for_each(|refusal| sources.report(refusal)))
        .ok()
}

fn import(text: &str, source: u32, reserved: &[&str]) -> Result<Imported, Vec<Diagnostic>> {
    let root = xml::parse(text, source).map_err(|refusal| vec![refusal])?;
    let (level, model) = grammar::check(&root)?;
    document::read(model, level, reserved)
        .and_then(translate::translate)
        .map_err(|refusal| vec![refusal])
}

fn refuse<T>(span: Span, message: impl Into<String>, help: &str) -> Result<T, Diagnostic> {
    Err(Diagnostic::new(span, message).help(help))
}
