//! From a model and the values of its parameters to a process.

use super::draw::RandomJump;
use super::fault::Fault;
use super::forcing::Forcing;
use super::process::{Event, Process, Tally, Trigger};
use super::rules::{EventRule, Model, SeriesRule, TIME};
use super::series::TimeSeries;
use crate::collections::SortedMap;
use crate::expr::{Expr, Formula, Term};

/// Counts from here on are not all whole numbers in f64.
const MAX_COUNT: f64 = 9e15;

impl Model {
    /// The nearest count to what a species is said to start at.
    pub fn initial_count(species: &str, count: f64) -> Result<i64, Fault> {
        match (0.0..MAX_COUNT).contains(&count) {
            true => Ok(count.round() as i64),
            false => Err(Fault::InitialCount { species: species.into(), count }),
        }
    }

    /// The process at the given parameter values.
    pub fn bind(&self, parameter: impl Fn(&str) -> Option<f64>) -> Result<Process, Fault> {
        self.bind_by(&parameter)
    }

    fn bind_by(&self, parameter: &dyn Fn(&str) -> Option<f64>) -> Result<Process, Fault> {
        let binder =
            Binder { model: self, species: self.species.keys().cloned().collect(), parameter };
        let initial = self.species.iter().map(|(name, count)| binder.count(name, count));
        let observables = self
            .observables
            .iter()
            .map(|(name, value)| Ok((name.clone(), binder.formula(value, &[])?)));
        let mut process =
            Process { initial: initial.collect::<Result<_, _>>()?, ..Process::default() };
        binder.add_events(&mut process)?;
        for (name, rule) in &self.triggers {
            let (when, set) =
                (binder.formula(&rule.when, &[TIME])?, binder.by_species(&rule.set, &[])?);
            process.triggers.push(Trigger {
                name: name.clone(),
                when,
                set,
                fires_at_start: rule.fires_at_start,
            });
        }
        process.observables = observables.collect::<Result<_, _>>()?;
        process.extinct = self.extinct.as_ref().map(|e| binder.formula(e, &[])).transpose()?;
        let ends = self.outcomes.iter().map(|(_, condition)| binder.formula(condition, &[]));
        process.ends = ends.collect::<Result<_, _>>()?;
        // A start and the mean field must still know which outcome is dying out.
        let empty = vec![0.0; self.species.len()];
        let dies_out = process.ends.iter().find(|condition| condition.holds(&empty));
        process.extinct = process.extinct.take().or(dies_out.cloned());
        process.size = self.size.as_ref().map(|e| binder.positive(e, Fault::Size)).transpose()?;
        process.tallies = self
            .tallies
            .iter()
            .map(|(name, rate)| binder.tally(name, rate))
            .collect::<Result<_, _>>()?;
        process.species = binder.species;
        process.check_period()?;
        Ok(process)
    }
}

struct Binder<'a> {
    model: &'a Model,
    /// In order.
    species: Vec<String>,
    parameter: &'a dyn Fn(&str) -> Option<f64>,
}

fn drawn(rule: &EventRule) -> Vec<&str> {
    rule.draws.keys().map(String::as_str).collect()
}

