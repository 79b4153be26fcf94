//! The keys of pipeline and model files. The doc comments here are the help that editors show.

use serde::Deserialize;

use super::entries::{Entries, IndexSet};
use super::law::WrittenLaw;
use super::series::SeriesFile;
use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Sources, refuse};
use crate::expr::{Expr, Template};
use crate::formats::yaml::{self, InOrder, Node, Numbers, OneOrMany, ShortOrLong, Spanned};
use crate::model::StartRule;
use crate::stages::Input;

/// The version of the pipeline and model language.
pub const FORMAT: u64 = 1;

pub const MAX_FILE: u64 = 8 << 20;

pub type Named<T> = SortedMap<Spanned<String>, T>;
pub type Expressions = Named<Spanned<Expr>>;
pub type Templates = Named<Spanned<Template>>;
pub type Arrays = Named<Spanned<Entries>>;
pub type Outcomes = InOrder<Spanned<Template>>;
/// The crossed axes of a sweep.
pub type Grid = Named<Numbers>;

/// What a pipeline says of itself. None of it changes a result.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, default)]
pub struct About {
    /// The version of the pipeline language: 1 if left out.
    pub version: Option<u64>,
    /// The heading of reports and archives.
    pub title: Option<String>,
    /// What the pipeline shows.
    pub description: Option<String>,
    /// Who to credit in archives: names, or maps with `name`, `orcid` and `affiliation`.
    pub authors: OneOrMany<ShortOrLong<String, Author>>,
    /// The licence of the results in archives: an SPDX name such as CC-BY-4.0, or a URL.
    #[serde(alias = "licence")]
    pub license: Option<String>,
}

impl About {
    pub fn authors(&self) -> impl Iterator<Item = Author> {
        self.authors.iter().map(|author| match author.clone() {
            ShortOrLong::Short(name) => Author { name, orcid: None, affiliation: None },
            ShortOrLong::Long(author) => author,
        })
    }
}

#[derive(Clone, Debug, Deserialize, serde::Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Author {
    pub name: String,
    pub orcid: Option<String>,
    pub affiliation: Option<String>,
}

/// The keys that stand at the top as defaults, and in stages that have points.
#[derive(Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Setting {
    /// `sis-constrained`, `sis-full`, a path relative to this file, or a model written out.
    pub model: Option<Spanned<ShortOrLong<String, ModelFile>>>,
    /// Numbers, expressions in other parameters, or arrays. A stage's merge over those at the top.
    #[serde(default)]
    pub params: Arrays,
    /// Axes that are crossed, or a list of such maps whose points are joined.
    pub sweep: Option<Spanned<OneOrMany<Grid>>>,
    /// The seed of the random streams: 0 if left out.
    pub seed: Option<u64>,
}

impl Setting {
    pub const KEYS: &[&str] = &["model", "params", "sweep", "seed"];

    pub fn grids(&self) -> Option<&[Grid]> {
        self.sweep.as_ref().map(|sweep| &sweep[..])
    }

    /// The parameters that it sweeps or sets.
    pub fn names(&self) -> impl Iterator<Item = &Spanned<String>> {
        let axes = self.grids().into_iter().flatten().flat_map(|grid| grid.keys());
        axes.chain(self.params.keys())
    }
}

/// The parts of its model that a stage may replace, and where its points come from.
#[derive(Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Amendments {
    /// Where runs begin: a rule, or a map of counts.
    pub start: Option<StartKey>,
    /// A condition on the state, in place of the model's.
    pub extinct: Option<Spanned<Template>>,
    /// Named conditions, the first of which to hold ends a run, in place of the model's.
    pub outcomes: Option<Outcomes>,
    /// A stage whose table has a row for each point, with a column for each parameter that it sets.
    pub points: Option<Input>,
    /// The large parameter of the WKB scaling, in place of the model's.
    pub size: Option<Spanned<Template>>,
    /// The time after which the rates repeat, in place of the model's.
    pub period: Option<Spanned<Template>>,
    /// Whether to round the initial amounts of an SBML model to nearest, and not refuse fractions.
    #[serde(default)]
    pub round_initial: bool,
    /// When periodic events first fire, which the stage's options say.
    #[serde(skip)]
    pub first_pulses: Templates,
}

impl Amendments {
    pub const KEYS: &[&str] =
        &["start", "extinct", "outcomes", "points", "size", "period", "round_initial"];
}

pub type StartKey = Spanned<ShortOrLong<StartName, Arrays>>;

#[derive(Clone, Copy, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum StartName {
    /// The stable mean-field state reached from the initial counts, rounded to nearest.
    Endemic,
    /// A draw from the quasi-stationary distribution.
    QuasiStationary,
    /// A draw from the WKB distribution, exp(−size × action).
    Wkb,
}

impl From<StartName> for StartRule {
    fn from(name: StartName) -> StartRule {
        match name {
            StartName::Endemic => StartRule::Endemic,
            StartName::QuasiStationary => StartRule::QuasiStationary,
            StartName::Wkb => StartRule::Wkb,
        }
    }
}

