//! Finding, checking and amending the model of a stage.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::path::Path;

use super::Sweep;
use super::file::{self, Amendments, EventFile, Expressions, MAX_FILE, ModelFile, StartName};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::expr::{Expr, Term, format_number, is_name};
use crate::formats::encoding;
use crate::formats::sbml::{self, Count, ImportedModel};
use crate::formats::yaml::{self, ShortOrLong, Spanned};
use crate::model::{EventRule, Model, StartRule, TIME, TriggerRule};
use crate::stages::KINDS;
use crate::text::suggest;

pub const BUILT_IN_MODELS: [(&str, &str); 2] = [
    ("sis-constrained", include_str!("../../pipelines/models/sis-constrained.yaml")),
    ("sis-full", include_str!("../../pipelines/models/sis-full.yaml")),
];

/// How many variables `extinct` may read once its observables are written out.
const MAX_VARIABLES: usize = 100_000;

type Formulas = BTreeMap<String, Expr>;

/// A model with its default parameters, and where its parts were written.
#[derive(Clone, Default)]
pub struct WrittenModel {
    pub model: Model,
    pub defaults: Expressions,
    /// Where each parameter is first read.
    pub mentions: BTreeMap<String, Span>,
    /// The parameters that an SBML file declares without a value.
    pub open: BTreeSet<String>,
    /// The observables that `extinct` may read.
    shorthands: Formulas,
    /// What SBML gives as a real number, and must be a count.
    counts: Vec<Count>,
}

/// The model that a `model` key stands for; paths start at `folder`.
pub fn resolve(
    key: &Spanned<ShortOrLong<String, ModelFile>>,
    folder: &Path,
    sources: &mut Sources,
) -> Option<WrittenModel> {
    let name = match &key.value {
        ShortOrLong::Long(inline) => return WrittenModel::from_file(inline, sources),
        ShortOrLong::Short(name) => name,
    };
    let source = match BUILT_IN_MODELS.iter().find(|(known, _)| known == name) {
        Some((_, text)) => sources.add(name, (*text).to_owned()),
        None if !name.contains(['.', '/']) && !folder.join(name).is_file() => {
            let help = suggest(name, BUILT_IN_MODELS.map(|(known, _)| known));
            let message = format!("`{name}` is neither a built-in model nor a file");
            return sources.refuse(key.span, message, &help);
        }
        None => {
            let file = sources.read(&folder.join(name), MAX_FILE, key.span)?;
            if sbml::is_meant(&file) {
                let imported = sbml::read(&file, key.span, &column_names(), sources)?;
                return Some(WrittenModel::from_sbml(imported, sources));
            }
            encoding::read_text(sources, &folder.join(name), MAX_FILE, key.span)?
        }
    };
    let root = yaml::parse(sources, source)?;
    file::check_version(&root, sources)?;
    WrittenModel::from_file(&yaml::read(&root, sources)?, sources)
}

/// The columns that stand beside a model's parameters or species in some table.
fn column_names() -> Vec<&'static str> {
    let tables = KINDS.iter().filter(|kind| kind.per_point).flat_map(|kind| kind.tables);
    tables.flat_map(|table| table.columns).map(|column| column.name).chain(["status"]).collect()
}

/// Reports a name that expressions could not refer to.
pub fn check_name(name: &Spanned<String>, sources: &mut Sources) {
    let help = match name.as_str() {
        TIME => "`time` is the clock: choose another name",
        _ if !is_name(name) => "use letters, digits and `_`, and begin with a letter",
        _ => return,
    };
    sources.error(name.span, format!("`{}` cannot be a name", name.value), help);
}

fn check_condition(expr: &Spanned<Expr>, sources: &mut Sources) {
    if !expr.is_condition() {
        let message = format!("`{}` is not a condition", expr.value);
        sources.error(expr.span, message, "compare two values, as in `I == 0`");
    }
}

/// What an expression may read besides parameters.
#[derive(Clone, Copy, PartialEq)]
enum Reads {
    Nothing,
    State,
    StateAndTime,
}

