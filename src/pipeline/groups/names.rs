//! What a model's names stand for: from a [`Template`] to a [`Resolved`] formula.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use super::formula::{Element, Mention, Resolved, Subscript, Sum, free_indices};
use super::indices::{Index, Indices, Position};
use super::stop::{Attempt, clash, mistake};
use crate::diagnostic::{Diagnostic, Span};
use crate::expr::{NamePart, Symbol, Template, Term, constant};
use crate::formats::yaml::Spanned;
use crate::model::TIME;
use crate::pipeline::plain::undeclared_index;
use crate::text::suggest;

/// How many of a family's elements are tried for clashes, and offered as suggestions. Any other
/// clash is found where the name is read or made.
const ELEMENTS_LISTED: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum NameRole {
    Species,
    Observable,
    Parameter,
    Definition,
    Series,
    Tally,
    Drawn,
    Event,
}

/// A declared name, which has an element for each position of its indices, if it has any.
#[derive(Clone)]
pub struct Family {
    pub key: Spanned<String>,
    pub stem: String,
    pub indices: Vec<Index>,
    pub role: NameRole,
}

/// Where a formula stands.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub span: Span,
    /// The indices that have a position there.
    pub bound: &'a [Index],
    /// Whether it may read parameters without a value, since not every stage needs it.
    pub is_optional: bool,
}

impl Context<'_> {
    pub fn new(span: Span, bound: &[Index]) -> Context<'_> {
        Context { span, bound, is_optional: false }
    }
}

pub struct Names {
    pub indices: Indices,
    pub families: Vec<Family>,
    by_stem: HashMap<String, Vec<usize>>,
    /// The families that some formula reads.
    pub read: RefCell<BTreeSet<usize>>,
    sums: Cell<usize>,
}

fn word(part: &NamePart) -> Option<&str> {
    match part {
        NamePart::Word(word) => Some(word),
        NamePart::Position(_) => None,
    }
}

impl Names {
    pub fn new(indices: Indices) -> Names {
        let (families, by_stem, read, sums) = Default::default();
        Names { indices, families, by_stem, read, sums }
    }

    /// How many of a key's parts are subscripts.
    pub fn rank(&self, key: &str) -> usize {
        key.split('_').skip(1).filter(|part| self.indices.find(part).is_some()).count()
    }

    /// Splits a key into its stem and its indices.
    pub fn family(&self, key: &Spanned<String>, role: NameRole) -> Attempt<Family> {
        let parts = key.split('_').collect_vec();
        let (stem, subscripts) = parts.split_at(parts.len() - self.rank(key));
        let indices = subscripts.iter().map(|part| self.indices.find(part));
        let Some(indices) = indices.collect::<Option<Vec<_>>>() else {
            let (last, first): (Vec<&str>, Vec<&str>) =
                parts[1..].iter().partition(|part| self.indices.find(part).is_some());
            let better = [&parts[..1], &first, &last].concat().join("_");
            let message = format!("`{}` has a word after a subscript", key.value);
            return mistake(key.span, message, format!("subscripts come last: write `{better}`"));
        };
        if let Some(&index) = indices.iter().duplicates().next() {
            let (key, span, index) = (&key.value, key.span, self.indices.name(index));
            let help = format!("give its set a second name, as in `indices: {{ other: {index} }}`");
            return mistake(span, format!("`{key}` has the index `{index}` twice"), help);
        }
        Ok(Family { key: key.clone(), stem: stem.join("_"), indices, role })
    }

    /// Adds a family, unless an index or another family has one of its names.
    pub fn declare(&mut self, family: Family) -> Attempt<usize> {
        if let Some(index) = self.indices.find(&family.key) {
            return clash(&family.key, family.key.span, self.indices.names[index].span);
        }
        // As without groups, an observable may share its name with anything but a species.
        let is_value = |role| matches!(role, NameRole::Parameter | NameRole::Definition);
        let is_apart = |a, b| a == NameRole::Observable && is_value(b);
        for name in self.first_elements(&family) {
            let others = self.matches(&name).into_iter().map(|other| &self.families[other.family]);
            let mut others = others.filter(|other| {
                !is_apart(family.role, other.role) && !is_apart(other.role, family.role)
            });
            if let Some(other) = others.next() {
                return clash(&name, family.key.span, other.key.span);
            }
        }
        self.by_stem.entry(family.stem.clone()).or_default().push(self.families.len());
        self.families.push(family);
        Ok(self.families.len() - 1)
    }

    pub fn element_name(&self, family: &Family, positions: &[Position]) -> String {
        let labels =
            family.indices.iter().zip(positions).map(|(i, at)| self.indices.label(*i, *at));
        [family.stem.as_str()].into_iter().chain(labels).collect_vec().join("_")
    }

    pub fn first_elements(&self, family: &Family) -> Vec<String> {
        let ranges = family.indices.iter().map(|index| 0..self.indices.set(*index).len() as u32);
        let positions = ranges.multi_cartesian_product().take(ELEMENTS_LISTED);
        positions.map(|positions| self.element_name(family, &positions)).collect()
    }

