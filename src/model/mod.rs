//! Models as data: a Markov jump process on counts.
//!
//! A [`Model`] is the description, with named parameters. Binding values to them gives the
//! [`Process`] that every engine works from.

mod facts;
pub mod lattice;
mod process;

use std::collections::{BTreeMap, BTreeSet};

pub use process::{Event, Fault, Process, Start, Trigger};

use crate::expr::{Expr, Formula, Term};

/// The name of the clock in a trigger's condition.
pub const TIME: &str = "time";

/// Maps are sorted by name, so the order in a file changes no result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    /// Initial counts, in terms of the parameters.
    pub species: BTreeMap<String, Expr>,
    pub start: StartRule,
    pub events: BTreeMap<String, EventRule>,
    pub triggers: BTreeMap<String, TriggerRule>,
    /// Functions of the state that are reported beside the species.
    pub observables: BTreeMap<String, Expr>,
    pub extinct: Option<Expr>,
    /// The large parameter of the WKB scaling.
    pub size: Option<Expr>,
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
    pub change: BTreeMap<String, Expr>,
}

/// An event that happens whenever a condition on the state and [`TIME`] becomes true.
#[derive(Clone, Debug, PartialEq)]
pub struct TriggerRule {
    pub when: Expr,
    pub set: BTreeMap<String, Expr>,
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
        for (name, trigger) in &self.triggers {
            let key = if trigger.fires_at_start { "when" } else { "when_after_start" };
            all.push((format!("events.{name}.{key}"), &trigger.when));
            all.extend(trigger.set.iter().map(|(s, e)| (format!("events.{name}.set.{s}"), e)));
        }
        all.extend(self.observables.iter().map(|(name, e)| (format!("observables.{name}"), e)));
        all.extend(self.extinct.iter().map(|e| ("extinct".to_owned(), e)));
        all.extend(self.size.iter().map(|e| ("size".to_owned(), e)));
        all
    }

    /// The names of the parameters that the model reads.
    pub fn parameters(&self) -> BTreeSet<String> {
        let expressions = self.expressions();
        let names = expressions.iter().flat_map(|(_, e)| e.variables());
        names.filter(|name| *name != TIME && !self.species.contains_key(*name)).cloned().collect()
    }

    /// Whether a false guard may decide a value that in sispipe 0.1 was NaN, or was read from one.
    pub fn has_guard(&self) -> bool {
        self.expressions().iter().any(|(_, expr)| expr.has_guard())
    }

    /// The process at the given parameter values.
    pub fn bind(&self, parameter: impl Fn(&str) -> Option<f64>) -> Result<Process, Fault> {
        let binder = Binder { species: self.species.keys().cloned().collect(), parameter };
        let initial = self.species.iter().map(|(name, count)| binder.count(name, count));
        let events = self.events.iter().map(|(name, rule)| {
            let mut change = binder.by_species(&rule.change)?;
            change.retain(|(_, step)| step.as_number() != Some(0.0));
            Ok(Event { name: name.clone(), rate: binder.formula(&rule.rate, false)?, change })
        });
        let triggers = self.triggers.iter().map(|(name, rule)| {
            Ok(Trigger {
                name: name.clone(),
                when: binder.formula(&rule.when, true)?,
                set: binder.by_species(&rule.set)?,
                fires_at_start: rule.fires_at_start,
            })
        });
        let observables = (self.observables.iter())
            .map(|(name, value)| Ok((name.clone(), binder.formula(value, false)?)));
        Ok(Process {
            initial: initial.collect::<Result<_, _>>()?,
            events: events.collect::<Result<_, _>>()?,
            triggers: triggers.collect::<Result<_, _>>()?,
            observables: observables.collect::<Result<_, _>>()?,
            extinct: self.extinct.as_ref().map(|e| binder.formula(e, false)).transpose()?,
            size: self.size.as_ref().map(|e| binder.size(e)).transpose()?,
            species: binder.species,
        })
    }
}

struct Binder<P> {
    species: Vec<String>,
    parameter: P,
}

impl<P: Fn(&str) -> Option<f64>> Binder<P> {
    fn index(&self, name: &str) -> Option<usize> {
        self.species.iter().position(|species| species == name)
    }

    fn formula(&self, expr: &Expr, with_clock: bool) -> Result<Formula, Fault> {
        let clock = |name: &str| (with_clock && name == TIME).then_some(self.species.len());
        let variable = |name: &str| self.index(name).or_else(|| clock(name)).map(Term::Variable);
        expr.bind(|name| variable(name).or_else(|| (self.parameter)(name).map(Term::Number)))
            .map_err(Fault::UnknownName)
    }

    fn by_species(&self, map: &BTreeMap<String, Expr>) -> Result<Vec<(usize, Formula)>, Fault> {
        let entry = |(name, expr): (&String, &Expr)| {
            let index = self.index(name).ok_or_else(|| Fault::UnknownName(name.clone()))?;
            Ok((index, self.formula(expr, false)?))
        };
        map.iter().map(entry).collect()
    }

    fn count(&self, species: &str, expr: &Expr) -> Result<i64, Fault> {
        let value = expr.value(&self.parameter).map_err(Fault::UnknownName)?;
        if (0.0..9e15).contains(&value) {
            return Ok(value.round() as i64);
        }
        Err(Fault::InitialCount { species: species.into(), count: value })
    }

    fn size(&self, expr: &Expr) -> Result<f64, Fault> {
        match expr.value(&self.parameter).map_err(Fault::UnknownName)? {
            size if size > 0.0 && size.is_finite() => Ok(size),
            size => Err(Fault::Size(size)),
        }
    }
}
