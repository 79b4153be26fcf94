//! Splitting a sweep into the parts that have one model each, and expanding those.

use std::cell::Cell;
use std::collections::BTreeSet;

use itertools::Itertools;

use super::constants::{Constants, split};
use super::declarations::{Declarations, GroupedStage};
use super::elements::Elements;
use super::stop::{Attempt, Stop};
use super::writer::Writer;
use crate::diagnostic::{Sources, Span};
use crate::expr::format_number;
use crate::pipeline::description::Description;
use crate::pipeline::file::Grid;
use crate::pipeline::plain::{PlainAmendments, PlainModel};

/// Each model of a stage is checked, hashed and kept on its own.
const MAX_PARTS: usize = 1000;

/// A stage's model for some of its points.
pub struct Expansion {
    pub grids: Vec<Grid>,
    /// Its `params` are those of all layers that have no subscripts.
    pub model: PlainModel,
    /// The stage's own.
    pub amendments: PlainAmendments,
    /// The parameters that are read, whether or not they are still in the model.
    pub used: BTreeSet<String>,
    pub description: Description,
}

pub fn expand(
    stage: &GroupedStage,
    grids: &[Grid],
    sources: &mut Sources,
) -> Option<Vec<Expansion>> {
    let (mut pending, mut done, terms) = (vec![grids.to_vec()], Vec::new(), Cell::new(0));
    while let Some(grids) = pending.pop() {
        let (constants, terms_before) = (Constants::new(&grids), terms.get());
        match expand_part(stage, &grids, &constants, &terms, sources) {
            Ok(expansion) => done.push(expansion),
            Err(Stop::Varies(name)) => {
                terms.set(terms_before);
                let parts = split(&grids, &name).take(MAX_PARTS + 1).collect_vec();
                pending.extend(parts.into_iter().rev());
                if done.len() + pending.len() > MAX_PARTS {
                    let axis = stage.swept.iter().find(|axis| axis.value == name);
                    let message = format!(
                        "`{name}` changes which groups or events there are, \
                         and the sweep has more than the limit of {MAX_PARTS} such models"
                    );
                    let span = axis.map_or(Span::default(), |axis| axis.span);
                    return sources.refuse(span, message, "take fewer values, or split the sweep");
                }
            }
            Err(Stop::Mistake(mistake)) => return sources.keep(Err(*mistake)),
            Err(Stop::OutOfRange(mut mistake)) => {
                let value = |(name, x): &(String, f64)| format!("{name} = {}", format_number(*x));
                let swept = constants.swept().iter().map(value).join(", ");
                if !swept.is_empty() {
                    mistake.message += &format!(", with {swept}");
                }
                return sources.keep(Err(*mistake));
            }
            Err(Stop::Reported) => return None,
        }
    }
    Some(done)
}

fn expand_part(
    stage: &GroupedStage,
    grids: &[Grid],
    constants: &Constants,
    terms: &Cell<usize>,
    sources: &mut Sources,
) -> Attempt<Expansion> {
    let declarations = Declarations::new(stage, constants, sources)?;
    let writer = Writer::new(&declarations, constants, terms);
    let mut elements = Elements::new(&writer, sources);
    let mut model = elements.model(stage)?;
    let amendments = elements.amendments(stage.amendments, stage.layers[2].folder)?;
    for scalar in declarations.scalars.values() {
        model.params.insert(scalar.key.clone(), writer.scalar(scalar)?);
    }
    let arrays = declarations.written.iter().map(|given| (given.key, given.entries));
    let files = declarations.files.clone().into_iter().chain(elements.files).collect();
    let description = Description::of_groups(stage.model, stage.amendments, arrays, files);
    let mut used = declarations.used();
    used.extend(constants.read());
    Ok(Expansion { grids: grids.to_vec(), model, amendments, used, description })
}
