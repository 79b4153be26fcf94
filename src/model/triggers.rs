//! What events on a condition do.
//!
//! A trigger fires when its condition turns true. Once all have fired, each condition is what the
//! state and the clock make it, so the process needs no memory of them.

use super::fault::Fault;
use super::process::{Process, Trigger};
use crate::expr::{Formula, Term};

/// How often triggers may set each other off at one instant.
const CASCADE_LIMIT: usize = 1000;

/// A time past this one by more than comparisons overlook, and before any other that they tell
/// apart.
pub fn just_after(time: f64) -> f64 {
    (time * (1.0 + 16.0 * f64::EPSILON)).max(f64::MIN_POSITIVE)
}

impl Process {
    /// What the triggers compare the time with: the only instants at which its passing can change a
    /// condition. They are formulas in the counts.
    pub fn alarms(&self) -> Result<Vec<&Formula>, Fault> {
        let (clock, mut alarms) = (self.species.len(), Vec::new());
        let is_alarm = |a: &Formula, b: &Formula| {
            *a == Term::Variable(clock) && !b.variables().contains(&&clock)
        };
        for Trigger { name, when, .. } in &self.triggers {
            let mut pending = vec![when];
            while let Some(term) = pending.pop() {
                match term {
                    Term::Binary(op, a, b) if op.is_comparison() && is_alarm(a, b) => {
                        alarms.push(&**b)
                    }
                    Term::Binary(op, a, b) if op.is_comparison() && is_alarm(b, a) => {
                        alarms.push(&**a)
                    }
                    Term::Binary(_, a, b) => pending.extend([&**a, &**b]),
                    Term::Unary(_, a) => pending.push(a),
                    _ if *term == Term::Variable(clock) => {
                        return Err(Fault::TimeArithmetic(name.clone()));
                    }
                    _ => {}
                }
            }
        }
        Ok(alarms)
    }

    /// The process whose triggers see this time for ever.
    pub fn at_clock(&self, clock: f64) -> Process {
        let mut process = self.clone();
        let value = |&index: &usize| {
            if index < self.species.len() { Term::Variable(index) } else { Term::Number(clock) }
        };
        process.triggers.iter_mut().for_each(|trigger| trigger.when = trigger.when.replaced(value));
        process
    }

    /// Whether each trigger counts as having held before time 0.
    pub fn held_at_start(&self) -> Vec<bool> {
        self.triggers.iter().map(|trigger| !trigger.fires_at_start).collect()
    }

    pub fn held(&self, state: &[f64], clock: f64) -> Vec<bool> {
        let values = [state, &[clock]].concat();
        self.triggers.iter().map(|trigger| trigger.when.holds(&values)).collect()
    }

    /// Fires the triggers that hold and have not `held`, and then those that they set off. Those
    /// that fire together all read the state from before any of them. Gives how many fired.
    pub fn fire_triggers(
        &self,
        state: &mut [f64],
        clock: f64,
        held: &mut [bool],
        tallies: &mut [f64],
        before: &mut Vec<f64>,
    ) -> Result<u64, Fault> {
        let (mut count, mut last) = (0, 0);
        for _ in 0..CASCADE_LIMIT {
            state[..].clone_into(before);
            before.push(clock);
            let earlier = count;
            for (index, (trigger, held)) in self.triggers.iter().zip(&mut *held).enumerate() {
                let was = std::mem::replace(held, trigger.when.holds(before));
                if *held && !was {
                    self.assign(trigger, before, state)?;
                    for (tally, total) in self.tallies.iter().zip(&mut *tallies) {
                        *total += tally
                            .by_trigger
                            .get(&index)
                            .map_or(Ok(0.0), |step| self.growth(tally, step, before))?;
                    }
                    (count, last) = (count + 1, index);
                }
            }
            before.pop();
            if count == earlier {
                return Ok(count);
            }
        }
        let (event, state) = (self.triggers[last].name.clone(), self.describe(state));
        Err(Fault::TriggerCascade { event, time: crate::numeric::significant(clock, 14), state })
    }

    fn assign(&self, trigger: &Trigger, before: &[f64], after: &mut [f64]) -> Result<(), Fault> {
        for (index, formula) in &trigger.set {
            let whole = formula.eval_whole(before);
            let count = whole.map_or_else(|value| value, |count| count as f64);
            if whole.is_err() || count < 0.0 {
                let (event, species) = (trigger.name.clone(), self.species[*index].clone());
                return Err(Fault::TriggerCount {
                    event,
                    species,
                    count,
                    state: self.describe(before),
                });
            }
            after[*index] = count;
        }
        Ok(())
    }
}
