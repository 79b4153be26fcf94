//! The parts of an SBML model, with their formulas read.
//!
//! From here on, ids are our names and a species is its amount: where the file means a
//! concentration, the formula divides or multiplies by the size of the compartment.

use super::formulas::{Budget, variable};
use super::mathml::{MathMl, Symbols};
use super::names::{SbmlNames, is_id};
use super::xml::XmlElement;
use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Diagnostic, Span, refuse};
use crate::expr::{Expr, Term};
use crate::formats::yaml::Spanned;

/// Formulas by the name that each is for.
type Assignments = SortedMap<String, Spanned<Expr>>;

pub struct Document {
    pub span: Span,
    pub quantities: SortedMap<String, Quantity>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<SbmlEvent>,
    pub names: SbmlNames,
    pub budget: Budget,
}

/// Anything that a formula can name.
pub struct Quantity {
    pub role: Role,
    pub span: Span,
    pub initial: Option<Spanned<Expr>>,
    /// The formula that it equals at all times.
    pub rule: Option<Spanned<Expr>>,
    pub is_set_by_events: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Species,
    /// A boundary or constant species, which no reaction changes.
    Boundary,
    /// A parameter, or the size of a compartment.
    Parameter,
    /// The rate of a reaction, or a stoichiometry.
    Internal,
}

pub struct Reaction {
    pub id: String,
    pub span: Span,
    pub rate: Spanned<Expr>,
    pub change: Assignments,
    pub reversible: bool,
}

pub struct SbmlEvent {
    pub name: String,
    pub span: Span,
    pub when: Spanned<Expr>,
    pub set: Assignments,
    pub fires_at_start: bool,
    pub has_priority: bool,
    pub persistent: bool,
    pub uses_values_from_trigger_time: bool,
}

/// An element with an id, and what the id means in formulas.
struct Declared<'a> {
    element: &'a XmlElement,
    name: String,
    /// The compartment, if the id means a concentration.
    per: Option<String>,
}

struct ModelReader<'a> {
    level: u8,
    model: &'a XmlElement,
    declared: SortedMap<&'a str, Declared<'a>>,
    symbols: Symbols,
    quantities: SortedMap<String, Quantity>,
    names: SbmlNames,
    math: MathMl<'a>,
}

pub fn read(model: &XmlElement, level: u8, reserved: &[&str]) -> Checked<Document> {
    let reactions = model.list("listOfReactions");
    let references = reactions.iter().flat_map(participants).map(|(reference, _)| reference);
    let valued: Vec<&XmlElement> = ["listOfCompartments", "listOfParameters", "listOfSpecies"]
        .into_iter()
        .flat_map(|list| model.list(list))
        .chain(reactions)
        .chain(references.filter(|reference| level == 3 && reference.attribute("id").is_some()))
        .collect();
    let (functions, events) = (model.list("listOfFunctionDefinitions"), model.list("listOfEvents"));
    let ids = unique_ids(valued.iter().copied().chain(functions).chain(events))?;
    let mut reader = ModelReader {
        level,
        model,
        declared: SortedMap::new(),
        symbols: Symbols::new(),
        quantities: SortedMap::new(),
        names: SbmlNames::new(ids.into_keys(), reserved),
        math: MathMl::new(functions)?,
    };
    valued.into_iter().try_for_each(|element| reader.declare(element))?;
    reader.assignments()?;
    let reactions = reactions.iter().map(|r| reader.reaction(r)).collect::<Result<_, _>>()?;
    let events = events.iter().zip(1..).map(|(event, number)| reader.event(event, number));
    let events = events.collect::<Result<_, _>>()?;
    let ModelReader { quantities, names, math, .. } = reader;
    Ok(Document { span: model.span, quantities, reactions, events, names, budget: math.budget })
}

/// The reactants and products, each with its sign.
fn participants(reaction: &XmlElement) -> impl Iterator<Item = (&XmlElement, f64)> {
    [("listOfReactants", -1.0), ("listOfProducts", 1.0)]
        .into_iter()
        .flat_map(|(list, sign)| reaction.list(list).iter().map(move |member| (member, sign)))
}

fn unique_ids<'a>(
    elements: impl Iterator<Item = &'a XmlElement>,
) -> Checked<SortedMap<&'a str, Span>> {
    let mut ids = SortedMap::new();
    for element in elements {
        let Some(id) = element.attribute("id") else { continue };
        if !is_id(id) {
            let help = "use letters, digits and `_`, and do not begin with a digit";
            return refuse(element.span, format!("`{id}` cannot be an id"), help);
        }
        if let Some(first) = ids.insert(id, element.span) {
            let twice = Diagnostic::new(element.span, format!("the id `{id}` is used twice"));
            return Err(twice.help("rename one").related(first, "first here"));
        }
    }
    Ok(ids)
}

impl Quantity {
    fn new(role: Role, element: &XmlElement, initial: Option<Expr>) -> Quantity {
        let span = element.span;
        let initial = initial.map(|value| Spanned { value, span });
        Quantity { role, span, initial, rule: None, is_set_by_events: false }
    }
}

