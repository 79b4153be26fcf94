//! A model with only ordinary names: as it was written, or as its groups were expanded.

use super::entries::Entries;
use super::file::{Amendments, Arrays, Expressions, ModelFile};
use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Diagnostic, Sources, Span, refuse};
use crate::expr::{Expr, Symbol, Template};
use crate::formats::yaml::{ShortOrLong, Spanned};
use crate::model::{Law, StartRule};

/// Formulas by name. A map would take several times the memory for an event's few changes.
pub type Assignments = Vec<(Spanned<String>, Spanned<Expr>)>;

pub type Draws = Vec<(Spanned<String>, Spanned<Law<Expr>>)>;
pub type SeriesEntries = Vec<Spanned<Expr>>;

pub struct PlainModel {
    pub params: Expressions,
    pub species: Spanned<Assignments>,
    pub events: Vec<PlainEvent>,
    /// The names that stand for several events, or none.
    pub event_groups: SortedMap<String, Vec<String>>,
    pub observables: Assignments,
    pub tallies: Assignments,
    pub series: Vec<PlainSeries>,
    pub amendments: PlainAmendments,
}

pub struct PlainEvent {
    pub name: String,
    pub is_triggered: bool,
    /// The `rate` or the `when`.
    pub cause: Spanned<Expr>,
    /// The `change` or the `set`.
    pub effect: Assignments,
    pub draws: Draws,
}

pub struct PlainSeries {
    pub name: Spanned<String>,
    pub times: SeriesEntries,
    pub values: SeriesEntries,
    pub is_linear: bool,
}

pub struct PlainAmendments {
    /// With the counts that replace initial ones.
    pub start: Option<(StartRule, Assignments)>,
    pub extinct: Option<Spanned<Expr>>,
    pub outcomes: Option<Assignments>,
    pub size: Option<Spanned<Expr>>,
    pub period: Option<Spanned<Expr>>,
    /// By event. A later entry replaces an earlier one.
    pub first_pulses: Assignments,
    pub round_initial: bool,
}

pub fn unused_draw(name: &Spanned<String>) -> Diagnostic {
    Diagnostic::new(name.span, format!("the event draws `{}`, and does not use it", name.value))
        .help("read it in the event's `change`, or remove it")
}

/// A parameter reads the time, or a series.
pub fn parameter_in_time(span: Span, clock: &str) -> Diagnostic {
    Diagnostic::new(span, format!("a parameter cannot depend on `{clock}`, which changes in a run"))
        .help("put the formula under the model's `define`, or in the rate of the event")
}

pub fn undeclared_index(span: Span, index: &str) -> Diagnostic {
    Diagnostic::new(span, format!("the index `{index}` is not declared"))
        .help(format!("add it to the model, as in `indices: {{ {index}: [child, adult] }}`"))
}

/// The formula of a name without subscripts.
pub fn single<'a>(name: &str, entries: &'a Spanned<Entries>) -> Checked<&'a Template> {
    let found = match &entries.value {
        Entries::Formula(formula) => return Ok(formula),
        Entries::List(_) => "a list",
        Entries::File(_) => "a file",
    };
    let help = match name.rsplit_once('_') {
        Some((_, index)) => format!("for an array, declare `{index}` in the model's `indices`"),
        None => format!("an array has subscripts from the model's `indices`, as in `{name}_a`"),
    };
    let message = format!("expected a number or an expression, found {found}");
    refuse(entries.span, message, &format!("{help}; values to try in turn go under `sweep`"))
}

fn expression(template: &Template, span: Span) -> Checked<Spanned<Expr>> {
    match template.plain() {
        Ok(value) => Ok(Spanned { value, span }),
        Err(Symbol::Sum { index, .. }) => Err(undeclared_index(span, index)),
        Err(symbol) => refuse(
            span,
            format!("`{symbol}` has a subscript, and the model has no `indices`"),
            "declare them, or for a product write `*` before the bracket",
        ),
    }
}

fn formula(template: &Spanned<Template>, sources: &mut Sources) -> Option<Spanned<Expr>> {
    sources.keep(expression(template, template.span))
}

/// Those that have no mistake.
fn formulas<'a>(
    templates: impl IntoIterator<Item = (&'a Spanned<String>, &'a Spanned<Template>)>,
    sources: &mut Sources,
) -> Assignments {
    let plain =
        |(name, template): (&Spanned<String>, _)| Some((name.clone(), formula(template, sources)?));
    templates.into_iter().filter_map(plain).collect()
}

/// The values of names that have no subscripts.
pub fn values(arrays: &Arrays, sources: &mut Sources) -> Option<Assignments> {
    let plain = |(name, entries): (&Spanned<String>, &Spanned<Entries>)| {
        let expr = single(name, entries).and_then(|formula| expression(formula, entries.span));
        Some((name.clone(), sources.keep(expr)?))
    };
    Vec::from_iter(arrays.iter().map(plain)).into_iter().collect()
}

impl PlainModel {
    /// A model that has no groups.
    pub fn of(file: &ModelFile, sources: &mut Sources) -> Option<PlainModel> {
        let (params, species) = (values(&file.params, sources), values(&file.species, sources));
        let mut events = Vec::new();
        for (name, event) in &file.events {
            let Some(parts) = sources.keep(event.parts(name)) else { continue };
            let (name, is_triggered) = (name.value.clone(), parts.is_triggered);
            let (cause, effect) = (formula(parts.cause, sources)?, formulas(parts.effect, sources));
            let mut draws = Vec::new();
            for (drawn, law) in &event.draw {
                let plain = law.0.try_map(|argument| Ok(expression(argument, law.span)?.value));
                draws.push((drawn.clone(), law.with(sources.keep(plain)?)));
            }
            events.push(PlainEvent { name, is_triggered, cause, effect, draws });
        }
        Some(PlainModel {
            observables: formulas(&file.observables, sources),
            tallies: formulas(&file.tallies, sources),
            series: Vec::new(),
            amendments: PlainAmendments::of(&file.amendments(), sources)?,
            params: params?.into_iter().collect(),
            species: file.species.with(species?),
            events,
            event_groups: SortedMap::new(),
        })
    }
}

impl PlainAmendments {
    /// Those of a model that has no groups.
    pub fn of(amendments: &Amendments, sources: &mut Sources) -> Option<PlainAmendments> {
        let start = match amendments.start.as_deref() {
            Some(ShortOrLong::Short(name)) => Some(((*name).into(), Vec::new())),
            Some(ShortOrLong::Long(counts)) => Some((StartRule::Counts, values(counts, sources)?)),
            None => None,
        };
        let [extinct, size, period] = [&amendments.extinct, &amendments.size, &amendments.period]
            .map(|template| {
                template.as_ref().map_or(Some(None), |t| formula(t, sources).map(Some))
            });
        Some(PlainAmendments {
            start,
            extinct: extinct?,
            outcomes: (amendments.outcomes.as_ref())
                .map(|all| formulas(all.0.iter().map(|(name, when)| (name, when)), sources)),
            size: size?,
            period: period?,
            first_pulses: formulas(&amendments.first_pulses, sources),
            round_initial: amendments.round_initial,
        })
    }
}