    /// Each way to read a name without computed subscripts as an element.
    pub fn matches(&self, name: &str) -> Vec<Element> {
        self.matches_of(&NamePart::split(name), &[])
    }

    /// Whether a name is that of an element of `family`, which need not be declared.
    pub fn is_element(&self, name: &str, family: &Family) -> bool {
        let rest = name.strip_prefix(&family.stem).and_then(|rest| rest.strip_prefix('_'));
        let fits = |rest| self.subscripts(&NamePart::split(rest), &[], &family.indices);
        let is_label = |subscript: &Subscript| matches!(subscript, Subscript::Label(_));
        name == family.key.value || rest.into_iter().flat_map(fits).any(|s| s.iter().all(is_label))
    }

    /// The families whose stem the parts begin with, each with the length of that stem.
    fn candidates(&self, parts: &[NamePart]) -> Vec<(usize, usize)> {
        let words = parts.iter().map_while(word).collect_vec();
        let families = |length: usize| self.by_stem.get(&words[..length].join("_"));
        let with_length =
            |length| families(length).into_iter().flatten().map(move |f| (*f, length));
        (1..=words.len()).flat_map(with_length).collect()
    }

    /// `computed` has the resolved formula of each of the parts that is one.
    fn matches_of(&self, parts: &[NamePart], computed: &[Resolved]) -> Vec<Element> {
        let elements = |(family, stem): (usize, usize)| {
            let all = self.subscripts(&parts[stem..], computed, &self.families[family].indices);
            all.into_iter().map(move |subscripts| Element { family, subscripts })
        };
        self.candidates(parts).into_iter().flat_map(elements).collect()
    }

    /// Each way to read `parts` as subscripts for `indices`. A label may span several parts.
    fn subscripts(
        &self,
        parts: &[NamePart],
        computed: &[Resolved],
        indices: &[Index],
    ) -> Vec<Vec<Subscript>> {
        let Some((&wanted, indices)) = indices.split_first() else {
            return if parts.is_empty() { vec![Vec::new()] } else { Vec::new() };
        };
        let firsts = match parts.first().map(|part| word(part).map(|w| self.indices.find(w))) {
            None => Vec::new(),
            Some(None) => vec![(Subscript::Computed(computed[0].clone()), 1)],
            Some(Some(Some(index))) => Vec::from_iter(self.by_index(index, wanted).zip(Some(1))),
            Some(Some(None)) => {
                let words = parts.iter().map_while(word).collect_vec();
                let label = |length: usize| {
                    let position = self.indices.set(wanted).position(&words[..length].join("_"))?;
                    Some((Subscript::Label(position), length))
                };
                (1..=words.len()).filter_map(label).collect()
            }
        };
        let mut all = Vec::new();
        for (first, length) in firsts {
            let computed = &computed[usize::from(matches!(first, Subscript::Computed(_)))..];
            let rests = self.subscripts(&parts[length..], computed, indices).into_iter();
            all.extend(rests.map(|rest| [first.clone()].into_iter().chain(rest).collect()));
        }
        all
    }

    fn by_index(&self, index: Index, wanted: Index) -> Option<Subscript> {
        if self.indices.share_a_set(index, wanted) {
            return Some(Subscript::Index(index));
        }
        Some(Subscript::Subset(index, self.indices.positions_among(index, wanted)?))
    }

    pub fn resolve(&self, template: &Template, context: Context) -> Attempt<Resolved> {
        template.rename(&mut |symbol| self.reference(symbol, context))
    }

    fn reference(&self, symbol: &Symbol, context: Context) -> Attempt<Mention> {
        let reference = match symbol {
            Symbol::Sum { index, body } => return self.sum(index, body, context),
            Symbol::Name(name) if name == TIME => Mention::Name(name.clone()),
            Symbol::Name(name) => match self.indices.find(name) {
                Some(index) => Mention::Position(index),
                None => self.named(&NamePart::split(name), context)?,
            },
            Symbol::Computed(parts) => self.named(parts, context)?,
        };
        let free = free_indices(&Term::Variable(reference.clone()));
        let Some(&index) = free.iter().find(|index| !context.bound.contains(index)) else {
            return Ok(reference);
        };
        let index = self.indices.name(index);
        mistake(
            context.span,
            format!("the index `{index}` in `{symbol}` has no value here"),
            format!("sum over it with `sum_{index}(…)`, or give the key the subscript `_{index}`"),
        )
    }

    fn sum(&self, index: &str, body: &Template, context: Context) -> Attempt<Mention> {
        let index =
            self.indices.find(index).ok_or_else(|| undeclared_index(context.span, index))?;
        let bound = [context.bound, &[index]].concat();
        let body = self.resolve(body, Context { bound: &bound, ..context })?;
        let free = free_indices(&body).into_iter().filter(|other| *other != index).collect();
        let number = self.sums.replace(self.sums.get() + 1);
        Ok(Mention::Sum(Box::new(Sum { number, index, body, free })))
    }