impl<'a> ModelReader<'a> {
    /// What the `attribute` of an element refers to, which must be of one of the `kinds`.
    fn find(
        &self,
        element: &XmlElement,
        attribute: &str,
        kinds: &[&str],
    ) -> Checked<&Declared<'a>> {
        let id = element.required(attribute)?;
        let fits = |declared: &&Declared| kinds.contains(&declared.element.name.as_str());
        self.declared.get(id).filter(fits).ok_or_else(|| {
            let known = self.declared.iter().filter(|(_, declared)| fits(declared));
            Diagnostic::unknown(element.span, attribute, id, known.map(|(id, _)| id))
        })
    }

    fn quantity(&mut self, name: &str) -> &mut Quantity {
        self.quantities.get_mut(name).expect("every declared id is a quantity")
    }

    fn declare(&mut self, element: &'a XmlElement) -> Checked<()> {
        let id = element.required("id")?;
        let value = |attribute| Ok::<_, Diagnostic>(element.number(attribute)?.map(Term::number));
        let (role, initial, per) = match element.name.as_str() {
            "species" => self.species(element)?,
            "compartment" => (Role::Parameter, value("size")?, None),
            "parameter" => (Role::Parameter, value("value")?, None),
            _ => (Role::Internal, value("stoichiometry")?, None),
        };
        let name = self.names.of(id);
        let size = per.as_deref().map_or(Term::Number(1.0), variable);
        self.symbols.insert(id.to_owned(), variable(&name) / size);
        self.quantities.insert(name.clone(), Quantity::new(role, element, initial));
        self.declared.insert(id, Declared { element, name, per });
        Ok(())
    }

    /// The role, the initial amount, and the compartment if the id means a concentration.
    fn species(&self, species: &XmlElement) -> Checked<(Role, Option<Expr>, Option<String>)> {
        let Declared { element, name, .. } = self.find(species, "compartment", &["compartment"])?;
        let initial =
            match (species.number("initialAmount")?, species.number("initialConcentration")?) {
                (Some(_), Some(_)) => {
                    let message = format!("{} has two initial values", species.label());
                    return refuse(species.span, message, "keep the amount or the concentration");
                }
                (amount, None) => amount.map(Term::number),
                (None, Some(concentration)) => Some(Term::number(concentration) * variable(name)),
            };
        let is_point = element.number("spatialDimensions")? == Some(0.0)
            && (self.level == 2 || element.attribute("size").is_none());
        let is_amount = species.flag("hasOnlySubstanceUnits", false)? || is_point;
        let is_fixed =
            species.flag("boundaryCondition", false)? || species.flag("constant", false)?;
        let role = if is_fixed { Role::Boundary } else { Role::Species };
        Ok((role, initial, (!is_amount).then(|| name.clone())))
    }

    /// The name that an assignment sets, and its new value. Only an initial one may set a constant.
    fn assignment(
        &mut self,
        assignment: &'a XmlElement,
        key: &str,
    ) -> Checked<(String, Spanned<Expr>)> {
        let mut formula = self.math.read(assignment, &[&self.symbols])?;
        let kinds = ["species", "parameter", "compartment", "speciesReference"];
        let Declared { element, name, per } = self.find(assignment, key, &kinds)?;
        if assignment.name != "initialAssignment" && element.flag("constant", false)? {
            let message = format!("{} is constant, yet this sets it", element.label());
            return refuse(assignment.span, message, "declare it with `constant=\"false\"`");
        }
        if self.quantities[name].rule.is_some() {
            let message = format!("{} follows a rule, yet this sets it too", element.label());
            let help = "a rule holds at all times: remove one of them";
            return refuse(assignment.span, message, help);
        }
        if let Some(size) = per {
            formula.value = formula.value * variable(size);
        }
        Ok((name.clone(), formula))
    }

    fn assignments(&mut self) -> Checked<()> {
        for rule in self.model.list("listOfRules") {
            let (name, formula) = self.assignment(rule, "variable")?;
            self.quantity(&name).rule = Some(formula);
        }
        let initial = self.model.list("listOfInitialAssignments");
        for (name, formula) in self.simultaneous(initial, "symbol")? {
            self.quantity(&name).initial = Some(formula);
        }
        Ok(())
    }

    /// Assignments that are made together.
    fn simultaneous(
        &mut self,
        assignments: &'a [XmlElement],
        attribute: &str,
    ) -> Checked<Assignments> {
        let mut values = SortedMap::new();
        for assignment in assignments {
            let (name, formula) = self.assignment(assignment, attribute)?;
            if values.insert(name, formula).is_some() {
                let message = format!("{} is given twice", assignment.label());
                return refuse(assignment.span, message, "remove one");
            }
        }
        Ok(values)
    }

    fn reaction(&mut self, reaction: &'a XmlElement) -> Checked<Reaction> {
        let (id, span) = (reaction.required("id")?, reaction.span);
        if reaction.flag("fast", false)? {
            let message = format!("a fast reaction is not supported: `{id}`");
            return refuse(span, message, "give it its real rate, and `fast=\"false\"`");
        }
        let Some(law) = reaction.child("kineticLaw") else {
            let message = format!("reaction `{id}` has no kinetic law");
            return refuse(span, message, "add a `kineticLaw`: how often it happens");
        };
        let locals = self.local_parameters(id, law)?;
        let rate = self.math.read(law, &[&locals, &self.symbols])?;
        let name = self.declared[id].name.clone();
        self.quantity(&name).rule = Some(rate.clone());
        let mut change: Assignments = SortedMap::new();
        for (reference, sign) in participants(reaction) {
            let Some((species, step)) = self.step(reference)? else { continue };
            let before = change.remove(&species).map_or(Term::Number(0.0), |step| step.value);
            let sum = self.math.budget.admit(before + Term::Number(sign) * step, span)?;
            change.insert(species, Spanned { value: sum, span: reference.span });
        }
        let reversible = reaction.flag("reversible", true)?;
        Ok(Reaction { id: id.to_owned(), span, rate, change, reversible })
    }

    fn local_parameters(&mut self, reaction: &str, law: &XmlElement) -> Checked<Symbols> {
        let parameters =
            law.list("listOfParameters").iter().chain(law.list("listOfLocalParameters"));
        unique_ids(parameters.clone())?;
        let mut locals = Symbols::new();
        for parameter in parameters {
            let id = parameter.required("id")?;
            let name = self.names.fresh(format!("{reaction}_{id}"));
            let value = parameter.number("value")?.map(Term::number);
            locals.insert(id.to_owned(), variable(&name));
            self.quantities.insert(name, Quantity::new(Role::Parameter, parameter, value));
        }
        Ok(locals)
    }

    /// The species that a reactant or product moves, and by how much; `None` at the boundary.
    fn step(&mut self, reference: &'a XmlElement) -> Checked<Option<(String, Expr)>> {
        let Declared { element: species, name, .. } =
            self.find(reference, "species", &["species"])?;
        let (species, name) = (*species, name.clone());
        if species.flag("boundaryCondition", false)? {
            return Ok(None);
        }
        if species.flag("constant", false)? || self.quantities[&name].rule.is_some() {
            let species = species.label();
            let message =
                format!("a reaction changes {species}, which is constant or follows a rule");
            return refuse(reference.span, message, "declare it with `boundaryCondition=\"true\"`");
        }
        let stoichiometry = match (reference.child("stoichiometryMath"), reference.attribute("id"))
        {
            (Some(formula), _) => self.math.read(formula, &[&self.symbols])?.value,
            (None, Some(id)) if self.level == 3 => self.symbols[id].clone(),
            _ => match reference.number("stoichiometry")? {
                Some(number) => Term::number(number),
                None if self.level == 2 => Term::Number(1.0),
                None => {
                    let message = format!("the stoichiometry of `{name}` is not given");
                    return refuse(reference.span, message, "Level 3 has no default: add one");
                }
            },
        };
        let owner =
            [species, self.model].into_iter().find(|e| e.attribute("conversionFactor").is_some());
        let factor = match owner {
            Some(owner) => variable(&self.find(owner, "conversionFactor", &["parameter"])?.name),
            None => Term::Number(1.0),
        };
        Ok(Some((name, stoichiometry * factor)))
    }

    fn event(&mut self, event: &'a XmlElement, number: usize) -> Checked<SbmlEvent> {
        let name = match event.attribute("id") {
            Some(id) => id.to_owned(),
            None => self.names.fresh(format!("event_{number}")),
        };
        if let Some(delay) = event.child("delay")
            && self.math.read(delay, &[&self.symbols])?.as_number() != Some(0.0)
        {
            let help = "for an event at a fixed time, add the delay to the time in its trigger";
            return refuse(delay.span, format!("a delay is not supported: event `{name}`"), help);
        }
        let Some(trigger) = event.child("trigger") else {
            return refuse(event.span, format!("event `{name}` has no trigger"), "add one");
        };
        let assignments = event.list("listOfEventAssignments");
        let set = self.simultaneous(assignments, "variable")?;
        for assignment in assignments {
            let target = &self.declared[assignment.required("variable")?];
            if let Some(size) = target.per.as_ref().filter(|size| set.contains_key(*size)) {
                let message = format!(
                    "event `{name}` sets both the concentration `{}` and its compartment `{size}`",
                    target.name
                );
                return refuse(assignment.span, message, "programs differ on this: use amounts");
            }
        }
        set.keys().for_each(|target| self.quantity(target).is_set_by_events = true);
        Ok(SbmlEvent {
            name,
            span: event.span,
            when: self.math.read(trigger, &[&self.symbols])?,
            set,
            // `initialValue` is the trigger's value before time 0. Level 2 fires nothing at 0.
            fires_at_start: !trigger.flag("initialValue", true)?,
            has_priority: event.child("priority").is_some(),
            persistent: trigger.flag("persistent", true)?,
            uses_values_from_trigger_time: event.flag("useValuesFromTriggerTime", true)?,
        })
    }
}
