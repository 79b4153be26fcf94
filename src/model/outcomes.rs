//! What an event of a process can draw at a state.

use rand_pcg::Pcg64;

use super::draw::{LEAST_CHANCE, Law, MAX_OUTCOMES, Outcome};
use super::fault::Fault;
use super::process::Process;
use crate::expr::{Formula, format_number};

/// Is given the counts and the draws, and their chance.
type Visit<'a> = &'a mut dyn FnMut(&[f64], f64) -> Result<(), Fault>;

impl Process {
    /// The laws of an event at a state. An event with a fixed jump has none.
    fn laws(&self, event: usize, state: &[f64]) -> Result<Vec<Law<f64>>, Fault> {
        let value =
            |formula: &Formula| formula.eval_whole(state).map_or_else(|x| x, |whole| whole as f64);
        let laws = self.random_jumps.get(&event).into_iter().flat_map(|jump| &jump.laws);
        let checked = |law: Law<f64>| {
            let Some(rule) = law.broken_rule() else { return Ok(law) };
            let (event, law) =
                (self.events[event].name.clone(), law.map(|x| format_number(*x)).to_string());
            Err(Fault::Law { event, law, rule, state: self.describe(state) })
        };
        laws.map(|law| checked(law.map(value))).collect()
    }

    /// The values that an event draws when it fires.
    pub fn draw(&self, event: usize, state: &[f64], rng: &mut Pcg64) -> Result<Vec<f64>, Fault> {
        Ok(self.laws(event, state)?.into_iter().map(|law| law.sample(rng)).collect())
    }

    /// Visits all that an event can draw, after the counts of the state, each with its chance.
    pub fn outcomes(&self, event: usize, state: &[f64], visit: Visit) -> Result<(), Fault> {
        let too_many = || {
            let (event, state) = (self.events[event].name.clone(), self.describe(state));
            Fault::TooManyOutcomes { event, limit: MAX_OUTCOMES, state }
        };
        let chances: Option<Vec<_>> =
            self.laws(event, state)?.into_iter().map(Law::chances).collect();
        let chances = chances.filter(|all| {
            all.iter().map(|one| one.len() as f64).product::<f64>() <= MAX_OUTCOMES as f64
        });
        combine(&chances.ok_or_else(too_many)?, &mut state.to_vec(), 1.0, visit)
    }
}

fn combine(
    laws: &[Vec<Outcome>],
    values: &mut Vec<f64>,
    chance: f64,
    visit: Visit,
) -> Result<(), Fault> {
    let [first, rest @ ..] = laws else { return visit(values, chance) };
    for (value, own) in first.iter().filter(|(_, own)| chance * own >= LEAST_CHANCE) {
        values.push(*value);
        combine(rest, values, chance * own, visit)?;
        values.pop();
    }
    Ok(())
}
