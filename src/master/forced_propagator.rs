//! Carries a distribution forward under rates that depend on time, with the relative accuracy of
//! tiny probabilities. No rate is frozen: over a step of length h, Q(t) = Σ Q_j (t / h)ʲ to 1e-12.
//!
//! The Taylor series of e^{Λt} p(t) generalises uniformization. With m = Λh and P_0 = 1 + Q_0 / Λ,
//! P_j = Q_j / Λ, the end is Σ Poisson(n; m) v_n, where v_{n+1} = Σ_j v_{n−j} P_j n! / (n − j)! mʲ.
//! It takes a term for every jump of the fastest state. Where that is many, implicit Euler steps,
//! which never subtract, are extrapolated to length 0 (Aitken and Neville) instead. Either counts
//! only once it has converged in every component.

use std::collections::VecDeque;

use super::error::Result;
use super::forced_chain::{Feed, ForcedChain, LEAKED, LEAST_STEP, SURVIVAL, SURVIVAL_INTEGRAL};
use super::propagator::{FLOOR_MARGIN, MAX_ENTRIES, Propagator, ROUNDING, TINY};
use crate::chain::{Envelope, Factors};
use crate::numeric::chebyshev::Coefficients;
use crate::numeric::extended::Extended;

/// The terms of higher degree have either sign, and amplify rounding by about e to the jumps that
/// they stand for in a step. Λ leaves them room.
const MAX_VARIATION: f64 = 4.0;
const RATE_MARGIN: f64 = 1.1;
const MAX_JUMPS: f64 = 4096.0;
/// The most Euler steps that one is cut into. More would amplify rounding past the tolerance, which
/// holds for the last order but one.
const MAX_ORDER: usize = 8;
const TOLERANCE: f64 = 1e-10;
/// The next step is this share of that which would just meet the tolerance, within these factors.
const SAFETY: f64 = 0.85;
const STEP_FACTORS: (f64, f64) = (0.2, 3.0);

/// Nominal costs, in multiplications. They choose between the two methods, and decide no value.
mod cost {
    pub const FIT: f64 = 1500.0;
    pub const FLOW: f64 = 5.0;
    pub const FACTORED_STATE: f64 = 150.0;
}

pub struct ForcedPropagator<'a> {
    chain: ForcedChain<'a>,
    /// `None` if the generator is too large to factor.
    envelope: Option<Envelope>,
    /// The next step of each method to try.
    explicit: f64,
    implicit: f64,
    /// The explicit steps to take before that implicit one, and after it if it fails.
    wait: u32,
    patience: u32,
}

impl<'a> ForcedPropagator<'a> {
    pub fn new(chain: ForcedChain<'a>) -> Self {
        let envelope =
            Some(Envelope::of(&chain.generator)).filter(|envelope| envelope.entries <= MAX_ENTRIES);
        ForcedPropagator {
            chain,
            envelope,
            explicit: f64::INFINITY,
            implicit: 0.0,
            wait: 1,
            patience: 1,
        }
    }

    /// To be called when the distribution has jumped, so that long steps are sure to fail.
    pub fn restart(&mut self) {
        (self.implicit, self.wait, self.patience) = (0.0, 1, 1);
    }

    /// Takes one step from `now` towards `end`: the time that it reaches, and the states and sums
    /// there. `meter` has the floor and counts the work.
    pub fn step(
        &mut self,
        p: &[f64],
        (now, end): (f64, f64),
        meter: &mut Propagator,
    ) -> Result<(f64, Vec<f64>)> {
        let (least, left) = (LEAST_STEP * end, end - now);
        let reached = |step: f64| if step < left { now + step } else { end };
        let mut start = p.to_vec();
        start.resize(self.chain.width(), 0.0);
        while self.wait == 0 {
            meter.check_work(0.0)?;
            let step = self.fit(now, self.implicit.min(left), least, meter)?;
            if step * self.rate_and_variation().0 < self.break_even() {
                // A step that is short because the end or a jump is near is no failure.
                if step == self.implicit {
                    (self.wait, self.patience) = (self.patience, self.patience.saturating_mul(2));
                }
                break;
            }
            let (end, excess) = self.extrapolate(&start, step, meter);
            let factor = (SAFETY * libm::pow(excess, -1.0 / MAX_ORDER as f64))
                .clamp(STEP_FACTORS.0, STEP_FACTORS.1);
            if excess > 1.0 || step == self.implicit {
                self.implicit = step * factor;
            }
            if excess <= 1.0 {
                self.patience = 1;
                return Ok((reached(step), end));
            }
        }
        loop {
            let step = self.fit(now, self.explicit.min(left), least, meter)?;
            let (rate, variation) = self.rate_and_variation();
            let longest = (MAX_JUMPS / rate).min((MAX_VARIATION * step / variation).sqrt());
            self.explicit = (SAFETY * longest).max(least);
            if step <= longest.max(least) {
                if self.wait == 1 {
                    self.implicit = 2.0 * self.break_even() / rate;
                }
                self.wait = if self.implicit.is_finite() { self.wait.saturating_sub(1) } else { 1 };
                return Ok((reached(step), self.uniformize(start, step, rate, meter)));
            }
        }
    }

