//! The expectations of a comparison, as they are written.

use itertools::Itertools;
use serde::{Deserialize, Serialize, Serializer};

use crate::collections::Sort;
use crate::diagnostic::Span;
use crate::expr::{Expr, format_number};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::stages::rowwise::{check_condition, check_names};
use crate::stages::{Check, ColumnSpec, Input, Shape};
use crate::table::Type;

pub const COLUMNS: &[ColumnSpec] = &[
    ColumnSpec::new("reference", Type::Float, "The reference's value."),
    ColumnSpec::new("candidate", Type::Float, "The candidate's value."),
    ColumnSpec::new("difference", Type::Float, "candidate − reference."),
    ColumnSpec::new("ratio", Type::Float, "candidate / reference."),
    ColumnSpec::new("z", Type::Float, "The difference, in units of its standard error."),
    ColumnSpec::new("passed", Type::Bool, "Whether the row met the expectations that tested it."),
];

type Columns = OneOrMany<Spanned<String>>;

/// What must hold at every compared row.
#[derive(Debug, Default, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Expect {
    /// Candidate and reference differ by at most this many standard errors.
    pub within_sigma: Option<Spanned<f64>>,
    /// They differ by at most this factor, or their ratio lies in `[low, high]`.
    pub within_ratio: Option<Spanned<OneOrMany<f64>>>,
    /// The candidate is below `reference`, a number, or an expression in columns.
    pub less_than: Option<Spanned<Expr>>,
    /// The candidate is above `reference`, a number, or an expression in columns.
    pub greater_than: Option<Spanned<Expr>>,
    /// The candidate rises with each of these parameters while the others stay fixed.
    pub increasing: Columns,
    /// The candidate falls with each of these parameters while the others stay fixed.
    pub decreasing: Columns,
    /// What stays fixed in `increasing` and `decreasing`, if not the other swept parameters.
    #[serde(serialize_with = "as_one_text")]
    #[cfg_attr(test, schemars(with = "Option<Columns>"))]
    pub by: Option<Columns>,
    /// Lets noise break `less_than`, `greater_than`, `increasing` and `decreasing` by up to this
    /// many standard errors.
    pub allow_sigma: Option<Spanned<f64>>,
    /// Conditions on `candidate`, `reference`, `difference`, `ratio`, `z` and the tables' columns.
    pub holds: OneOrMany<Spanned<Expr>>,
}

/// A key leaves out empty lists, but `by: []` is not the default.
fn as_one_text<S: Serializer>(names: &Option<Columns>, serializer: S) -> Result<S::Ok, S::Error> {
    names.as_ref().map(|names| serde_json::json!(names).to_string()).serialize(serializer)
}

impl Expect {
    /// The least and the greatest ratio allowed.
    pub fn ratios(&self) -> Option<[f64; 2]> {
        match self.within_ratio.as_ref()?[..] {
            [factor] if factor >= 1.0 => Some([1.0 / factor, factor]),
            [low, high] if low <= high => Some([low, high]),
            _ => None,
        }
    }