/// A Markov jump process on counts.
#[derive(Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct ModelFile {
    /// The version of the model language: 1 if left out.
    #[serde(rename = "version")]
    _version: Option<u64>,
    /// A short name for readers.
    #[serde(rename = "title", alias = "name")]
    _title: Option<String>,
    /// What the model describes.
    #[serde(rename = "description")]
    _description: Option<String>,
    /// The subscripts of names such as `I_a`: each has labels, a count, or the set of another.
    #[serde(default)]
    pub indices: Named<Spanned<IndexSet>>,
    /// Default values: numbers, or expressions in other parameters. A name with subscripts may
    /// also have a list or a file.
    #[serde(default)]
    pub params: Arrays,
    /// Named formulas, which are written out where they are read.
    #[serde(default)]
    pub define: Templates,
    /// The time after which the rates repeat. It is checked.
    pub period: Option<Spanned<Template>>,
    /// Series in time that rates read by name.
    #[serde(default)]
    pub forcing: Named<SeriesFile>,
    /// Totals that start at 0, each with the rate at which it grows by itself.
    #[serde(default)]
    pub tallies: Templates,
    /// The large parameter of the WKB scaling; only `solve_path` needs it.
    pub size: Option<Spanned<Template>>,
    /// Initial counts, rounded to nearest.
    pub species: Spanned<Arrays>,
    /// Where runs begin, if not at the initial counts.
    pub start: Option<StartKey>,
    /// Events with a `rate` and a `change`, or with a `when` and a `set`.
    pub events: Named<EventFile>,
    /// Functions of the state whose moments are reported beside those of the species.
    #[serde(default)]
    pub observables: Templates,
    /// The condition on the state that ends a run, such as `I == 0`.
    pub extinct: Option<Spanned<Template>>,
    /// Named conditions, the first of which to hold ends a run in place of `extinct`.
    pub outcomes: Option<Outcomes>,
}

impl ModelFile {
    /// Whether it must be expanded before it can run.
    pub fn has_groups(&self) -> bool {
        let has_filter = self.events.values().any(|event| event.filter.is_some());
        !self.indices.is_empty()
            || !self.define.is_empty()
            || !self.forcing.is_empty()
            || has_filter
    }

    pub fn amendments(&self) -> Amendments {
        let (start, extinct, size) = (self.start.clone(), self.extinct.clone(), self.size.clone());
        let (outcomes, period) = (self.outcomes.clone(), self.period.clone());
        Amendments { start, extinct, outcomes, size, period, ..Amendments::default() }
    }
}

#[derive(Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct EventFile {
    /// A condition on indices and parameters, such as `a != b`, for the event to exist.
    #[serde(rename = "where")]
    pub filter: Option<Spanned<Template>>,
    /// How often it happens, per unit of time.
    pub rate: Option<Spanned<Template>>,
    /// Random numbers for `change` to read: `binomial(n, p)`, `poisson(mean)` or
    /// `negative_binomial(mean, dispersion)`.
    #[serde(default)]
    pub draw: Named<Spanned<WrittenLaw>>,
    /// The whole number that is added to each species, and any number for a tally.
    pub change: Option<Templates>,
    /// A condition on the state and `time`; the event fires whenever it becomes true.
    pub when: Option<Spanned<Template>>,
    /// The new count of each species. A tally is set to itself plus something.
    pub set: Option<Templates>,
}

/// An event with keys that go together.
pub struct EventParts<'a> {
    pub is_triggered: bool,
    /// The `rate` or the `when`.
    pub cause: &'a Spanned<Template>,
    /// The `change` or the `set`.
    pub effect: &'a Templates,
}

impl EventFile {
    pub fn parts(&self, name: &Spanned<String>) -> Checked<EventParts<'_>> {
        match (&self.rate, &self.change, &self.when, &self.set) {
            (None, None, Some(_), _) if let Some(drawn) = self.draw.keys().next() => refuse(
                drawn.span,
                format!("event `{}` fires on a condition, so it cannot `draw`", name.value),
                "give it a `rate` and a `change`; `periodic` in a stage fires it at set times",
            ),
            (Some(cause), Some(effect), None, None) | (None, None, Some(cause), Some(effect)) => {
                Ok(EventParts { is_triggered: self.when.is_some(), cause, effect })
            }
            _ => refuse(
                name.span,
                format!("event `{}` has the wrong keys", name.value),
                "give it `rate` and `change`, or else `when` and `set`",
            ),
        }
    }
}

/// Refuses a newer file before its unknown keys can bury the real cause.
pub fn check_version(root: &Node, sources: &mut Sources) -> Option<()> {
    let Some(node) = root.get("version") else { return Some(()) };
    let version: u64 = yaml::read(node, sources)?;
    if version != FORMAT {
        let message = format!(
            "this file is in version {version} of the language, \
             and this sispipe reads version {FORMAT}"
        );
        let help = if version > FORMAT { "install a newer sispipe" } else { "write `version: 1`" };
        return sources.refuse(node.span, message, help);
    }
    Some(())
}
