//! Best-first search for states that lie far out in one direction.
//!
//! The height of a state is Σ d_k ln(1 + X_k), for a direction d. Rates play no part, so a state
//! that takes a thousand unlikely events is found as soon as one that takes a thousand likely ones.
//! The logarithm makes counts that are to rise do so together. Every state that the search lists
//! can be reached; it may miss any that lie behind a long detour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::space::StateSpace;
use super::states::States;
use super::transitions::Transitions;
use crate::collections::Sort;

/// The states that one search may expand, and how many in a row without getting higher.
const BUDGET: usize = 8192;
const PATIENCE: usize = 2048;
/// Up to so many species, each may rise, fall or stay. Past it, the directions that change at most
/// two are kept, and past `PAIRWISE` those that change one; all keep some that change every
/// species.
const EXHAUSTIVE: usize = 3;
const PAIRWISE: usize = 6;
/// Each leap is this much longer than the one before, until a count passes `HORIZON`.
const LEAP_GROWTH: f64 = 1.25;
const HORIZON: f64 = 1e9;

#[derive(Default)]
pub struct Ascent {
    /// Each state that was higher than all before it.
    pub records: Vec<Vec<f64>>,
    /// If the search was still rising at its end, states ever further along its last heading. They
    /// keep its totals and parities, but no path to them is known.
    pub leaps: Vec<Vec<f64>>,
    /// The mean stay in the state with the longest, which is infinite if it cannot be left.
    pub slowest: (f64, Vec<f64>),
    /// Whether a transition or a leap ended in an absorbing state.
    pub meets_absorption: bool,
}

/// The directions in which to search among so many species.
pub fn directions(species: usize) -> Vec<Vec<f64>> {
    let mut all = vec![vec![1.0; species], vec![-1.0; species]];
    for k in 0..species {
        let with = |own: f64, others: f64| {
            (0..species).map(|j| if j == k { own } else { others }).collect::<Vec<_>>()
        };
        all.extend([with(1.0, 0.0), with(-1.0, 0.0), with(1.0, -1.0)]);
        all.extend((species <= EXHAUSTIVE).then(|| with(-1.0, 1.0)));
        for j in (0..k).filter(|_| species <= PAIRWISE) {
            for (own, other) in [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)] {
                let mut direction = with(own, 0.0);
                direction[j] = other;
                all.push(direction);
            }
        }
    }
    all.order_by(|a, b| a.partial_cmp(b).expect("directions are numbers"));
    all.dedup();
    all
}

pub fn height(direction: &[f64], state: &[f64]) -> f64 {
    let moving = direction.iter().zip(state).filter(|(weight, _)| **weight != 0.0);
    moving.map(|(weight, count)| weight * libm::log1p(*count)).sum()
}

/// An integer that orders as the float does.
fn rank(x: f64) -> i64 {
    (x.abs().to_bits() as i64) * if x < 0.0 { -1 } else { 1 }
}

impl Ascent {
    /// Searches from `seeds`. Among states of one height, the nearest come first. A state with a
    /// fault is passed over: it is an error only where probability gets to it.
    pub fn of(space: &StateSpace, seeds: &[&[f64]], direction: &[f64]) -> Ascent {
        let mut states = States::with_capacity(direction.len(), BUDGET);
        let mut queue = BinaryHeap::new();
        let enter = |states: &mut States, queue: &mut BinaryHeap<_>, state: &[f64]| {
            if states.len() == states.insert(state) {
                queue.push((rank(height(direction, state)), Reverse(states.len() - 1)));
            }
        };
        seeds.iter().for_each(|seed| enter(&mut states, &mut queue, seed));
        let (mut ascent, mut transitions) = (Ascent::default(), Transitions::default());
        let (mut highest, mut last_record) = (i64::MIN, 0);
        for expanded in 0..BUDGET {
            let Some((level, Reverse(number))) = queue.pop() else { return ascent };
            let Ok(listed) = transitions.list(space.process, states.get(number)) else { continue };
            if level > highest {
                (highest, last_record) = (level, expanded);
                ascent.records.push(listed.from().to_vec());
            } else if expanded > last_record + PATIENCE {
                return ascent;
            }
            let stay = 1.0 / listed.iter().fold(0.0, |total, (_, rate, _)| total + rate);
            if stay > ascent.slowest.0 {
                ascent.slowest = (stay, listed.from().to_vec());
            }
            for (.., target) in listed.iter() {
                match space.absorbs(target) {
                    true => ascent.meets_absorption = true,
                    false => enter(&mut states, &mut queue, target),
                }
            }
        }
        ascent.leap(space, direction);
        ascent
    }

