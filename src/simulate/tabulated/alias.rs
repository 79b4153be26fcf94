//! Draws a stride in constant time, by Walker's alias method in Vose's (1991) construction.

use rand::Rng;
use rand_pcg::Pcg64;

use super::tick::StrideLaw;
use crate::cancel::Cancel;

/// A cell holds a threshold in its high 48 bits, and in these the outcome above the threshold.
const ALIAS_BITS: u64 = 0xffff;

/// Outcome 0 of a row is an exit, and outcome k is the row `first` + k − 1.
struct AliasRow {
    first: usize,
    cells: Box<[u64]>,
}

pub struct Alias(Vec<AliasRow>);

impl Alias {
    /// `None` if cancelled.
    pub fn new(law: &StrideLaw, cancel: &Cancel) -> Option<Alias> {
        let tables = law.ends.iter().zip(&law.exits).map(|(ends, exit)| {
            let probabilities = [&[*exit], &ends.values[..]].concat();
            let table = AliasRow { first: ends.first, cells: cells(probabilities) };
            (!cancel.is_requested()).then_some(table)
        });
        tables.collect::<Option<_>>().map(Alias)
    }

    /// The row at the end of a stride, or `None` for an exit.
    #[inline]
    pub fn draw(&self, row: usize, rng: &mut Pcg64) -> Option<usize> {
        let AliasRow { first, cells } = &self.0[row];
        // The whole part of this product picks a cell, and its fraction is uniform in the cell.
        let product = u128::from(rng.next_u64()) * cells.len() as u128;
        let (index, fraction) = ((product >> 64) as usize, product as u64);
        let (threshold, alias) = (cells[index] & !ALIAS_BITS, cells[index] & ALIAS_BITS);
        let outcome = std::hint::select_unpredictable(fraction < threshold, index, alias as usize);
        outcome.checked_sub(1).map(|offset| first + offset)
    }

    /// Takes up to `count` strides, stopping before one with an exit. Returns how many it took.
    pub fn run(&self, row: &mut usize, count: u64, rng: &mut Pcg64) -> u64 {
        for taken in 0..count {
            let Some(end) = self.draw(*row, rng) else { return taken };
            *row = end;
        }
        count
    }
}

fn cells(mut shares: Vec<f64>) -> Box<[u64]> {
    let scale = shares.len() as f64 / shares.iter().sum::<f64>();
    shares.iter_mut().for_each(|share| *share *= scale);
    let (mut small, mut large): (Vec<usize>, Vec<usize>) =
        (0..shares.len()).partition(|&outcome| shares[outcome] < 1.0);
    // A cell that is never topped up is full but for rounding, and is its own alias.
    let mut cells: Box<[u64]> = (0..shares.len() as u64).collect();
    while let (Some(poor), Some(&rich)) = (small.pop(), large.last()) {
        cells[poor] = (shares[poor] * (1u128 << 64) as f64) as u64 & !ALIAS_BITS | rich as u64;
        shares[rich] = (shares[rich] + shares[poor]) - 1.0;
        if shares[rich] < 1.0 {
            small.extend(large.pop());
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn cells_add_up_to_the_weights(exponents in prop::collection::vec(0.0..40.0, 1..300)) {
            let weights: Vec<f64> = exponents.iter().map(|x: &f64| libm::exp(-x)).collect();
            let (total, count) = (weights.iter().sum::<f64>(), weights.len() as f64);
            let mut shares = vec![0.0; weights.len()];
            for (outcome, cell) in cells(weights.clone()).iter().enumerate() {
                let own = (cell & !ALIAS_BITS) as f64 / (1u128 << 64) as f64;
                shares[outcome] += own;
                shares[(cell & ALIAS_BITS) as usize] += 1.0 - own;
            }
            for (share, weight) in shares.iter().zip(&weights) {
                prop_assert!((share / count - weight / total).abs() < 1e-14);
            }
        }
    }
}
