//! The keys of pipeline and model files. The doc comments here are the help that editors show.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::diagnostic::Sources;
use crate::expr::Expr;
use crate::formats::yaml::{self, Node, Numbers, OneOrMany, ShortOrLong, Spanned};

/// The version of the pipeline and model language.
pub const FORMAT: u64 = 1;

pub const MAX_FILE: u64 = 8 << 20;

pub type Named<T> = BTreeMap<Spanned<String>, T>;
pub type Expressions = Named<Spanned<Expr>>;

/// What a pipeline says of itself. None of it changes a result.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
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

#[derive(Clone, Debug, Deserialize, serde::Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Author {
    pub name: String,
    pub orcid: Option<String>,
    pub affiliation: Option<String>,
}

/// The keys that stand at the top as defaults, and in stages that have points.
#[derive(Deserialize, JsonSchema)]
pub struct Setting {
    /// `sis-constrained`, `sis-full`, a path relative to this file, or a model written out.
    pub model: Option<Spanned<ShortOrLong<String, ModelFile>>>,
    /// Numbers, or expressions in other parameters. A stage's merge over those at the top.
    #[serde(default)]
    pub params: Expressions,
    /// Axes that are crossed, or a list of such maps whose points are joined.
    pub sweep: Option<Spanned<OneOrMany<Named<Numbers>>>>,
    /// The seed of the random streams: 0 if left out.
    pub seed: Option<u64>,
}

impl Setting {
    pub const KEYS: &[&str] = &["model", "params", "sweep", "seed"];
}

/// The parts of its model that a stage may replace.
#[derive(Deserialize, JsonSchema)]
pub struct Amendments {
    /// Where runs begin: a rule, or a map of counts.
    pub start: Option<StartKey>,
    /// A condition on the state, in place of the model's.
    pub extinct: Option<Spanned<Expr>>,
    /// The large parameter of the WKB scaling, in place of the model's.
    pub size: Option<Spanned<Expr>>,
}

impl Amendments {
    pub const KEYS: &[&str] = &["start", "extinct", "size"];
}

pub type StartKey = Spanned<ShortOrLong<StartName, Expressions>>;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum StartName {
    /// The stable mean-field state reached from the initial counts, rounded to nearest.
    Endemic,
    /// A draw from the quasi-stationary distribution.
    QuasiStationary,
    /// A draw from the WKB distribution, exp(−size × action).
    Wkb,
}

/// A Markov jump process on counts.
#[derive(Deserialize, JsonSchema)]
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
    /// Default values: numbers, or expressions in other parameters.
    #[serde(default)]
    pub params: Expressions,
    /// The large parameter of the WKB scaling; only `solve_path` needs it.
    pub size: Option<Spanned<Expr>>,
    /// Initial counts, rounded to nearest.
    pub species: Spanned<Expressions>,
    /// Where runs begin, if not at the initial counts.
    pub start: Option<StartKey>,
    /// Events with a `rate` and a `change`, or with a `when` and a `set`.
    pub events: Named<EventFile>,
    /// Functions of the state whose moments are reported beside those of the species.
    #[serde(default)]
    pub observables: Expressions,
    /// The condition on the state that ends a run, such as `I == 0`.
    pub extinct: Option<Spanned<Expr>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EventFile {
    /// How often it happens, per unit of time.
    pub rate: Option<Spanned<Expr>>,
    /// The whole number that is added to each species.
    pub change: Option<Expressions>,
    /// A condition on the state and `time`; the event fires whenever it becomes true.
    pub when: Option<Spanned<Expr>>,
    /// The new count of each species.
    pub set: Option<Expressions>,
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
