//! The models that a pipeline's stages ran, as tables of events.

use super::html::{Html, html, term};
use super::section::Section;
use crate::collections::SortedMap;
use crate::expr::Expr;
use crate::model::{EventRule, StartRule};
use crate::pipeline::Description;
use crate::text::shortened;

/// A model as one stage saw it, with that stage's position.
type Use<'a> = (usize, &'a Description);

/// How many characters of a list are shown.
const MAX_LIST: usize = 2000;

impl Section<'_> {
    /// Stages that differ only in where they start or end share one model.
    pub(super) fn models(&self) -> Html {
        let mut groups: Vec<Vec<Use>> = Vec::new();
        for (position, planned) in self.result.pipeline.stages.iter().enumerate() {
            let Some(model) = planned.sweep.as_ref().map(|sweep| &sweep.description) else {
                continue;
            };
            let is_alike = |other: &Description| {
                let (a, b) = (&model.model, &other.model);
                a.events == b.events && a.triggers == b.triggers && model.filters == other.filters
            };
            match groups.iter_mut().find(|group| is_alike(group[0].1)) {
                Some(group) => group.push((position, model)),
                None => groups.push(vec![(position, model)]),
            }
        }
        groups.iter().map(|group| self.model(group)).collect()
    }

    fn model(&self, uses: &[Use]) -> Html {
        let Description { model, filters, .. } = uses[0].1;
        let cell = |formula: String| html!("<td><code>{}</code></td>", formula);
        let row = |name: &String, rate, change| {
            let name = filters.get(name).map_or(name.clone(), |f| format!("{name}, where {f}"));
            html!("<tr><td>{}</td>{}{}</tr>\n", name, cell(rate), cell(change))
        };
        let events = (model.events.iter())
            .map(|(name, event)| row(name, event.rate.to_string(), effect(event)));
        let triggers = (model.triggers.iter()).map(|(name, rule)| {
            row(name, format!("when {}", rule.when), list(&rule.set, " becomes "))
        });
        let start = |Description { model, .. }: &Description| {
            let counts = list(&model.species, " = ");
            Some(match model.start {
                StartRule::Counts => counts,
                StartRule::Endemic => format!("the endemic state reached from {counts}"),
                StartRule::QuasiStationary => "the quasi-stationary distribution".into(),
                StartRule::Wkb => "the WKB distribution".into(),
            })
        };
        let facts = [
            term("Used by", self.links(uses.iter().map(|(stage, _)| *stage))),
            self.fact("Indices", uses, |d| listed(&d.indices, ": ")),
            self.fact("Arrays", uses, |d| listed(&d.arrays, " = ")),
            self.fact("Definitions", uses, |d| listed(&d.definitions, " = ")),
            self.fact("Period", uses, |d| d.model.period.as_ref().map(Expr::to_string)),
            self.fact("Forcing", uses, |d| listed(&d.series, " = ")),
            self.fact("First pulses", uses, |d| listed(&d.model.first_pulses, " at ")),
            self.fact("Tallies", uses, |d| tallies(&d.model.tallies)),
            self.fact("Starts at", uses, start),
            self.fact("Extinct when", uses, |d| d.model.extinct.as_ref().map(Expr::to_string)),
            self.fact("Outcomes", uses, |d| {
                let each = d.model.outcomes.iter().map(|(name, when)| format!("{name}: {when}"));
                each.reduce(|earlier, next| format!("{earlier}, {next}"))
            }),
            self.fact("Observables", uses, |d| listed(&d.model.observables, " = ")),
        ];
        html!(
            "<div class=\"card\"><div class=\"scroll\"><table class=\"events\">\n\
             <tr><th>Event</th><th>Rate</th><th>Change</th></tr>\n{}</table></div>\n<dl>\n\
             {}</dl></div>\n",
            Html::from_iter(events.chain(triggers)),
            Html::from_iter(facts),
        )
    }

    /// A fact of a model. If stages differ in it, each value says which have it.
    fn fact(&self, name: &str, uses: &[Use], of: impl Fn(&Description) -> Option<String>) -> Html {
        let mut values: SortedMap<String, Vec<usize>> = SortedMap::new();
        for (stage, value) in uses.iter().filter_map(|(stage, model)| Some((*stage, of(model)?))) {
            values.get_or_default(value).push(stage);
        }
        let entry = |(value, stages): (&String, &Vec<usize>)| match values.len() {
            1 => term(name, value),
            _ => term(name, html!("{} ({})", value, self.links(stages.iter().copied()))),
        };
        values.iter().map(entry).collect()
    }
}

fn list(map: &SortedMap<String, impl ToString>, between: &str) -> String {
    let entry = |(name, value): (&String, String)| match value.starts_with('[') {
        true => format!("{name}{between}{}", shortened(&value, MAX_LIST)),
        false => format!("{name}{between}{value}"),
    };
    Vec::from_iter(map.iter().map(|(name, value)| (name, value.to_string())).map(entry)).join(", ")
}

fn listed(map: &SortedMap<String, impl ToString>, between: &str) -> Option<String> {
    (!map.is_empty()).then(|| list(map, between))
}

/// `burden grows at the rate I, doses changes only with events`.
fn tallies(rates: &SortedMap<String, Expr>) -> Option<String> {
    let growth = |(name, rate): (&String, &Expr)| match rate.as_number() == Some(0.0) {
        true => format!("{name} changes only with events"),
        false => format!("{name} grows at the rate {rate}"),
    };
    (!rates.is_empty()).then(|| Vec::from_iter(rates.iter().map(growth)).join(", "))
}

/// `I: -cured, with cured ~ binomial(I, g)`.
fn effect(event: &EventRule) -> String {
    let draws = listed(&event.draws, " ~ ").map(|draws| format!(", with {draws}"));
    changes(&event.change) + &draws.unwrap_or_default()
}

/// `I: +1, S: -1`.
fn changes(map: &SortedMap<String, Expr>) -> String {
    let sign = |step: &Expr| if step.as_number().is_some_and(|x| x > 0.0) { "+" } else { "" };
    Vec::from_iter(map.iter().map(|(name, step)| format!("{name}: {}{step}", sign(step))))
        .join(", ")
}
