//! Values on a rectangular grid: the cells of a colour map, and contours.

use std::collections::BTreeMap;

use super::Xyz;
use super::geometry::{Xy, between};
use super::scale::Scale;
use crate::collections::Sort;

/// z over all pairs of some x and y values, which need not be evenly spaced. NaN is a blank.
pub struct Grid {
    /// The x values and the y values, ascending.
    pub(super) nodes: [Vec<f64>; 2],
    /// Row after row of constant y.
    values: Vec<f64>,
}

impl Grid {
    /// Arranges points with finite x and y; a pair that none of them has is blank.
    /// `None` if they are scattered, so that the grid would be nearly all blank.
    pub fn new(points: &[Xyz]) -> Option<Grid> {
        let points = || points.iter().filter(|point| point[0].is_finite() && point[1].is_finite());
        let nodes = [0, 1].map(|axis| {
            let mut nodes: Vec<f64> = points().map(|point| point[axis]).collect();
            nodes.sort_by(f64::total_cmp);
            nodes.dedup();
            nodes
        });
        let size = nodes[0].len().checked_mul(nodes[1].len())?;
        if size > 16 * points().count() {
            return None;
        }
        let mut values = vec![f64::NAN; size];
        for point in points() {
            let [i, j] = [0, 1].map(|axis| nodes[axis].partition_point(|&node| node < point[axis]));
            values[j * nodes[0].len() + i] = point[2];
        }
        Some(Grid { nodes, values })
    }

    pub(super) fn point(&self, [i, j]: [usize; 2]) -> Xyz {
        [self.nodes[0][i], self.nodes[1][j], self.values[j * self.nodes[0].len() + i]]
    }

    pub(super) fn points(&self) -> impl Iterator<Item = Xyz> {
        let width = self.nodes[0].len();
        (0..self.values.len()).map(move |index| self.point([index % width, index / width]))
    }

    /// Where the first and the last cell end along an axis: half a step beyond their nodes.
    pub(super) fn outer_edges(&self, axis: usize, log: bool) -> Vec<f64> {
        let beyond = |end: f64, next: f64| match log {
            true => end * (end / next).sqrt(),
            false => end + (end / 2.0 - next / 2.0),
        };
        let nodes = &self.nodes[axis];
        match nodes.len() {
            0 | 1 => Vec::new(),
            n => vec![beyond(nodes[0], nodes[1]), beyond(nodes[n - 1], nodes[n - 2])],
        }
    }

    /// For each of `pixels` equal parts of an axis, the node in whose cell it lies.
    pub(super) fn cells(&self, axis: usize, scale: &Scale, pixels: usize) -> Vec<Option<usize>> {
        let places = self.nodes[axis].iter().map(|&node| scale.fraction(node)).enumerate();
        let places: Vec<(usize, f64)> = places.filter(|(_, at)| !at.is_nan()).collect();
        let edges = self.outer_edges(axis, scale.log);
        let edges: Vec<_> = edges.into_iter().map(|edge| scale.fraction(edge)).collect();
        let borders: Vec<f64> =
            places.windows(2).map(|pair| (pair[0].1 + pair[1].1) / 2.0).collect();
        let cell = |pixel: usize| {
            let at = (pixel as f64 + 0.5) / pixels as f64;
            if matches!(edges[..], [first, last] if at < first || at > last) {
                return None;
            }
            places.get(borders.partition_point(|&border| border < at)).map(|&(node, _)| node)
        };
        (0..pixels).map(cell).collect()
    }

    /// The lines on which z is `level`, as fractions of the scales, by marching squares with
    /// linear interpolation. A cell with a blank corner has none; a saddle follows the cell's mean.
    pub(super) fn contour(&self, level: f64, scales: &[Scale]) -> Vec<Vec<Xy>> {
        /// The side of a cell, by its two nodes in ascending order.
        type CellSide = [[usize; 2]; 2];
        let height = |node| self.point(node)[2] / 2.0 - level / 2.0;
        let mut links: BTreeMap<CellSide, Vec<CellSide>> = BTreeMap::new();
        for j in 1..self.nodes[1].len() {
            for i in 1..self.nodes[0].len() {
                let corners = [[i - 1, j - 1], [i, j - 1], [i, j], [i - 1, j]];
                let heights = corners.map(height);
                if heights.iter().any(|height| !height.is_finite()) {
                    continue;
                }
                let mut crossed: Vec<CellSide> = (0..4)
                    .filter(|&k| (heights[k] < 0.0) != (heights[(k + 1) % 4] < 0.0))
                    .map(|k| (corners[k], corners[(k + 1) % 4]))
                    .map(|(a, b)| [a.min(b), a.max(b)])
                    .collect();
                if crossed.len() == 4 && (heights.iter().sum::<f64>() < 0.0) != (heights[0] < 0.0) {
                    crossed.rotate_left(1);
                }
                for &[a, b] in crossed.as_chunks().0 {
                    links.entry(a).or_default().push(b);
                    links.entry(b).or_default().push(a);
                }
            }
        }
        let place = |node| [0, 1].map(|axis| scales[axis].fraction(self.point(node)[axis]));
        let crossing =
            |[a, b]: CellSide| between(place(a), place(b), height(a) / (height(a) - height(b)));

        // Open lines are followed from an end; what is left after them is loops.
        let mut starts: Vec<(usize, CellSide)> =
            links.iter().map(|(&side, to)| (to.len(), side)).collect();
        starts.order();
        let mut lines = Vec::new();
        for (_, mut side) in starts {
            let mut line = vec![crossing(side)];
            while let Some(next) = links.get_mut(&side).and_then(Vec::pop) {
                links.entry(next).or_default().retain(|&back| back != side);
                line.push(crossing(next));
                side = next;
            }
            if line.len() > 1 {
                lines.push(line);
            }
        }
        lines
    }
}
