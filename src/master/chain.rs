//! A finite Markov chain that can be left: the matrix that every solver here works on.
//!
//! With `A` the negated generator, `A[i][j] = -rate(i → j)` and each row sums to the exit rate.
//! The diagonal is never stored, since a small exit rate could not be recovered from it.

#[derive(Clone, Debug)]
pub struct Chain {
    starts: Vec<u32>,
    targets: Vec<u32>,
    rates: Vec<f64>,
    /// The rate at which each state leaves the chain.
    pub exit: Vec<f64>,
}

impl Chain {
    pub fn with_capacity(states: usize, jumps: usize) -> Chain {
        let mut starts = Vec::with_capacity(states + 1);
        starts.push(0);
        Chain {
            starts,
            targets: Vec::with_capacity(jumps),
            rates: Vec::with_capacity(jumps),
            exit: Vec::with_capacity(states),
        }
    }

    /// Adds a jump from the state being built to another.
    pub fn add_jump(&mut self, target: usize, rate: f64) {
        let first = self.starts[self.len()] as usize;
        let recent = first.max(self.targets.len().saturating_sub(8));
        match self.targets[recent..].iter().position(|&known| known as usize == target) {
            Some(offset) => self.rates[recent + offset] += rate,
            None => {
                self.targets.push(target as u32);
                self.rates.push(rate);
            }
        }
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
    pub fn reversed(&self) -> Chain {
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
        Chain { starts, targets, rates, exit: self.exit.clone() }
    }

    /// The targets and rates of all jumps, state by state.
    pub fn all_jumps(&self) -> (&[u32], &[f64]) {
        (&self.targets, &self.rates)
    }

    /// Where the jumps of a state begin among all jumps.
    pub fn first_jump(&self, state: usize) -> usize {
        self.starts[state] as usize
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

    /// Whether some class of states can never be left.
    pub fn has_trap(&self) -> bool {
        let (count, class_of) = self.classes();
        let mut is_left = vec![false; count];
        for (state, &class) in class_of.iter().enumerate() {
            is_left[class as usize] |= self.exit[state] > 0.0
                || self.targets(state).iter().any(|&target| class_of[target as usize] != class);
        }
        is_left.contains(&false)
    }

    /// The communicating classes, by Tarjan's algorithm: how many there are, and the class of each
    /// state, numbered so that no jump leads to a lower class.
    pub fn classes(&self) -> (usize, Vec<u32>) {
        const NONE: u32 = u32::MAX;
        let (mut class, mut low) = (vec![NONE; self.len()], vec![NONE; self.len()]);
        let mut open = Vec::with_capacity(self.len());
        // The search path: a state, its place in `open`, and how many of its jumps are done.
        let mut path: Vec<(u32, u32, u32)> = Vec::with_capacity(self.len());
        let mut count = 0;
        for root in 0..self.len() as u32 {
            let mut entering = (low[root as usize] == NONE).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    low[state as usize] = open.len() as u32;
                    path.push((state, open.len() as u32, 0));
                    open.push(state);
                }
                let Some((state, place, done)) = path.last_mut() else { break };
                let state = *state as usize;
                match self.targets(state).get(*done as usize) {
                    Some(&target) if low[target as usize] == NONE => entering = Some(target),
                    Some(&target) => {
                        if class[target as usize] == NONE {
                            low[state] = low[state].min(low[target as usize]);
                        }
                        *done += 1;
                    }
                    None => {
                        if low[state] == *place {
                            open.drain(*place as usize..).for_each(|s| class[s as usize] = count);
                            count += 1;
                        }
                        path.pop();
                    }
                }
            }
        }
        class.iter_mut().for_each(|class| *class = count - 1 - *class);
        (count as usize, class)
    }
}

/// Items sorted by the group that each belongs to, and otherwise in order.
pub struct Groups {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Groups {
    pub fn new(count: usize, group_of: &[u32]) -> Groups {
        let mut starts = vec![0; count + 1];
        group_of.iter().for_each(|&group| starts[group as usize] += 1);
        (0..count).for_each(|group| starts[group + 1] += starts[group]);
        let mut members = vec![0; group_of.len()];
        for (item, &group) in group_of.iter().enumerate().rev() {
            starts[group as usize] -= 1;
            members[starts[group as usize] as usize] = item as u32;
        }
        Groups { starts, members }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn members(&self, group: usize) -> &[u32] {
        &self.members[self.starts[group] as usize..self.starts[group + 1] as usize]
    }
}
