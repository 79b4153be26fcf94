//! A row of a matrix, stored from its first entry that is not zero to its last.

use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Band {
    pub first: usize,
    pub values: Vec<f64>,
}

impl Band {
    /// Takes the `columns` out of `dense`, leaving zeros. Entries up to `negligible` become zero.
    pub fn take(dense: &mut [f64], columns: Range<usize>, negligible: f64) -> Band {
        let offset = columns.start;
        let dense = &mut dense[columns];
        let end = dense.iter().rposition(|&x| x > negligible).map_or(0, |last| last + 1);
        let start = dense[..end].iter().position(|&x| x > negligible).unwrap_or(0);
        let values = dense[start..end].iter().map(|&x| if x > negligible { x } else { 0.0 });
        let band = Band { first: offset + start, values: values.collect() };
        dense.fill(0.0);
        band
    }

    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    /// The product with each entry of `dense`, from column `first` on.
    pub fn products(&self, dense: &[f64]) -> impl Iterator<Item = f64> {
        self.values.iter().zip(&dense[self.columns()]).map(|(a, b)| a * b)
    }

    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.products(dense).sum()
    }

    /// `dense += factor × self`.
    pub fn add_to(&self, dense: &mut [f64], factor: f64) {
        for (sum, value) in dense[self.columns()].iter_mut().zip(&self.values) {
            *sum += factor * value;
        }
    }
}