impl WrittenModel {
    fn from_file(file: &ModelFile, sources: &mut Sources) -> Option<WrittenModel> {
        if file.species.is_empty() {
            return sources.reject(file.species.span, "a model needs a species, such as `I: 10`");
        }
        let mut written = WrittenModel { defaults: file.params.clone(), ..WrittenModel::default() };
        written.model.species =
            file.species.keys().map(|name| (name.value.clone(), Expr::Number(0.0))).collect();
        for name in file.species.keys().chain(file.observables.keys()) {
            check_name(name, sources);
        }
        written.model.species = written.by_species(&file.species, Reads::Nothing, sources);
        for (name, event) in &file.events {
            written.add_event(name, event, sources);
        }
        for (name, value) in &file.observables {
            if written.model.species.contains_key(&name.value) {
                let message = format!("`{}` is a species already", name.value);
                sources.report(Diagnostic::new(name.span, message));
            }
            let value = written.expression(value, Reads::State, sources);
            written.model.observables.insert(name.value.clone(), value);
        }
        written.shorthands = written.model.observables.clone();
        for parameter in file.params.keys().map(|name| &name.value).chain(written.mentions.keys()) {
            written.shorthands.remove(parameter);
        }
        let (start, extinct, size) = (file.start.clone(), file.extinct.clone(), file.size.clone());
        written.amend(&Amendments { start, extinct, size }, sources);
        Some(written)
    }

    fn from_sbml(imported: ImportedModel, sources: &mut Sources) -> WrittenModel {
        let ImportedModel { model, parameters, counts, conditions } = imported;
        let (shorthands, read) = (model.observables.clone(), model.parameters());
        let mut written = WrittenModel { model, shorthands, counts, ..WrittenModel::default() };
        for (name, value) in parameters {
            if read.contains(&name.value) {
                written.mentions.insert(name.value.clone(), name.span);
            }
            if let Some(value) = value {
                written.defaults.insert(name, value);
            } else {
                written.open.insert(name.value);
            }
        }
        for (name, trigger) in &written.model.triggers {
            written.check_clock(name, &trigger.when, conditions[name], sources);
        }
        written
    }

    /// Reports each amount or stoichiometry of an SBML model that is no count at some point.
    pub fn check_counts(&self, sweep: &Sweep, sources: &mut Sources) {
        let columns = sweep.points.columns();
        for Count { what, value, may_be_negative, .. } in &self.counts {
            let column = |name: &str| columns.iter().position(|column| column.name == name);
            let Ok(formula) = value.bind(|name| column(name).map(Term::Variable)) else { continue };
            let (read, mut row) = (formula.variables(), vec![0.0; columns.len()]);
            let at = |index| {
                for &&column in &read {
                    row[column] = columns[column].values.get(index).number().unwrap_or_default();
                }
                (index, formula.eval_whole(&row).map_or_else(|x| x, |count| count as f64))
            };
            // A count that was saved as a concentration has lost its last digits.
            let is_count =
                |x: f64| (x - x.round()).abs() <= 1e-12 * x.abs() && (x >= 0.0 || *may_be_negative);
            let points = if read.is_empty() { 1 } else { sweep.len() };
            if let Some((index, x)) = (0..points).map(at).find(|(_, x)| !is_count(*x)) {
                let point = (points > 1).then(|| format!(" at {}", sweep.describe(index)));
                let point = point.unwrap_or_default();
                let fault = if x.fract() == 0.0 { "negative" } else { "not a whole number" };
                let message = format!("{what} is {}{point}, which is {fault}", format_number(x));
                let help = "one unit of substance is one individual: scale the model to counts";
                sources.error(value.span, message, help);
            }
        }
    }

    pub fn amend(&mut self, by: &Amendments, sources: &mut Sources) {
        let Amendments { start, extinct, size } = by;
        if let Some(start) = start {
            self.model.start = match &start.value {
                ShortOrLong::Short(StartName::Endemic) => StartRule::Endemic,
                ShortOrLong::Short(StartName::QuasiStationary) => StartRule::QuasiStationary,
                ShortOrLong::Short(StartName::Wkb) => StartRule::Wkb,
                ShortOrLong::Long(counts) => {
                    let counts = self.whole(counts, Reads::Nothing, sources);
                    let is_replaced = |species: &String| counts.contains_key(species);
                    self.counts.retain(|count| !count.starts.as_ref().is_some_and(is_replaced));
                    self.model.species.extend(counts);
                    StartRule::Counts
                }
            };
        }
        if let Some(extinct) = extinct {
            self.model.extinct = Some(self.extinct(extinct, sources));
        }
        if let Some(size) = size {
            self.model.size = Some(self.expression(size, Reads::Nothing, sources));
        }
    }

    /// The condition, with the observables in it written out.
    fn extinct(&mut self, condition: &Spanned<Expr>, sources: &mut Sources) -> Expr {
        check_condition(condition, sources);
        let mut condition = condition.clone();
        let names = condition.variables();
        let used: Vec<_> = names.iter().filter_map(|name| self.shorthands.get(*name)).collect();
        if used.iter().flat_map(|value| value.variables()).nth(MAX_VARIABLES).is_some() {
            let message =
                format!("with its observables written out, this reads over {MAX_VARIABLES} names");
            sources.error(condition.span, message, "use fewer observables");
        } else if !used.is_empty() {
            let Ok(value) = condition.substitute(&mut |name| {
                let value = self.shorthands.get(name).cloned();
                Ok::<_, Infallible>(value.unwrap_or_else(|| Term::Variable(name.clone())))
            });
            condition.value = value;
        }
        self.expression(&condition, Reads::State, sources)
    }

