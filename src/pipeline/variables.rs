//! The time, series, tallies and drawn numbers: the names that they take, and who may read them.

use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Diagnostic, Sources, Span, refuse};
use crate::expr::{Binary, Expr, Term};
use crate::formats::yaml::Spanned;
use crate::model::TIME;
use crate::stages::REALIZATION;

/// Where a formula stands, which decides what it may read.
#[derive(Clone, Copy, PartialEq)]
pub enum Site<'a> {
    /// It is worked out before a run.
    Constant,
    Rate,
    /// The `when` of an event.
    Condition,
    /// A `change` or a `set`, with the names that its event draws.
    Step(&'a [String]),
    Law,
    TallyRate,
    Observable,
    Extinct,
}

impl Site<'_> {
    fn noun(self) -> &'static str {
        match self {
            Site::Constant => "a value that is fixed before a run",
            Site::Rate => "a rate",
            Site::Condition => "the `when` of an event",
            Site::Step(_) => "the `change` or `set` of an event",
            Site::Law => "the law of a `draw`",
            Site::TallyRate => "the rate of a tally",
            Site::Observable => "an observable",
            Site::Extinct => "`extinct`",
        }
    }
}

#[derive(Clone, PartialEq)]
enum Role {
    Series,
    Tally,
    Drawn,
    /// A name that tables give to a result of this tally.
    Column(String),
}

impl Role {
    fn noun(&self) -> String {
        match self {
            Role::Series => "a series".into(),
            Role::Tally => "a tally".into(),
            Role::Drawn => "a drawn number".into(),
            Role::Column(tally) => format!("a result of the tally `{tally}`"),
        }
    }
}

#[derive(Clone, Default)]
pub struct Variables(SortedMap<String, (Role, Span)>);

impl Variables {
    pub fn new<'a>(
        tallies: impl Iterator<Item = &'a Spanned<String>>,
        series: impl Iterator<Item = &'a Spanned<String>>,
        drawn: impl Iterator<Item = &'a Spanned<String>>,
        sources: &mut Sources,
    ) -> Variables {
        let mut all = Variables::default();
        for key @ Spanned { value: name, .. } in tallies {
            all.add(key, Role::Tally, sources);
            for column in
                [format!("mean_{name}"), format!("mean_{name}_error"), format!("new_{name}")]
            {
                all.add(&key.with(column), Role::Column(name.clone()), sources);
            }
        }
        series.for_each(|name| all.add(name, Role::Series, sources));
        drawn.for_each(|name| all.add(name, Role::Drawn, sources));
        all
    }

    fn add(&mut self, name: &Spanned<String>, role: Role, sources: &mut Sources) {
        match (self.0.get(&name.value), &role) {
            (None, _) => drop(self.0.insert(name.value.clone(), (role, name.span))),
            // Events may draw under one name, since each reads only its own.
            (Some((Role::Drawn, _)), Role::Drawn) => {}
            _ => self.check_apart([name].into_iter(), &role.noun(), sources),
        }
    }

    /// Reports the names that are taken here, though they are `what` too.
    pub fn check_apart<'a>(
        &self,
        names: impl Iterator<Item = &'a Spanned<String>>,
        what: &str,
        sources: &mut Sources,
    ) {
        for name in names {
            let Some((role, span)) = self.0.get(&name.value) else { continue };
            let message = format!("`{}` is both {} and {what}", name.value, role.noun());
            let clash = Diagnostic::new(*span, message).help("rename one of them");
            sources.report(clash.related(name.span, "the other is here"));
        }
    }

    /// Reports the tallies that would give a table one of its own `columns` again.
    pub fn check_columns(&self, columns: &[&str], sources: &mut Sources) {
        for (name, (role, span)) in &self.0 {
            let is_taken = match role {
                Role::Tally => name == REALIZATION,
                Role::Column(_) => columns.contains(&name.as_str()),
                Role::Series | Role::Drawn => false,
            };
            if is_taken {
                let message = format!("this tally needs the column `{name}`, which is taken");
                sources.error(*span, message, "rename the tally");
            }
        }
    }

    pub fn is_clock(&self, name: &str) -> bool {
        name == TIME || matches!(self.0.get(name), Some((Role::Series, _)))
    }

    /// Whether a formula may read a name, unless that is none of these.
    pub fn check_read(&self, name: &String, site: Site, span: Span) -> Option<Checked<()>> {
        let role = self.0.get(name).map(|(role, _)| role);
        let (what, help) = match (role, site) {
            (_, Site::Rate) if self.is_clock(name) => return Some(Ok(())),
            (_, Site::Condition) if name == TIME => return Some(Ok(())),
            _ if name == TIME => {
                ("`time`".into(), "only the `rate` and the `when` of an event may")
            }
            (Some(Role::Series), _) => {
                (format!("the series `{name}`"), "only the `rate` of an event may")
            }
            (Some(Role::Tally), _) => (
                format!("the tally `{name}`"),
                "a tally is no part of the state: to read a total, make it a species",
            ),
            (Some(Role::Drawn), Site::Step(own)) if own.contains(name) => return Some(Ok(())),
            (Some(Role::Drawn), Site::Step(_)) => {
                (format!("`{name}`, which another event draws"), "give this event its own `draw`")
            }
            (Some(Role::Drawn), _) => {
                (format!("the drawn number `{name}`"), "only the `change` of its event may")
            }
            (None | Some(Role::Column(_)), _) => return None,
        };
        Some(refuse(span, format!("{} cannot read {what}", site.noun()), help))
    }
}

/// Whether a formula is the `tally` plus or minus terms that do not read it.
pub fn is_step_from(total: &Expr, tally: &String) -> bool {
    let is_step =
        |from: &Expr, by: &Expr| is_step_from(from, tally) && !by.variables().contains(&tally);
    match total {
        Term::Variable(name) => name == tally,
        Term::Binary(Binary::Add, a, b) => is_step(a, b) || is_step(b, a),
        Term::Binary(Binary::Sub, a, b) => is_step(a, b),
        _ => false,
    }
}
