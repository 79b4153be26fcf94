//! Whether a file measures substance in moles, which are taken for individuals all the same.

use super::xml::XmlElement;

/// The id of the first species that is measured in moles or a multiple of them.
pub fn species_in_moles(model: &XmlElement, level: u8) -> Option<&str> {
    let default = if level == 2 { Some("substance") } else { model.attribute("substanceUnits") };
    let is_molar = |units: &str| {
        let mut definitions = model.list("listOfUnitDefinitions").iter();
        match definitions.find(|definition| definition.attribute("id") == Some(units)) {
            Some(definition) => definition
                .list("listOfUnits")
                .iter()
                .any(|unit| unit.attribute("kind") == Some("mole")),
            // In Level 2 `substance` is the mole, unless the file defines it.
            None => units == "mole" || level == 2 && units == "substance",
        }
    };
    let mut species = model.list("listOfSpecies").iter();
    species
        .find(|s| s.attribute("substanceUnits").or(default).is_some_and(is_molar))?
        .attribute("id")
}
