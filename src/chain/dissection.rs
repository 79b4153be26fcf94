//! Nested dissection (George, 1973): an order of elimination for chains on a plane.
//!
//! A *separator* cuts the states in two, and comes after both parts, which are cut in turn. Each is
//! a level of a breadth-first search from a far state. On a grid of n states, elimination then
//! takes about n^1.5 multiplications where a band takes n².

use std::ops::Range;

use super::generator::Generator;

/// A part this small is not cut.
const LEAF: usize = 16;
/// The separator is the smallest level that leaves at least this share of a part on each side.
const BALANCE: f64 = 0.35;
const UNSEEN: u32 = u32::MAX;
const PLACED: u32 = u32::MAX - 1;

pub struct Dissection {
    /// The states in the order of elimination, and the place of each in it.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    pub inflow: Generator,
    pub fronts: Vec<Front>,
}

/// A separator or a leaf, with the parts that it separates.
pub struct Front {
    pub pivots: Range<usize>,
    /// The later places to which its pivots are joined once the parts are eliminated, in order.
    pub boundary: Vec<u32>,
    pub parts: Vec<Front>,
}

impl Dissection {
    /// `None` if elimination would take more than so many multiplications, or entries.
    pub fn new(generator: &Generator, max_work: f64, max_entries: f64) -> Option<Dissection> {
        let (size, inflow) = (generator.len(), generator.reversed());
        let mut neighbours = Generator::with_capacity(size, 2 * generator.jump_count());
        for state in 0..size {
            let (onward, back) = (generator.targets(state), inflow.targets(state));
            let all = onward.iter().chain(back.iter().filter(|from| !onward.contains(from)));
            all.for_each(|&other| neighbours.push_jump(other as usize, 0.0));
            neighbours.finish_state(0.0);
        }
        let (levels, order) = (vec![UNSEEN; size], Vec::with_capacity(size));
        let mut search = Separators { neighbours, levels, order, max_work };
        let mut fronts = search.cut_each(&Vec::from_iter(0..size as u32))?;
        let Separators { neighbours, levels: mut places, order, .. } = search;
        order.iter().zip(0..).for_each(|(&state, place)| places[state as usize] = place);
        let joined = |place: usize| {
            neighbours.targets(order[place] as usize).iter().map(|&state| places[state as usize])
        };
        let mut cost = [0.0; 2];
        fronts.iter_mut().for_each(|front| front.find_boundary(&joined, &mut cost));
        (cost[0] <= max_work && cost[1] <= max_entries).then_some(Dissection {
            order,
            places,
            inflow,
            fronts,
        })
    }
}

impl Front {
    /// Adds its multiplications and its entries to `cost`.
    fn find_boundary<I: Iterator<Item = u32>>(
        &mut self,
        joined: &impl Fn(usize) -> I,
        cost: &mut [f64; 2],
    ) {
        self.parts.iter_mut().for_each(|part| part.find_boundary(joined, cost));
        let of_parts = self.parts.iter().flat_map(|part| part.boundary.iter().copied());
        let all = of_parts.chain(self.pivots.clone().flat_map(joined));
        self.boundary = all.filter(|&place| place as usize >= self.pivots.end).collect();
        self.boundary.sort_unstable();
        self.boundary.dedup();
        let (pivots, rest) = (self.pivots.len() as f64, self.boundary.len() as f64);
        cost[0] += pivots * (rest * (rest + pivots) + pivots * pivots / 3.0);
        cost[1] += pivots * (pivots + 2.0 * rest);
    }
}

struct Separators {
    neighbours: Generator,
    /// For each state: its level in the search under way, or whether it is unseen or placed.
    levels: Vec<u32>,
    order: Vec<u32>,
    max_work: f64,
}

impl Separators {
    /// The states that `origin` is joined to, level by level.
    fn search(&mut self, origin: u32, room: usize) -> Vec<u32> {
        let (mut found, mut next) = (Vec::with_capacity(room), 0);
        found.push(origin);
        self.levels[origin as usize] = 0;
        while let Some(&state) = found.get(next) {
            let level = self.levels[state as usize] + 1;
            for &other in self.neighbours.targets(state as usize) {
                if self.levels[other as usize] == UNSEEN {
                    self.levels[other as usize] = level;
                    found.push(other);
                }
            }
            next += 1;
        }
        found
    }

    fn mark(&mut self, states: &[u32], mark: u32) {
        states.iter().for_each(|&state| self.levels[state as usize] = mark);
    }

    /// Cuts each connected part of the unseen among these states.
    fn cut_each(&mut self, states: &[u32]) -> Option<Vec<Front>> {
        let mut fronts = Vec::new();
        for &state in states {
            if self.levels[state as usize] == UNSEEN {
                let part = self.search(state, states.len() / 2);
                fronts.push(self.cut(part)?);
            }
        }
        Some(fronts)
    }

    /// For a part that has just been searched, so that its last state is a far one.
    fn cut(&mut self, mut pivots: Vec<u32>) -> Option<Front> {
        let mut parts = Vec::new();
        if pivots.len() > LEAF {
            self.mark(&pivots, UNSEEN);
            let part = self.search(pivots[pivots.len() - 1], pivots.len());
            pivots = self.separator(&part);
            // The levels below it take several times the work of the first separator.
            ((pivots.len() as f64).powi(3) <= self.max_work).then_some(())?;
            self.mark(&part, UNSEEN);
            self.mark(&pivots, PLACED);
            parts = self.cut_each(&part)?;
        }
        self.mark(&pivots, PLACED);
        self.order.extend(&pivots);
        Some(Front {
            pivots: self.order.len() - pivots.len()..self.order.len(),
            boundary: Vec::new(),
            parts,
        })
    }

    fn separator(&self, part: &[u32]) -> Vec<u32> {
        let level = |&state: &u32| self.levels[state as usize];
        let margin = (BALANCE * part.len() as f64) as usize;
        let middle = level(&part[margin])..=level(&part[part.len() - 1 - margin]);
        let levels = part.chunk_by(|a, b| level(a) == level(b));
        let levels = levels.filter(|states| middle.contains(&level(&states[0])));
        let smallest = levels.min_by_key(|states| states.len()).unwrap_or(part);
        let separates = |state: &u32| {
            self.neighbours
                .targets(*state as usize)
                .iter()
                .any(|other| level(other) == level(state) + 1)
        };
        let needed = Vec::from_iter(smallest.iter().copied().filter(separates));
        if needed.is_empty() { smallest.to_vec() } else { needed }
    }
}
