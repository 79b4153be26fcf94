//! The transitions out of a state: the events that can fire there, and the states that they lead
//! to.
//!
//! An event that draws its steps has a transition for each outcome. The triggers that a jump sets
//! off are part of it. A rate that depends on time is listed if it can ever be positive, with a
//! typical value that serves to guide searches.

use crate::model::{Fault, Process};

/// A list that is filled anew for each state, so that it allocates only once.
#[derive(Default)]
pub struct Transitions {
    from: Vec<f64>,
    /// The transitions that change the state, and their targets and draws, end to end.
    moves: Vec<Move>,
    targets: Vec<f64>,
    drawn: Vec<f64>,
    /// For each event: its rate, the chance that it changes nothing, and what it adds to each tally
    /// on average.
    pub rates: Vec<f64>,
    pub stays: Vec<f64>,
    gains: Vec<f64>,
    /// If set, a jump that is not valid is listed, with this for every count of its target.
    pub faulty_count: Option<f64>,
}

struct Move {
    event: usize,
    chance: f64,
    /// Where its draws end.
    drawn: usize,
}

impl Transitions {
    /// Lists the transitions of `state`, periodic events among them, in the order of the events.
    /// No trigger may read the time.
    pub fn list(&mut self, process: &Process, state: &[f64]) -> Result<&Transitions, Fault> {
        state.clone_into(&mut self.from);
        let events = process.events.len();
        self.moves.clear();
        for (list, length) in [
            (&mut self.targets, 0),
            (&mut self.drawn, 0),
            (&mut self.rates, events),
            (&mut self.stays, events),
            (&mut self.gains, events * process.tallies.len()),
        ] {
            list.clear();
            list.resize(length, 0.0);
        }
        if process.has_stopped(state) {
            self.stays.fill(1.0);
            return Ok(self);
        }
        let held = if process.triggers.is_empty() { Vec::new() } else { process.held(state, 0.0) };
        for event in 0..events {
            self.rates[event] = typical_rate(process, event, state)?;
            if self.rates[event] == 0.0 {
                continue;
            }
            let mut add = |values: &[f64], chance| self.add(process, event, values, chance, &held);
            match process.random_jumps.contains_key(&event) {
                true => process.outcomes(event, state, &mut add)?,
                false => add(state, 1.0)?,
            }
        }
        Ok(self)
    }

    /// `values` are the counts and then the draws.
    #[inline(always)]
    fn add(
        &mut self,
        process: &Process,
        event: usize,
        values: &[f64],
        chance: f64,
        held: &[bool],
    ) -> Result<(), Fault> {
        let (first, width, tallies) = (self.targets.len(), self.from.len(), process.tallies.len());
        self.targets.resize(first + width, 0.0);
        let (target, gains) =
            (&mut self.targets[first..], &mut self.gains[event * tallies..][..tallies]);
        if tallies > 0 {
            process.count(event, values, chance, gains)?;
        }
        if let Err(fault) = process.jump(event, values, target) {
            target.fill(self.faulty_count.ok_or(fault)?);
        } else if !held.is_empty() {
            let mut added = vec![0.0; tallies];
            process.fire_triggers(target, 0.0, &mut held.to_vec(), &mut added, &mut Vec::new())?;
            gains.iter_mut().zip(added).for_each(|(gain, added)| *gain += chance * added);
        }
        if *target == self.from {
            self.stays[event] += chance;
            self.targets.truncate(first);
        } else {
            values[width..].iter().for_each(|&drawn| self.drawn.push(drawn));
            self.moves.push(Move { event, chance, drawn: self.drawn.len() });
        }
        Ok(())
    }

    /// The state that was listed last.
    pub fn from(&self) -> &[f64] {
        &self.from
    }

    /// The event, the rate and the target of each.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64, &[f64])> + Clone {
        let targets = self.targets.chunks(self.from.len());
        self.moves
            .iter()
            .zip(targets)
            .map(|(&Move { event, chance, .. }, to)| (event, self.rates[event] * chance, to))
    }

    /// The chance of a transition once its event fires.
    pub fn chance(&self, place: usize) -> f64 {
        self.moves[place].chance
    }

    /// What a transition has drawn.
    pub fn drawn(&self, place: usize) -> &[f64] {
        &self.drawn[place.checked_sub(1).map_or(0, |before| self.moves[before].drawn)
            ..self.moves[place].drawn]
    }

    /// The rate at which each tally grows, by itself and by these events.
    pub fn growth(
        &self,
        process: &Process,
        events: impl Iterator<Item = usize>,
    ) -> Result<Vec<f64>, Fault> {
        let mut growth = vec![0.0; process.tallies.len()];
        if !process.has_stopped(&self.from) {
            process.accrue(&self.from, 1.0, &mut growth)?;
        }
        for event in events {
            growth
                .iter_mut()
                .zip(self.gains(event))
                .for_each(|(sum, gain)| *sum += self.rates[event] * gain);
        }
        Ok(growth)
    }

    /// What an event adds to each tally on average.
    pub fn gains(&self, event: usize) -> &[f64] {
        let tallies = self.gains.len() / self.rates.len();
        &self.gains[event * tallies..][..tallies]
    }
}

fn typical_rate(process: &Process, event: usize, state: &[f64]) -> Result<f64, Fault> {
    let Some((forcing, rate)) = process.forcing.as_ref().zip(process.forced(event)) else {
        return process.rate(event, state);
    };
    match process.events[event].rate.eval(state) {
        mean if mean > 0.0 && mean.is_finite() => Ok(mean),
        mean if mean.is_nan() => process.rate(event, state),
        // It is listed if it may be other than 0. Whether it is valid shows when its time comes.
        _ => {
            let bounds = rate.bounds(state, forcing.ever());
            Ok(Some(bounds.high.max(-bounds.low)).filter(|most| most.is_finite()).unwrap_or(1.0))
        }
    }
}
