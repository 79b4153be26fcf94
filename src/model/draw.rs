//! Steps that are drawn at random when their event fires.

use rand_pcg::Pcg64;

use crate::expr::{Formula, Term};
use crate::numeric::random::{binomial, negative_binomial, poisson};

/// Outcomes that are less likely are left out of a list: they are near the end of the range of f64.
pub const LEAST_CHANCE: f64 = 1e-300;
/// More outcomes of one event would fill the memory within a few thousand states.
pub(super) const MAX_OUTCOMES: usize = 1 << 18;
/// Counts are exact up to 9e15, and a draw may lie well above its mean.
const MAX_MEAN: f64 = 1e12;

/// A value and its chance.
pub(super) type Outcome = (f64, f64);

/// A law on the whole numbers, with its arguments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law<T> {
    /// The trials, and the chance of each.
    Binomial(T, T),
    Poisson(T),
    /// The mean m and the dispersion k, which give the variance m + m² / k.
    NegativeBinomial(T, T),
}

#[derive(Clone, Debug, PartialEq)]
pub struct RandomJump {
    /// Independent draws, from the state before the event.
    pub laws: Vec<Law<Formula>>,
    /// As in an event, with the drawn values as variables after the species.
    pub change: Vec<(usize, Formula)>,
}

impl<T> Law<T> {
    pub fn name(&self) -> &'static str {
        match self {
            Law::Binomial(..) => "binomial",
            Law::Poisson(_) => "poisson",
            Law::NegativeBinomial(..) => "negative_binomial",
        }
    }

    pub fn arguments(&self) -> Vec<&T> {
        match self {
            Law::Binomial(a, b) | Law::NegativeBinomial(a, b) => vec![a, b],
            Law::Poisson(a) => vec![a],
        }
    }

    pub fn try_map<U, E>(&self, mut map: impl FnMut(&T) -> Result<U, E>) -> Result<Law<U>, E> {
        Ok(match self {
            Law::Binomial(a, b) => Law::Binomial(map(a)?, map(b)?),
            Law::Poisson(a) => Law::Poisson(map(a)?),
            Law::NegativeBinomial(a, b) => Law::NegativeBinomial(map(a)?, map(b)?),
        })
    }

    pub fn map<U>(&self, mut map: impl FnMut(&T) -> U) -> Law<U> {
        let Ok(law) = self.try_map(|argument| Ok::<_, std::convert::Infallible>(map(argument)));
        law
    }
}

impl<T: std::fmt::Display> std::fmt::Display for Law<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}({})", self.name(), itertools::join(self.arguments(), ", "))
    }
}

impl<V: Clone> Law<Term<V>> {
    pub fn mean(&self) -> Term<V> {
        match self {
            Law::Binomial(trials, chance) => trials.clone() * chance.clone(),
            Law::Poisson(mean) | Law::NegativeBinomial(mean, _) => mean.clone(),
        }
    }
}

impl Law<f64> {
    /// The rule that its arguments break, if any.
    pub(super) fn broken_rule(self) -> Option<&'static str> {
        Some(match self {
            Law::Binomial(trials, _) if !(trials >= 0.0 && trials.fract() == 0.0) => {
                "the trials must be whole and not negative"
            }
            Law::Binomial(_, chance) if !(0.0..=1.0).contains(&chance) => {
                "the chance must be between 0 and 1"
            }
            Law::Poisson(mean) | Law::NegativeBinomial(mean, _)
                if !(0.0..=MAX_MEAN).contains(&mean) =>
            {
                "the mean must be between 0 and 1e12"
            }
            Law::NegativeBinomial(_, shape) if !(shape > 0.0 && shape.is_finite()) => {
                "the dispersion must be positive and finite"
            }
            _ => return None,
        })
    }

    pub(super) fn sample(self, rng: &mut Pcg64) -> f64 {
        (match self {
            Law::Binomial(trials, chance) => binomial(rng, trials as u64, chance),
            Law::Poisson(mean) => poisson(rng, mean),
            Law::NegativeBinomial(mean, shape) => negative_binomial(rng, mean, shape),
        }) as f64
    }

    /// Each value with its chance. They come from P(k + 1) / P(k), outwards from the mode, and are
    /// scaled to sum to 1: no large factorials cancel. `None` if they are too many.
    pub(super) fn chances(self) -> Option<Vec<Outcome>> {
        let (mode, ratio): (f64, &dyn Fn(f64) -> f64) = match self {
            Law::Binomial(n, p) => (((n + 1.0) * p).floor().min(n), &move |k| {
                if k < n { (n - k) * p / ((k + 1.0) * (1.0 - p)) } else { 0.0 }
            }),
            Law::Poisson(mean) => (mean.floor(), &move |k| mean / (k + 1.0)),
            Law::NegativeBinomial(mean, shape) => {
                ((mean * (shape - 1.0) / shape).floor().max(0.0), &move |k| {
                    (k + shape) / (k + 1.0) * mean / (mean + shape)
                })
            }
        };
        let is_listed = |&(k, weight): &Outcome| k >= 0.0 && weight >= LEAST_CHANCE;
        let side = |next: &dyn Fn(&Outcome) -> Outcome| {
            let all = std::iter::successors(Some((mode, 1.0)), |last| Some(next(last)));
            Vec::from_iter(all.take_while(is_listed).take(MAX_OUTCOMES))
        };
        let below = side(&|&(k, weight)| (k - 1.0, weight / ratio(k - 1.0)));
        let above = side(&|&(k, weight)| (k + 1.0, weight * ratio(k)));
        let mut all = Vec::from_iter(below.into_iter().skip(1).rev().chain(above));
        let total: f64 = all.iter().map(|(_, weight)| weight).sum();
        all.iter_mut().for_each(|(_, weight)| *weight /= total);
        (all.len() < MAX_OUTCOMES).then_some(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Streams;

    #[test]
    fn chances_have_the_moments_of_their_law_and_draws_follow_them() {
        let laws = [
            (Law::Binomial(1000.0, 0.3), 300.0, 210.0),
            (Law::Binomial(9.0, 0.9), 8.1, 0.81),
            (Law::Binomial(40.0, 1.0), 40.0, 0.0),
            (Law::Binomial(40.0, 0.0), 0.0, 0.0),
            (Law::Poisson(2.5), 2.5, 2.5),
            (Law::Poisson(0.0), 0.0, 0.0),
            (Law::NegativeBinomial(3.0, 0.16), 3.0, 59.25),
            (Law::NegativeBinomial(50.0, 5.0), 50.0, 550.0),
        ];
        for (law, mean, variance) in laws {
            let chances = law.chances().unwrap();
            let expected =
                |of: &dyn Fn(f64) -> f64| chances.iter().map(|(k, p)| of(*k) * p).sum::<f64>();
            assert!((expected(&|k| k) - mean).abs() <= 1e-12 * mean, "{law:?}");
            assert!(
                (expected(&|k| (k - mean) * (k - mean)) - variance).abs() <= 1e-11 * variance,
                "{law:?}"
            );
            // By Dvoretzky, Kiefer and Wolfowitz, a right sampler strays so far once in 1e10.
            let mut rng = Streams::new([0; 32]).of(0);
            let draws = Vec::from_iter((0..30_000).map(|_| law.sample(&mut rng)));
            for limit in [0.0, 0.9 * mean, mean, 1.05 * mean, 3.0 * mean] {
                let share = draws.iter().filter(|&&k| k <= limit).count() as f64 / 3e4;
                assert!((share - expected(&|k| f64::from(k <= limit))).abs() < 0.02, "{law:?}");
            }
        }
    }
}