    /// The expectations in the order of their keys.
    pub fn tests(&self) -> Vec<Test<'_>> {
        let sigmas = self.within_sigma.iter().map(|sigmas| Test::WithinSigma(**sigmas));
        sigmas
            .chain(self.within_ratio.iter().map(|ends| Test::WithinRatio(ends)))
            .chain(self.less_than.iter().map(|bound| Test::LessThan(bound)))
            .chain(self.greater_than.iter().map(|bound| Test::GreaterThan(bound)))
            .chain(self.increasing.iter().map(|name| Test::Increasing(name)))
            .chain(self.decreasing.iter().map(|name| Test::Decreasing(name)))
            .chain(self.holds.iter().map(|condition| Test::Holds(condition)))
            .collect()
    }

    /// The settings that count in standard errors.
    pub fn sigmas(&self) -> impl Iterator<Item = &Spanned<f64>> {
        self.within_sigma.iter().chain(&self.allow_sigma)
    }

    /// The columns that trends run along or are grouped by.
    pub fn columns(&self) -> impl Iterator<Item = &Spanned<String>> {
        self.trends().chain(self.by.iter().flat_map(|by| by.iter()))
    }

    fn trends(&self) -> impl Iterator<Item = &Spanned<String>> {
        self.increasing.iter().chain(self.decreasing.iter())
    }

    fn bounds(&self) -> impl Iterator<Item = &Spanned<Expr>> {
        self.less_than.iter().chain(&self.greater_than)
    }

    pub fn check(&mut self, check: &mut Check, candidate: &Input, inputs: &[&Shape]) {
        for names in [&mut self.increasing, &mut self.decreasing].into_iter().chain(&mut self.by) {
            names.0.order();
            names.0.dedup();
        }
        let result = Shape::named(COLUMNS.iter().map(|c| c.name).filter(|name| *name != "passed"));
        let shapes = [&[&result], inputs].concat();
        self.bounds().for_each(|bound| check_names(check, bound, &shapes));
        self.holds.iter().for_each(|condition| check_condition(check, condition, &shapes));
        self.columns().for_each(|name| check.column(candidate, name, name.span));
        self.check_settings(check);
    }

    fn check_settings(&self, check: &mut Check) {
        for sigmas in self.sigmas().filter(|sigmas| sigmas.value <= 0.0) {
            check.error(sigmas.span, "a number of standard errors must be positive", "4 is usual");
        }
        if let (Some(ratio), None) = (&self.within_ratio, self.ratios()) {
            let message = "`within_ratio` is a factor of at least 1, or `[low, high]`";
            check.error(ratio.span, message, "for 5% either way, write 1.05");
        }
        let has_trend = self.trends().next().is_some();
        if let Some(name) = self.by.iter().flat_map(|by| by.iter()).find(|_| !has_trend) {
            check.error(name.span, "`by` groups nothing here", "add `increasing` or `decreasing`");
        }
        if let Some(sigmas) = self.allow_sigma.as_ref().filter(|_| !has_trend)
            && self.bounds().next().is_none()
        {
            let help = "it eases `less_than`, `greater_than`, `increasing` and `decreasing`; \
                        to test for agreement, write `within_sigma`";
            check.error(sigmas.span, "`allow_sigma` has nothing to ease", help);
        }
    }

    /// The places of the expectations that cannot be tested without a reference.
    pub fn needing_reference(&self) -> impl Iterator<Item = Span> {
        let reads_it = |expr: &&Spanned<Expr>| {
            let relative = ["reference", "difference", "ratio", "z"];
            expr.variables().iter().any(|name| relative.contains(&name.as_str()))
        };
        (self.bounds().chain(self.holds.iter()).filter(reads_it).map(|expr| expr.span))
            .chain(self.within_sigma.iter().map(|sigmas| sigmas.span))
            .chain(self.within_ratio.iter().map(|ratio| ratio.span))
    }
}

/// One expectation.
pub enum Test<'a> {
    WithinSigma(f64),
    WithinRatio(&'a [f64]),
    LessThan(&'a Expr),
    GreaterThan(&'a Expr),
    Increasing(&'a str),
    Decreasing(&'a str),
    Holds(&'a Expr),
}

impl Test<'_> {
    /// `within_ratio: 0.9 to 1.1`.
    pub fn label(&self) -> String {
        match self {
            Test::WithinSigma(sigmas) => format!("within_sigma: {}", format_number(*sigmas)),
            Test::WithinRatio(ends) => {
                format!("within_ratio: {}", ends.iter().map(|x| format_number(*x)).join(" to "))
            }
            Test::LessThan(bound) => format!("less_than: {bound}"),
            Test::GreaterThan(bound) => format!("greater_than: {bound}"),
            Test::Increasing(name) => format!("increasing: {name}"),
            Test::Decreasing(name) => format!("decreasing: {name}"),
            Test::Holds(condition) => format!("holds: {condition}"),
        }
    }

    /// What each message about it begins with. The cache keeps messages as plain text, so this is
    /// part of the stored format: by it alone a report tells which expectation a message is about.
    pub fn tag(&self) -> String {
        format!("`{}`", self.label())
    }
}
