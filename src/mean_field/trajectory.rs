//! The solution of the mean-field equations at given times.
//!
//! A trigger fires where its condition turns true along the solution, which is found by bisection
//! within a step. What it sets is not rounded.

use super::error::describe_roughly;
use super::flow::Fate;
use super::forced_flow::{ForcedFlow, Node};
use crate::cancel::Cancel;
use crate::chain::is_due;
use crate::collections::SortedMap;
use crate::expr::Formula;
use crate::model::{Fault, Forcing, Process, just_after};

/// The share of the last time to which a trigger's own is found.
const LOCATED: f64 = 1e-12;
/// With more changes of their conditions, the triggers are taken to chatter.
const MAX_CHANGES: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum Unfollowed {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the rates jump too often for the mean field to be followed")]
    IntricateForcing,
    #[error("the events on a condition go on setting each other off at time {0}")]
    Chatter(f64),
    #[error("from {state} at time {time}, the mean field {what}")]
    Flow { state: String, time: f64, what: &'static str },
}

struct Solution<'a> {
    process: &'a Process,
    time: f64,
    state: Vec<f64>,
    /// The time as the triggers see it, and whether each holds.
    clock: f64,
    held: Vec<bool>,
    changes: usize,
}

/// The count of every species at each of `times`, which increase.
pub fn trajectory(
    process: &Process,
    start: &[f64],
    times: &[f64],
    cancel: &Cancel,
) -> Result<Vec<Vec<f64>>, Unfollowed> {
    let process = &process.reading_all();
    let steady = Forcing::new(SortedMap::new(), start.len(), Vec::new(), None);
    let (forcing, last) =
        (process.forcing.as_ref().unwrap_or(&steady), times.last().copied().unwrap_or(0.0));
    let alarms = Vec::from_iter(process.alarms()?.into_iter().filter_map(Formula::as_number));
    let (held, state) = (process.held_at_start(), start.to_vec());
    let mut solution = Solution { process, time: 0.0, state, clock: 0.0, held, changes: 0 };
    let (mut states, mut known) = (Vec::new(), None);
    solution.fire(0.0)?;
    for &time in times {
        while solution.time < time {
            solution.fire(just_after(solution.time))?;
            let later = alarms.iter().filter(|&&alarm| !is_due(alarm, solution.time));
            let end = later
                .fold(time, |end, &alarm| if is_due(time, alarm) { end } else { end.min(alarm) });
            // A trigger may have brought in a species, and with it events that could not happen.
            if known.as_ref().is_none_or(|(changes, _)| *changes != solution.changes) {
                let flow = ForcedFlow::until(last, process, forcing, &solution.state, cancel);
                known = Some((solution.changes, flow.ok_or(Unfollowed::IntricateForcing)?));
            }
            solution.follow(&known.as_ref().expect("it was just made").1, end)?;
            solution.fire(solution.time)?;
        }
        states.push(solution.state.clone());
    }
    Ok(states)
}

impl Solution<'_> {
    /// Goes on to `end`, or to just past the first change of a trigger's condition.
    fn follow(&mut self, flow: &ForcedFlow, end: f64) -> Result<(), Unfollowed> {
        let follow = |(from, counts): &Node, to: f64| {
            let passage = flow.follow(std::slice::from_ref(counts), *from, to);
            passage.map_err(|fate| Unfollowed::Flow {
                state: describe_roughly(self.process, &self.state),
                time: self.time,
                what: match fate {
                    Fate::Grows => "grows without bound",
                    Fate::Undefined => "comes to a rate that is not a number",
                    _ => "needs too many steps: ask for more `times` on the way",
                },
            })
        };
        let has_changed = |(_, counts): &Node| {
            self.process.held(&flow.equations.state(counts), self.clock) != self.held
        };
        let mut passage = follow(&(self.time, flow.equations.counts(&self.state)), end)?;
        let mut after = (end, passage.ends.remove(0));
        if let Some(step) = passage.nodes.windows(2).find(|step| has_changed(&step[1])) {
            let mut before = step[0].clone();
            after = step[1].clone();
            while after.0 - before.0 > LOCATED * flow.period {
                let time = before.0.midpoint(after.0);
                let middle = (time, follow(&before, time)?.ends.remove(0));
                (before, after) =
                    if has_changed(&middle) { (before, middle) } else { (middle, after) };
            }
        }
        (self.time, self.state) = (after.0, flow.equations.state(&after.1));
        Ok(())
    }

    /// Fires the triggers that have turned true, and those that they set off.
    fn fire(&mut self, clock: f64) -> Result<(), Unfollowed> {
        self.clock = self.clock.max(clock);
        while let held = self.process.held(&self.state, self.clock)
            && held != self.held
        {
            let before = [&self.state[..], &[self.clock]].concat();
            let triggers = self.process.triggers.iter().zip(held.iter().zip(&self.held));
            for (trigger, _) in triggers.filter(|(_, (holds, had))| **holds && !**had) {
                for (species, count) in &trigger.set {
                    self.state[*species] = count.smoothed().eval(&before).max(0.0);
                }
            }
            (self.held, self.changes) = (held, self.changes + 1);
            if self.changes > MAX_CHANGES {
                return Err(Unfollowed::Chatter(self.time));
            }
        }
        Ok(())
    }
}
