//! All that a stage's model and parameters declare, with the formula or the values of each.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;

use super::arrays::{ArrayReader, content_hash};
use super::constants::Constants;
use super::formula::{Array, Element, Mention, Resolved};
use super::indices::{Index, Indices, Position};
use super::names::{Context, Family, NameRole, Names};
use super::stop::{Attempt, mistake};
use crate::collections::{Sorted, SortedMap};
use crate::diagnostic::{Diagnostic, Sources, Span};
use crate::expr::Term;
use crate::formats::yaml::Spanned;
use crate::model::TIME;
use crate::pipeline::entries::Entries;
use crate::pipeline::file::{Amendments, Arrays, ModelFile};
use crate::pipeline::order::after_needs;
use crate::pipeline::plain::{parameter_in_time, single};

/// The `params` of a model, of a pipeline or of a stage.
#[derive(Clone, Copy)]
pub struct Layer<'a> {
    pub params: &'a Arrays,
    /// Where its paths start.
    pub folder: &'a Path,
    /// Whether it also serves other models, and may read parameters that only they have.
    pub is_shared: bool,
}

/// A model with groups, as one stage sees it.
pub struct GroupedStage<'a> {
    pub model: &'a ModelFile,
    /// The model's own, and those over it in turn.
    pub layers: [Layer<'a>; 3],
    pub amendments: &'a Amendments,
    pub swept: Vec<&'a Spanned<String>>,
    /// The names in the stage's options, some of which may be events.
    pub mentioned: BTreeSet<String>,
}

/// The formula of a parameter that has a column, and the positions at which it is read.
pub struct Scalar {
    pub key: Spanned<String>,
    pub formula: Spanned<Resolved>,
    pub positions: Vec<(Index, Position)>,
}

pub struct Declarations<'a> {
    pub names: Names,
    /// By family: the arrays and the definitions, which are written out where they are read.
    pub arrays: SortedMap<usize, Array>,
    pub scalars: SortedMap<String, Scalar>,
    /// The arrays in force, as they were written.
    pub written: Vec<Given<'a>>,
    /// The hash of the values of each array from a file, by its label among the facts.
    pub files: SortedMap<String, blake3::Hash>,
    /// The keys of `params` and the axes that stand for an array's elements, with its family.
    aliases: Vec<(&'a str, usize)>,
}

/// One key of `params`.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub key: &'a Spanned<String>,
    pub entries: &'a Spanned<Entries>,
    layer: usize,
}

impl<'a> GroupedStage<'a> {
    /// The later layers first.
    fn given(&self) -> impl Iterator<Item = Given<'a>> {
        let layers = self.layers.into_iter().enumerate().rev();
        let all = layers.flat_map(|(layer, Layer { params, .. })| {
            params.iter().map(move |(key, entries)| Given { key, entries, layer })
        });
        all.unique_by(|given| given.key.as_str())
    }

    /// The sets, and the parameters that their counts read.
    fn indices(&self, constants: &Constants) -> Attempt<Indices> {
        let define = |name: &str, span: Span| {
            let Some(Given { entries, .. }) = self.given().find(|given| given.key.value == name)
            else {
                let known = self.given().map(|given| given.key).chain(self.model.indices.keys());
                let known = known.map(|key| &key.value);
                return Err(Diagnostic::unknown(span, "parameter or index", name, known).into());
            };
            let Ok(formula) = single(name, entries)?.plain() else {
                let message = format!("a count reads `{name}`, which needs the groups itself");
                return mistake(span, message, "give a count in numbers and ordinary parameters");
            };
            Ok(entries.with(formula))
        };
        Indices::new(&self.model.indices, |count, span| constants.value(count, span, &define))
    }
}

impl<'a> Declarations<'a> {
    pub fn new(
        stage: &GroupedStage<'a>,
        constants: &Constants,
        sources: &mut Sources,
    ) -> Attempt<Declarations<'a>> {
        let (arrays, scalars, written, files, aliases) = Default::default();
        let names = Names::new(stage.indices(constants)?);
        let mut all = Declarations { names, arrays, scalars, written, files, aliases };
        all.declare_species(stage.model)?;
        all.declare_each(stage.model.tallies.keys(), NameRole::Tally)?;
        all.declare_each(stage.model.forcing.keys(), NameRole::Series)?;
        let arrays = all.declare_arrays(stage)?;
        let definitions = all.declare_each(stage.model.define.keys(), NameRole::Definition)?;
        let scalars = all.declare_scalars(stage, &arrays)?;
        all.declare_each(stage.model.observables.keys(), NameRole::Observable)?;
        all.declare_draws(stage.model)?;

