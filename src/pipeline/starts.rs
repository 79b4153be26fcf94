//! Checking the initial counts at every point of a stage.

use std::collections::HashMap;

use itertools::Itertools;

use super::Sweep;
use crate::diagnostic::Sources;
use crate::model::Model;

/// Reports each initial count that is negative, too large or no number at some point.
pub fn check(sweep: &Sweep, sources: &mut Sources) {
    let mistakes = sources.mistakes();
    for variant in &sweep.variants {
        let columns = variant.points.columns().iter();
        let columns: HashMap<_, _> = columns.map(|c| (c.name.as_str(), &c.values)).collect();
        for (species, count) in &variant.model.species {
            let Some(&span) = variant.starts.get(species) else { continue };
            let mut read = count.variables();
            read.retain(|name| columns.contains_key(name.as_str()));
            let rows = match read.is_empty() {
                true => 1,
                // Until their table has come, the parameters are only stand-ins.
                false if sweep.is_pending => 0,
                false => variant.points.rows(),
            };
            let value = |name: &str, row| columns.get(name)?.get(row).number();
            let fault = (0..rows).find_map(|row| {
                let count = count.value(|name| value(name, row)).ok()?;
                Some((row, Model::initial_count(species, count).err()?))
            });
            let Some((row, fault)) = fault else { continue };
            let help = match read.is_empty() {
                true => "give the number of individuals at time 0".to_owned(),
                false => {
                    let stated =
                        |name: &&String| format!("{name} = {}", columns[name.as_str()].get(row));
                    format!("it is so at {}", read.iter().unique().map(stated).join(", "))
                }
            };
            sources.error(span, fault.to_string(), help);
        }
    }
    sources.drop_repeats(mistakes);
}
