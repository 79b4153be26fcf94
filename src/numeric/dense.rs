//! Small dense matrices, a few rows for each species: LU factors with partial pivoting, the
//! spectral abscissa and the matrix sign function. No condition number is estimated.

use std::ops::{Index, IndexMut};

use crate::collections::Sort;

/// The series of exp(At) starts at ‖At‖ ≤ ¼, where the terms after these are below rounding.
const TAYLOR_TERMS: u8 = 12;
/// Each squaring halves what is left to add to the growth rate: these use up the digits of f64.
const SQUARINGS: usize = 56;
/// The sign iteration is scaled until its relative change is this small, and converges
/// quadratically from there: after a change of `SIGN_TOLERANCE` only rounding is left.
const SIGN_UNSCALED: f64 = 0.01;
const SIGN_TOLERANCE: f64 = 1e-9;
/// With an eigenvalue on the imaginary axis it would never end.
const SIGN_ITERATIONS: usize = 100;
/// Inverse iteration is shifted off the eigenvalue by this share of the norm, or of `LEAST_NORM`,
/// to keep the matrix regular. So near a shift needs few iterations.
const INVERSE_SHIFT: f64 = 1e-7;
const LEAST_NORM: f64 = 1e-100;
const INVERSE_ITERATIONS: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    order: usize,
    entries: Vec<f64>,
}

/// The factors of Gaussian elimination with partial pivoting.
pub struct Lu {
    factors: Matrix,
    swaps: Vec<usize>,
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest magnitude, or NaN if there is one.
pub fn max_abs(values: impl IntoIterator<Item = f64>) -> f64 {
    let larger = |most: f64, x: f64| if x > most || x.is_nan() { x } else { most };
    values.into_iter().map(f64::abs).fold(0.0, larger)
}

impl Matrix {
    pub fn from_fn(order: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Matrix {
        Matrix { order, entries: (0..order * order).map(|k| entry(k / order, k % order)).collect() }
    }

    pub fn zero(order: usize) -> Matrix {
        Matrix { order, entries: vec![0.0; order * order] }
    }

    pub fn order(&self) -> usize {
        self.order
    }

    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.order..][..self.order]
    }

    /// The largest entry in magnitude.
    pub fn norm(&self) -> f64 {
        max_abs(self.entries.iter().copied())
    }

    /// `diagonal`·I + `factor`·self.
    pub fn shifted(&self, diagonal: f64, factor: f64) -> Matrix {
        Matrix::from_fn(self.order, |i, j| diagonal * f64::from(i == j) + factor * self[(i, j)])
    }

    fn transposed(&self) -> Matrix {
        Matrix::from_fn(self.order, |i, j| self[(j, i)])
    }

    pub fn times(&self, other: &Matrix) -> Matrix {
        let order = self.order;
        Matrix::from_fn(order, |i, j| (0..order).map(|k| self[(i, k)] * other[(k, j)]).sum())
    }

    /// `None` if the matrix is singular or not finite.
    pub fn factor(mut self) -> Option<Lu> {
        let order = self.order;
        let mut swaps = Vec::with_capacity(order);
        for k in 0..order {
            let best =
                (k..order).max_by(|&a, &b| self[(a, k)].abs().total_cmp(&self[(b, k)].abs()))?;
            (0..order).for_each(|j| self.entries.swap(k * order + j, best * order + j));
            swaps.push(best);
            let pivot = Some(self[(k, k)]).filter(|pivot| pivot.is_normal())?;
            for i in k + 1..order {
                self[(i, k)] /= pivot;
                for j in k + 1..order {
                    self[(i, j)] -= self[(i, k)] * self[(k, j)];
                }
            }
        }
        Some(Lu { factors: self, swaps })
    }

    /// exp(A), as a matrix with the norm 1 and the logarithm of its factor.
    pub fn exponential(&self) -> (Matrix, f64) {
        let halvings = libm::frexp(4.0 * self.norm() * self.order as f64).1.max(0);
        let mut power = (self.taylor(libm::scalbn(1.0, -halvings)), 0.0);
        for _ in 0..halvings {
            power = power.0.times(&power.0).normalized(2.0 * power.1);
        }
        power
    }

    /// The same with the norm 1, and `logarithm` plus that of the factor taken out.
    pub fn normalized(&self, logarithm: f64) -> (Matrix, f64) {
        (self.shifted(0.0, 1.0 / self.norm()), logarithm + libm::log(self.norm()))
    }

    /// exp(At), for a short time.
    fn taylor(&self, time: f64) -> Matrix {
        let term = |sum: Matrix, k: u8| self.times(&sum).shifted(1.0, time / f64::from(k));
        (1..=TAYLOR_TERMS).rev().fold(self.shifted(1.0, 0.0), term)
    }

    /// The largest real part of an eigenvalue, as the limit of ln‖exp(At)‖ / t, by repeated
    /// squaring. Its error is about 1e-14 of the norm. Its last bits steer the flow that decides
    /// `start: endemic`, so a library's eigenvalues in its place could move simulations.
    pub fn growth_rate(&self) -> f64 {
        let mut time = 0.25 / (self.norm() * self.order as f64);
        if !time.is_finite() {
            return self.norm();
        }
        let mut power = self.taylor(time);
        let mut rate = 0.0;
        for _ in 0..SQUARINGS {
            let norm = power.norm();
            rate += libm::log(norm) / time;
            power = power.shifted(0.0, 1.0 / norm);
            power = power.times(&power);
            time *= 2.0;
        }
        rate
    }

