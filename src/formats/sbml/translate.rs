//! From the parts of an SBML model to ours.
//!
//! What reactions or events change becomes a count. What stays constant becomes a parameter,
//! defined by its formula, so that a pipeline's value for one flows into the others. What follows
//! a rule is written out wherever it is read.

use std::collections::BTreeSet;

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use super::direction::Direction;
use super::document::{Document, Quantity, Reaction, Role, SbmlEvent};
use super::formulas::{Budget, tidy, variable};
use super::names::SbmlNames;
use super::simultaneous;
use super::switched::Switching;
use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Diagnostic, Span, refuse};
use crate::expr::{Expr, Term};
use crate::formats::yaml::Spanned;
use crate::model::{EventRule, Model, TIME, TriggerRule};

/// Formulas to put in place of names.
type Meanings = SortedMap<String, Expr>;

struct Translator {
    imported: ImportedModel,
    budget: Budget,
    /// Values at time 0, in terms of the parameters.
    at_start: Meanings,
    /// Values at any time, in terms of the parameters and of what is `varying`.
    always: Meanings,
    /// The time, the species, and the parameters that events set.
    varying: BTreeSet<String>,
    reported: SortedMap<String, Spanned<Expr>>,
}

pub fn translate(document: Document) -> Checked<ImportedModel> {
    let Document { span, quantities, reactions, mut events, mut names, budget } = document;
    let mut translator = Translator {
        imported: ImportedModel::default(),
        budget,
        at_start: [(TIME.to_owned(), Term::Number(0.0))].into(),
        always: Meanings::new(),
        varying: [TIME.to_owned()].into(),
        reported: SortedMap::new(),
    };
    for name in in_order(&quantities)? {
        translator.quantity(name, &quantities[name])?;
    }
    if translator.imported.model.species.is_empty() {
        let help = "add a species that is neither constant nor on the boundary";
        return refuse(span, "the model has no species that can change", help);
    }
    let rules = reactions.iter().map(|reaction| translator.reaction(reaction));
    let rules = rules.collect::<Result<Vec<_>, _>>()?;
    events.iter_mut().try_for_each(|event| translator.event(event))?;
    simultaneous::check(&events)?;
    let switched = translator.switch(&quantities, &mut events, &mut names)?;
    translator.finish(reactions.into_iter().zip(rules), events, &switched)
}

/// Each name after those that its value is worked out from.
fn in_order(quantities: &SortedMap<String, Quantity>) -> Checked<Vec<&String>> {
    let mut graph = DiGraph::<&String, ()>::new();
    let nodes: SortedMap<_, _> =
        quantities.keys().map(|name| (name, graph.add_node(name))).collect();
    for (name, quantity) in quantities {
        let read = quantity.definition().into_iter().flat_map(|formula| formula.variables());
        for &other in read.filter_map(|other| nodes.get(other)) {
            graph.add_edge(other, nodes[name], ());
        }
    }
    match toposort(&graph, None) {
        Ok(order) => Ok(order.into_iter().map(|node| graph[node]).collect()),
        Err(cycle) => {
            let name = graph[cycle.node_id()];
            refuse(
                quantities[name].definition().map_or(Span::default(), |formula| formula.span),
                format!("the value of `{name}` is worked out from a cycle of formulas"),
                "rules, initial assignments and kinetic laws must not read each other in a ring",
            )
        }
    }
}

impl Quantity {
    fn definition(&self) -> Option<&Spanned<Expr>> {
        self.rule.as_ref().or(self.initial.as_ref())
    }
}

fn reads_time(formula: &Expr) -> bool {
    formula.variables().into_iter().any(|name| name == TIME)
}

impl Translator {
    fn varies(&self, formula: &Expr) -> bool {
        formula.variables().into_iter().any(|name| self.varying.contains(name))
    }