    fn named(&self, parts: &[NamePart], context: Context) -> Attempt<Mention> {
        let computed = parts.iter().filter_map(|part| match part {
            NamePart::Position(position) => Some(self.resolve(position, context)),
            NamePart::Word(_) => None,
        });
        let mut found = self.matches_of(parts, &computed.collect::<Attempt<Vec<_>>>()?);
        let family = |element: &Element| &self.families[element.family];
        if found.iter().any(|element| family(element).role != NameRole::Observable) {
            found.retain(|element| family(element).role != NameRole::Observable);
        }
        let name = parts.iter().join("_");
        match &found[..] {
            [element] => {
                self.read.borrow_mut().insert(element.family);
                Ok(Mention::Element(element.clone()))
            }
            [first, second, ..] => clash(&name, family(second).key.span, family(first).key.span),
            [] if constant(&name).is_some() => Ok(Mention::Name(name)),
            [] if context.is_optional && self.is_ordinary(parts) => Ok(Mention::Name(name)),
            [] => Err(self.unknown(parts, context.span).into()),
        }
    }

    /// Whether a name shows no sign of being meant for an element.
    fn is_ordinary(&self, parts: &[NamePart]) -> bool {
        let is_plain = |part| word(part).is_some_and(|word| self.indices.find(word).is_none());
        parts[1..].iter().all(is_plain) && self.nearest(parts).is_none()
    }

    /// The family with subscripts that a name is most likely meant for, and what follows its stem.
    fn nearest<'a>(&self, parts: &'a [NamePart]) -> Option<(&Family, &'a [NamePart])> {
        let candidates = self.candidates(parts).into_iter();
        let candidates = candidates.map(|(family, stem)| (&self.families[family], &parts[stem..]));
        let candidates = candidates.filter(|(family, _)| !family.indices.is_empty());
        candidates
            .min_by_key(|(family, rest)| (rest.len(), family.indices.len().abs_diff(rest.len())))
    }

    fn unknown(&self, parts: &[NamePart], span: Span) -> Diagnostic {
        let name = parts.iter().join("_");
        let Some((family, subscripts)) = self.nearest(parts) else {
            let known = self.families.iter().map(|family| &family.key.value);
            return Diagnostic::unknown(span, "name", &name, known);
        };
        let key = &family.key.value;
        let misfit = |(part, &wanted): (&NamePart, &Index)| self.misfit(word(part)?, wanted);
        let misfit = subscripts.iter().zip(&family.indices).find_map(misfit);
        let (why, help) = match misfit.filter(|_| subscripts.len() >= family.indices.len()) {
            Some(misfit) => misfit,
            None => {
                let first = self.indices.name(family.indices[0]);
                let help = format!("write each subscript, and for a total use `sum_{first}(…)`");
                ("it has another number of subscripts".into(), help)
            }
        };
        let message = format!("`{name}` is no element of `{key}`: {why}");
        Diagnostic::new(span, message).help(help).related(family.key.span, "declared here")
    }

    /// Why a word cannot stand for the index `wanted`, and what to do.
    fn misfit(&self, word: &str, wanted: Index) -> Option<(String, String)> {
        let (name, set) = (self.indices.name(wanted), self.indices.set(wanted));
        if let Some(index) = self.indices.find(word) {
            let why = format!("`{word}` runs over another set than `{name}`");
            let help =
                format!("check the order of the subscripts, or write `({word})` for its position");
            return self.by_index(index, wanted).is_none().then_some((why, help));
        }
        let help = match word.parse::<u64>() {
            _ if set.position(word).is_some() => return None,
            Ok(_) if set.is_count => format!("`{name}` runs from 1 to {}", set.len()),
            _ if self.by_stem.contains_key(word) => format!("write `({word})` for its value"),
            _ if set.is_count || word.chars().count() == 1 && word.parse::<u64>().is_err() => {
                format!("declare it, as in `indices: {{ {word}: {name} }}`")
            }
            _ => suggest(word, &set.labels),
        };
        Some((format!("`{word}` is neither an index nor a label of `{name}`"), help))
    }

    /// The species or tally that a key of `change`, `set` or `start` names.
    pub fn species(&self, key: &Spanned<String>) -> Attempt<Element> {
        let is_counted =
            |family: &Family| matches!(family.role, NameRole::Species | NameRole::Tally);
        let all = Vec::from_iter(0..self.indices.names.len());
        let template = key.parse::<Template>();
        let template = template.map_err(|error| Diagnostic::new(key.span, error.to_string()))?;
        let context = Context { span: key.span, bound: &all, is_optional: true };
        match self.resolve(&template, context)? {
            Term::Variable(Mention::Element(element))
                if is_counted(&self.families[element.family]) =>
            {
                Ok(element)
            }
            _ => {
                let species = self.families.iter().filter(|family| is_counted(family));
                let known = species.map(|family| &family.key.value);
                Err(Diagnostic::unknown(key.span, "species", key, known).into())
            }
        }
    }
}
