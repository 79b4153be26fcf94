//! Statistics of any number of samples, in bounded memory.

use std::collections::BTreeMap;

use crate::numeric::welford::Welford;

/// The standard normal quantile of 0.975.
pub const Z_95: f64 = 1.959963984540054;

#[derive(Default)]
pub struct Times {
    pub sums: Welford,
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
        let (low_bin, rank) = at_rank(&self.histogram, (count - 1) / 2);
        let (high_bin, _) = at_rank(&self.histogram, count / 2);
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
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn statistics_match_those_of_the_sorted_sample(
            mut sample in vec(prop_oneof![Just(0.0), Just(2.5), 0.0..5.0, 2.49..2.51], 2..80),
        ) {
            let mut times = Times::default();
            sample.iter().for_each(|&time| times.add(Some(time)));
            let blocks = sample.chunks(7).map(|block| Ok::<_, ()>(block.iter().copied()));
            let median = times.median(blocks);
            sample.sort_by(f64::total_cmp);
            let n = sample.len();
            prop_assert_eq!(median, Ok((sample[(n - 1) / 2] + sample[n / 2]) / 2.0));
            let mean = sample.iter().sum::<f64>() / n as f64;
            let variance = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1) as f64;
            prop_assert!((times.sums.mean - mean).abs() < 1e-13);
            let error = (variance / n as f64).sqrt();
            prop_assert!((times.sums.standard_error() - error).abs() < 1e-13);
        }
    }
}
