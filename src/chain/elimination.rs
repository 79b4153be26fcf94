//! Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman, 1985).
//!
//! It factors the negated generator as A = (1 − L)(D − U), with L, D, U ≥ 0. Taking state k out
//! adds rate(i → k) · rate(k → j) / D_k to rate(i → j), and likewise to the exit rate of i. The
//! pivot D_i is then the sum of the rates that remain in row i, not the updated diagonal. So every
//! component of a solution has a small relative error, however ill-conditioned the matrix.
//!
//! Rows are stored from their first to their last entry: a chain that steps up by one fills nothing
//! above the diagonal, however far it drops.

use super::generator::Generator;
use crate::numeric::extended::{Real, add_scaled};

/// Which entries elimination fills, and what that costs.
#[derive(Clone)]
pub struct Envelope {
    /// The first and last column of each row.
    rows: Vec<(u32, u32)>,
    pub entries: usize,
    /// Multiplications to factor.
    pub work: f64,
    /// The part of them that updates entries off the diagonal.
    pub updates: f64,
}

impl Envelope {
    pub fn of(generator: &Generator) -> Envelope {
        let mut rows = Vec::with_capacity(generator.len());
        let mut work_before = Vec::with_capacity(generator.len() + 1);
        work_before.push(0.0);
        let (mut entries, mut work, mut lower, mut last) = (0, 0.0, 0.0, 0);
        for row in 0..generator.len() {
            let columns = || generator.targets(row).iter().copied();
            let first = columns().fold(row as u32, u32::min);
            last = columns().fold(last.max(row as u32), u32::max);
            rows.push((first, last));
            entries += (last - first) as usize + 1;
            lower += f64::from(row as u32 - first);
            work += work_before[row] - work_before[first as usize];
            work_before.push(work_before[row] + f64::from(last - row as u32 + 1));
        }
        Envelope { rows, entries, work, updates: work - lower }
    }
}

/// L, D and U of `A - shift`. Unless it `DIVIDES`, D holds reciprocals, which solves faster but
/// rounds otherwise: the bits of the samplers depend on division.
pub struct Factors<T, const DIVIDES: bool = false> {
    pub envelope: Envelope,
    entries: Vec<T>,
}

impl<T: Real, const DIVIDES: bool> Factors<T, DIVIDES> {
    #[inline]
    fn over(value: T, pivot: T) -> T {
        if DIVIDES { value / pivot } else { value * pivot }
    }

    /// `None` if a pivot is not positive, which shows that the chain decays no faster than `shift`.
    /// Only a positive shift brings in subtraction.
    pub fn new(generator: &Generator, envelope: Envelope, shift: T) -> Option<Self> {
        Self::new_unless(|| false, generator, envelope, shift)
    }

    /// The same, and `None` as soon as `stop` holds, which is asked at each row.
    pub fn new_unless(
        stop: impl Fn() -> bool,
        generator: &Generator,
        envelope: Envelope,
        shift: T,
    ) -> Option<Self> {
        let zero = T::from(0.0);
        let mut entries = vec![zero; envelope.entries];
        // For each finished row: where its diagonal is, and its exit rate.
        let mut finished: Vec<(usize, T)> = Vec::with_capacity(generator.len());
        let mut offset = 0;
        for (state, &(first, last)) in envelope.rows.iter().enumerate() {
            let (first, width) = (first as usize, (last - first) as usize + 1);
            let (above, rest) = entries.split_at_mut(offset);
            let row = &mut rest[..width];
            generator.jumps(state).for_each(|(target, rate)| row[target - first] += T::from(rate));
            let mut exit = T::from(generator.exit[state]) - shift;
            for (earlier, &(diagonal, earlier_exit)) in finished.iter().enumerate().skip(first) {
                let column = earlier - first;
                if row[column] == zero {
                    continue;
                }
                let share = Self::over(row[column], above[diagonal]);
                row[column] = share;
                exit += share * earlier_exit;
                let reach = envelope.rows[earlier].1 as usize - earlier;
                add_scaled(&mut row[column + 1..], share, &above[diagonal + 1..][..reach]);
            }
            let onward = row[state - first + 1..].iter();
            let sum = |from: T| onward.fold(from, |sum, &rate| sum + rate);
            let pivot = Some(if DIVIDES { exit + sum(zero) } else { sum(exit) });
            let pivot = pivot.filter(|&pivot| pivot > zero && !stop())?;
            row[state - first] = if DIVIDES { pivot } else { T::from(1.0) / pivot };
            finished.push((offset + state - first, exit));
            offset += width;
        }
        Some(Factors { envelope, entries })
    }

    /// Replaces the row vector `b` with `b (A - shift)⁻¹`: the time spent in each state, from `b`.
    pub fn solve(&self, b: &mut [T]) {
        let mut offset = 0;
        for (state, &(first, last)) in self.envelope.rows.iter().enumerate() {
            let end = offset + (last - first) as usize + 1;
            let upper = &self.entries[offset + state - first as usize..end];
            let value = Self::over(b[state], upper[0]);
            b[state] = value;
            add_scaled(&mut b[state + 1..], value, &upper[1..]);
            offset = end;
        }
        for (state, &(first, last)) in self.envelope.rows.iter().enumerate().rev() {
            offset -= (last - first) as usize + 1;
            let (lower, value) = (&self.entries[offset..][..state - first as usize], b[state]);
            add_scaled(&mut b[first as usize..], value, lower);
        }
    }

    /// Replaces the column vector `r` with `(A - shift)⁻¹ r`: from each state, the expected
    /// integral over time of the reward `r`.
    pub fn accumulate(&self, r: &mut [T]) {
        let inner = |a: &[T], b: &[T]| a.iter().zip(b).fold(T::from(0.0), |s, (&a, &b)| s + a * b);
        let mut offset = 0;
        for (state, &(first, last)) in self.envelope.rows.iter().enumerate() {
            r[state] += inner(&self.entries[offset..], &r[first as usize..state]);
            offset += (last - first) as usize + 1;
        }
        for (state, &(first, last)) in self.envelope.rows.iter().enumerate().rev() {
            let upper = &self.entries[offset - (last as usize - state) - 1..offset];
            r[state] = Self::over(r[state] + inner(&upper[1..], &r[state + 1..]), upper[0]);
            offset -= (last - first) as usize + 1;
        }
    }
}
