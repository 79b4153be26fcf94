//! The transitions out of a state: the events that can fire there and that change it.

use crate::model::{Fault, Process};

/// A list that is filled anew for each state, so that it allocates only once.
#[derive(Default)]
pub struct Transitions {
    from: Vec<f64>,
    /// Each event with its rate, and the states that they lead to, end to end.
    events: Vec<(usize, f64)>,
    targets: Vec<f64>,
    /// If set, a jump that is not valid is listed, with this for every count of its target.
    pub faulty_count: Option<f64>,
}

impl Transitions {
    /// Lists the transitions of `state`, periodic events among them, in the order of the events.
    pub fn list(&mut self, process: &Process, state: &[f64]) -> Result<&Transitions, Fault> {
        state.clone_into(&mut self.from);
        self.events.clear();
        self.targets.resize(process.events.len() * state.len(), 0.0);
        for event in 0..process.events.len() {
            let rate = process.rate(event, state)?;
            if rate > 0.0 {
                let target = &mut self.targets[self.events.len() * state.len()..][..state.len()];
                if let Err(fault) = process.jump(event, state, target) {
                    target.fill(self.faulty_count.ok_or(fault)?);
                }
                if target != state {
                    self.events.push((event, rate));
                }
            }
        }
        Ok(self)
    }

    /// The state that was listed last.
    pub fn from(&self) -> &[f64] {
        &self.from
    }

    /// The event, the rate and the target of each.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64, &[f64])> + Clone {
        let targets = self.targets.chunks(self.from.len());
        self.events.iter().zip(targets).map(|(&(event, rate), target)| (event, rate, target))
    }
}