    fn fit(&mut self, now: f64, longest: f64, least: f64, meter: &mut Propagator) -> Result<f64> {
        meter.work += cost::FIT * (1 + self.chain.channels.len()) as f64;
        self.chain.fit(now, longest, least)
    }

    /// Λ, and the most by which the total rate of a state moves in the step.
    fn rate_and_variation(&self) -> (f64, f64) {
        let (mut totals, mut variations) =
            (self.chain.steady.clone(), vec![0.0; self.chain.steady.len()]);
        for (channel, rate) in self.chain.channels.iter().zip(&self.chain.rates) {
            let variation = channel.leaving * rate[1..].iter().map(|term| term.abs()).sum::<f64>();
            totals[channel.state] += channel.leaving * rate[0].abs() + variation;
            variations[channel.state] += variation;
        }
        let largest = |values: Vec<f64>| values.into_iter().fold(0.0, f64::max);
        (RATE_MARGIN * largest(totals), largest(variations))
    }

    fn term_work(&self) -> f64 {
        let chain = &self.chain;
        cost::FLOW
            * (chain.width()
                + chain.moves.len()
                + chain.sums.len()
                + chain.channels.len() * (chain.degree + 1)) as f64
    }

    fn implicit_work(&self) -> f64 {
        let factoring = self
            .envelope
            .as_ref()
            .map_or(f64::INFINITY, |envelope| envelope.work + 2.0 * envelope.entries as f64);
        let euler = factoring + self.term_work() + cost::FACTORED_STATE * self.chain.width() as f64;
        euler * (MAX_ORDER * (MAX_ORDER + 1) / 2) as f64
    }

    /// The jumps in a step from which the implicit method is the cheaper.
    fn break_even(&self) -> f64 {
        self.implicit_work() / self.term_work()
    }