        for (family, given) in arrays {
            let Family { key, stem, indices, .. } = &all.names.families[family];
            let folder = stage.layers[given.layer].folder;
            let reader = ArrayReader { names: &all.names, key, stem, indices, folder };
            let array = reader.read(given.entries, sources)?;
            if let Entries::File(_) = given.entries.value {
                all.files.insert(format!("params.{}", key.value), content_hash(&array));
            }
            all.arrays.insert(family, array);
            all.written.push(given);
        }
        for (family, formula) in definitions.into_iter().zip(stage.model.define.values()) {
            let context = Context::new(formula.span, &all.names.families[family].indices);
            let resolved = all.names.resolve(formula, context)?;
            all.arrays.insert(family, Array::uniform(resolved, formula.span));
        }
        all.refuse_circles()?;
        all.refuse_arrays_in_time(stage.model)?;
        all.add_scalars(stage, scalars)?;
        Ok(all)
    }

    fn declare_each(
        &mut self,
        keys: impl Iterator<Item = &'a Spanned<String>>,
        role: NameRole,
    ) -> Attempt<Vec<usize>> {
        keys.map(|key| self.names.declare(self.names.family(key, role)?)).collect()
    }

    /// A key such as `I_1` beside `I_k` declares nothing, and only gives a count.
    fn declare_species(&mut self, model: &ModelFile) -> Attempt<()> {
        for key in model.species.keys().ordered_by_key(|key| Reverse(self.names.rank(key))) {
            let is_part = |element: &Element| element.subscripts.len() > self.names.rank(key);
            if !key.contains('(') && !self.names.matches(key).iter().any(is_part) {
                self.names.declare(self.names.family(key, NameRole::Species)?)?;
            }
        }
        Ok(())
    }

    /// Events may draw under one name, since each reads only its own.
    fn declare_draws(&mut self, model: &ModelFile) -> Attempt<()> {
        let keys = model.events.values().flat_map(|event| event.draw.keys());
        for key in keys.ordered_by_key(|key| Reverse(self.names.rank(key))) {
            let is_drawn = |e: &Element| self.names.families[e.family].role == NameRole::Drawn;
            if !self.names.matches(key).iter().any(is_drawn) {
                self.names.declare(self.names.family(key, NameRole::Drawn)?)?;
            }
        }
        Ok(())
    }

    fn declare_arrays(&mut self, stage: &GroupedStage<'a>) -> Attempt<SortedMap<usize, Given<'a>>> {
        let mut arrays: SortedMap<usize, Given> = SortedMap::new();
        for given in stage.given() {
            let family = self.names.family(given.key, NameRole::Parameter)?;
            if family.indices.is_empty() {
                continue;
            }
            // `n_b` in a stage replaces the model's `n_a`, if the two indices have one set.
            let mut same = self.names.matches(given.key).into_iter().map(|element| element.family);
            let later = same.find(|other| arrays.get(other).is_some_and(|o| o.layer > given.layer));
            let number = later.map_or_else(|| self.names.declare(family), Ok)?;
            arrays.get_or_insert(number, given);
            self.aliases.push((given.key, number));
        }
        Ok(arrays)
    }

    /// Declares the parameters without subscripts, and gives those of them that have a formula.
    fn declare_scalars(
        &mut self,
        stage: &GroupedStage<'a>,
        arrays: &SortedMap<usize, Given>,
    ) -> Attempt<Vec<Given<'a>>> {
        if let Some(key) = stage.swept.iter().find(|key| self.names.rank(key) > 0) {
            let message = format!("the array `{}` cannot be swept as a whole", key.value);
            let help = "sweep one of its elements, or a parameter that its formula reads";
            return mistake(key.span, message, help);
        }
        let mut scalars = Vec::from_iter(stage.given().filter(|g| self.names.rank(g.key) == 0));
        // An array replaces the elements that an earlier layer set.
        scalars.retain(|given| {
            let array = self.array_element(given.key).map(|(family, _)| arrays[&family]);
            array.is_none_or(|array| array.layer <= given.layer)
        });
        let keys = scalars.iter().map(|given| given.key).chain(stage.swept.iter().copied());
        for key in keys.unique_by(|key| key.as_str()) {
            let is_species = |e: &Element| self.names.families[e.family].role == NameRole::Species;
            if self.names.matches(key).iter().any(is_species) {
                let message = format!("`{}` is a species of the model, not a parameter", key.value);
                return mistake(key.span, message, "set initial counts with `start`");
            }
            match self.array_element(key) {
                Some((family, _)) => self.aliases.push((key, family)),
                None => drop(self.names.declare(self.names.family(key, NameRole::Parameter)?)?),
            }
        }
        Ok(scalars)
    }

    /// The array that has an element of this name, and its positions there.
    fn array_element(&self, name: &str) -> Option<(usize, Vec<Position>)> {
        let is_array = |element: &Element| {
            self.names.families[element.family].role == NameRole::Parameter
                && !element.subscripts.is_empty()
        };
        let element = self.names.matches(name).into_iter().find(is_array)?;
        Some((element.family, element.labels()?))
    }

    /// An element that is set or swept becomes a parameter, which its array then reads.
    fn add_scalars(&mut self, stage: &GroupedStage, scalars: Vec<Given>) -> Attempt<()> {
        let keys = scalars.iter().map(|given| given.key).chain(stage.swept.iter().copied());
        for key in keys.unique_by(|key| key.as_str()) {
            let Some((family, at)) = self.array_element(key) else { continue };
            let array = self.arrays.get_mut(&family).expect("each array was read");
            let formula = Spanned { value: array.at(&at).clone(), span: array.span };
            let indices = self.names.families[family].indices.iter().copied();
            let positions = indices.zip(at.iter().copied()).collect();
            array.entries.insert(at, Term::Variable(Mention::Name(key.value.clone())));
            self.scalars.insert(key.value.clone(), Scalar { key: key.clone(), formula, positions });
        }
        for Given { key, entries, layer } in scalars {
            let is_optional = stage.layers[layer].is_shared;
            let context = Context { span: entries.span, bound: &[], is_optional };
            let formula = entries.with(self.names.resolve(single(key, entries)?, context)?);
            let scalar = Scalar { key: key.clone(), formula, positions: Vec::new() };
            self.scalars.insert(key.value.clone(), scalar);
        }
        Ok(())
    }

    fn refuse_circles(&self) -> Attempt<()> {
        let families = &self.names.families;
        let reads = |family| self.arrays.get(&family).map_or(Vec::new(), Array::reads);
        let Err(circle) = after_needs(&(0..families.len()).map(reads).collect_vec()) else {
            return Ok(());
        };
        let path = circle.iter().map(|&family| &families[family].key.value).join(" → ");
        mistake(
            self.arrays[&circle[0]].span,
            format!("the definitions form a cycle: {path}"),
            "a formula is written out where it is read, so it cannot read itself",
        )
    }

    /// These families, and those that the arrays and definitions among them read in turn.
    pub fn read_through(&self, families: impl Iterator<Item = usize>) -> BTreeSet<usize> {
        let (mut found, mut pending) = (BTreeSet::new(), Vec::from_iter(families));
        while let Some(family) = pending.pop() {
            if found.insert(family) {
                pending.extend(self.arrays.get(&family).into_iter().flat_map(Array::reads));
            }
        }
        found
    }

    /// An array is written out where it is read, so no later check would see it as a parameter.
    fn refuse_arrays_in_time(&self, model: &ModelFile) -> Attempt<()> {
        for Given { key, entries, .. } in &self.written {
            let own = self.names.matches(key).into_iter().map(|element| element.family);
            let read = self.read_through(own).into_iter().map(|f| &self.names.families[f]);
            let mut clocks = read.filter_map(|Family { key, role, .. }| match role {
                NameRole::Series => Some(key.as_str()),
                NameRole::Definition => model.define[key].names().contains(&TIME).then_some(TIME),
                _ => None,
            });
            if let Some(clock) = entries.names().contains(&TIME).then_some(TIME).or(clocks.next()) {
                return Err(parameter_in_time(entries.span, clock).into());
            }
        }
        Ok(())
    }

    /// The names that the formulas read, with the keys and some elements of those that are arrays.
    pub fn used(&self) -> BTreeSet<String> {
        let read = self.names.read.borrow();
        let families = read.iter().map(|&family| &self.names.families[family]);
        let parameters = families.filter(|family| family.role == NameRole::Parameter);
        let elements = parameters.flat_map(|family| self.names.first_elements(family));
        let aliases = self.aliases.iter().filter(|(_, family)| read.contains(family));
        elements.chain(aliases.map(|(key, _)| (*key).to_owned())).collect()
    }
}
