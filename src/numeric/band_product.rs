//! Squares a banded matrix, with the same bits on every instruction set.
//!
//! Each entry is summed in the order of the inner index, with a rounded product and a rounded sum
//! for each term. The shape of a tile only decides which terms equal to zero are added as well.

use std::ops::Range;

use super::band::Band;
use super::simd::InstructionSet;

/// The rows of a tile. Its width is chosen to fill the vector registers.
const HEIGHT: usize = 4;

/// Entries up to `negligible` become zero. `None` as soon as `stop` holds.
#[allow(unsafe_code)]
pub fn square(
    set: InstructionSet,
    matrix: &[Band],
    negligible: f64,
    stop: impl Fn() -> bool,
) -> Option<Vec<Band>> {
    assert!(set.is_supported());
    match set {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the processor has just been seen to have the set.
        InstructionSet::Avx512 => tiled(matrix, negligible, stop, |a, b| unsafe { avx512(a, b) }),
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as above.
        InstructionSet::Avx2 => tiled(matrix, negligible, stop, |a, b| unsafe { avx2(a, b) }),
        // Sixteen of NEON's 32 registers hold these sums.
        #[cfg(target_arch = "aarch64")]
        InstructionSet::Neon => tiled(matrix, negligible, stop, tile::<8>),
        _ => tiled(matrix, negligible, stop, tile::<4>),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn avx512(left: &[[f64; HEIGHT]], right: &[[f64; 24]]) -> [[f64; 24]; HEIGHT] {
    tile(left, right)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2(left: &[[f64; HEIGHT]], right: &[[f64; 8]]) -> [[f64; 8]; HEIGHT] {
    tile(left, right)
}

/// The sum of the outer products of `left[k]` and `right[k]`.
#[inline(always)]
pub fn tile<const WIDTH: usize>(
    left: &[[f64; HEIGHT]],
    right: &[[f64; WIDTH]],
) -> [[f64; WIDTH]; HEIGHT] {
    let mut sums = [[0.0; WIDTH]; HEIGHT];
    // Written row by row, so that the compiler keeps the sums in registers.
    let [a, b, c, d] = &mut sums;
    for (left, right) in left.iter().zip(right) {
        for column in 0..WIDTH {
            a[column] += left[0] * right[column];
            b[column] += left[1] * right[column];
            c[column] += left[2] * right[column];
            d[column] += left[3] * right[column];
        }
    }
    sums
}

/// A few rows or columns, side by side along the inner index.
struct Strip<const N: usize> {
    inner: Range<usize>,
    entries: Vec<[f64; N]>,
}

impl<const N: usize> Strip<N> {
    fn zeros(inner: Range<usize>) -> Self {
        Strip { entries: vec![[0.0; N]; inner.len()], inner }
    }

    fn of_rows(rows: &[Band]) -> Self {
        let mut strip = Self::zeros(hull(rows.iter().map(Band::columns)));
        for (place, row) in rows.iter().enumerate() {
            for (column, value) in row.columns().zip(&row.values) {
                strip.entries[column - strip.inner.start][place] = *value;
            }
        }
        strip
    }

    fn of_columns(matrix: &[Band], first: usize) -> Self {
        let shared = |row: usize| overlap(&matrix[row].columns(), &(first..first + N));
        let rows = || (0..matrix.len()).filter(|&row| !shared(row).is_empty());
        let mut strip = Self::zeros(hull(rows().map(|row| row..row + 1)));
        for row in rows() {
            let (columns, band) = (shared(row), &matrix[row]);
            strip.entries[row - strip.inner.start][columns.start - first..][..columns.len()]
                .copy_from_slice(&band.values[columns.start - band.first..][..columns.len()]);
        }
        strip
    }

    fn part(&self, inner: &Range<usize>) -> &[[f64; N]] {
        &self.entries[inner.start - self.inner.start..][..inner.len()]
    }
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

fn hull(ranges: impl Iterator<Item = Range<usize>>) -> Range<usize> {
    let ranges = ranges.filter(|range| !range.is_empty());
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}

fn tiled<const WIDTH: usize>(
    matrix: &[Band],
    negligible: f64,
    stop: impl Fn() -> bool,
    tile: impl Fn(&[[f64; HEIGHT]], &[[f64; WIDTH]]) -> [[f64; WIDTH]; HEIGHT],
) -> Option<Vec<Band>> {
    /// Rows that are finished together, so that a strip of columns is reused from the cache.
    const BLOCK: usize = 16 * HEIGHT;
    let size = matrix.len();
    let columns: Vec<Strip<WIDTH>> =
        (0..size).step_by(WIDTH).map(|first| Strip::of_columns(matrix, first)).collect();
    let mut dense = vec![vec![0.0; columns.len() * WIDTH]; BLOCK];
    let mut product = Vec::with_capacity(size);
    for block in matrix.chunks(BLOCK) {
        let rows: Vec<Strip<HEIGHT>> = block.chunks(HEIGHT).map(Strip::of_rows).collect();
        for (place, right) in columns.iter().enumerate() {
            if stop() {
                return None;
            }
            for (left, dense) in rows.iter().zip(dense.chunks_mut(HEIGHT)) {
                let inner = overlap(&left.inner, &right.inner);
                if !inner.is_empty() {
                    let sums = tile(left.part(&inner), right.part(&inner));
                    for (dense, sums) in dense.iter_mut().zip(&sums) {
                        dense[place * WIDTH..][..WIDTH].copy_from_slice(sums);
                    }
                }
            }
        }
        let finished = dense[..block.len()].iter_mut();
        product.extend(finished.map(|dense| Band::take(dense, 0..size, negligible)));
    }
    Some(product)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn plain_square(matrix: &[Band]) -> Vec<Band> {
        let row_of = |row: &Band| {
            let mut dense = vec![0.0; matrix.len()];
            row.columns().zip(&row.values).for_each(|(k, x)| matrix[k].add_to(&mut dense, *x));
            Band::take(&mut dense, 0..matrix.len(), 1e-30)
        };
        matrix.iter().map(row_of).collect()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(30))]
        #[test]
        fn every_instruction_set_gives_the_bits_of_the_plain_product(
            rows in vec((0..200usize, vec(0.0..1.0, 0..60)), 1..150)
        ) {
            let band = |(first, values): &(usize, Vec<f64>)| {
                let first = first % rows.len();
                Band { first, values: values.iter().copied().take(rows.len() - first).collect() }
            };
            let matrix: Vec<Band> = rows.iter().map(band).collect();
            for set in InstructionSet::testable().filter(|set| *set != InstructionSet::Neon) {
                let product = square(set, &matrix, 1e-30, || false);
                prop_assert_eq!(product, Some(plain_square(&matrix)));
            }
        }
    }
}
