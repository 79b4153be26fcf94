//! Communicating classes: the largest sets of states that all lead to each other.

use super::generator::Generator;

/// Enough to go round a cycle of two species twice.
const SWEEPS: usize = 8;

impl Generator {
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

    /// The communicating classes, by Tarjan's depth-first search: how many there are, and the class
    /// of each state, numbered so that no jump leads to a lower class.
    pub fn classes(&self) -> (usize, Vec<u32>) {
        const NONE: u32 = u32::MAX;
        if self.is_plainly_irreducible() {
            return (1, vec![0; self.len()]);
        }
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

    /// Whether a few sweeps show that one state leads to all, and all to it. They read the memory in
    /// order, as a search does not.
    fn is_plainly_irreducible(&self) -> bool {
        let size = self.len();
        // `visit` tells whether it is done with a state, and may mark that or others.
        let covers = |visit: fn(usize, &[u32], &mut [bool]) -> bool| {
            let (mut marks, mut open) = (vec![false; size], Vec::from_iter(0..size as u32));
            marks[size / 2] = true;
            (0..SWEEPS).any(|_| {
                open.retain(|&s| !visit(s as usize, self.targets(s as usize), &mut marks));
                open.reverse();
                open.is_empty()
            })
        };
        size > 0
            && covers(|state, targets, is_reached| {
                if is_reached[state] {
                    targets.iter().for_each(|&target| is_reached[target as usize] = true);
                }
                is_reached[state]
            })
            && covers(|state, targets, leads_back| {
                leads_back[state] |= targets.iter().any(|&target| leads_back[target as usize]);
                leads_back[state]
            })
    }
}

/// Items sorted by the group that each belongs to, and otherwise in order.
pub struct Partition {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Partition {
    pub fn new(count: usize, group_of: &[u32]) -> Partition {
        let mut starts = vec![0; count + 1];
        group_of.iter().for_each(|&group| starts[group as usize] += 1);
        (0..count).for_each(|group| starts[group + 1] += starts[group]);
        let mut members = vec![0; group_of.len()];
        for (item, &group) in group_of.iter().enumerate().rev() {
            starts[group as usize] -= 1;
            members[starts[group as usize] as usize] = item as u32;
        }
        Partition { starts, members }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn members(&self, group: usize) -> &[u32] {
        &self.members[self.starts[group] as usize..self.starts[group + 1] as usize]
    }
}
