//! Gaussian elimination with partial pivoting for an almost block diagonal system with one
//! dense column, such as collocation gives.
//!
//! Each interval's equations involve only its own nodes and one global unknown. They are
//! eliminated together with the few rows left over from the interval before, so the work is
//! linear in the number of intervals, and modes that grow or decay fast do no harm. Rows
//! are scaled to a largest coefficient of 1. A pivot that is 0 or not finite gives `None`.

use super::dense::dot;

/// The number of right-hand sides.
const SIDES: usize = 2;

/// An interval has `DEGREE` + 1 nodes, and shares its last with the next.
pub struct AlmostBlockDiagonal<const DEGREE: usize> {
    /// Unknowns at one node.
    width: usize,
    /// Finished rows, then open ones. A row has a coefficient for each unknown at the nodes of
    /// its interval, one for the global unknown, and the right-hand sides.
    rows: Vec<f64>,
    finished: usize,
}

impl<const DEGREE: usize> AlmostBlockDiagonal<DEGREE> {
    pub fn new(width: usize, intervals: usize) -> Self {
        let mut system = Self { width, rows: Vec::new(), finished: 0 };
        system.rows.reserve((intervals * DEGREE + 2) * width * system.stride());
        system
    }

    fn stride(&self) -> usize {
        (DEGREE + 1) * self.width + 1 + SIDES
    }

    /// Adds an equation on the nodes of the present interval, whose coefficients `fill` writes.
    pub fn push(&mut self, global: f64, sides: [f64; SIDES], fill: impl FnOnce(&mut [f64])) {
        let (start, nodes) = (self.rows.len(), (DEGREE + 1) * self.width);
        self.rows.resize(start + nodes, 0.0);
        fill(&mut self.rows[start..]);
        let largest = self.rows[start..].iter().fold(0.0, |most, x| x.abs().max(most));
        self.rows.push(global);
        self.rows.extend(sides);
        if largest > 0.0 {
            let factor = 1.0 / largest;
            self.rows[start..].iter_mut().for_each(|x| *x *= factor);
        }
    }

    /// Moves on to the next interval, whose first node is the last of this one.
    pub fn advance(&mut self) -> Option<()> {
        let (stride, inner, width) = (self.stride(), DEGREE * self.width, self.width);
        self.eliminate(0..inner)?;
        for row in self.rows[self.finished * stride..].chunks_exact_mut(stride) {
            row.copy_within(inner..inner + width, 0);
            row[width..inner + width].fill(0.0);
        }
        Some(())
    }

    fn eliminate(&mut self, columns: impl Iterator<Item = usize>) -> Option<()> {
        let stride = self.stride();
        for column in columns {
            let open = &mut self.rows[self.finished * stride..];
            let sizes = open.chunks_exact(stride).map(|row| row[column].abs()).enumerate();
            let (best, size) = sizes.fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a });
            if !size.is_normal() {
                return None;
            }
            let (pivot, rest) = open.split_at_mut(stride);
            if best > 0 {
                pivot.swap_with_slice(&mut rest[(best - 1) * stride..][..stride]);
            }
            let inverse = 1.0 / pivot[column];
            for row in rest.chunks_exact_mut(stride).filter(|row| row[column] != 0.0) {
                let factor = row[column] * inverse;
                let pairs = row[column + 1..].iter_mut().zip(&pivot[column + 1..]);
                pairs.for_each(|(x, pivot)| *x -= factor * pivot);
            }
            self.finished += 1;
        }
        Some(())
    }

    /// For each right-hand side, the unknowns at every node and the global one. The rows pushed
    /// since the last `advance` must involve only the first node.
    pub fn solve(mut self) -> Option<[(Vec<f64>, f64); SIDES]> {
        let (stride, inner, nodes) =
            (self.stride(), DEGREE * self.width, (DEGREE + 1) * self.width);
        self.eliminate((0..self.width).chain([nodes]))?;
        let count = self.finished - 1;
        let (rows, last) = self.rows.split_at(count * stride);
        Some(std::array::from_fn(|side| {
            let global = last[nodes + 1 + side] / last[nodes];
            let mut x = vec![0.0; count];
            for (k, row) in rows.chunks_exact(stride).enumerate().rev() {
                let column = k % inner;
                let known = dot(&row[column + 1..nodes], &x[k + 1..]) + row[nodes] * global;
                x[k] = (row[nodes + 1 + side] - known) / row[column];
            }
            (x, global)
        }))
    }
}
