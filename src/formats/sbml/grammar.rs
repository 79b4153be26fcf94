//! The elements and attributes that are understood. Checking them first means that no later step
//! can pass over one in silence.

use std::collections::BTreeSet;

use super::xml::XmlElement;
use crate::diagnostic::Diagnostic;
use crate::text::suggest;

const COMMON_ATTRIBUTES: &str = "id name metaid sboTerm";

/// Elements whose content is checked as it is read, or has no effect on the mathematics.
const OPAQUE: [&str; 4] =
    ["math", "listOfUnitDefinitions", "listOfCompartmentTypes", "listOfSpeciesTypes"];

/// The attributes and the children that an element may have.
fn vocabulary(element: &str) -> (&'static str, &'static str) {
    match element {
        "sbml" => ("level version", "model"),
        "model" => (
            "substanceUnits timeUnits volumeUnits areaUnits lengthUnits extentUnits \
             conversionFactor",
            "listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes \
             listOfSpeciesTypes listOfCompartments listOfSpecies listOfParameters \
             listOfInitialAssignments listOfRules listOfConstraints listOfReactions listOfEvents",
        ),
        "listOfFunctionDefinitions" => ("", "functionDefinition"),
        "listOfCompartments" => ("", "compartment"),
        "listOfSpecies" => ("", "species"),
        "listOfParameters" => ("", "parameter"),
        "listOfLocalParameters" => ("", "localParameter"),
        "listOfInitialAssignments" => ("", "initialAssignment"),
        "listOfRules" => ("", "assignmentRule"),
        "listOfReactions" => ("", "reaction"),
        "listOfReactants" | "listOfProducts" => ("", "speciesReference"),
        "listOfModifiers" => ("", "modifierSpeciesReference"),
        "listOfEvents" => ("", "event"),
        "listOfEventAssignments" => ("", "eventAssignment"),
        "compartment" => ("size spatialDimensions units outside constant compartmentType", ""),
        "species" => (
            "compartment initialAmount initialConcentration hasOnlySubstanceUnits constant \
             boundaryCondition conversionFactor substanceUnits spatialSizeUnits speciesType charge",
            "",
        ),
        "parameter" | "localParameter" => ("value units constant", ""),
        "initialAssignment" => ("symbol", "math"),
        "assignmentRule" | "eventAssignment" => ("variable", "math"),
        "reaction" => (
            "reversible fast compartment",
            "listOfReactants listOfProducts listOfModifiers kineticLaw",
        ),
        "speciesReference" => ("species stoichiometry constant", "stoichiometryMath"),
        "modifierSpeciesReference" => ("species", ""),
        "kineticLaw" => ("", "math listOfParameters listOfLocalParameters"),
        "event" => {
            ("useValuesFromTriggerTime timeUnits", "trigger delay priority listOfEventAssignments")
        }
        "trigger" => ("initialValue persistent", "math"),
        "functionDefinition" | "stoichiometryMath" | "delay" | "priority" => ("", "math"),
        _ => ("", ""),
    }
}

/// The level and the `model` element, or all that is not understood.
pub fn check(root: &XmlElement) -> Result<(u8, &XmlElement), Vec<Diagnostic>> {
    let refuse =
        |message: String, help: &str| Err(vec![Diagnostic::new(root.span, message).help(help)]);
    if root.name != "sbml" {
        let message = format!("this is not SBML: its root is `{}`", root.name);
        return refuse(message, "export the model as SBML Level 2 or 3");
    }
    let [level, version] = ["level", "version"].map(|key| root.attribute(key).unwrap_or("?"));
    let level = match (level, version) {
        ("2", "1" | "2" | "3" | "4" | "5") => 2,
        ("3", "1" | "2") => 3,
        _ => {
            let message = format!("SBML Level {level} Version {version} is not supported");
            return refuse(message, "convert it to Level 2, or to Level 3 Version 1 or 2");
        }
    };
    let mut refusals = Vec::new();
    walk(root, &mut refusals);
    match root.child("model") {
        _ if !refusals.is_empty() => Err(refusals),
        Some(model) => Ok((level, model)),
        None => refuse("the file holds no `model`".into(), "export the model again"),
    }
}

fn walk(element: &XmlElement, refusals: &mut Vec<Diagnostic>) {
    let (attributes, children) = vocabulary(&element.name);
    let attributes = || attributes.split_whitespace().chain(COMMON_ATTRIBUTES.split(' '));
    for (name, _) in &element.attributes {
        if !attributes().any(|known| known == name) {
            let message = format!("the attribute `{name}` of {} is not supported", element.label());
            refusals.push(Diagnostic::new(element.span, message).help(suggest(name, attributes())));
        }
    }
    let mut seen = BTreeSet::new();
    for child in &element.children {
        if !children.split_whitespace().any(|known| known == child.name) {
            refusals.push(unsupported(child, children));
        } else if !element.name.starts_with("listOf") && !seen.insert(&child.name) {
            let message = format!("{} has a second `{}`", element.label(), child.name);
            refusals.push(Diagnostic::new(child.span, message).help("merge the two, or drop one"));
        } else if !OPAQUE.contains(&child.name.as_str()) {
            walk(child, refusals);
        }
    }
}

fn unsupported(element: &XmlElement, expected: &str) -> Diagnostic {
    let (feature, help) = match element.name.as_str() {
        "rateRule" => ("a rate rule", "counts change in steps: write the change as reactions"),
        "algebraicRule" => ("an algebraic rule", "solve it, and write an `assignmentRule`"),
        "constraint" => ("a constraint", "remove it; to end runs on a condition, use `extinct`"),
        name => {
            return Diagnostic::new(element.span, format!("`{name}` is not supported here"))
                .help(suggest(name, expected.split_whitespace()));
        }
    };
    let message = format!("{feature} is not supported: {}", element.label());
    Diagnostic::new(element.span, message).help(help)
}
