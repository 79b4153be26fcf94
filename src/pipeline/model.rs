//! Finding, checking and amending the model of a stage.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::{Path, PathBuf};

use super::Sweep;
use super::file::{self, Expressions, MAX_FILE, ModelFile};
use super::plain::{
    Assignments, PlainAmendments, PlainEvent, PlainModel, PlainSeries, unused_draw,
};
use super::timing::Places;
use super::variables::{Site, Variables, is_step_from};
use crate::collections::SortedMap;
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::expr::{Expr, Term, Unary, format_number, is_name};
use crate::formats::encoding;
use crate::formats::sbml::{self, Count, ImportedModel};
use crate::formats::yaml::{self, ShortOrLong, Spanned};
use crate::model::{EventRule, Model, SeriesRule, TIME, TriggerRule};
use crate::stages::KINDS;
use crate::text::suggest;

pub const BUILT_IN_MODELS: [(&str, &str); 2] = [
    ("sis-constrained", include_str!("../../pipelines/models/sis-constrained.yaml")),
    ("sis-full", include_str!("../../pipelines/models/sis-full.yaml")),
];

/// How many variables `extinct` may read once its observables are written out.
const MAX_VARIABLES: usize = 100_000;

type Formulas = SortedMap<String, Expr>;

/// A model with its default parameters, and where its parts were written.
#[derive(Clone, Default)]
pub struct WrittenModel {
    pub model: Model,
    pub defaults: Expressions,
    /// Where each parameter is first read.
    pub mentions: SortedMap<String, Span>,
    /// The parameters that an SBML file declares without a value.
    pub open: BTreeSet<String>,
    pub variables: Variables,
    pub places: Places,
    /// The observables that `extinct` may read.
    shorthands: Formulas,
    /// What SBML gives as a real number, and must be a count.
    pub counts: Vec<Count>,
    /// Where each initial count was written, unless in SBML.
    pub starts: SortedMap<String, Span>,
}

pub enum ResolvedModel {
    Plain(WrittenModel),
    /// It waits for a stage's parameters to be expanded. The paths in it start at the folder.
    Grouped(ModelFile, PathBuf),
}

impl ResolvedModel {
    fn of(file: ModelFile, folder: &Path, sources: &mut Sources) -> Option<ResolvedModel> {
        if file.has_groups() {
            return Some(ResolvedModel::Grouped(file, folder.to_owned()));
        }
        WrittenModel::from_plain(PlainModel::of(&file, sources)?, sources).map(ResolvedModel::Plain)
    }

    /// The parameters that it gives a value.
    pub fn defaults(&self) -> Vec<&Spanned<String>> {
        match self {
            ResolvedModel::Plain(written) => written.defaults.keys().collect(),
            ResolvedModel::Grouped(file, _) => file.params.keys().collect(),
        }
    }

    pub fn indices(&self) -> Vec<&str> {
        match self {
            ResolvedModel::Plain(_) => Vec::new(),
            ResolvedModel::Grouped(file, _) => file.indices.keys().map(|i| i.as_str()).collect(),
        }
    }

    /// Whether it gives a parameter by a formula in others.
    pub fn derives(&self, name: &Spanned<String>) -> Option<bool> {
        match self {
            ResolvedModel::Plain(written) => {
                Some(!written.defaults.get(name)?.variables().is_empty())
            }
            ResolvedModel::Grouped(file, _) => Some(!file.params.get(name)?.names().is_empty()),
        }
    }

    /// Whether a name is its own for something other than a parameter.
    pub fn reserves(&self, name: &Spanned<String>) -> bool {
        match self {
            ResolvedModel::Plain(WrittenModel { model, .. }) => {
                model.species.contains_key(&name.value) || model.tallies.contains_key(&name.value)
            }
            ResolvedModel::Grouped(file, _) => {
                let keys = file.species.keys().chain(file.define.keys()).chain(file.tallies.keys());
                let mut keys = keys.chain(file.indices.keys()).chain(file.forcing.keys());
                keys.any(|key| key == name)
            }
        }
    }

    /// The parameters that it is known to declare or read before any stage is.
    pub fn names(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::from_iter(self.defaults().iter().map(|name| name.value.clone()));
        if let ResolvedModel::Plain(written) = self {
            names.extend(written.mentions.keys().cloned());
        }
        names
    }
}

