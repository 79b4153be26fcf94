//! What a model says, with its parameters still named.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::draw::Law;
use crate::collections::SortedMap;
use crate::expr::Expr;

/// The name of the clock in a rate or a trigger's condition.
pub const TIME: &str = "time";

/// Maps are sorted by name, so the order in a file changes no result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    /// Initial counts, in terms of the parameters.
    pub species: SortedMap<String, Expr>,
    pub start: StartRule,
    pub events: SortedMap<String, EventRule>,
    pub triggers: SortedMap<String, TriggerRule>,
    /// The names that stand for several events, as `treatment_a` does, or for none.
    pub event_groups: SortedMap<String, Vec<String>>,
    /// Functions of the state that are reported beside the species.
    pub observables: SortedMap<String, Expr>,
    pub extinct: Option<Expr>,
    /// The conditions that end a run in place of `extinct`. Of several that hold, the first counts.
    pub outcomes: Vec<(String, Expr)>,
    /// The large parameter of the WKB scaling.
    pub size: Option<Expr>,
    /// The time after which the rates repeat.
    pub period: Option<Expr>,
    pub series: SortedMap<String, SeriesRule>,
    /// The rate at which each tally grows by itself. Events name it among the species that they
    /// change.
    pub tallies: SortedMap<String, Expr>,
    /// When periodic events first fire, as a stage gives it.
    pub first_pulses: SortedMap<String, Expr>,
}

/// A quantity that rates read by name, given at a list of times.
#[derive(Clone, Debug, PartialEq)]
pub struct SeriesRule {
    pub times: Vec<Expr>,
    pub values: Vec<Expr>,
    pub is_linear: bool,
}

/// How the initial counts lead to the [`Start`] of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StartRule {
    /// At the counts themselves.
    #[default]
    Counts,
    /// At the stable mean-field state that they flow to, rounded to nearest.
    Endemic,
    QuasiStationary,
    Wkb,
}

/// An event that happens at random.
#[derive(Clone, Debug, PartialEq)]
pub struct EventRule {
    pub rate: Expr,
    pub change: SortedMap<String, Expr>,
    /// The random numbers that `change` reads by name.
    pub draws: SortedMap<String, Law<Expr>>,
}

/// An event that happens whenever a condition on the state and [`TIME`] becomes true.
#[derive(Clone, Debug, PartialEq)]
pub struct TriggerRule {
    pub when: Expr,
    pub set: SortedMap<String, Expr>,
    /// Whether it fires at time 0 if its condition holds already.
    pub fires_at_start: bool,
}

impl Model {
    /// Every expression, with a label that says which it is.
    pub fn expressions(&self) -> Vec<(String, &Expr)> {
        let mut all = Vec::new();
        all.extend(self.species.iter().map(|(name, e)| (format!("species.{name}"), e)));
        for (name, event) in &self.events {
            all.push((format!("events.{name}.rate"), &event.rate));
            all.extend(event.change.iter().map(|(s, e)| (format!("events.{name}.change.{s}"), e)));
        }
        for (name, event) in &self.events {
            for (drawn, law) in &event.draws {
                let label = |place| format!("events.{name}.draw.{drawn}.{}.{place}", law.name());
                all.extend(
                    law.arguments().into_iter().zip(1..).map(|(e, place)| (label(place), e)),
                );
            }
        }
        for (name, series) in &self.series {
            let shape = if series.is_linear { "linear" } else { "step" };
            all.extend(
                series.times.iter().zip(1..).map(|(e, k)| (format!("forcing.{name}.times.{k}"), e)),
            );
            all.extend(
                series
                    .values
                    .iter()
                    .zip(1..)
                    .map(|(e, k)| (format!("forcing.{name}.{shape}.{k}"), e)),
            );
        }
        all.extend(self.period.iter().map(|e| ("period".to_owned(), e)));
        all.extend(self.tallies.iter().map(|(name, e)| (format!("tallies.{name}"), e)));
        all.extend(self.first_pulses.iter().map(|(name, e)| (format!("events.{name}.first"), e)));
        for (name, trigger) in &self.triggers {
            let key = if trigger.fires_at_start { "when" } else { "when_after_start" };
            all.push((format!("events.{name}.{key}"), &trigger.when));
            all.extend(trigger.set.iter().map(|(s, e)| (format!("events.{name}.set.{s}"), e)));
        }
        all.extend(self.observables.iter().map(|(name, e)| (format!("observables.{name}"), e)));
        all.extend(self.extinct.iter().map(|e| ("extinct".to_owned(), e)));
        let outcomes = self.outcomes.iter().zip(1..);
        all.extend(outcomes.map(|((name, e), k)| (format!("outcomes.{k}.{name}"), e)));
        all.extend(self.size.iter().map(|e| ("size".to_owned(), e)));
        all
    }

    /// Whether it says when a run ends.
    pub fn can_end(&self) -> bool {
        self.extinct.is_some() || !self.outcomes.is_empty()
    }

    /// The events with a rate that a name stands for, unless it is unknown.
    pub fn events_named(&self, name: &str) -> Option<&[String]> {
        let single = self.events.get_key_value(name).map(|(name, _)| std::slice::from_ref(name));
        single.or_else(|| self.event_groups.get(name).map(Vec::as_slice))
    }

    /// The names of the parameters that the model reads.
    pub fn parameters(&self) -> BTreeSet<String> {
        let expressions = self.expressions();
        let names = expressions.iter().flat_map(|(_, e)| e.variables()).unique();
        let drawn = BTreeSet::from_iter(self.events.values().flat_map(|event| event.draws.keys()));
        let is_variable = |name: &String| {
            self.is_clock(name)
                || self.species.contains_key(name)
                || self.tallies.contains_key(name)
        };
        names.filter(|name| !is_variable(name) && !drawn.contains(name)).cloned().collect()
    }

    /// Whether a false guard may decide a value that would else be NaN, or be read from one.
    pub fn has_guard(&self) -> bool {
        self.expressions().iter().any(|(_, expr)| expr.has_guard())
    }

    /// Whether a name is that of the time or of a series.
    pub fn is_clock(&self, name: &str) -> bool {
        name == TIME || self.series.contains_key(name)
    }

    /// The first event whose rate depends on time.
    pub fn forced_event(&self) -> Option<&String> {
        let is_forced =
            |rule: &EventRule| rule.rate.variables().into_iter().any(|name| self.is_clock(name));
        self.events.iter().find(|(_, rule)| is_forced(rule)).map(|(name, _)| name)
    }

    /// Drops the tallies, and what events add to them.
    pub fn drop_tallies(&mut self) {
        let tallies = std::mem::take(&mut self.tallies);
        let steps = self.events.values_mut().map(|event| &mut event.change);
        for steps in steps.chain(self.triggers.values_mut().map(|trigger| &mut trigger.set)) {
            steps.retain(|name, _| !tallies.contains_key(name));
        }
    }
}