    fn written_out(&mut self, formula: &Spanned<Expr>) -> Checked<Spanned<Expr>> {
        let value = self.budget.inline(formula, &self.always, formula.span)?;
        Ok(Spanned { value, span: formula.span })
    }

    fn quantity(&mut self, name: &str, quantity: &Quantity) -> Checked<()> {
        let Quantity { role, span, is_set_by_events, .. } = *quantity;
        let mut start = None;
        if let Some(formula) = quantity.definition() {
            let value = tidy(self.budget.inline(formula, &self.at_start, formula.span)?);
            start = Some(Spanned { value, span: formula.span });
        }
        let rule = quantity.rule.as_ref().map(|rule| self.written_out(rule)).transpose()?;
        let is_count =
            rule.is_none() && (role == Role::Species || role == Role::Boundary && is_set_by_events);
        if is_set_by_events || is_count {
            self.varying.insert(name.to_owned());
        }
        let is_known_boundary = role == Role::Boundary && start.is_some();
        let has_value = rule.is_some() || is_set_by_events || is_known_boundary;
        let is_reported = role != Role::Internal && !is_count && has_value;
        let mut value = Spanned { value: variable(name), span };
        match (start, rule.filter(|rule| self.varies(rule))) {
            (Some(start), Some(rule)) => {
                self.at_start.insert(name.to_owned(), start.value);
                self.always.insert(name.to_owned(), rule.value.clone());
                value = rule;
            }
            (Some(start), None) if is_count => {
                self.at_start.insert(name.to_owned(), start.value.clone());
                self.add_species(name, start, format!("the initial amount of `{name}`"));
            }
            (None, _) if is_count => {
                let message = format!("species `{name}` has no initial amount");
                return refuse(span, message, "add `initialAmount`");
            }
            _ if role == Role::Internal && is_set_by_events => {
                let message =
                    format!("an event sets the stoichiometry `{name}`, which is not supported");
                return refuse(span, message, "write a reaction for each stoichiometry");
            }
            // A pipeline's parameters are finite, and a model's internals are not among them.
            (Some(start), None)
                if role == Role::Internal
                    || !is_set_by_events && start.as_number().is_some_and(f64::is_infinite) =>
            {
                self.at_start.insert(name.to_owned(), start.value.clone());
                self.always.insert(name.to_owned(), start.value.clone());
                value = start;
            }
            (start, _) => {
                self.imported.parameters.insert(Spanned { value: name.to_owned(), span }, start);
            }
        }
        if is_reported {
            self.reported.insert(name.to_owned(), value);
        }
        Ok(())
    }

    fn add_species(&mut self, name: &str, start: Spanned<Expr>, what: String) {
        self.imported.model.species.insert(name.to_owned(), start.value.clone());
        let starts = Some(name.to_owned());
        self.imported.counts.push(Count { what, value: start, may_be_negative: false, starts });
    }

    fn count(&mut self, what: String, value: Spanned<Expr>, may_be_negative: bool) {
        self.imported.counts.push(Count { what, value, may_be_negative, starts: None });
    }

    fn reaction(&mut self, reaction: &Reaction) -> Checked<EventRule> {
        let id = &reaction.id;
        let rate = self.written_out(&reaction.rate)?;

        let mut change = SortedMap::new();
        for (species, step) in &reaction.change {
            let step = self.written_out(step)?;
            let what = format!("the stoichiometry of `{species}` in reaction `{id}`");
            if self.varies(&step) {
                let message = format!("{what} changes during a run, which is not supported");
                return refuse(step.span, message, "work it out from constants");
            }
            if step.as_number() != Some(0.0) {
                change.insert(species.clone(), tidy(step.value.clone()));
                self.count(what, step, true);
            }
        }
        let direction = Direction { species: &self.imported.model.species, change: &change };
        if reaction.reversible && direction.has_backward_part(&rate) {
            let message = format!("a reversible reaction is not supported: `{id}` has a net rate");
            let help = "split it into one reaction for each direction, or, if it only runs \
                        forward, declare it with `reversible=\"false\"`";
            return refuse(reaction.span, message, help);
        }
        Ok(EventRule { rate: rate.value, change, draws: Default::default() })
    }

