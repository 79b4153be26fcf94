//! The random numbers that an event with subscripts draws.

use std::collections::BTreeSet;

use super::formula::{Resolved, families};
use super::indices::Index;
use super::names::{Context, Family, NameRole};
use super::stop::Attempt;
use super::writer::{Place, Writer};
use crate::formats::yaml::Spanned;
use crate::model::Law;
use crate::pipeline::law::WrittenLaw;
use crate::pipeline::plain::{Assignments, Draws, unused_draw};

/// One key of `draw`.
pub struct Draw {
    family: Family,
    /// The indices that the event does not have, at each of whose positions it draws anew.
    free: Vec<Index>,
    law: Spanned<Law<Resolved>>,
}

impl Draw {
    /// One of the event's `steps` must read it, if only through a definition.
    pub fn new(
        (key, law): (&Spanned<String>, &Spanned<WrittenLaw>),
        event: &Family,
        steps: &[&Resolved],
        writer: &Writer,
    ) -> Attempt<Draw> {
        let declarations = writer.declarations;
        let read = declarations.read_through(steps.iter().flat_map(|step| families(step)));
        if !declarations.names.matches(key).iter().any(|own| read.contains(&own.family)) {
            return Err(unused_draw(key).into());
        }
        let family = declarations.names.family(key, NameRole::Drawn)?;
        let mut free = family.indices.clone();
        free.retain(|index| !event.indices.contains(index));
        let bound = [&event.indices[..], &free].concat();
        let resolve = |e: &_| declarations.names.resolve(e, Context::new(law.span, &bound));
        Ok(Draw { family, free, law: law.with(law.0.try_map(resolve)?) })
    }
}

/// The elements of the draws that one element of an event reads in its `steps`.
pub fn expand(draws: &[Draw], steps: &Assignments, writer: &Writer, at: &Place) -> Attempt<Draws> {
    let mut all = Vec::new();
    for Draw { family, free, law } in draws {
        let read = BTreeSet::from_iter(steps.iter().flat_map(|(_, step)| step.variables()));
        writer.each(free, &[], &at.at(law.span), &mut |place| {
            let name = writer.element_name(family, place);
            if read.contains(&name) {
                let written = law.try_map(|argument| writer.write(argument, place))?;
                all.push((family.key.with(name), law.with(written)));
            }
            Ok(())
        })?;
    }
    Ok(all)
}
