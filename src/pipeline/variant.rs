//! The model at some of a stage's points. A swept count of groups gives a stage several.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use blake3::{Hash, Hasher};

use crate::collections::{Sort, SortedMap};
use crate::diagnostic::Span;
use crate::expr::{Expr, Formula, Term, format_number};
use crate::model::{EventRule, Law, Model};
use crate::table::Table;

#[derive(Clone)]
pub struct Variant {
    /// Narrowed to what the stage reads.
    pub model: Arc<Model>,
    /// Every parameter at each of its points.
    pub points: Arc<Table>,
    /// The formulas of the parameters, which say what they are at other points.
    pub definitions: String,
    /// Where each initial count was written, unless in SBML.
    pub(super) starts: SortedMap<String, Span>,
    /// The parameters that the model reads.
    pub(super) read: BTreeSet<String>,
    /// For a model that was expanded. Only keys need them, so a mere check is spared the work.
    pub(super) hashes: Option<OnceLock<ModelHashes>>,
}

#[derive(Clone, Copy)]
pub struct ModelHashes {
    pub whole: Hash,
    /// Of the parts that shape the process, and do not just observe it.
    pub process: Hash,
}

impl ModelHashes {
    fn of(model: &Model) -> ModelHashes {
        let (mut whole, mut process) = (Hasher::new(), Hasher::new());
        // Which events `periodic` means depends on the groups.
        let groups = model.event_groups.iter().filter(|(_, events)| !events.is_empty());
        let groups = groups.map(|(name, events)| (name.clone(), events.join(" "), false));
        for (label, text, shapes_process) in model.facts().chain(groups) {
            let fact = format!("{} {} {label}{text}", label.len(), text.len());
            whole.update(fact.as_bytes());
            if shapes_process {
                process.update(fact.as_bytes());
            }
        }
        ModelHashes { whole: whole.finalize(), process: process.finalize() }
    }
}

impl Variant {
    /// Those of a model that was expanded, which the facts give only as it was written.
    pub fn hashes(&self) -> Option<ModelHashes> {
        Some(*self.hashes.as_ref()?.get_or_init(|| ModelHashes::of(&self.model)))
    }

    /// Finds an event that removes more than all of a species, as a treated fraction above 1
    /// does, by trying it on the initial counts. Gives the message and the parameters to blame.
    pub(super) fn overdrawn(&self) -> Option<(String, Vec<&String>)> {
        self.excessive_chance().or_else(|| self.excessive_step())
    }

    /// A binomial draw whose chance, a formula in the parameters, is above 1 at some point.
    fn excessive_chance(&self) -> Option<(String, Vec<&String>)> {
        let mut draws = self.model.events.iter().flat_map(|(event, rule)| {
            rule.draws.iter().map(move |(drawn, law)| (event, drawn, law))
        });
        draws.find_map(|(event, drawn, law)| {
            let Law::Binomial(_, chance) = law else { return None };
            let at = |row| chance.value(|name| self.points.column(name)?.get(row).number()).ok();
            let value = (0..self.points.rows().max(1)).map_while(at).find(|p| *p > 1.0)?;
            let value = format_number(value);
            let message = format!("event `{event}` would draw `{drawn}` with the chance {value}");
            Some((message, chance.variables()))
        })
    }

    fn excessive_step(&self) -> Option<(String, Vec<&String>)> {
        let Model { species, events, .. } = &*self.model;
        let names = species.keys().map(String::as_str).chain(self.points.names());
        let slots: HashMap<&str, usize> = names.zip(0..).collect();
        // Parameters stay variables, as binding each of many points would take too long.
        let formula =
            |expr: &Expr| expr.bind(|name| slots.get(name).copied().map(Term::Variable)).ok();
        // A rate that depends on time may be 0 until the counts have changed.
        let rate_of = |rule: &EventRule| {
            let is_forced = rule.rate.variables().iter().any(|name| self.model.is_clock(name));
            if is_forced { None } else { formula(&rule.rate) }
        };
        let mut removals = Vec::new();
        for (event, rule) in events {
            let steps = rule.change.iter().filter(|(_, step)| step.as_number().is_none());
            for (name, step) in steps.filter(|(name, step)| step.variables().contains(name)) {
                // A step that is drawn has no one value to try.
                if let Some((rate, jump)) = rate_of(rule).zip(formula(step)) {
                    removals.push((event, name, step, rate, jump));
                }
            }
        }
        removals.first()?;
        let initial: Vec<Formula> = species.values().map(formula).collect::<Option<_>>()?;
        let mut values = Vec::new();
        for point in 0..self.points.rows().max(1) {
            let parameters = self.points.columns().iter().map(|c| c.values.get(point).number());
            values.clear();
            values.resize(species.len(), 0.0);
            values.extend(parameters.map(Option::unwrap_or_default));
            for (slot, count) in initial.iter().enumerate() {
                values[slot] = count.eval(&values).round();
            }
            for (event, name, step, rate, jump) in &removals {
                let count = values[slots[name.as_str()]];
                let after = (count + jump.eval(&values)).round();
                if count > 0.0 && after < 0.0 && rate.eval(&values) > 0.0 {
                    let mut blamed = step.variables();
                    blamed.retain(|name| self.points.column(name).is_some());
                    blamed.order();
                    blamed.dedup();
                    let mut message = format!("event `{event}` would take `{name}` below zero");
                    message += &format!(", to {after}, at {name} = {count}");
                    for name in &blamed {
                        message +=
                            &format!(", {name} = {}", format_number(values[slots[name.as_str()]]));
                    }
                    return Some((message, blamed));
                }
            }
        }
        None
    }
}
