//! Eliminates the first states of a small dense chain, without subtraction.
//!
//! Row i holds the rates from state i, and in a last column its rate of exit. Taking out state p,
//! whose pivot d is the sum of what is left of its row, adds l_i u_j to the rate from i to j. There
//! l_i is the rate from i to p, and u_j that from p to j over d. Pivots are taken in panels, so
//! that most of the work is a product of matrices. The bits are the same on every instruction set.
//!
//! Rates of at most 1 are held times `SCALE`², and l, u and d times `SCALE`. So each keeps its
//! digits down to 1e-300, and no product is subnormal, which would be slow.

use super::band_product::tile;
use super::extended::add_scaled;
use super::simd::InstructionSet;

/// 2^500.
pub const SCALE: f64 = f64::from_bits((1023 + 500) << 52);
const PANEL: usize = 32;
/// The rows and columns of a tile.
const TILE: (usize, usize) = (4, 8);

pub struct DenseChain {
    pub states: usize,
    width: usize,
    rates: Vec<f64>,
}

impl DenseChain {
    pub fn new(states: usize) -> DenseChain {
        // A tile may begin at any row and column.
        let width = states + 1 + TILE.1;
        DenseChain { states, width, rates: vec![0.0; (states + TILE.0) * width] }
    }

    #[inline]
    pub fn row(&mut self, state: usize) -> &mut [f64] {
        &mut self.rates[state * self.width..][..self.states + 1]
    }

    /// For each pivot in turn: d, and then u and l for the later states. `None` if a pivot is not
    /// positive. The later rows and columns become those of the chain that is left.
    #[allow(unsafe_code)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn eliminate(&mut self, pivots: usize, set: InstructionSet) -> Option<Vec<f64>> {
        #[cfg(target_arch = "x86_64")]
        if matches!(set, InstructionSet::Avx2 | InstructionSet::Avx512) {
            #[target_feature(enable = "avx2")]
            fn avx2(chain: &mut DenseChain, pivots: usize) -> Option<Vec<f64>> {
                chain.take_out(pivots)
            }
            assert!(InstructionSet::Avx2.is_supported());
            // SAFETY: the processor has just been seen to have the set.
            return unsafe { avx2(self, pivots) };
        }
        self.take_out(pivots)
    }

    #[inline(always)]
    fn take_out(&mut self, pivots: usize) -> Option<Vec<f64>> {
        let (states, width) = (self.states, self.width);
        let mut factors = Vec::with_capacity(pivots * (2 * states - pivots));
        let mut panel = vec![0.0; 2 * width * pivots.min(PANEL)];
        for first in (0..pivots).step_by(PANEL) {
            let end = pivots.min(first + PANEL);
            for pivot in first..end {
                let (earlier, own) = panel.split_at_mut(2 * width * (pivot - first));
                let (upper, lower) = own.split_at_mut(width);
                let (upper, lower) =
                    (&mut upper[pivot + 1..=states], &mut lower[pivot + 1..states]);
                upper.copy_from_slice(&self.row(pivot)[pivot + 1..]);
                let column = self.rates[(pivot + 1) * width + pivot..].iter().step_by(width);
                lower.iter_mut().zip(column).for_each(|(own, rate)| *own = *rate);
                for pair in earlier.chunks_exact(2 * width) {
                    let (u, l) = (&pair[pivot..width], &pair[width + pivot..]);
                    add_unless_zero(upper, l[0], &u[1..]);
                    add_unless_zero(lower, u[0], &l[1..]);
                }
                let total = Some(upper.iter().sum::<f64>()).filter(|&total| total > 1.0)?;
                rescale(upper, SCALE / total);
                rescale(lower, 1.0 / SCALE);
                factors.push(total / SCALE);
                factors.extend_from_slice(&upper[..lower.len()]);
                factors.extend_from_slice(lower);
            }
            self.update(&panel[..2 * width * (end - first)], end);
        }
        Some(factors)
    }

    /// Adds the products of a panel to the rows and columns from `first` on.
    #[inline(always)]
    fn update(&mut self, panel: &[f64], first: usize) {
        let (width, pairs) = (self.width, panel.chunks_exact(2 * self.width));
        let mut right: Vec<[f64; TILE.1]> = Vec::with_capacity(pairs.len() * (width / TILE.1));
        for column in (first..=self.states).step_by(TILE.1) {
            right.extend(pairs.clone().map(|pair| pair[column..].as_chunks().0[0]));
        }
        let mut left = [[0.0; TILE.0]; PANEL];
        for row in (first..self.states).step_by(TILE.0) {
            left.iter_mut()
                .zip(pairs.clone())
                .for_each(|(own, pair)| *own = pair[width + row..].as_chunks().0[0]);
            for (column, right) in (first..).step_by(TILE.1).zip(right.chunks_exact(pairs.len())) {
                for (offset, sums) in tile(&left[..right.len()], right).iter().enumerate() {
                    let rates = &mut self.rates[(row + offset) * width + column..][..TILE.1];
                    rates.iter_mut().zip(sums).for_each(|(rate, sum)| *rate += sum);
                }
            }
        }
    }
}

#[inline(always)]
pub fn add_unless_zero(sums: &mut [f64], scale: f64, terms: &[f64]) {
    if scale != 0.0 {
        add_scaled(sums, scale, terms);
    }
}

#[inline(always)]
fn rescale(values: &mut [f64], factor: f64) {
    let least = 1.0 / SCALE / factor;
    values
        .iter_mut()
        .for_each(|value| *value = factor * if value.abs() < least { 0.0 } else { *value });
}
