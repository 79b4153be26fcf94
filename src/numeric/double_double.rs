//! Numbers of 32 digits, as the unevaluated sum of two f64 (Dekker, 1971), and linear systems in
//! them. They keep a small term that is added to a large one which later cancels.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub struct DoubleDouble {
    /// The nearest f64.
    pub high: f64,
    low: f64,
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> DoubleDouble {
        DoubleDouble { high, low: 0.0 }
    }
}

impl DoubleDouble {
    /// a + b, exactly.
    fn sum(a: f64, b: f64) -> DoubleDouble {
        let high = a + b;
        let from_b = high - a;
        DoubleDouble { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// a · b, exactly.
    pub fn product(a: f64, b: f64) -> DoubleDouble {
        let ((a1, a2), (b1, b2), high) = (halves(a), halves(b), a * b);
        DoubleDouble { high, low: ((a1 * b1 - high) + a1 * b2 + a2 * b1) + a2 * b2 }
    }
}

/// Two parts of 26 bits, whose products are exact.
fn halves(x: f64) -> (f64, f64) {
    let shifted = x * f64::from((1 << 27) + 1);
    let upper = shifted - (shifted - x);
    (upper, x - upper)
}

impl Add for DoubleDouble {
    type Output = DoubleDouble;
    fn add(self, other: DoubleDouble) -> DoubleDouble {
        let leading = DoubleDouble::sum(self.high, other.high);
        DoubleDouble::sum(leading.high, leading.low + (self.low + other.low))
    }
}

impl AddAssign for DoubleDouble {
    fn add_assign(&mut self, other: DoubleDouble) {
        *self = *self + other;
    }
}

impl Neg for DoubleDouble {
    type Output = DoubleDouble;
    fn neg(self) -> DoubleDouble {
        DoubleDouble { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = DoubleDouble;
    fn sub(self, other: DoubleDouble) -> DoubleDouble {
        self + -other
    }
}

impl Mul for DoubleDouble {
    type Output = DoubleDouble;
    fn mul(self, other: DoubleDouble) -> DoubleDouble {
        let leading = DoubleDouble::product(self.high, other.high);
        let cross = self.high * other.low + self.low * other.high;
        DoubleDouble::sum(leading.high, leading.low + cross)
    }
}

impl Div for DoubleDouble {
    type Output = DoubleDouble;
    fn div(self, other: DoubleDouble) -> DoubleDouble {
        let leading = self.high / other.high;
        let remainder = self - other * leading.into();
        DoubleDouble::sum(leading, remainder.high / other.high)
    }
}

/// The factors of Gaussian elimination with scaled partial pivoting.
pub struct Factors {
    rows: Vec<Vec<DoubleDouble>>,
    swaps: Vec<usize>,
}

impl Factors {
    /// Pivots are chosen so that each unknown is accurate against its own entry in `sizes`.
    /// `None` if the matrix is singular or not finite.
    pub fn of(mut rows: Vec<Vec<DoubleDouble>>, sizes: &[f64]) -> Option<Factors> {
        let largest_term = |row: &Vec<DoubleDouble>| {
            let terms = row.iter().zip(sizes).map(|(entry, size)| entry.high.abs() * size);
            terms.fold(f64::MIN_POSITIVE, f64::max)
        };
        let mut scales: Vec<f64> = rows.iter().map(largest_term).collect();
        let mut swaps = Vec::with_capacity(rows.len());
        for k in 0..rows.len() {
            let weight = |i: usize| rows[i][k].high.abs() / scales[i];
            let best = (k..rows.len()).max_by(|&a, &b| weight(a).total_cmp(&weight(b)))?;
            rows.swap(k, best);
            scales.swap(k, best);
            swaps.push(best);
            let (pivot_row, below) = rows[k..].split_first_mut()?;
            let pivot = Some(pivot_row[k]).filter(|pivot| pivot.high.is_normal())?;
            for row in below.iter_mut().filter(|row| row[k].high != 0.0) {
                let factor = row[k] / pivot;
                row[k] = factor;
                for (entry, &above) in row.iter_mut().zip(&*pivot_row).skip(k + 1) {
                    *entry += -(factor * above);
                }
            }
        }
        Some(Factors { rows, swaps })
    }

    /// The solution of A·x = b, rounded.
    pub fn solve(&self, mut b: Vec<DoubleDouble>) -> Vec<f64> {
        let dot = |a: &[DoubleDouble], b: &[DoubleDouble]| {
            a.iter().zip(b).fold(DoubleDouble::default(), |sum, (&a, &b)| sum + a * b)
        };
        self.swaps.iter().enumerate().for_each(|(k, &other)| b.swap(k, other));
        for (i, row) in self.rows.iter().enumerate() {
            b[i] = b[i] - dot(&row[..i], &b[..i]);
        }
        for (i, row) in self.rows.iter().enumerate().rev() {
            b[i] = (b[i] - dot(&row[i + 1..], &b[i + 1..])) / row[i];
        }
        b.into_iter().map(|x| x.high).collect()
    }

    pub fn has_positive_determinant(&self) -> bool {
        let flips = |&k: &usize| (self.swaps[k] != k) != (self.rows[k][k].high < 0.0);
        (0..self.rows.len()).filter(flips).count() % 2 == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leak_below_the_rounding_of_an_exchange_is_kept() {
        // Two states exchange at the rate 1e10, and one leaks at 1e-10: the mean stay is 2e10.
        let (exchange, leak) = (DoubleDouble::from(1e10), DoubleDouble::from(1e-10));
        let rows = vec![vec![exchange, -exchange], vec![-exchange, exchange + leak]];
        let factors = Factors::of(rows, &[1.0, 1.0]).unwrap();
        assert!(factors.has_positive_determinant());
        let stays = factors.solve(vec![1.0.into(); 2]);
        assert!(stays.iter().all(|stay| (stay / 2e10 - 1.0).abs() < 1e-11), "{stays:?}");
    }
}