impl Binder<'_> {
    fn index(&self, name: &str) -> Option<usize> {
        self.species.binary_search_by(|species| species.as_str().cmp(name)).ok()
    }

    /// The `further` variables are numbered after the species.
    fn formula(&self, expr: &Expr, further: &[&str]) -> Result<Formula, Fault> {
        let further = |name: &str| {
            Some(self.species.len() + further.iter().position(|known| *known == name)?)
        };
        let variable = |name: &str| self.index(name).or_else(|| further(name)).map(Term::Variable);
        expr.bind(|name| variable(name).or_else(|| (self.parameter)(name).map(Term::Number)))
            .map_err(Fault::UnknownName)
    }

    fn value(&self, expr: &Expr) -> Result<f64, Fault> {
        expr.value(self.parameter).map_err(Fault::UnknownName)
    }

    fn positive(&self, expr: &Expr, fault: fn(f64) -> Fault) -> Result<f64, Fault> {
        self.value(expr).and_then(|x| if x > 0.0 && x.is_finite() { Ok(x) } else { Err(fault(x)) })
    }

    fn count(&self, species: &str, expr: &Expr) -> Result<i64, Fault> {
        Model::initial_count(species, self.value(expr)?)
    }

    fn by_species(
        &self,
        map: &SortedMap<String, Expr>,
        further: &[&str],
    ) -> Result<Vec<(usize, Formula)>, Fault> {
        let entry = |(name, expr): (&String, &Expr)| {
            let index = self.index(name).ok_or_else(|| Fault::UnknownName(name.clone()))?;
            Ok((index, self.formula(expr, further)?))
        };
        map.iter().filter(|(name, _)| !self.model.tallies.contains_key(*name)).map(entry).collect()
    }

    fn add_events(&self, process: &mut Process) -> Result<(), Fault> {
        let (model, species) = (self.model, self.species.len());
        let clocks =
            Vec::from_iter([TIME].into_iter().chain(model.series.keys().map(String::as_str)));
        let mut forced = SortedMap::new();
        for (event, (name, rule)) in model.events.iter().enumerate() {
            let mut change = self.by_species(&rule.change, &drawn(rule))?;
            change.retain(|(_, step)| step.as_number() != Some(0.0));
            if !rule.draws.is_empty() {
                let laws = rule.draws.values().map(|law| law.try_map(|e| self.formula(e, &[])));
                let jump =
                    RandomJump { laws: laws.collect::<Result<_, _>>()?, change: change.clone() };
                let mean = |&index: &usize| {
                    index
                        .checked_sub(species)
                        .map_or(Term::Variable(index), |k| jump.laws[k].mean())
                };
                change.iter_mut().for_each(|(_, step)| *step = step.replaced(mean));
                change.retain(|(_, step)| step.as_number() != Some(0.0));
                process.random_jumps.insert(event, jump);
            }
            let rate = self.formula(&rule.rate, &clocks)?;
            if rate.variables().into_iter().any(|&variable| variable >= species) {
                forced.insert(event, rate.clone());
            }
            process.events.push(Event { name: name.clone(), rate, change });
            match model.first_pulses.get(name).map(|first| self.value(first)).transpose()? {
                Some(time) if time >= 0.0 && time.is_finite() => {
                    _ = process.first_pulses.insert(event, time)
                }
                Some(time) => return Err(Fault::FirstPulse { event: name.clone(), time }),
                None => {}
            }
        }
        let period = model.period.as_ref().map(|e| self.positive(e, Fault::Period)).transpose()?;
        let series = model.series.iter().map(|(name, rule)| self.series(name, rule, period));
        let series = series.collect::<Result<_, _>>()?;
        if !forced.is_empty() {
            let forcing = process.forcing.insert(Forcing::new(forced, species, series, period));
            forcing
                .averaged(species)
                .into_iter()
                .for_each(|(event, rate)| process.events[event].rate = rate);
        }
        Ok(())
    }

    fn series(
        &self,
        name: &str,
        rule: &SeriesRule,
        period: Option<f64>,
    ) -> Result<TimeSeries, Fault> {
        let numbers =
            |all: &[Expr]| all.iter().map(|e| self.value(e)).collect::<Result<Vec<_>, _>>();
        TimeSeries::new(numbers(&rule.times)?, numbers(&rule.values)?, rule.is_linear, period)
            .map_err(|rule| Fault::Series { series: name.into(), rule })
    }

    fn tally(&self, name: &str, rate: &Expr) -> Result<Tally, Fault> {
        let (events, triggers) =
            (self.model.events.values().enumerate(), self.model.triggers.values().enumerate());
        let step = |(event, rule): (usize, &EventRule)| {
            Some(self.formula(rule.change.get(name)?, &drawn(rule)).map(|step| (event, step)))
        };
        // A trigger sets a tally to itself plus a step.
        let from_zero = |set: &Expr| {
            set.replaced(|v| if v == name { Term::Number(0.0) } else { Term::Variable(v.clone()) })
        };
        let set = triggers.filter_map(|(trigger, rule)| {
            Some(self.formula(&from_zero(rule.set.get(name)?), &[]).map(|step| (trigger, step)))
        });
        Ok(Tally {
            name: name.into(),
            rate: self.formula(rate, &[])?,
            by_event: events.filter_map(step).collect::<Result<_, _>>()?,
            by_trigger: set.collect::<Result<_, _>>()?,
        })
    }
}
