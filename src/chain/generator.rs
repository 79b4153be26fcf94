//! The generator of a finite chain that can be left: the matrix that every solver works on.
//!
//! With `A` its negative, `A[i][j] = -rate(i → j)` and each row sums to the exit rate. The
//! diagonal is never stored, since a small exit rate could not be recovered from it.

/// A new jump is merged with one to the same state among so many before it. Looking further would
/// make a dense row take quadratic time, and a jump that is listed twice does no harm.
const MERGED: usize = 8;

#[derive(Clone, Debug)]
pub struct Generator {
    starts: Vec<u32>,
    targets: Vec<u32>,
    rates: Vec<f64>,
    /// The rate at which each state leaves the chain.
    pub exit: Vec<f64>,
}

impl Generator {
    pub fn with_capacity(states: usize, jumps: usize) -> Generator {
        let mut starts = Vec::with_capacity(states + 1);
        starts.push(0);
        Generator {
            starts,
            targets: Vec::with_capacity(jumps),
            rates: Vec::with_capacity(jumps),
            exit: Vec::with_capacity(states),
        }
    }

    /// Adds a jump from the state being built to another.
    pub fn add_jump(&mut self, target: usize, rate: f64) {
        let first = self.starts[self.len()] as usize;
        let recent = first.max(self.targets.len().saturating_sub(MERGED));
        match self.targets[recent..].iter().position(|&known| known as usize == target) {
            Some(offset) => self.rates[recent + offset] += rate,
            None => self.push_jump(target, rate),
        }
    }

    /// The same, without merging.
    pub fn push_jump(&mut self, target: usize, rate: f64) {
        self.targets.push(target as u32);
        self.rates.push(rate);
    }

    pub fn finish_state(&mut self, exit: f64) {
        self.starts.push(self.targets.len() as u32);
        self.exit.push(exit);
    }

    pub fn len(&self) -> usize {
        self.exit.len()
    }

    pub fn jump_count(&self) -> usize {
        self.targets.len()
    }

    #[inline]
    pub fn targets(&self, state: usize) -> &[u32] {
        &self.targets[self.starts[state] as usize..self.starts[state + 1] as usize]
    }

    /// The target and rate of each jump from a state.
    #[inline]
    pub fn jumps(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let rates = &self.rates[self.starts[state] as usize..];
        self.targets(state).iter().zip(rates).map(|(&target, &rate)| (target as usize, rate))
    }

    pub fn total_rate(&self, state: usize) -> f64 {
        self.jumps(state).fold(self.exit[state], |sum, (_, rate)| sum + rate)
    }

    /// The chain with every jump turned round, at the same rate.
    pub fn reversed(&self) -> Generator {
        let mut starts = vec![0; self.len() + 1];
        self.targets.iter().for_each(|&target| starts[target as usize + 1] += 1);
        (0..self.len()).for_each(|state| starts[state + 1] += starts[state]);
        let mut next = starts.clone();
        let (mut targets, mut rates) = (self.targets.clone(), self.rates.clone());
        for state in 0..self.len() {
            for (target, rate) in self.jumps(state) {
                let slot = next[target] as usize;
                (targets[slot], rates[slot]) = (state as u32, rate);
                next[target] += 1;
            }
        }
        Generator { starts, targets, rates, exit: self.exit.clone() }
    }

    /// The targets and rates of all jumps, state by state.
    pub fn all_jumps(&self) -> (&[u32], &[f64]) {
        (&self.targets, &self.rates)
    }

    /// Where the jumps of a state begin among all jumps.
    pub fn first_jump(&self, state: usize) -> usize {
        self.starts[state] as usize
    }

    /// The same for every state, and then their end.
    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    pub fn rates_mut(&mut self) -> &mut [f64] {
        &mut self.rates
    }

    /// The fewest jumps from `origin` to each state; `u32::MAX` where there is no way.
    pub fn distances(&self, origin: usize) -> Vec<u32> {
        let mut distances = vec![u32::MAX; self.len()];
        distances[origin] = 0;
        let mut queue = std::collections::VecDeque::from([origin]);
        while let Some(state) = queue.pop_front() {
            for &target in self.targets(state) {
                if distances[target as usize] == u32::MAX {
                    distances[target as usize] = distances[state] + 1;
                    queue.push_back(target as usize);
                }
            }
        }
        distances
    }
}
