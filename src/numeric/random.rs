//! Random streams, and transforms that give the same bits on every machine.

use rand::Rng;
use rand_pcg::Pcg64;

/// One independent stream for each realization of an experiment.
#[derive(Clone, Copy, Debug)]
pub struct Streams([u8; 32]);

impl Streams {
    /// `key` is the hash of the seed, the model and its parameters.
    pub fn new(key: [u8; 32]) -> Streams {
        Streams(key)
    }

    /// The stream of a realization. Hashing its number keeps neighbouring streams unrelated.
    pub fn of(&self, realization: u64) -> Pcg64 {
        let seed = blake3::keyed_hash(&self.0, &realization.to_le_bytes());
        rand::SeedableRng::from_seed(*seed.as_bytes())
    }
}

/// Uniform on the open interval (0, 1), in steps of 2^-52.
pub fn uniform(rng: &mut Pcg64) -> f64 {
    ((rng.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON
}

/// The most points and dimensions of [`sobol`].
pub const SOBOL_LIMITS: (usize, usize) = (1 << 16, sobol_burley::NUM_DIMENSIONS as usize);

/// A coordinate of a point of a scrambled Sobol sequence, at the middle of one of 2^23 cells.
pub fn sobol(point: usize, dimension: usize, scramble: u32) -> f64 {
    let cell = sobol_burley::sample(point as u32, dimension as u32, scramble);
    f64::from(cell) + f64::from(f32::EPSILON) / 2.0
}

/// 128 random bits, to start another generator from.
pub fn seed(rng: &mut Pcg64) -> u128 {
    u128::from(rng.next_u64()) << 64 | u128::from(rng.next_u64())
}

/// Exponential with mean 1.
pub fn exponential(rng: &mut Pcg64) -> f64 {
    -libm::log(uniform(rng))
}

/// Standard normal, by the ratio of uniforms with Leva's (1992) quadratic squeeze.
pub fn normal(rng: &mut Pcg64) -> f64 {
    loop {
        let (u, v) = (uniform(rng), 1.7156 * (uniform(rng) - 0.5));
        let (x, y) = (u - 0.449871, v.abs() + 0.386595);
        let q = x * x + y * (0.196 * y - 0.25472 * x);
        if q < 0.27597 || (q <= 0.27846 && v * v <= -4.0 * u * u * libm::log(u)) {
            return v / u;
        }
    }
}

/// Gamma with `shape` ≥ 1 and scale 1, by the rejection method of Marsaglia and Tsang (2000).
pub fn gamma(rng: &mut Pcg64, shape: f64) -> f64 {
    let d = shape - 1.0 / 3.0;
    let c = 1.0 / (9.0 * d).sqrt();
    loop {
        let x = normal(rng);
        let root = 1.0 + c * x;
        if root <= 0.0 {
            continue;
        }
        let (u, v, square) = (uniform(rng), root * root * root, x * x);
        if u < 1.0 - 0.0331 * square * square
            || libm::log(u) < 0.5 * square + d * (1.0 - v + libm::log(v))
        {
            return d * v;
        }
    }
}

/// The `k`th smallest of `n` uniform numbers, for 1 ≤ `k` ≤ `n`: Beta(k, n − k + 1).
pub fn order_statistic(rng: &mut Pcg64, k: u64, n: u64) -> f64 {
    let below = gamma(rng, k as f64);
    below / (below + gamma(rng, (n - k + 1) as f64))
}

/// Poisson: by a product of uniforms for a small `mean`, and otherwise by Hörmann's (1993)
/// transformed rejection, PTRS, whose test loses about mean × 1e-15 to rounding.
pub fn poisson(rng: &mut Pcg64, mean: f64) -> u64 {
    if mean < 10.0 {
        let (limit, mut product, mut count) = (libm::exp(-mean), uniform(rng), 0);
        while product > limit {
            product *= uniform(rng);
            count += 1;
        }
        return count;
    }
    let b = 0.931 + 2.53 * mean.sqrt();
    let a = 0.02483 * b - 0.059;
    loop {
        let (u, v) = (uniform(rng) - 0.5, uniform(rng));
        let edge = 0.5 - u.abs();
        let point = (2.0 * a / edge + b) * u + mean + 0.43;
        if point < 0.0 || (edge < 0.013 && v > edge) {
            continue;
        }
        let count = point as u64;
        if edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2.0) {
            return count;
        }
        let (k, height) = (count as f64, (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b));
        if libm::log(v * height) <= k * libm::log(mean) - mean - libm::lgamma(k + 1.0) {
            return count;
        }
    }
}

/// Binomial. The median of the trials' uniform numbers is drawn, and settles half of them at once.
pub fn binomial(rng: &mut Pcg64, mut trials: u64, mut chance: f64) -> u64 {
    /// So few trials are quicker one by one.
    const FEW: u64 = 16;
    let mut successes = 0;
    while trials > FEW {
        let rank = trials.div_ceil(2);
        let median = order_statistic(rng, rank, trials);
        if median < chance {
            successes += rank;
            (trials, chance) = (trials - rank, (chance - median) / (1.0 - median));
        } else {
            (trials, chance) = (rank - 1, chance / median);
        }
    }
    successes + (0..trials).filter(|_| uniform(rng) < chance).count() as u64
}

/// Negative binomial: Poisson, with a mean that is itself gamma distributed with this `shape`.
pub fn negative_binomial(rng: &mut Pcg64, mean: f64, shape: f64) -> u64 {
    // Gamma(a) is Gamma(a + 1) U^(1/a), which needs no a ≥ 1.
    let factor = gamma(rng, shape + 1.0) * libm::pow(uniform(rng), 1.0 / shape) / shape;
    poisson(rng, mean * factor)
}

/// The index at which the running sum of `weights` passes `point`. Should rounding keep the sum
/// from getting there, it is the last index with any weight.
#[inline]
pub fn pick(weights: impl Iterator<Item = f64>, mut point: f64) -> usize {
    let mut chosen = 0;
    for (index, weight) in weights.enumerate().filter(|(_, weight)| *weight > 0.0) {
        chosen = index;
        point -= weight;
        if point < 0.0 {
            break;
        }
    }
    chosen
}

/// A law on finitely many outcomes, drawn by inversion.
pub struct Categorical<T> {
    /// Each outcome, with the probability of it or an earlier one.
    cumulative: Vec<(T, f64)>,
}

impl<T> Categorical<T> {
    pub fn new(mut outcomes: Vec<(T, f64)>) -> Self {
        (1..outcomes.len()).for_each(|index| outcomes[index].1 += outcomes[index - 1].1);
        Categorical { cumulative: outcomes }
    }

    pub fn draw(&self, rng: &mut Pcg64) -> &T {
        let point = uniform(rng) * self.cumulative.last().map_or(0.0, |(_, sum)| *sum);
        &self.cumulative[self.cumulative.partition_point(|(_, sum)| *sum < point)].0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DRAWS: usize = 100_000;

    /// Checks P(X ≤ x) at each of the `points`, within five standard errors.
    fn assert_law(mut draw: impl FnMut(&mut Pcg64) -> f64, points: &[(f64, f64)]) {
        let mut rng = Streams::new([1; 32]).of(0);
        let draws: Vec<f64> = (0..DRAWS).map(|_| draw(&mut rng)).collect();
        for &(x, p) in points {
            let seen = draws.iter().filter(|&&value| value <= x).count() as f64 / DRAWS as f64;
            let error = (p * (1.0 - p) / DRAWS as f64).sqrt();
            assert!((seen - p).abs() <= 5.0 * error, "P(X ≤ {x}) is {seen}, not {p}");
        }
    }

    fn poisson_at_most(k: f64, mean: f64) -> f64 {
        let term = |j: f64| libm::exp(j * libm::log(mean) - mean - libm::lgamma(j + 1.0));
        (0..=k as u64).map(|j| term(j as f64)).sum()
    }

    fn around(mean: f64) -> [f64; 7] {
        [-2.5, -1.5, -0.5, 0.0, 0.7, 1.5, 3.0].map(|z| (mean + z * mean.sqrt()).max(0.05))
    }

    #[test]
    fn normal_follows_the_error_function() {
        let point = |x: f64| (x, 0.5 * libm::erfc(-x / 2f64.sqrt()));
        assert_law(normal, &[-3.0, -2.0, -1.0, -0.3, 0.0, 0.5, 1.5, 2.5].map(point));
    }

    #[test]
    fn poisson_follows_its_law_at_small_and_large_means() {
        for mean in [0.3, 9.9, 10.0, 47.5, 4096.0] {
            let points = around(mean).map(|k| (k, poisson_at_most(k, mean)));
            assert_law(|rng| poisson(rng, mean) as f64, &points);
        }
    }

    #[test]
    fn gamma_is_the_time_of_a_poisson_arrival() {
        for shape in [1.0, 2.0, 30.0, 4000.0] {
            let points = around(shape).map(|x| (x, 1.0 - poisson_at_most(shape - 1.0, x)));
            assert_law(|rng| gamma(rng, shape), &points);
        }
    }

    #[test]
    fn the_second_of_three_uniforms_has_a_cubic_law() {
        let points = [0.05, 0.3, 0.5, 0.9].map(|x| (x, x * x * (3.0 - 2.0 * x)));
        assert_law(|rng| order_statistic(rng, 2, 3), &points);
    }

    #[test]
    fn outcomes_come_with_their_probabilities() {
        let law = Categorical::new(vec![(1.0, 0.0), (2.0, 0.25), (3.0, 0.75), (4.0, 0.0)]);
        assert_law(|rng| *law.draw(rng), &[(1.0, 0.0), (2.0, 0.25), (3.0, 1.0)]);
    }
}
