//! A plain path with a fixed stream, put back where it began whenever it dies out.

use std::f64::consts::LN_2;

use super::error::{Result, SplittingError};
use super::importance::Importance;
use crate::cancel::Cancel;
use crate::chain::StateGraph;
use crate::model::Process;
use crate::numeric::random::{Streams, uniform};

/// Bounds the memory of the graph.
const MAX_STATES: usize = 1 << 19;
/// A state with fewer visits may be the most visited by chance.
const LEAST_RETURNS: u32 = 8;
/// Quantiles are of every so many states: an odd number, since a chain may alternate in parity.
const THINNING: usize = 7;
/// Logarithms closer than this differ by rounding. If all are, the first level is `GAP` higher.
const TIE: f64 = 1e-9;
const GAP: f64 = 0.5;
/// Where nothing rises by steps, the expected crossings need only so many states as a sample.
const FAIR_SAMPLE: f64 = 1e3;

pub struct Pilot<'a> {
    graph: StateGraph<'a>,
    /// Without the first quarter, in which it settles.
    path: Vec<usize>,
    visits: Vec<u32>,
    pub restarts: u32,
}

impl<'a> Pilot<'a> {
    pub fn new(process: &'a Process, from: &[f64], events: usize, cancel: &Cancel) -> Result<Self> {
        let (mut graph, mut rng) = (StateGraph::of(process), Streams::new([0; 32]).of(0));
        let first = graph.node(from);
        let (mut node, mut path, mut restarts) = (first, Vec::new(), 0);
        while path.len() < events && graph.size() < MAX_STATES {
            if cancel.is_requested() {
                return Err(SplittingError::Cancelled);
            }
            if graph.is_end(node) {
                if !process.is_extinct(graph.state(node)) {
                    return Err(SplittingError::stuck(process, graph.state(node)));
                }
                (node, restarts) = (first, restarts + 1);
            }
            path.push(node);
            node = graph.step(node, uniform(&mut rng));
        }
        path.drain(..path.len() / 4);
        let mut visits = vec![0; graph.size()];
        path.iter().for_each(|&node| visits[node] += 1);
        Ok(Pilot { graph, path, visits, restarts })
    }

    /// The most visited state, if there was a fair number of returns to it.
    pub fn most_visited(&self) -> Option<Vec<f64>> {
        let node = (0..self.visits.len()).max_by_key(|&node| self.visits[node])?;
        (self.visits[node] >= LEAST_RETURNS).then(|| self.graph.state(node).to_vec())
    }

    /// The median and the upper quartile of ln h over the events, which are the top of the base and
    /// the first threshold, and the events for each passage from the one to the other.
    pub fn lowest_levels(&self, importance: &Importance) -> (f64, f64, f64) {
        let of_node = |node| importance.log_chance(self.graph.state(node));
        let logs: Vec<f64> = (0..self.visits.len()).map(of_node).collect();
        let mut sorted = Vec::from_iter(self.path.iter().step_by(THINNING).map(|&node| logs[node]));
        sorted.sort_by(f64::total_cmp);
        let base = sorted[sorted.len() / 2].min(-LN_2);
        let above = sorted[sorted.len() * 3 / 4..].iter().copied().find(|log| *log > base + TIE);
        let first = above.unwrap_or(if base.is_finite() { base + GAP } else { 0.0 });

        let (mut passages, mut is_from_base) = (0.0, false);
        for log in self.path.iter().map(|&node| logs[node]) {
            passages += f64::from(is_from_base && log >= first);
            is_from_base = log <= base || is_from_base && log < first;
        }
        (base, first, if passages > 0.0 { self.path.len() as f64 / passages } else { FAIR_SAMPLE })
    }
}
