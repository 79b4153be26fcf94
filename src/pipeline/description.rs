//! A stage's model as it was written, for reports and locks.

use std::fmt::Display;
use std::sync::Arc;

use super::entries::{Entries, IndexSet};
use super::file::{Amendments, Arrays, ModelFile, Templates};
use crate::collections::SortedMap;
use crate::expr::{Expr, Template, Term};
use crate::formats::yaml::{ShortOrLong, Spanned};
use crate::model::{EventRule, Model, StartRule, TriggerRule};

/// A longer list is among the facts by its hash, which keeps the lock small.
const MAX_LIST: usize = 60;

type Texts = SortedMap<String, String>;

#[derive(Clone, Default)]
pub struct Description {
    /// Sums, lists and files stand in it as names, so that it prints as it was written.
    pub model: Arc<Model>,
    pub indices: Texts,
    pub arrays: Texts,
    pub definitions: Texts,
    pub series: Texts,
    /// The `where` of each event that has one.
    pub filters: Texts,
    /// The hashes of files' values, by their labels among the facts.
    tables: SortedMap<String, blake3::Hash>,
}

fn texts<'a, T: Display + 'a>(
    map: impl IntoIterator<Item = (&'a Spanned<String>, &'a Spanned<T>)>,
) -> Texts {
    map.into_iter().map(|(key, value)| (key.value.clone(), value.to_string())).collect()
}

fn formulas(map: &Templates) -> SortedMap<String, Expr> {
    map.iter().map(|(key, template)| (key.value.clone(), template.as_written())).collect()
}

fn counts(map: &Arrays) -> impl Iterator<Item = (String, Expr)> {
    texts(map).into_iter().map(|(key, text)| (key, Term::Variable(text)))
}

impl Description {
    pub fn of_plain(model: Arc<Model>) -> Description {
        Description { model, ..Description::default() }
    }

    /// `files` has the hash of each array that a file gives, by its label among the facts.
    pub fn of_groups<'a>(
        file: &ModelFile,
        stage: &Amendments,
        arrays: impl Iterator<Item = (&'a Spanned<String>, &'a Spanned<Entries>)>,
        files: SortedMap<String, blake3::Hash>,
    ) -> Description {
        let mut model = Model {
            observables: formulas(&file.observables),
            tallies: formulas(&file.tallies),
            first_pulses: formulas(&stage.first_pulses),
            ..Model::default()
        };
        model.species.extend(counts(&file.species));
        for (name, event) in &file.events {
            let Ok(parts) = event.parts(name) else { continue };
            let (name, cause) = (name.value.clone(), parts.cause.as_written());
            let effect = formulas(parts.effect);
            if parts.is_triggered {
                let rule = TriggerRule { when: cause, set: effect, fires_at_start: true };
                model.triggers.insert(name, rule);
            } else {
                let laws = event
                    .draw
                    .iter()
                    .map(|(drawn, law)| (drawn.value.clone(), law.0.map(Template::as_written)));
                model
                    .events
                    .insert(name, EventRule { rate: cause, change: effect, draws: laws.collect() });
            }
        }
        for Amendments { start, extinct, outcomes, size, period, .. } in [&file.amendments(), stage]
        {
            match start.as_deref() {
                Some(ShortOrLong::Short(name)) => model.start = (*name).into(),
                Some(ShortOrLong::Long(start)) => {
                    model.species.extend(counts(start));
                    model.start = StartRule::Counts;
                }
                None => {}
            }
            model.extinct = extinct.as_ref().map(|e| e.as_written()).or(model.extinct);
            if extinct.is_some() || outcomes.is_some() {
                let all = outcomes.iter().flat_map(|all| &all.0);
                model.outcomes =
                    all.map(|(name, e)| (name.value.clone(), e.as_written())).collect();
            }
            model.size = size.as_ref().map(|e| e.as_written()).or(model.size);
            model.period = period.as_ref().map(|e| e.as_written()).or(model.period);
        }
        let filters = file.events.iter().filter_map(|(name, e)| Some((name, e.filter.as_ref()?)));
        Description {
            model: Arc::new(model),
            indices: texts::<IndexSet>(&file.indices),
            arrays: texts(arrays),
            definitions: texts(&file.define),
            series: file
                .forcing
                .iter()
                .map(|(key, s)| (key.value.clone(), s.to_string()))
                .collect(),
            filters: texts(filters),
            tables: files,
        }
    }

    /// As [`Model::facts`]. A table of values is given by `mark` and its hash.
    pub fn facts(&self, mark: &str) -> impl Iterator<Item = (String, String, bool)> {
        let parts = [
            ("indices.", &self.indices, ""),
            ("params.", &self.arrays, ""),
            ("define.", &self.definitions, ""),
            ("forcing.", &self.series, ""),
            ("events.", &self.filters, ".where"),
        ];
        let own = parts.into_iter().flat_map(|(before, texts, after)| {
            texts
                .iter()
                .map(move |(key, text)| (format!("{before}{key}{after}"), text.clone(), true))
        });
        self.model.facts().chain(own).map(move |(label, text, shapes_process)| {
            let is_long_list = text.starts_with('[') && text.len() > MAX_LIST;
            let list = is_long_list.then(|| blake3::hash(text.as_bytes()));
            let hash = self.tables.get(&label).copied().or(list);
            (label, hash.map_or(text, |hash| format!("{mark}{hash}")), shapes_process)
        })
    }
}