    /// The simulator must know in advance each instant at which time can change a condition.
    fn check_clock(&self, event: &str, when: &Expr, span: Span, sources: &mut Sources) {
        if !self.only_compares_time(when) {
            let message =
                format!("event `{event}` does more with `time` than compare it with a constant");
            let help = "keep `time` alone on its side, with numbers and parameters on the other, \
                        as in `time >= t0 + 5`";
            sources.error(span, message, help);
        }
    }

    fn only_compares_time(&self, term: &Expr) -> bool {
        let is_clock = |side: &Expr| matches!(side, Term::Variable(name) if name == TIME);
        let varies = |name: &String| name == TIME || self.model.species.contains_key(name);
        let is_alarm = |a: &Expr, b: &Expr| is_clock(a) && !b.variables().into_iter().any(varies);
        match term {
            Term::Binary(op, a, b) => {
                let is_alarm = op.is_comparison() && (is_alarm(a, b) || is_alarm(b, a));
                is_alarm || self.only_compares_time(a) && self.only_compares_time(b)
            }
            Term::Unary(_, a) => self.only_compares_time(a),
            leaf => !is_clock(leaf),
        }
    }

    fn add_event(&mut self, name: &Spanned<String>, event: &EventFile, sources: &mut Sources) {
        match event {
            EventFile { rate: Some(rate), change: Some(change), when: None, set: None } => {
                let rate = self.expression(rate, Reads::State, sources);
                let change = self.whole(change, Reads::State, sources);
                self.model.events.insert(name.value.clone(), EventRule { rate, change });
            }
            EventFile { when: Some(when), set: Some(set), rate: None, change: None } => {
                check_condition(when, sources);
                self.check_clock(name, when, when.span, sources);
                let when = self.expression(when, Reads::StateAndTime, sources);
                let set = self.whole(set, Reads::State, sources);
                let rule = TriggerRule { when, set, fires_at_start: true };
                self.model.triggers.insert(name.value.clone(), rule);
            }
            _ => sources.error(
                name.span,
                format!("event `{}` has the wrong keys", name.value),
                "give it `rate` and `change`, or else `when` and `set`",
            ),
        }
    }

    fn expression(&mut self, expr: &Spanned<Expr>, reads: Reads, sources: &mut Sources) -> Expr {
        for name in expr.variables() {
            let (message, help) = match (name.as_str(), self.model.species.contains_key(name)) {
                (TIME, _) if reads != Reads::StateAndTime => (
                    "only the `when` of an event may depend on `time`".to_owned(),
                    "for a rate that switches, let an event with `when` set a species \
                     that the rate reads",
                ),
                (_, true) if reads == Reads::Nothing => (
                    format!("the species `{name}` has no count yet here"),
                    "use numbers and parameters",
                ),
                (TIME, _) | (_, true) => continue,
                _ if self.shorthands.contains_key(name) && !self.is_declared(name) => (
                    format!("`{name}` follows from the counts, so it has no value yet here"),
                    "use numbers and parameters",
                ),
                _ => {
                    self.mentions.entry(name.clone()).or_insert(expr.span);
                    continue;
                }
            };
            sources.error(expr.span, message, help);
        }
        expr.value.clone()
    }

    fn is_declared(&self, parameter: &str) -> bool {
        self.open.contains(parameter) || self.defaults.keys().any(|name| name.value == parameter)
    }

    fn by_species(&mut self, map: &Expressions, reads: Reads, sources: &mut Sources) -> Formulas {
        let mut checked = BTreeMap::new();
        for (name, expr) in map {
            let expr = self.expression(expr, reads, sources);
            if self.model.species.contains_key(&name.value) {
                checked.insert(name.value.clone(), expr);
            } else {
                let known = self.model.species.keys();
                sources.report(Diagnostic::unknown(name.span, "species", name, known));
            }
        }
        checked
    }

    fn whole(&mut self, map: &Expressions, reads: Reads, sources: &mut Sources) -> Formulas {
        let is_fractional = |expr: &Expr| expr.as_number().is_some_and(|x| x.fract() != 0.0);
        for (name, expr) in map.iter().filter(|(_, expr)| is_fractional(expr)) {
            let message = format!("{} is a fractional count of `{}`", expr.value, name.value);
            sources.error(expr.span, message, "counts are whole numbers");
        }
        self.by_species(map, reads, sources)
    }
}