    fn event(&mut self, event: &mut SbmlEvent) -> Checked<()> {
        event.when = self.written_out(&event.when)?;
        for (target, value) in event.set.iter_mut() {
            *value = self.written_out(value)?;
            let what = format!("the value that event `{}` gives `{target}`", event.name);
            if reads_time(value) {
                let help = "only kinetic laws, rules and triggers may read the time; to fire \
                            again, add a constant to the time that the trigger waits for";
                return refuse(
                    value.span,
                    format!("{what} depends on time, which is not supported"),
                    help,
                );
            }
            if self.imported.model.species.contains_key(target) && !self.varies(value) {
                self.count(what, value.clone(), false);
            }
        }
        Ok(())
    }

    /// Turns the parameters that events set into functions of counts, and gives those functions.
    fn switch(
        &mut self,
        quantities: &SortedMap<String, Quantity>,
        events: &mut [SbmlEvent],
        names: &mut SbmlNames,
    ) -> Checked<Meanings> {
        let mut meanings = Meanings::new();
        for (name, quantity) in quantities {
            if quantity.role != Role::Parameter || !quantity.is_set_by_events {
                continue;
            }
            let mut switching =
                Switching { varying: &self.varying, names, budget: &mut self.budget };
            let switched = switching.rewrite(name, events)?;
            for (count, value) in switched.counts {
                let what = format!("the initial value of `{name}`, which events set from counts,");
                self.add_species(&count, Spanned { value, span: quantity.span }, what);
            }
            meanings.insert(name.clone(), switched.value);
        }
        Ok(meanings)
    }

    fn finish(
        mut self,
        reactions: impl Iterator<Item = (Reaction, EventRule)>,
        events: Vec<SbmlEvent>,
        switched: &Meanings,
    ) -> Checked<ImportedModel> {
        let ImportedModel { model, conditions, .. } = &mut self.imported;
        let mut last = |formula: &Expr, span| self.budget.inline(formula, switched, span).map(tidy);
        for (reaction, rule) in reactions {
            let rate = last(&rule.rate, reaction.rate.span)?;
            model.events.insert(reaction.id, EventRule { rate, ..rule });
        }
        for SbmlEvent { name, when, set, fires_at_start, .. } in events {
            let set =
                set.into_iter().map(|(target, value)| Ok((target, last(&value, value.span)?)));
            let set = set.collect::<Result<_, Diagnostic>>()?;
            conditions.insert(name.clone(), when.span);
            let when = last(&when, when.span)?;
            model.triggers.insert(name, TriggerRule { when, set, fires_at_start });
        }
        // An observable is a function of the counts alone.
        for (name, value) in self.reported.into_iter().filter(|(_, value)| !reads_time(value)) {
            model.observables.insert(name, last(&value, value.span)?);
        }
        Ok(self.imported)
    }
}

/// An SBML model in our terms, and where its parts were written.
#[derive(Default)]
pub struct ImportedModel {
    pub model: Model,
    /// The parameters, with a value unless the file leaves it open.
    pub parameters: SortedMap<Spanned<String>, Option<Spanned<Expr>>>,
    pub counts: Vec<Count>,
    /// Where the condition of each trigger stands.
    pub conditions: SortedMap<String, Span>,
    /// A species that the file measures in moles.
    pub in_moles: Option<String>,
}

/// A function of the parameters that must be a whole number at every point of a sweep.
#[derive(Clone)]
pub struct Count {
    /// As a message names it: "the initial amount of `X`".
    pub what: String,
    pub value: Spanned<Expr>,
    pub may_be_negative: bool,
    /// The species that starts at it, unless a stage says otherwise.
    pub starts: Option<String>,
}