/// The model that a `model` key stands for; paths start at `folder`.
pub fn resolve(
    key: &Spanned<ShortOrLong<String, ModelFile>>,
    folder: &Path,
    sources: &mut Sources,
) -> Option<ResolvedModel> {
    let name = match &key.value {
        ShortOrLong::Long(inline) => return ResolvedModel::of(inline.clone(), folder, sources),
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
                return Some(ResolvedModel::Plain(WrittenModel::from_sbml(imported, sources)));
            }
            encoding::read_text(sources, &folder.join(name), MAX_FILE, key.span)?
        }
    };
    let root = yaml::parse(sources, source)?;
    file::check_version(&root, sources)?;
    let path = folder.join(name);
    ResolvedModel::of(yaml::read(&root, sources)?, path.parent().unwrap_or(folder), sources)
}

/// The columns that stand beside a model's parameters or species in some table. Those that a model
/// must ask for yield to its own names.
fn column_names() -> Vec<&'static str> {
    const ON_REQUEST: [&str; 5] = ["outcome", "low", "high", "reproduction_number", "growth_rate"];
    let tables = KINDS.iter().filter(|kind| kind.per_point).flat_map(|kind| kind.tables);
    let names = tables.flat_map(|table| table.columns).map(|column| column.name);
    names.filter(|name| !ON_REQUEST.contains(name)).chain(["status"]).collect()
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

/// Reports each amount or stoichiometry of an SBML model that is no count at some point.
pub fn check_counts(counts: &[Count], sweep: &Sweep, sources: &mut Sources) {
    let columns = sweep.points.columns();
    for Count { what, value, may_be_negative, starts } in counts {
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
            let mut help =
                "one unit of substance is one individual: scale the model to counts".to_owned();
            if starts.is_some() && x > 0.0 {
                help += ", or give the stage `round_initial: true`";
            }
            sources.error(value.span, message, help);
        }
    }
}

fn check_condition(expr: &Spanned<Expr>, sources: &mut Sources) {
    if !expr.is_condition() {
        let message = format!("`{}` is not a condition", expr.value);
        sources.error(expr.span, message, "compare two values, as in `I == 0`");
    }
}

impl WrittenModel {
    pub fn from_plain(plain: PlainModel, sources: &mut Sources) -> Option<WrittenModel> {
        let PlainModel {
            params,
            species,
            events,
            event_groups,
            observables,
            tallies,
            series,
            amendments,
        } = plain;
        if species.is_empty() {
            return sources.reject(species.span, "a model needs a species, such as `I: 10`");
        }
        let mut written = WrittenModel { defaults: params, ..WrittenModel::default() };
        written.model.event_groups = event_groups;
        written.model.species =
            species.iter().map(|(name, _)| (name.value.clone(), Expr::Number(0.0))).collect();
        for (name, _) in species.iter().chain(&observables) {
            check_name(name, sources);
        }
        let drawn = events.iter().flat_map(|event| &event.draws).map(|(name, _)| name);
        let counted = tallies.iter().map(|(name, _)| name);
        let forced = series.iter().map(|series| &series.name);
        drawn
            .clone()
            .chain(counted.clone())
            .chain(forced.clone())
            .for_each(|name| check_name(name, sources));
        written.variables = Variables::new(counted, forced, drawn, sources);
        written.variables.check_apart(species.iter().map(|(name, _)| name), "a species", sources);
        written.variables.check_apart(
            observables.iter().map(|(name, _)| name),
            "an observable",
            sources,
        );
        written.variables.check_columns(&column_names(), sources);
        written.note_starts(&species);
        written.model.species = written.by_species(species.value, Site::Constant, sources);
        for (name, rate) in tallies {
            let rate = written.expression(rate, Site::TallyRate, sources);
            written.model.tallies.insert(name.value, rate);
        }
        series.into_iter().for_each(|series| written.add_series(series, sources));
        events.into_iter().for_each(|event| written.add_event(event, sources));
        for (name, value) in observables {
            if written.model.species.contains_key(&name.value) {
                let message = format!("`{}` is a species already", name.value);
                sources.report(Diagnostic::new(name.span, message));
            }
            let value = written.expression(value, Site::Observable, sources);
            written.model.observables.insert(name.value, value);
        }
        written.shorthands = written.model.observables.clone();
        let declared = written.defaults.keys().map(|name| &name.value);
        for parameter in declared.chain(written.mentions.keys()) {
            written.shorthands.remove(parameter);
        }
        written.amend(amendments, sources);
        Some(written)
    }

