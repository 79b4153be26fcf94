//! Finding, checking and amending the model of a stage.

use std::collections::BTreeMap;
use std::path::Path;

use super::MAX_FILE;
use super::file::{self, Amendments, EventFile, Expressions, ModelFile, StartKey, StartName};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::expr::{Expr, is_name};
use crate::model::{EventRule, Model, StartRule, TIME, TriggerRule};
use crate::text::suggest;
use crate::yaml::{self, ShortOrLong, Spanned};

pub const BUILT_IN_MODELS: [(&str, &str); 2] = [
    ("sis-constrained", include_str!("../../pipelines/models/sis-constrained.yaml")),
    ("sis-full", include_str!("../../pipelines/models/sis-full.yaml")),
];

/// A model with its default parameters, and where its parts were written.
#[derive(Clone, Default)]
pub struct WrittenModel {
    pub model: Model,
    pub defaults: Expressions,
    /// Where each parameter is first read.
    pub mentions: BTreeMap<String, Span>,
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
            sources.report(Diagnostic::new(key.span, message).help(help));
            return None;
        }
        None => sources.read_text(&folder.join(name), MAX_FILE, key.span)?,
    };
    let root = yaml::parse(sources, source)?;
    file::check_version(&root, sources)?;
    WrittenModel::from_file(&yaml::read(&root, sources)?, sources)
}

/// Reports a name that expressions could not refer to.
pub fn check_name(name: &Spanned<String>, sources: &mut Sources) {
    let help = match name.as_str() {
        TIME => "`time` is the clock: choose another name",
        _ if !is_name(name) => "use letters, digits and `_`, and begin with a letter",
        _ => return,
    };
    sources.report(
        Diagnostic::new(name.span, format!("`{}` cannot be a name", name.value)).help(help),
    );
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
        file.species
            .keys()
            .chain(file.observables.keys())
            .for_each(|name| check_name(name, sources));
        written.model.species = written.by_species(&file.species, Reads::Nothing, sources);
        for (name, event) in &file.events {
            written.add_event(name, event, sources);
        }
        for (name, value) in &file.observables {
            if written.model.species.contains_key(&name.value) {
                sources.report(Diagnostic::new(
                    name.span,
                    format!("`{}` is a species already", name.value),
                ));
            }
            let value = written.expression(value, Reads::State, sources);
            written.model.observables.insert(name.value.clone(), value);
        }
        written.replace(file.start.as_ref(), file.extinct.as_ref(), file.size.as_ref(), sources);
        Some(written)
    }

    pub fn amended(&self, by: &Amendments, sources: &mut Sources) -> WrittenModel {
        let mut amended = self.clone();
        amended.replace(by.start.as_ref(), by.extinct.as_ref(), by.size.as_ref(), sources);
        amended
    }

    fn replace(
        &mut self,
        start: Option<&StartKey>,
        extinct: Option<&Spanned<Expr>>,
        size: Option<&Spanned<Expr>>,
        sources: &mut Sources,
    ) {
        if let Some(start) = start {
            self.model.start = match &start.value {
                ShortOrLong::Short(StartName::Endemic) => StartRule::Endemic,
                ShortOrLong::Short(StartName::QuasiStationary) => StartRule::QuasiStationary,
                ShortOrLong::Short(StartName::Wkb) => StartRule::Wkb,
                ShortOrLong::Long(counts) => {
                    let counts = self.whole_numbers(counts, Reads::Nothing, sources);
                    self.model.species.extend(counts);
                    StartRule::Counts
                }
            };
        }
        if let Some(extinct) = extinct {
            self.model.extinct = Some(self.condition(extinct, Reads::State, sources));
        }
        if let Some(size) = size {
            self.model.size = Some(self.expression(size, Reads::Nothing, sources));
        }
    }

    fn add_event(&mut self, name: &Spanned<String>, event: &EventFile, sources: &mut Sources) {
        match event {
            EventFile { rate: Some(rate), change: Some(change), when: None, set: None } => {
                let rate = self.expression(rate, Reads::State, sources);
                let change = self.whole_numbers(change, Reads::State, sources);
                self.model.events.insert(name.value.clone(), EventRule { rate, change });
            }
            EventFile { when: Some(when), set: Some(set), rate: None, change: None } => {
                let when = self.condition(when, Reads::StateAndTime, sources);
                let set = self.whole_numbers(set, Reads::State, sources);
                let rule = TriggerRule { when, set, fires_at_start: true };
                self.model.triggers.insert(name.value.clone(), rule);
            }
            _ => sources.report(
                Diagnostic::new(name.span, format!("event `{}` has the wrong keys", name.value))
                    .help("give it `rate` and `change`, or else `when` and `set`"),
            ),
        }
    }

    fn expression(&mut self, expr: &Spanned<Expr>, reads: Reads, sources: &mut Sources) -> Expr {
        for name in expr.variables() {
            let (message, help) = match (name.as_str(), self.model.species.contains_key(name)) {
                (TIME, _) if reads != Reads::StateAndTime => (
                    "only the `when` of an event may depend on `time`".to_owned(),
                    "for a rate that switches, let an event with `when` set a species that the rate reads",
                ),
                (_, true) if reads == Reads::Nothing => (
                    format!("the species `{name}` has no count yet here"),
                    "use numbers and parameters",
                ),
                (TIME, _) | (_, true) => continue,
                _ => {
                    self.mentions.entry(name.clone()).or_insert(expr.span);
                    continue;
                }
            };
            sources.report(Diagnostic::new(expr.span, message).help(help));
        }
        expr.value.clone()
    }

    fn condition(&mut self, expr: &Spanned<Expr>, reads: Reads, sources: &mut Sources) -> Expr {
        if !expr.is_condition() {
            let message = format!("`{}` is not a condition", expr.value);
            sources.report(
                Diagnostic::new(expr.span, message).help("compare two values, as in `I == 0`"),
            );
        }
        self.expression(expr, reads, sources)
    }

    fn by_species(
        &mut self,
        map: &Expressions,
        reads: Reads,
        sources: &mut Sources,
    ) -> BTreeMap<String, Expr> {
        let mut checked = BTreeMap::new();
        for (name, expr) in map {
            let expr = self.expression(expr, reads, sources);
            if self.model.species.contains_key(&name.value) {
                checked.insert(name.value.clone(), expr);
            } else {
                sources.report(Diagnostic::unknown(
                    name.span,
                    "species",
                    name,
                    self.model.species.keys(),
                ));
            }
        }
        checked
    }

    fn whole_numbers(
        &mut self,
        map: &Expressions,
        reads: Reads,
        sources: &mut Sources,
    ) -> BTreeMap<String, Expr> {
        for (name, expr) in
            map.iter().filter(|(_, e)| e.as_number().is_some_and(|x| x.fract() != 0.0))
        {
            let message = format!("{} is a fractional count of `{}`", expr.value, name.value);
            sources.report(Diagnostic::new(expr.span, message).help("counts are whole numbers"));
        }
        self.by_species(map, reads, sources)
    }
}