    fn uniformize(
        &self,
        start: Vec<f64>,
        step: f64,
        rate: f64,
        meter: &mut Propagator,
    ) -> Vec<f64> {
        let (chain, mean) = (&self.chain, (rate * step).max(1.0));
        let (size, tick) = (chain.steady.len(), step / mean);
        let (mut sum, mut fluxes) =
            (vec![0.0; start.len()], vec![0.0; size + chain.channels.len()]);
        let mut terms = VecDeque::from([start]);
        let (mut weight, mut weights) = (Extended::exp(-mean), 0.0);
        for n in 0_u32.. {
            let (chance, term, order) = (weight.to_f64(), &terms[0], f64::from(n));
            if chance > meter.floor / FLOOR_MARGIN {
                weights += chance;
                sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += chance * term);
            }
            let is_small = |(term, sum): (&f64, &f64)| {
                chance * term.abs() <= ROUNDING * sum.abs() + meter.floor
            };
            if order > mean && chance < ROUNDING && term.iter().zip(&sum).all(is_small) {
                meter.work += order * self.term_work();
                break;
            }
            let (of_states, of_channels) = fluxes.split_at_mut(size);
            // Subnormal numbers are slow.
            of_states
                .iter_mut()
                .zip(term)
                .for_each(|(flux, &p)| *flux = if p.abs() < TINY { 0.0 } else { p * tick });
            of_channels.fill(0.0);
            let mut factor = tick;
            for (power, earlier) in terms.iter().enumerate() {
                for ((flux, channel), rate) in
                    of_channels.iter_mut().zip(&chain.channels).zip(&chain.rates)
                {
                    *flux += factor * rate[power] * earlier[channel.state];
                }
                factor *= (order - power as f64) / mean;
            }
            let mut next = term.clone();
            for ((next, flux), steady) in next.iter_mut().zip(&*of_states).zip(&chain.steady) {
                *next = if *flux == 0.0 { 0.0 } else { *next - flux * steady };
            }
            for (flux, channel) in of_channels.iter().zip(&chain.channels) {
                next[channel.state] -= flux * channel.leaving;
            }
            add_stays(of_states, &mut next[size..]);
            next[size + SURVIVAL_INTEGRAL] += tick * term[size + SURVIVAL];
            add(&chain.moves, &fluxes, &mut next);
            add(&chain.sums, &fluxes, &mut next);
            terms.truncate(chain.degree);
            terms.push_front(next);
            weight = weight * (mean / (order + 1.0));
        }
        sum.iter_mut().for_each(|sum| *sum /= weights);
        sum
    }

    /// The end of a step, and its error over the tolerance.
    fn extrapolate(&mut self, start: &[f64], step: f64, meter: &mut Propagator) -> (Vec<f64>, f64) {
        meter.work += self.implicit_work();
        let mut row: Vec<Vec<f64>> = Vec::new();
        for count in 1..=MAX_ORDER {
            let mut end = start.to_vec();
            (1..=count).for_each(|part| {
                self.euler(&mut end, step / count as f64, part as f64 / count as f64)
            });
            for (order, earlier) in row.iter_mut().enumerate() {
                let weight = (count - order - 1) as f64 / (order + 1) as f64;
                for (end, earlier) in end.iter_mut().zip(earlier) {
                    (*earlier, *end) = (*end, *end + weight * (*end - *earlier));
                }
            }
            row.push(end);
        }
        let (end, lower) = (row.pop().unwrap_or_default(), row.pop().unwrap_or_default());
        let excess = end
            .iter()
            .zip(&lower)
            .map(|(a, b)| (a - b).abs() / (TOLERANCE * a.abs() + meter.floor));
        let excess =
            excess.fold(
                0.0,
                |most, excess| if excess.is_nan() { f64::INFINITY } else { excess.max(most) },
            );
        (end, excess)
    }

    /// p ← p (1 − length · Q)⁻¹, with Q at this share of the step.
    fn euler(&mut self, p: &mut [f64], length: f64, share: f64) {
        let (size, chain) = (self.chain.steady.len(), &mut self.chain);
        let at_share = |rate: &Coefficients| {
            rate[..=chain.degree].iter().rev().fold(0.0, |sum, term| sum * share + term).max(0.0)
        };
        let mut rates =
            Vec::from_iter(std::iter::repeat_n(1.0, size).chain(chain.rates.iter().map(at_share)));
        let state_of = |source: usize| {
            source.checked_sub(size).map_or(source, |channel| chain.channels[channel].state)
        };
        let rate_of = |flow: &Feed| rates[flow.source as usize] * flow.weight;
        chain
            .generator
            .rates_mut()
            .iter_mut()
            .zip(&chain.moves)
            .for_each(|(rate, flow)| *rate = rate_of(flow));
        chain.generator.exit.fill(0.0);
        for flow in chain.sums.iter().filter(|flow| flow.to as usize <= size + LEAKED) {
            chain.generator.exit[state_of(flow.source as usize)] += rate_of(flow);
        }
        let factors = self
            .envelope
            .clone()
            .and_then(|envelope| Factors::<f64>::new(&chain.generator, envelope, -1.0 / length));
        factors.expect("a negative shift leaves every pivot positive").solve(&mut p[..size]);
        // That is the time spent in each state.
        rates.iter_mut().enumerate().for_each(|(source, rate)| *rate *= p[state_of(source)]);
        add(&chain.sums, &rates, p);
        let (stays, sums) = p.split_at_mut(size);
        add_stays(stays, sums);
        p[size + SURVIVAL_INTEGRAL] += length * p[size + SURVIVAL];
        p[..size].iter_mut().for_each(|p| *p = if *p < TINY * length { 0.0 } else { *p / length });
    }
}

/// Adds the time spent in each state to the survival, and to that state's own sum.
fn add_stays(stays: &[f64], sums: &mut [f64]) {
    sums[SURVIVAL] += stays.iter().sum::<f64>();
    let first = sums.len() - stays.len();
    sums[first..].iter_mut().zip(stays).for_each(|(sum, stay)| *sum += stay);
}

fn add(flows: &[Feed], fluxes: &[f64], values: &mut [f64]) {
    flows
        .iter()
        .for_each(|flow| values[flow.to as usize] += flow.weight * fluxes[flow.source as usize]);
}
