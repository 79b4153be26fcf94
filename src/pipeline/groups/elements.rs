//! A model's species, events and observables, element by element.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::Path;

use itertools::Itertools;

use super::arrays::{ArrayReader, content_hash};
use super::declarations::GroupedStage;
use super::draws::{self, Draw};
use super::forcing;
use super::formula::{Element, Resolved};
use super::indices::{Index, Position};
use super::names::{Context, Family, NameRole, Names};
use super::stop::{Attempt, clash, mistake};
use super::writer::{Place, Writer};
use crate::collections::{Sort, Sorted, SortedMap};
use crate::diagnostic::{Sources, Span};
use crate::expr::{Binary, Expr, Template, Term};
use crate::formats::yaml::{ShortOrLong, Spanned};
use crate::model::StartRule;
use crate::pipeline::entries::Entries;
use crate::pipeline::file::{Amendments, Arrays, EventFile};
use crate::pipeline::plain::{Assignments, PlainAmendments, PlainEvent, PlainModel};

/// An element takes about as much memory as this many terms, so a stage may have a million.
const TERMS_PER_ELEMENT: usize = 20;

pub struct Elements<'a> {
    writer: &'a Writer<'a>,
    names: &'a Names,
    sources: &'a mut Sources,
    /// The hash of the counts from each file, by their label among the facts.
    pub files: SortedMap<String, blake3::Hash>,
}

/// One key of `change` or `set`.
struct Effect {
    species: Spanned<Element>,
    /// The indices that the event does not have, at all of whose positions it acts at once.
    free: Vec<Index>,
    value: Spanned<Resolved>,
}

fn positions(indices: &[Index], place: &Place) -> Vec<Position> {
    indices.iter().map(|index| place.of(*index)).collect()
}

/// A condition may fold to a number, and is then none any more.
fn as_condition(template: &Template, expr: Expr) -> Expr {
    match template.is_condition() && expr.as_number().is_some() {
        true => Term::Binary(Binary::Ne, Box::new(expr), Box::new(Term::Number(0.0))),
        false => expr,
    }
}

