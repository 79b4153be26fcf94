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
mod units;
mod xml;

pub use translate::{Count, ImportedModel};

use super::encoding;
use crate::diagnostic::{Diagnostic, SourceFile, Sources, Span};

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
) -> Option<ImportedModel> {
    let name = file.path.display().to_string();
    let source = match encoding::decode_xml(&file.bytes) {
        Ok(text) => sources.add(&name, text),
        Err(cause) => return sources.reject(span, format!("cannot read {name}: {cause}")),
    };
    let imported = import(sources.text(source), source, reserved)
        .map_err(|refusals| refusals.into_iter().for_each(|refusal| sources.report(refusal)))
        .ok()?;
    if let Some(species) = &imported.in_moles {
        tracing::warn!(
            "{name} measures `{species}` in moles, and one unit is taken for one individual: \
             if its amounts are counts, declare the unit `item`"
        );
    }
    Some(imported)
}

fn import(text: &str, source: u32, reserved: &[&str]) -> Result<ImportedModel, Vec<Diagnostic>> {
    let root = xml::parse(text, source).map_err(|refusal| vec![refusal])?;
    let (level, model) = grammar::check(&root)?;
    let imported = document::read(model, level, reserved).and_then(translate::translate);
    let in_moles = units::species_in_moles(model, level).map(String::from);
    Ok(ImportedModel { in_moles, ..imported.map_err(|refusal| vec![refusal])? })
}
