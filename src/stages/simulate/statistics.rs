//! Statistics of any number of samples, in bounded memory.

use std::collections::BTreeMap;

/// Welford's running mean and variance.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    count: u64,
    pub mean: f64,
    /// In units of `unit` squared.
    squares: f64,
    /// 1, or the first sample that is not zero if its square is near the ends of f64.
    unit: Option<f64>,
}

impl Sums {
    pub fn add(&mut self, x: f64) {
        self.count += 1;
        let deviation = x - self.mean;
        self.mean += deviation / self.count as f64;
        if x != 0.0 && self.unit.is_none() {
            self.unit = Some(if (1e-100..1e100).contains(&x.abs()) { 1.0 } else { x.abs() });
        }
        let unit = self.unit.unwrap_or(1.0);
        self.squares += (deviation / unit) * ((x - self.mean) / unit);
    }

    /// With n − 1 in the denominator; NaN for one sample.
    pub fn standard_deviation(&self) -> f64 {
        (self.squares / (self.count as f64 - 1.0)).sqrt() * self.unit.unwrap_or(1.0)
    }

    pub fn standard_error(&self) -> f64 {
        self.standard_deviation() / (self.count as f64).sqrt()
    }
}

#[derive(Default)]
pub struct Times {
    pub sums: Sums,
    pub censored: u64,
    /// Counts by the leading bits of the time, which order as times do.
    histogram: BTreeMap<u64, u64>,
}

/// Keeps the exponent and seven bits more, so that a bin holds under 1% of a smooth sample.
fn bin(time: f64) -> u64 {
    time.to_bits() >> 45
}

/// The key that holds the sample of a rank, and the rank among the samples of that key.
fn at_rank(counts: &BTreeMap<u64, u64>, mut rank: u64) -> (u64, u64) {
    for (&key, &count) in counts {
        if rank < count {
            return (key, rank);
        }
        rank -= count;
    }
    unreachable!("the rank is below the number of samples")
}

impl Times {
    pub fn add(&mut self, time: Option<f64>) {
        let Some(time) = time else { return self.censored += 1 };
        self.sums.add(time);
        *self.histogram.entry(bin(time)).or_default() += 1;
    }

    /// The exact median, from a second pass over the times that keeps only the middle bins.
    pub fn median<E>(
        &self,
        blocks: impl Iterator<Item = Result<impl Iterator<Item = f64>, E>>,
    ) -> Result<f64, E> {
        let count = self.sums.count;
        let ((low_bin, rank), (high_bin, _)) =
            (at_rank(&self.histogram, (count - 1) / 2), at_rank(&self.histogram, count / 2));
        let mut middle = BTreeMap::new();
        for block in blocks {
            for time in block?.filter(|&time| (low_bin..=high_bin).contains(&bin(time))) {
                *middle.entry(time.to_bits()).or_default() += 1;
            }
        }
        let time = |rank| f64::from_bits(at_rank(&middle, rank).0);
        Ok(time(rank).midpoint(time(rank + 1 - count % 2)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn statistics_match_those_of_the_sorted_sample(
            mut sample in prop::collection::vec(prop_oneof![Just(0.0), Just(2.5), 0.0..5.0, 2.49..2.51], 2..80),
        ) {
            let mut times = Times::default();
            sample.iter().for_each(|&time| times.add(Some(time)));
            let median = times.median(sample.chunks(7).map(|block| Ok::<_, ()>(block.iter().copied())));
            sample.sort_by(f64::total_cmp);
            let n = sample.len();
            prop_assert_eq!(median, Ok((sample[(n - 1) / 2] + sample[n / 2]) / 2.0));
            let mean = sample.iter().sum::<f64>() / n as f64;
            let variance = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1) as f64;
            prop_assert!((times.sums.mean - mean).abs() < 1e-13);
            prop_assert!((times.sums.standard_error() - (variance / n as f64).sqrt()).abs() < 1e-13);
        }
    }
}