impl<'a> Elements<'a> {
    pub fn new(writer: &'a Writer, sources: &'a mut Sources) -> Elements<'a> {
        Elements { writer, names: &writer.declarations.names, sources, files: SortedMap::new() }
    }

    /// The model without its parameters.
    pub fn model(&mut self, stage: &GroupedStage) -> Attempt<PlainModel> {
        let (file, folder) = (stage.model, stage.layers[0].folder);
        let species = file.species.with(self.counts(&file.species, folder)?);
        let (mut events, mut event_groups) = (Vec::new(), SortedMap::new());
        let (mut families, mut spans) = (Vec::new(), HashMap::new());
        for (key, event) in &file.events {
            let family = self.names.family(key, NameRole::Event)?;
            let elements = self.events(&family, event)?;
            for PlainEvent { name, .. } in &elements {
                if let Some(other) = spans.insert(name.clone(), key.span) {
                    return clash(name, key.span, other);
                }
            }
            if event.rate.is_some() {
                event_groups
                    .insert(key.value.clone(), elements.iter().map(|e| e.name.clone()).collect());
                families.push(family);
            }
            events.extend(elements);
        }
        // An event that was left out may still be named.
        let is_event = |name: &&String| families.iter().any(|f| self.names.is_element(name, f));
        for name in stage.mentioned.iter().filter(is_event) {
            event_groups.get_or_default(name.clone());
        }
        event_groups.retain(|name, _| !spans.contains_key(name));
        let observables = self.each_element(&file.observables, NameRole::Observable)?;
        let tallies = self.each_element(&file.tallies, NameRole::Tally)?;
        let series =
            forcing::expand(&file.forcing, self.writer, folder, &mut self.files, self.sources)?;
        let amendments = self.amendments(&file.amendments(), folder)?;
        let params = SortedMap::new();
        Ok(PlainModel {
            params,
            species,
            events,
            event_groups,
            observables,
            tallies,
            series,
            amendments,
        })
    }

    pub fn amendments(&mut self, written: &Amendments, folder: &Path) -> Attempt<PlainAmendments> {
        let start = match written.start.as_deref() {
            Some(ShortOrLong::Short(name)) => Some(((*name).into(), Vec::new())),
            Some(ShortOrLong::Long(counts)) => {
                Some((StartRule::Counts, self.counts(counts, folder)?))
            }
            None => None,
        };
        let write = |template: &Spanned<Template>| {
            let context = Context { span: template.span, bound: &[], is_optional: true };
            let formula = self.names.resolve(template, context)?;
            let expr = self.writer.write(&formula, &self.writer.place(template.span, []))?;
            Attempt::Ok(template.with(as_condition(template, expr)))
        };
        let extinct = written.extinct.as_ref().map(write).transpose()?;
        let size = written.size.as_ref().map(write).transpose()?;
        let period = written.period.as_ref().map(write).transpose()?;
        let mut first_pulses = Vec::new();
        // A key with fewer indices has the last word.
        for (key, first) in
            written.first_pulses.iter().ordered_by_key(|(key, _)| Reverse(self.names.rank(key)))
        {
            first_pulses.extend(self.each_element([(key, first)], NameRole::Event)?);
        }
        let mut outcomes = written.outcomes.as_ref().map(|_| Vec::new());
        for (key, template) in written.outcomes.iter().flat_map(|all| &all.0) {
            let elements = self.each_element([(key, template)], NameRole::Event)?.into_iter();
            let condition = |(name, when): (_, Spanned<Expr>)| {
                (name, template.with(as_condition(template, when.value)))
            };
            outcomes.get_or_insert_default().extend(elements.map(condition));
        }
        let round_initial = written.round_initial;
        Ok(PlainAmendments { start, extinct, outcomes, size, period, first_pulses, round_initial })
    }

    /// The counts of `species` or `start`. A key with fewer indices has the last word.
    fn counts(&mut self, written: &Arrays, folder: &Path) -> Attempt<Assignments> {
        let keys =
            written.iter().map(|(key, entries)| Ok((self.names.species(key)?, key, entries)));
        let mut keys = keys.collect::<Attempt<Vec<_>>>()?;
        keys.order_by_key(|(species, ..)| Reverse(species.free_indices().len()));
        let mut counts: SortedMap<Spanned<String>, (Span, usize, Spanned<Expr>)> = SortedMap::new();
        for (species, key, entries) in keys {
            let (names, indices) = (self.names, &species.free_indices());
            let stem = &names.families[species.family].stem;
            let array =
                ArrayReader { names, key, stem, indices, folder }.read(entries, self.sources)?;
            if let Entries::File(_) = entries.value {
                self.files.insert(format!("species.{}", key.value), content_hash(&array));
            }
            self.writer.each(indices, &[], &self.writer.place(key.span, []), &mut |place| {
                self.writer.count_terms(TERMS_PER_ELEMENT, key.span)?;
                let name = key.with(self.writer.name(&species, place)?);
                let formula = array.at(&positions(indices, place));
                let count = match self.writer.write(formula, &place.at(entries.span))? {
                    // Once folded, it could not be told from a fraction that was typed.
                    Term::Number(x) if x > 0.0 && formula.as_number().is_none() => {
                        Term::Number(x.round())
                    }
                    count => count,
                };
                match counts.insert(name.clone(), (key.span, indices.len(), entries.with(count))) {
                    Some((other, rank, _)) if rank == indices.len() => {
                        clash(&name, key.span, other)
                    }
                    _ => Ok(()),
                }
            })?;
        }
        Ok(counts.into_iter().map(|(name, (.., count))| (name, count)).collect())
    }

    /// The formula of each element of the keys.
    fn each_element<'b>(
        &self,
        written: impl IntoIterator<Item = (&'b Spanned<String>, &'b Spanned<Template>)>,
        role: NameRole,
    ) -> Attempt<Assignments> {
        let mut all = SortedMap::new();
        for (key, template) in written {
            let family = self.names.family(key, role)?;
            let context =
                Context { span: template.span, bound: &family.indices, is_optional: true };
            let formula = self.names.resolve(template, context)?;
            self.writer.each(
                &family.indices,
                &[],
                &self.writer.place(template.span, []),
                &mut |place| {
                    self.writer.count_terms(TERMS_PER_ELEMENT, key.span)?;
                    let name = key.with(self.writer.element_name(&family, place));
                    if let Some((other, _)) = all.get_key_value(&name) {
                        let other: &Spanned<String> = other;
                        return clash(&name, key.span, other.span);
                    }
                    all.insert(name, template.with(self.writer.write(&formula, place)?));
                    Ok(())
                },
            )?;
        }
        Ok(all.into_iter().collect())
    }

    /// The elements of an event that pass its `where`, can happen, and do something.
    fn events(&self, family: &Family, event: &EventFile) -> Attempt<Vec<PlainEvent>> {
        let (parts, writer) = (event.parts(&family.key)?, self.writer);
        let resolve = |template: &Spanned<Template>| {
            let context = Context::new(template.span, &family.indices);
            Attempt::Ok(template.with(self.names.resolve(template, context)?))
        };
        if let Some(filter) = event.filter.as_ref().filter(|f| !f.is_condition()) {
            let message = format!("`{}` is not a condition", filter.value);
            return mistake(filter.span, message, "compare two values, as in `a != b`");
        }
        let (filter, cause) =
            (event.filter.as_ref().map(resolve).transpose()?, resolve(parts.cause)?);
        let effects = parts.effect.iter().map(|(key, value)| self.effect(key, value, family));
        let effects = effects.collect::<Attempt<Vec<_>>>()?;
        let steps = effects.iter().map(|effect| &effect.value.value).collect_vec();
        let draws = event.draw.iter().map(|draw| Draw::new(draw, family, &steps, writer));
        let draws = draws.collect::<Attempt<Vec<_>>>()?;
        let factors = filter.iter().chain([&cause]).map(|factor| &factor.value).collect_vec();
        let mut events = Vec::new();
        writer.each(&family.indices, &factors, &writer.place(cause.span, []), &mut |place| {
            if let Some(filter) = &filter
                && writer.value(filter, &place.at(filter.span))? == 0.0
            {
                return Ok(());
            }
            let expr = writer.write(&cause, place)?;
            if expr.as_number() == Some(0.0) {
                return Ok(());
            }
            let effect = self.assignments(&effects, parts.is_triggered, place)?;
            if !effect.is_empty() {
                writer.count_terms(TERMS_PER_ELEMENT, family.key.span)?;
                let name = writer.element_name(family, place);
                let draws = draws::expand(&draws, &effect, writer, place)?;
                let expr = if parts.is_triggered { as_condition(parts.cause, expr) } else { expr };
                let (is_triggered, cause) = (parts.is_triggered, cause.with(expr));
                events.push(PlainEvent { name, is_triggered, cause, effect, draws });
            }
            Ok(())
        })?;
        Ok(events)
    }

    fn effect(
        &self,
        key: &Spanned<String>,
        value: &Spanned<Template>,
        event: &Family,
    ) -> Attempt<Effect> {
        let (species, indices) = (key.with(self.names.species(key)?), &self.names.indices);
        let mut free = species.free_indices();
        free.retain(|index| !event.indices.contains(index));
        // In `recovery_a`, a change of `I_b` is far more likely a slip than meant for all groups.
        let mut pairs = free.iter().cartesian_product(&event.indices);
        if let Some((&index, &own)) = pairs.find(|(a, b)| indices.share_a_set(**a, **b)) {
            let (index, own) = (indices.name(index), indices.name(own));
            let message = format!("the index `{index}` in `{}` has no value here", key.value);
            let help = format!("write `{own}`, or call the event `{}_{index}`", event.key.value);
            return mistake(key.span, message, help);
        }
        let bound = [&event.indices[..], &free].concat();
        let value = value.with(self.names.resolve(value, Context::new(value.span, &bound))?);
        Ok(Effect { species, free, value })
    }

    /// What one element of an event does. Changes of the same species add up.
    fn assignments(&self, effects: &[Effect], sets: bool, place: &Place) -> Attempt<Assignments> {
        let mut all = Assignments::with_capacity(effects.len());
        for Effect { species, free, value } in effects {
            let factors = if sets { Vec::new() } else { vec![&value.value] };
            self.writer.each(free, &factors, &place.at(species.span), &mut |place| {
                let expr = self.writer.write(value, &place.at(value.span))?;
                if sets || expr.as_number() != Some(0.0) {
                    all.push((species.with(self.writer.name(species, place)?), value.with(expr)));
                }
                Ok(())
            })?;
        }
        all.order_by(|a, b| a.0.cmp(&b.0));
        if let Some(((name, _), _)) = all.iter().tuple_windows().find(|(a, b)| sets && a.0 == b.0) {
            let message =
                format!("the event sets `{}` twice{}", name.value, self.writer.describe(place));
            return mistake(name.span, message, "leave the case out with `where`");
        }
        all.dedup_by(|(name, step), (earlier, total)| {
            if name == earlier {
                total.value = total.value.clone() + step.value.clone();
            }
            name == earlier
        });
        all.retain(|(_, step)| sets || step.as_number() != Some(0.0));
        Ok(all)
    }
}