    /// The left eigenvector of the eigenvalue with the largest real part, by inverse iteration,
    /// with a largest entry of ±1.
    pub fn leading_left_eigenvector(&self) -> Option<Vec<f64>> {
        let shift = self.growth_rate() + INVERSE_SHIFT * self.norm().max(LEAST_NORM);
        let lu = self.transposed().shifted(shift, -1.0).factor()?;
        let mut vector = vec![1.0; self.order];
        for _ in 0..INVERSE_ITERATIONS {
            lu.solve(&mut vector);
            let largest = max_abs(vector.iter().copied());
            vector.iter_mut().for_each(|entry| *entry /= largest);
        }
        Some(vector)
    }

    /// The matrix with the same eigenvectors and eigenvalues ±1, by the sign of their real parts
    /// (Roberts's iteration, S ← (cS + (cS)⁻¹) / 2). `None` if one lies on the imaginary axis.
    pub fn sign(&self) -> Option<Matrix> {
        let order = self.order;
        let mut sign = self.clone();
        let mut change = f64::INFINITY;
        for _ in 0..SIGN_ITERATIONS {
            let inverse = sign.clone().factor()?.inverse();
            let scale =
                if change > SIGN_UNSCALED { (inverse.norm() / sign.norm()).sqrt() } else { 1.0 };
            let next = Matrix::from_fn(order, |i, j| {
                0.5 * (scale * sign[(i, j)] + inverse[(i, j)] / scale)
            });
            change = max_abs(next.entries.iter().zip(&sign.entries).map(|(a, b)| a - b));
            change /= next.norm();
            sign = next;
            if change < SIGN_TOLERANCE {
                return Some(sign);
            }
        }
        None
    }

    /// An orthonormal basis of the `rank` strongest directions among the rows (Gram–Schmidt with
    /// pivoting).
    pub fn row_space(&self, rank: usize) -> Vec<Vec<f64>> {
        let mut rows: Vec<_> = (0..self.order).map(|i| self.row(i).to_vec()).collect();
        for k in 0..rank {
            rows[k..].order_by(|a, b| dot(b, b).total_cmp(&dot(a, a)));
            let length = dot(&rows[k], &rows[k]).sqrt();
            let unit: Vec<_> = rows[k].iter().map(|x| x / length).collect();
            for row in &mut rows[k + 1..] {
                let along = dot(row, &unit);
                row.iter_mut().zip(&unit).for_each(|(x, u)| *x -= along * u);
            }
            rows[k] = unit;
        }
        rows.truncate(rank);
        rows
    }
}

impl Lu {
    /// Replaces `b` by the solution of A·x = b.
    pub fn solve(&self, b: &mut [f64]) {
        self.swaps.iter().enumerate().for_each(|(k, &other)| b.swap(k, other));
        for i in 0..b.len() {
            b[i] -= dot(&self.factors.row(i)[..i], &b[..i]);
        }
        for i in (0..b.len()).rev() {
            let row = self.factors.row(i);
            b[i] = (b[i] - dot(&row[i + 1..], &b[i + 1..])) / row[i];
        }
    }

    pub fn has_positive_determinant(&self) -> bool {
        let flips = |(k, &other): (usize, &usize)| (k != other) != (self.factors[(k, k)] < 0.0);
        self.swaps.iter().enumerate().filter(|&swap| flips(swap)).count() % 2 == 0
    }

    pub fn inverse(&self) -> Matrix {
        let mut columns = self.factors.shifted(1.0, 0.0);
        columns.entries.chunks_mut(self.factors.order).for_each(|column| self.solve(column));
        columns.transposed()
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[i * self.order + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[i * self.order + j]
    }
}

/// The inner product as four partial sums, which do not wait for each other.
#[inline]
pub fn split_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    let mut add = |a: &[f64], b: &[f64]| {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
    };
    a.iter().zip(b).for_each(|(a, b)| add(a, b));
    add(a_rest, b_rest);
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Eigenvalues −0.01 ± 30i and 2.
    fn spiral_saddle() -> Matrix {
        let rows = [[-0.01, 90.0, 5.0], [-10.0, -0.01, 7.0], [0.0, 0.0, 2.0]];
        Matrix::from_fn(3, |i, j| rows[i][j])
    }

    #[test]
    fn elimination_solves_and_knows_the_sign_of_the_determinant() {
        let matrix = spiral_saddle();
        let mut b: Vec<_> = (0..3).map(|i| dot(matrix.row(i), &[1.0, 2.0, 3.0])).collect();
        let lu = matrix.clone().factor().unwrap();
        lu.solve(&mut b);
        assert!(max_abs([b[0] - 1.0, b[1] - 2.0, b[2] - 3.0]) < 1e-13);
        assert!(lu.has_positive_determinant());
        assert!(!matrix.shifted(0.0, -1.0).factor().unwrap().has_positive_determinant());
        assert!(matrix.shifted(-2.0, 1.0).factor().is_none());
    }

    #[test]
    fn growth_rate_and_sign_follow_the_eigenvalues() {
        let matrix = spiral_saddle();
        assert!((matrix.growth_rate() - 2.0).abs() < 1e-11);
        assert!((matrix.shifted(0.0, -1.0).growth_rate() - 0.01).abs() < 1e-11);
        let sign = matrix.sign().unwrap();
        assert!(max_abs([sign[(0, 0)] + 1.0, sign[(1, 1)] + 1.0, sign[(2, 2)] - 1.0]) < 1e-9);
    }
}
