//! Finds the states in which a chain spends its events.
//!
//! The method is a finite state projection: solve for the expected visits to each state of a region,
//! with a chain that escapes put back at its start; widen the region where it escapes; repeat.
//! A survey only steers the work of a sampler, whose law does not depend on it.

mod band;
mod elimination;
mod graph;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub use band::Band;
pub use elimination::Elimination;
pub use graph::{Graph, Moves, Node, State, counts, reals};

use crate::cancel::Cancel;

/// The region can grow by half in each round, so few are needed.
const ROUNDS: usize = 40;

pub struct Scope {
    /// The rate at which the chain is stopped in every state, which keeps all visits finite.
    pub stop_rate: f64,
    /// States with fewer expected visits than this are of no interest.
    pub least_visits: f64,
    pub max_states: usize,
    /// The multiplications that one solution may take.
    pub max_work: f64,
}

pub struct Survey {
    /// In an order that is good for elimination.
    pub region: Vec<Node>,
    /// The expected time spent in each state of the region.
    pub times: Vec<f64>,
    /// The expected number of events fired in each.
    pub visits: Vec<f64>,
    /// The expected number of escapes from the region.
    pub escapes: f64,
    /// Whether the region holds every state of interest.
    pub complete: bool,
}

impl Survey {
    /// Surveys the chain that begins in the distribution `start`, none of whose nodes is an end.
    /// `None` if that is cancelled, or too much work even for the nodes of `start`.
    pub fn of(
        graph: &mut Graph,
        start: &BTreeMap<Node, f64>,
        scope: &Scope,
        cancel: &Cancel,
    ) -> Option<Survey> {
        let mut region: Vec<Node> = start.keys().copied().collect();
        let mut last = None;
        for _ in 0..ROUNDS {
            elimination::arrange(graph, &mut region);
            let Some(elimination) =
                Elimination::of(graph, &region, scope.stop_rate, scope.max_work, cancel)
            else {
                break;
            };
            let weights = region.iter().map(|node| start.get(node).copied().unwrap_or(0.0));
            let mut times = elimination.occupation(weights.collect());
            // One attempt in 1 / `ending` is the last: the others escape and begin again.
            let stops = |node| scope.stop_rate + graph.rate_of_ending(node);
            let ending: f64 =
                region.iter().copied().map(stops).zip(&times).map(|(a, b)| a * b).sum();
            times.iter_mut().for_each(|time| *time /= ending);
            let visits: Vec<f64> =
                region.iter().zip(&times).map(|(&node, time)| time * graph.rate(node)).collect();

            let pressure = pressure(graph, &region, &times);
            let escapes = pressure.values().sum();
            let wanted = pressure.into_iter().filter(|(_, n)| *n >= scope.least_visits / 8.0);
            let wanted: VecDeque<Node> = wanted.map(|(node, _)| node).collect();
            let matters = |(node, visits): &(&Node, &f64)| {
                **visits >= scope.least_visits / 16.0 || start.contains_key(node)
            };
            let kept: BTreeSet<Node> =
                region.iter().zip(&visits).filter(matters).map(|(node, _)| *node).collect();

            let complete = wanted.is_empty();
            last = Some(Survey { region, times, visits, escapes, complete });
            if complete || kept.len() > scope.max_states - scope.max_states / 16 {
                break;
            }
            let size = (kept.len() + kept.len() / 2 + 64).min(scope.max_states);
            region = widen(graph, kept, wanted, size);
        }
        last.filter(|_| !cancel.is_requested())
    }
}

/// How often the chain escapes to each state just outside the region.
fn pressure(graph: &mut Graph, region: &[Node], times: &[f64]) -> BTreeMap<Node, f64> {
    let inside: BTreeSet<Node> = region.iter().copied().collect();
    let mut pressure = BTreeMap::new();
    for (&node, time) in region.iter().zip(times) {
        for (to, rate) in graph.edges(node).to_vec() {
            if !inside.contains(&to) && !graph.is_end(to) {
                *pressure.entry(to).or_insert(0.0) += time * rate;
            }
        }
    }
    pressure
}

/// Adds to `region`, breadth first from `pending`, until it has `size` nodes.
fn widen(
    graph: &mut Graph,
    mut region: BTreeSet<Node>,
    mut pending: VecDeque<Node>,
    size: usize,
) -> Vec<Node> {
    while let Some(node) = pending.pop_front().filter(|_| region.len() < size) {
        if !graph.is_end(node) && region.insert(node) {
            pending.extend(graph.edges(node).iter().map(|(to, _)| *to));
        }
    }
    region.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Immigration at rate 50 and death at rate 1 each: the stationary law is Poisson(50).
    #[test]
    fn an_unbounded_chain_is_cut_where_its_visits_run_out() {
        let mut graph = Graph::new(|state| {
            let moves = [(vec![state[0] + 1], 50.0), (vec![state[0] - 1], state[0] as f64)];
            moves.into_iter().filter(|(_, rate)| *rate > 0.0).collect()
        });
        let start = BTreeMap::from([(graph.node(&[50]), 1.0)]);
        let scope = Scope { stop_rate: 1e-12, least_visits: 1.0, max_states: 1000, max_work: 1e9 };
        let survey = Survey::of(&mut graph, &start, &scope, &Cancel::default()).unwrap();
        assert!(survey.complete && survey.escapes < 2.0 && survey.region.len() < 300);
        for count in [20.0, 50.0, 80.0] {
            let place = survey.region.iter().position(|&n| graph.state(n) == [count as i64]);
            let poisson = libm::exp(count * libm::log(50.0) - 50.0 - libm::lgamma(count + 1.0));
            assert!((survey.times[place.unwrap()] * 1e-12 / poisson - 1.0).abs() < 1e-6);
        }
    }
}
