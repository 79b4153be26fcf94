//! Linear systems of a chain that is confined to a region.
//!
//! The negated generator is factored as (1 − L)(D − U) in the manner of Grassmann, Taksar and
//! Heyman (1985): each pivot is a sum of rates, nothing is subtracted, and so the smallest entries
//! of a solution are as accurate as the largest.

use std::collections::HashMap;

use super::{Band, Graph, Node};
use crate::cancel::Cancel;

/// About a second of multiplications.
const MAX_WORK: usize = 2_000_000_000;

/// 100 MB of factors.
const MAX_ENTRIES: usize = 12_000_000;

pub struct Elimination {
    lower: Vec<Band>,
    upper: Vec<Band>,
    pivots: Vec<f64>,
}

impl Elimination {
    /// Factors the chain that stops when it leaves the region, and anywhere at `stop_rate` > 0.
    /// `None` if that is too much work, or cancelled.
    pub fn of(
        graph: &mut Graph,
        region: &[Node],
        stop_rate: f64,
        cancel: &Cancel,
    ) -> Option<Elimination> {
        let places: HashMap<Node, usize> = region.iter().copied().zip(0..).collect();
        let (mut lower, mut upper, mut pivots) = (vec![], Vec::<Band>::new(), Vec::<f64>::new());
        let mut leaks: Vec<f64> = Vec::new();
        let mut dense = vec![0.0; region.len()];
        let (mut work, mut entries) = (0, 0);
        for (row, &node) in region.iter().enumerate() {
            let (mut first, mut end, mut leak) = (row, row + 1, stop_rate);
            for (to, rate) in graph.edges(node).iter().copied() {
                if let Some(&column) = places.get(&to) {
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
                    work += upper[column].values.len();
                }
            }
            entries += end - first;
            if work > MAX_WORK || entries > MAX_ENTRIES || cancel.is_requested() {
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
