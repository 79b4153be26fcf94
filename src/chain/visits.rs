//! The states in which a chain spends its events, by finite state projection.
//!
//! With A the negated generator on a region and s the start, the times before an exit are s A⁻¹.
//! A chain that escapes is put back at its start, which divides them by the chance of ending first.
//! The region is widened where escapes are frequent. The result is an estimate with no error bound.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::elimination::Envelope;
use super::graph::StateGraph;
use crate::cancel::Cancel;

/// The region grows by half and by `GROWTH` states in each round, so few are needed.
const ROUNDS: usize = 40;
const GROWTH: usize = 64;
/// The region is full within one part in so many of `max_states`: more would not repay a solve.
const FULL_WITHIN: usize = 16;
/// A state enters at this share of `least_visits`, and leaves at less, so that it does not flicker.
const ENTERING: f64 = 1.0 / 8.0;
const LEAVING: f64 = 1.0 / 16.0;

pub struct VisitLimits {
    /// The rate at which the chain is stopped in every state, which keeps all visits finite.
    pub stop_rate: f64,
    /// States with fewer expected visits than this are of no interest.
    pub least_visits: f64,
    pub max_states: usize,
    /// The multiplications that one solution may take.
    pub max_work: f64,
}

pub struct Occupancy {
    /// In an order that is good for elimination.
    pub region: Vec<usize>,
    /// The expected time spent in each state of the region.
    pub times: Vec<f64>,
    /// The expected number of events fired in each.
    pub visits: Vec<f64>,
    /// The expected number of escapes from the region.
    pub escapes: f64,
    /// Whether the region holds every state of interest.
    pub complete: bool,
}

impl Occupancy {
    /// For the chain that begins in proportion to `start`, none of whose nodes is an end.
    /// `None` if that is cancelled, or too much work even for the nodes of `start`.
    pub fn of(
        graph: &mut StateGraph,
        mut start: BTreeMap<usize, f64>,
        limits: &VisitLimits,
        cancel: &Cancel,
    ) -> Option<Occupancy> {
        let total: f64 = start.values().sum();
        start.values_mut().for_each(|weight| *weight /= total);
        let mut region: Vec<usize> = start.keys().copied().collect();
        let mut last = None;
        for _ in 0..ROUNDS {
            region = arranged(graph, region);
            let factors = graph.factors(&region, limits.stop_rate, limits.max_work, cancel);
            let Some(factors) = factors else { break };
            let weight = |node| start.get(node).copied().unwrap_or(0.0);
            let mut times: Vec<f64> = region.iter().map(weight).collect();
            factors.solve(&mut times);
            // One attempt in 1 / `ending` is the last: the others escape and begin again.
            let rates = region.iter().map(|&node| limits.stop_rate + graph.rate_of_ending(node));
            let ending: f64 = rates.zip(&times).map(|(rate, time)| rate * time).sum();
            times.iter_mut().for_each(|time| *time /= ending);
            let visits: Vec<f64> =
                region.iter().zip(&times).map(|(&node, time)| time * graph.rate(node)).collect();

            let outflow = outflow(graph, &region, &times);
            let escapes = outflow.values().sum();
            let wanted = outflow.into_iter().filter(|(_, n)| *n >= limits.least_visits * ENTERING);
            let wanted: VecDeque<usize> = wanted.map(|(node, _)| node).collect();
            let matters = |(node, visits): &(&usize, &f64)| {
                **visits >= limits.least_visits * LEAVING || start.contains_key(node)
            };
            let kept: BTreeSet<usize> =
                region.iter().zip(&visits).filter(matters).map(|(node, _)| *node).collect();

            let complete = wanted.is_empty();
            last = Some(Occupancy { region, times, visits, escapes, complete });
            if complete || kept.len() > limits.max_states - limits.max_states / FULL_WITHIN {
                break;
            }
            let size = (kept.len() + kept.len() / 2 + GROWTH).min(limits.max_states);
            region = widen(graph, kept, wanted, size);
        }
        last.filter(|_| !cancel.is_requested())
    }

    /// The expected time until the chain ends or is stopped.
    pub fn time(&self) -> f64 {
        self.times.iter().sum()
    }
}

/// Orders a region for the least work: by one of the counts or by their total, and then by state.
fn arranged(graph: &mut StateGraph, mut region: Vec<usize>) -> Vec<usize> {
    graph.sort(&mut region);
    let species = region.first().map_or(0, |&node| graph.state(node).len());
    let orders = (0..=species).map(|axis| {
        let mut order = region.clone();
        let key = |state: &[f64]| state.get(axis).copied().unwrap_or_else(|| state.iter().sum());
        order.sort_by_cached_key(|&node| key(graph.state(node)) as i64);
        (Envelope::of(&graph.generator(&order, 0.0)).updates, order)
    });
    orders.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, order)| order).unwrap_or_default()
}

/// How often the chain escapes to each state just outside the region.
fn outflow(graph: &mut StateGraph, region: &[usize], times: &[f64]) -> BTreeMap<usize, f64> {
    let inside: BTreeSet<usize> = region.iter().copied().collect();
    let mut outflow = BTreeMap::new();
    for (&node, time) in region.iter().zip(times) {
        for (to, rate) in graph.edges(node).to_vec() {
            if !inside.contains(&to) && !graph.is_end(to) {
                *outflow.entry(to).or_insert(0.0) += time * rate;
            }
        }
    }
    outflow
}

/// Adds to `region`, breadth first from `pending`, until it has `size` nodes.
fn widen(
    graph: &mut StateGraph,
    mut region: BTreeSet<usize>,
    mut pending: VecDeque<usize>,
    size: usize,
) -> Vec<usize> {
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
        let mut graph = StateGraph::new(1, |state| {
            let moves = [(vec![state[0] + 1.0], 50.0), (vec![state[0] - 1.0], state[0])];
            moves.into_iter().filter(|(_, rate)| *rate > 0.0).collect()
        });
        let start = BTreeMap::from([(graph.node(&[50.0]), 1.0)]);
        let limits =
            VisitLimits { stop_rate: 1e-12, least_visits: 1.0, max_states: 1000, max_work: 1e9 };
        let occupancy = Occupancy::of(&mut graph, start, &limits, &Cancel::default()).unwrap();
        assert!(occupancy.complete && occupancy.escapes < 2.0 && occupancy.region.len() < 300);
        for count in [20.0, 50.0, 80.0] {
            let place = occupancy.region.iter().position(|&n| graph.state(n) == [count]);
            let poisson = libm::exp(count * libm::log(50.0) - 50.0 - libm::lgamma(count + 1.0));
            assert!((occupancy.times[place.unwrap()] * 1e-12 / poisson - 1.0).abs() < 1e-6);
        }
    }
}
