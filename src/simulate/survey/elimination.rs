//! Linear systems of a chain that is confined to a region.
//!
//! The negated generator is factored as (1 − L)(D − U) in the manner of Grassmann, Taksar and
//! Heyman (1985): each pivot is a sum of rates, nothing is subtracted, and so the smallest entries
//! of a solution are as accurate as the largest.

use super::{Band, Graph, Node};
use crate::cancel::Cancel;

/// 256 MB of factors.
const MAX_ENTRIES: f64 = 32e6;

pub struct Elimination {
    lower: Vec<Band>,
    upper: Vec<Band>,
    pivots: Vec<f64>,
}

impl Elimination {
    /// Factors the chain that stops when it leaves the region, and anywhere at `stop_rate` > 0.
    /// `None` if that takes more than `max_work` multiplications, or is cancelled.
    pub fn of(
        graph: &mut Graph,
        region: &[Node],
        stop_rate: f64,
        max_work: f64,
        cancel: &Cancel,
    ) -> Option<Elimination> {
        let (work, entries) = effort(graph, region);
        if work > max_work || entries > MAX_ENTRIES {
            return None;
        }
        let places = places(graph, region);
        let (mut lower, mut upper, mut pivots) = (vec![], Vec::<Band>::new(), Vec::<f64>::new());
        let mut leaks: Vec<f64> = Vec::new();
        let mut dense = vec![0.0; region.len()];
        for (row, &node) in region.iter().enumerate() {
            let (mut first, mut end, mut leak) = (row, row + 1, stop_rate);
            for (to, rate) in graph.edges(node).iter().copied() {
                if let Some(column) = places[to] {
                    dense[column] += rate;
                    (first, end) = (first.min(column), end.max(column + 1));
                } else {
                    leak += rate;
                }
            }
            for column in first..row {
                if dense[column] > 0.0 {
                    let factor = dense[column] / pivots[column];
                    dense[column] = factor;
                    leak += factor * leaks[column];
                    upper[column].add_to(&mut dense, factor);
                    end = end.max(upper[column].columns().end);
                }
            }
            if cancel.is_requested() {
                return None;
            }
            dense[row] = 0.0;
            lower.push(Band::take(&mut dense, first..row, 0.0));
            upper.push(Band::take(&mut dense, row + 1..end, 0.0));
            pivots.push(leak + upper[row].values.iter().sum::<f64>());
            leaks.push(leak);
        }
        Some(Elimination { lower, upper, pivots })
    }

    /// The expected time spent in each state, from the distribution `start`.
    pub fn occupation(&self, start: Vec<f64>) -> Vec<f64> {
        let mut times = start;
        for (row, upper) in self.upper.iter().enumerate() {
            let time = times[row] / self.pivots[row];
            times[row] = time;
            upper.add_to(&mut times, time);
        }
        for (row, lower) in self.lower.iter().enumerate().rev() {
            let time = times[row];
            lower.add_to(&mut times, time);
        }
        times
    }

    /// From each state, the expected integral of `reward` over time until the chain stops.
    pub fn accumulated(&self, reward: Vec<f64>) -> Vec<f64> {
        let mut sums = reward;
        for (row, lower) in self.lower.iter().enumerate() {
            sums[row] += lower.dot(&sums);
        }
        for (row, upper) in self.upper.iter().enumerate().rev() {
            sums[row] = (sums[row] + upper.dot(&sums)) / self.pivots[row];
        }
        sums
    }
}

/// The place in the region of every node that it can lead to.
fn places(graph: &mut Graph, region: &[Node]) -> Vec<Option<usize>> {
    region.iter().for_each(|&node| _ = graph.edges(node));
    let mut places = vec![None; graph.size()];
    region.iter().enumerate().for_each(|(place, &node)| places[node] = Some(place));
    places
}

/// Bounds on the multiplications and the entries of the factors, from the matrix's envelope.
fn effort(graph: &mut Graph, region: &[Node]) -> (f64, f64) {
    let places = places(graph, region);
    // The entries of U above each row, and the last column that any row so far has reached.
    let (mut above, mut last) = (vec![0], 0);
    let (mut work, mut entries) = (0, 0);
    for (row, &node) in region.iter().enumerate() {
        let columns = graph.edges(node).iter().filter_map(|(to, _)| places[*to]);
        let first = columns.clone().fold(row, usize::min);
        last = columns.fold(last.max(row), usize::max);
        work += above[row] - above[first];
        entries += last - first;
        above.push(above[row] + last - row);
    }
    (work as f64, entries as f64)
}

/// Orders a region for the least work: by one of the counts or by their total, and then by state.
pub fn arrange(graph: &mut Graph, region: &mut Vec<Node>) {
    graph.sort(region);
    let species = region.first().map_or(0, |&node| graph.state(node).len());
    let orders = (0..=species).map(|axis| {
        let mut order = region.clone();
        let key = |state: &[i64]| state.get(axis).copied().unwrap_or_else(|| state.iter().sum());
        order.sort_by_cached_key(|&node| key(graph.state(node)));
        (effort(graph, &order).0, order)
    });
    *region = orders.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, order)| order).unwrap_or_default();
}