    /// Goes on by whole multiples of the last sixteenth of the way, while events could do so too.
    fn leap(&mut self, space: &StateSpace, direction: &[f64]) {
        let [.., last] = &self.records[..] else { return };
        let earlier = &self.records[(self.records.len() - 1) * 15 / 16];
        let (mut transitions, mut multiple) = (Transitions::default(), 1.0_f64);
        if earlier == last {
            return;
        }
        loop {
            let further = |(last, earlier): (&f64, &f64)| last + multiple * (last - earlier);
            let state: Vec<f64> = last.iter().zip(earlier).map(further).collect();
            let at_boundary: Vec<f64> = state.iter().map(|count| count.max(0.0)).collect();
            if space.absorbs(&at_boundary) {
                self.meets_absorption = true;
                return;
            }
            let level = height(direction, &state);
            let can_rise = |listed: &Transitions| {
                listed.iter().any(|(.., target)| height(direction, target) > level)
            };
            if !state.iter().all(|count| (0.0..HORIZON).contains(count))
                || !transitions.list(space.process, &state).is_ok_and(can_rise)
            {
                return;
            }
            self.leaps.push(state);
            multiple = (multiple * LEAP_GROWTH).ceil();
        }
    }
}

impl StateSpace<'_> {
    /// Whether a search in some direction from `state` meets an absorbing state.
    pub fn finds_absorption(&self, state: &[f64]) -> bool {
        let meets = |direction: &Vec<f64>| Ascent::of(self, &[state], direction).meets_absorption;
        directions(state.len()).iter().any(meets)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Start;
    use crate::testing::{bind, model};

    fn with_space<T>(events: &[(&str, &str, &str)], look: impl Fn(StateSpace) -> T) -> T {
        let process = bind(&model(&[("A", "5"), ("B", "0")], events, "A + B == 0"), &[]);
        look(StateSpace::new(&process, &Start::State(vec![5, 0]), &[], true).unwrap())
    }

    #[test]
    fn an_ascent_passes_rare_steps_and_stops_at_a_bound() {
        let events = [("a", "1e-30 * A", "A: -1; B: 1"), ("b", "B * (B < 70)", "B: 1")];
        let ascent = with_space(&events, |space| Ascent::of(&space, &[&[5.0, 0.0]], &[0.0, 1.0]));
        assert_eq!(ascent.records.last().unwrap(), &[0.0, 74.0]);
        assert!(ascent.leaps.is_empty() && ascent.slowest.0.is_infinite());
    }

    #[test]
    fn leaps_keep_parity_and_an_odd_count_finds_no_extinction() {
        let events = [("a", "A", "A: 2"), ("b", "A * (A - 1)", "A: -2")];
        with_space(&events, |space| {
            let leaps = Ascent::of(&space, &[&[5.0, 0.0]], &[1.0, 0.0]).leaps;
            assert!(leaps.iter().all(|state| state[0] % 2.0 == 1.0));
            assert!(leaps.last().unwrap()[0] > HORIZON / 2.0);
            assert!(!space.finds_absorption(&[5.0, 0.0]) && space.finds_absorption(&[1e6, 0.0]));
        });
    }
}