    fn from_sbml(imported: ImportedModel, sources: &mut Sources) -> WrittenModel {
        let ImportedModel { model, parameters, counts, conditions, .. } = imported;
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

    pub fn amend(&mut self, by: PlainAmendments, sources: &mut Sources) {
        let PlainAmendments { start, extinct, outcomes, size, period, first_pulses, round_initial } =
            by;
        if let Some((rule, counts)) = start {
            self.note_starts(&counts);
            let counts = self.whole(counts, Site::Constant, sources);
            let is_replaced = |species: &String| counts.contains_key(species);
            self.counts.retain(|count| !count.starts.as_ref().is_some_and(is_replaced));
            self.model.species.extend(counts);
            self.model.start = rule;
        }
        if let Some(extinct) = extinct {
            self.model.extinct = Some(self.extinct(extinct, sources));
            self.model.outcomes.clear();
        }
        if let Some(outcomes) = outcomes {
            let named = |(name, condition): (Spanned<String>, _)| {
                check_name(&name, sources);
                (name.value, self.extinct(condition, sources))
            };
            self.model.outcomes = outcomes.into_iter().map(named).collect();
        }
        if let Some(size) = size {
            self.model.size = Some(self.expression(size, Site::Constant, sources));
        }
        if let Some(period) = period {
            self.places.period = period.span;
            self.model.period = Some(self.expression(period, Site::Constant, sources));
        }
        for (name, first) in first_pulses {
            let (span, first) = (first.span, self.expression(first, Site::Constant, sources));
            // The stage reports the names that are no events.
            if self.model.events.contains_key(&name.value) {
                self.places.first_pulses.insert(name.value.clone(), span);
                self.model.first_pulses.insert(name.value, first);
            }
        }
        // Binding rounds every initial count, so only the check has to allow for it.
        for count in self.counts.iter_mut().filter(|c| round_initial && c.starts.is_some()) {
            let amount = count.value.value.clone();
            count.value.value = Term::unary(Unary::Floor, amount);
        }
    }

    /// The condition, with the observables in it written out.
    fn extinct(&mut self, mut condition: Spanned<Expr>, sources: &mut Sources) -> Expr {
        check_condition(&condition, sources);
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
        self.expression(condition, Site::Extinct, sources)
    }

    /// The simulator must know in advance each instant at which time can change a condition.
    fn check_clock(&self, event: &str, when: &Expr, span: Span, sources: &mut Sources) {
        if !self.only_compares_time(when) {
            let message =
                format!("event `{event}` does more with `time` than compare it with a value");
            let help = "keep `time` alone on its side, with numbers, parameters and counts on the \
                        other, as in `time >= t0 + 5`";
            sources.error(span, message, help);
        }
    }

    fn only_compares_time(&self, term: &Expr) -> bool {
        let is_clock = |side: &Expr| matches!(side, Term::Variable(name) if name == TIME);
        let is_alarm = |a: &Expr, b: &Expr| is_clock(a) && !b.contains(&is_clock);
        match term {
            Term::Binary(op, a, b) => {
                let is_alarm = op.is_comparison() && (is_alarm(a, b) || is_alarm(b, a));
                is_alarm || self.only_compares_time(a) && self.only_compares_time(b)
            }
            Term::Unary(_, a) => self.only_compares_time(a),
            leaf => !is_clock(leaf),
        }
    }

    fn add_series(&mut self, series: PlainSeries, sources: &mut Sources) {
        let PlainSeries { name, times, values, is_linear } = series;
        let [times, values] = [times, values].map(|entries| {
            entries.into_iter().map(|e| self.expression(e, Site::Constant, sources)).collect()
        });
        self.places.series.insert(name.value.clone(), name.span);
        self.model.series.insert(name.value, SeriesRule { times, values, is_linear });
    }

    fn add_event(&mut self, event: PlainEvent, sources: &mut Sources) {
        let PlainEvent { name, is_triggered, cause, effect, draws } = event;
        let (added, effect): (Assignments, _) =
            effect.into_iter().partition(|(name, _)| self.model.tallies.contains_key(&name.value));
        if is_triggered {
            check_condition(&cause, sources);
            self.check_clock(&name, &cause, cause.span, sources);
            let when = self.expression(cause, Site::Condition, sources);
            let mut set = self.whole(effect, Site::Step(&[]), sources);
            for (tally, total) in added {
                self.check_added(&tally, &total, sources);
                set.insert(tally.value, total.value);
            }
            self.model.triggers.insert(name, TriggerRule { when, set, fires_at_start: true });
            return;
        }
        let drawn = Vec::from_iter(draws.iter().map(|(name, _)| name.value.clone()));
        let rate = self.expression(cause, Site::Rate, sources);
        let mut change = self.whole(effect, Site::Step(&drawn), sources);
        for (tally, step) in added {
            change.insert(tally.value, self.expression(step, Site::Step(&drawn), sources));
        }
        let mut laws = SortedMap::new();
        for (name, law) in draws {
            if !change.values().any(|step| step.variables().contains(&&name.value)) {
                sources.report(unused_draw(&name));
            }
            laws.insert(
                name.value,
                law.map(|e| self.expression(law.with(e.clone()), Site::Law, sources)),
            );
        }
        self.model.events.insert(name, EventRule { rate, change, draws: laws });
    }

    /// Checks what a trigger sets a tally to.
    fn check_added(&mut self, tally: &String, total: &Spanned<Expr>, sources: &mut Sources) {
        if !is_step_from(total, tally) {
            let message = format!("an event can only add to the tally `{tally}`");
            return sources.error(total.span, message, format!("write `{tally}: {tally} + …`"));
        }
        let from_zero = |name: &String| match name == tally {
            true => Term::Number(0.0),
            false => Term::Variable(name.clone()),
        };
        self.expression(total.with(total.replaced(from_zero)), Site::Step(&[]), sources);
    }

    fn expression(&mut self, expr: Spanned<Expr>, site: Site, sources: &mut Sources) -> Expr {
        for name in expr.variables() {
            let message = match self.model.species.contains_key(name) {
                true if site == Site::Constant => {
                    format!("the species `{name}` has no count yet here")
                }
                true => continue,
                _ if let Some(allowed) = self.variables.check_read(name, site, expr.span) => {
                    sources.keep(allowed);
                    continue;
                }
                _ if self.shorthands.contains_key(name) && !self.is_declared(name) => {
                    format!("`{name}` follows from the counts, so it has no value yet here")
                }
                _ => {
                    self.mentions.get_or_insert(name.clone(), expr.span);
                    continue;
                }
            };
            sources.error(expr.span, message, "use numbers and parameters");
        }
        expr.value
    }

    fn is_declared(&self, parameter: &str) -> bool {
        let name = Spanned { value: parameter.to_owned(), span: Span::default() };
        self.open.contains(parameter) || self.defaults.contains_key(&name)
    }

    fn note_starts(&mut self, counts: &Assignments) {
        self.starts.extend(counts.iter().map(|(name, count)| (name.value.clone(), count.span)));
    }

    fn by_species(&mut self, map: Assignments, site: Site, sources: &mut Sources) -> Formulas {
        let mut checked = SortedMap::new();
        for (name, expr) in map {
            let expr = self.expression(expr, site, sources);
            if self.model.species.contains_key(&name.value) {
                checked.insert(name.value, expr);
            } else {
                let known = self.model.species.keys();
                sources.report(Diagnostic::unknown(name.span, "species", &name, known));
            }
        }
        checked
    }

    fn whole(&mut self, map: Assignments, site: Site, sources: &mut Sources) -> Formulas {
        let is_fractional = |expr: &Expr| expr.as_number().is_some_and(|x| x.fract() != 0.0);
        for (name, expr) in map.iter().filter(|(_, expr)| is_fractional(expr)) {
            let message = format!("{} is a fractional count of `{}`", expr.value, name.value);
            sources.error(expr.span, message, "counts are whole numbers");
        }
        self.by_species(map, site, sources)
    }
}
