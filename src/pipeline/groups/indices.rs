//! A model's indices, and the sets of labels that they run over.

use std::collections::HashMap;

use itertools::Itertools;

use super::stop::{Attempt, mistake};
use crate::collections::SortedMap;
use crate::diagnostic::Span;
use crate::expr::{Expr, Term, format_number, is_name};
use crate::formats::yaml::Spanned;
use crate::model::TIME;
use crate::pipeline::entries::IndexSet;
use crate::pipeline::file::Named;

const MAX_LABELS: usize = 100_000;

/// The number of an index.
pub type Index = usize;

/// The place of a label in its set, from 0. Formulas count from 1.
pub type Position = u32;

pub struct Set {
    pub labels: Vec<String>,
    /// Whether the labels are just 1, 2, …
    pub is_count: bool,
    positions: HashMap<String, Position>,
}

pub struct Indices {
    pub names: Vec<Spanned<String>>,
    /// For each index, the one that declares its set.
    owners: Vec<Index>,
    sets: SortedMap<Index, Set>,
}

impl Set {
    fn new(labels: Vec<String>, is_count: bool) -> Set {
        Set { positions: labels.iter().cloned().zip(0..).collect(), labels, is_count }
    }

    fn counted(index: &str, count: f64, span: Span) -> Attempt<Set> {
        if count.fract() != 0.0 || !(1.0..=MAX_LABELS as f64).contains(&count) {
            let message = format!("the index `{index}` has the count {}", format_number(count));
            let help = format!("a count is a whole number from 1 to the limit of {MAX_LABELS}");
            return mistake(span, message, help);
        }
        Ok(Set::new((1..=count as usize).map(|label| label.to_string()).collect(), true))
    }

    fn labelled(labels: &[Spanned<String>], span: Span, indices: &[&str]) -> Attempt<Set> {
        if !(1..=MAX_LABELS).contains(&labels.len()) {
            let help = format!("give it from 1 to the limit of {MAX_LABELS}");
            return mistake(span, format!("the index has {} labels", labels.len()), help);
        }
        for label in labels {
            let words = label.split(|c: char| !c.is_alphanumeric());
            let spelt = words.filter(|word| !word.is_empty()).join("_");
            let help = match spelt.split('_').find(|word| indices.contains(word)) {
                Some(index) => format!("`{index}` is an index: rename one of them"),
                None if spelt.is_empty() => "use letters, digits and `_`".into(),
                None if spelt == label.value => continue,
                None => {
                    format!("it goes into names: write `{spelt}`; files may keep their spelling")
                }
            };
            return mistake(label.span, format!("`{}` cannot be a label", label.value), help);
        }
        if let Some(label) = labels.iter().duplicates_by(|label| &label.value).next() {
            let message = format!("the label `{}` is repeated", label.value);
            return mistake(label.span, message, "give each group its own label");
        }
        Ok(Set::new(labels.iter().map(|label| label.value.clone()).collect(), false))
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn position(&self, label: &str) -> Option<Position> {
        self.positions.get(label).copied()
    }
}

impl Indices {
    /// `count` gives the value of a formula in parameters.
    pub fn new(
        written: &Named<Spanned<IndexSet>>,
        count: impl Fn(&Expr, Span) -> Attempt<f64>,
    ) -> Attempt<Indices> {
        let names = Vec::from_iter(written.keys().map(|name| name.as_str()));
        let (mut aliases, mut sets) = (HashMap::new(), SortedMap::new());
        for (index, (name, set)) in written.iter().enumerate() {
            if !is_name(name) || name.contains('_') || name.value == TIME {
                let message = format!("`{}` cannot be an index", name.value);
                return mistake(name.span, message, "use a letter or a word, without `_`");
            }
            match &set.value {
                IndexSet::Count(Term::Variable(other)) if names.contains(&other.as_str()) => {
                    aliases.extend(names.iter().position(|name| name == other).map(|o| (index, o)));
                }
                IndexSet::Count(expr) => {
                    sets.insert(index, Set::counted(name, count(expr, set.span)?, set.span)?);
                }
                IndexSet::Labels(labels) => {
                    sets.insert(index, Set::labelled(labels, set.span, &names)?);
                }
            }
        }
        let owner = |(index, (name, set)): (Index, (&Spanned<String>, &Spanned<IndexSet>))| {
            let chain = std::iter::successors(Some(index), |index| aliases.get(index).copied());
            match chain.take(names.len()).find(|index| sets.contains_key(index)) {
                Some(owner) => Ok(owner),
                None => mistake(
                    set.span,
                    format!("the index `{}` leads in a circle, and to no set", name.value),
                    "give it labels or a count",
                ),
            }
        };
        let owners = written.iter().enumerate().map(owner).collect::<Attempt<_>>()?;
        Ok(Indices { names: written.keys().cloned().collect(), owners, sets })
    }

    pub fn find(&self, name: &str) -> Option<Index> {
        self.names.iter().position(|known| known.value == name)
    }

    pub fn name(&self, index: Index) -> &str {
        &self.names[index]
    }

    pub fn set(&self, index: Index) -> &Set {
        &self.sets[&self.owners[index]]
    }

    pub fn label(&self, index: Index, position: Position) -> &str {
        &self.set(index).labels[position as usize]
    }

    pub fn share_a_set(&self, a: Index, b: Index) -> bool {
        self.owners[a] == self.owners[b]
    }

    /// The position in the set of `whole` of each label of `part`, if all are there. Counts do not
    /// qualify: the third patch has nothing to do with the third stage.
    pub fn positions_among(&self, part: Index, whole: Index) -> Option<Vec<Position>> {
        let (part, whole) = (self.set(part), self.set(whole));
        let positions = part.labels.iter().map(|label| whole.position(label));
        (!part.is_count && !whole.is_count).then(|| positions.collect())?
    }
}
