//! The closed forms for the constrained SIS model with treatment, to first order in the treated
//! fraction g (Billings, Mier-y-Teran-Romero, Lindley and Schwartz 2013). The error of that
//! expansion is not estimated.

use std::f64::consts::TAU;

use super::error::{PathError, SisMismatch, refuse_triggers};
use super::optimal::{Ending, OptimalPath};
use super::scalar::ScalarHamiltonian;

use crate::mean_field::{FluidLimit, negligible};
use crate::model::{Event, Process};
use crate::numeric::exprel::exprel;
use crate::numeric::quadrature::{Integral, integrate};
use crate::numeric::roots::bracketed_zero;

/// Infection at rate β·I·(N − I)/N, recovery at γ·I, and pulses at rate ν that remove g·I.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sis {
    /// N.
    pub population: f64,
    beta: f64,
    gamma: f64,
    /// ν·g, the only way in which treatment enters at first order.
    supply: f64,
}

impl Sis {
    /// Reads the parameters from the form of the events, whatever their names and rounding.
    pub fn recognise(process: &Process) -> Result<Sis, PathError> {
        refuse_triggers(process)?;
        let name = |event: &usize| process.events[*event].name.clone();
        if let Some(event) = process.forcing.iter().flat_map(|forcing| forcing.rates.keys()).next()
        {
            return Err(SisMismatch::Forced(name(event)).into());
        }
        if let Some(event) = process.random_jumps.keys().next() {
            return Err(SisMismatch::Drawn(name(event)).into());
        }
        let fluid_limit = fluid_limit(process);
        if fluid_limit.dimension() != 1 {
            return Err(SisMismatch::Dimension(fluid_limit.dimension()).into());
        }
        let (mut beta, mut crowding, mut gamma, mut supply) = (0.0, 0.0, 0.0, 0.0);
        for Event { name, rate, change } in &fluid_limit.events {
            let [rate, step] = [rate, &change[0].1].map(|f| f.polynomial().unwrap_or_default());
            match (&rate[..], &step[..]) {
                (&[0.0, b, c], [1.0]) if b > 0.0 && c < 0.0 => {
                    (beta, crowding) = (beta + b, crowding - c);
                }
                (&[0.0, rate], [-1.0]) if rate > 0.0 => gamma += rate,
                (&[nu], &[0.0, step]) if nu > 0.0 && (-1.0..0.0).contains(&step) => {
                    supply -= nu * step;
                }
                _ => return Err(SisMismatch::Event(name.clone()).into()),
            }
        }
        if gamma == 0.0 {
            return Err(SisMismatch::NoRecovery.into());
        }
        let population = if beta > 0.0 { beta / crowding } else { process.size.unwrap_or(1.0) };
        let line = ScalarHamiltonian::new(process, &fluid_limit, &fluid_limit.state(&[0.5]));
        let other_exit = line.exit(line.bounds.1).filter(|&exit| exit <= population.round());
        if line.exit(0.0) != Some(0.0) || other_exit.is_some() {
            return Err(SisMismatch::Extinct.into());
        }
        Ok(Sis { population, beta, gamma, supply })
    }

    fn r0(&self) -> f64 {
        self.beta / self.gamma
    }

    /// The infected fraction at the endemic state.
    fn prevalence(&self) -> f64 {
        (self.beta - self.gamma - self.supply) / self.beta
    }

    /// The other methods need this to hold.
    pub fn is_endemic(&self) -> bool {
        self.prevalence() * self.population > negligible(&[self.population])
    }

    /// p(x) = −ln(R0 (1 − x)) · (1 − νg / (β (1 − x) − γ)).
    fn momentum(&self, x: f64) -> f64 {
        let surplus = self.beta * (self.prevalence() - x);
        let excess = (surplus + self.supply) / self.gamma;
        if excess == 0.0 { 0.0 } else { -libm::log1p(excess) / excess * surplus / self.gamma }
    }

    fn integral(&self) -> Integral {
        integrate(|x| self.momentum(x), self.prevalence(), 0.0, 0.0)
    }

    /// The asymptotic action: that momentum integrated from the endemic state to 0.
    pub fn action(&self) -> f64 {
        self.integral().value
    }

    /// The momentum at extinction: the negative root of νg·p = β (eᵖ − 1) + γ (e⁻ᵖ − 1).
    fn p_star(&self) -> f64 {
        let balance = |p: f64| self.beta * exprel(p).0 - self.gamma * exprel(-p).0 - self.supply;
        let beyond = -2.0 * libm::log(self.r0());
        bracketed_zero(balance, (0.0, balance(0.0)), (beyond, balance(beyond)))
    }

    /// B = √(2π R0 νg / (N γ ln(1 + νg/γ))) / ((β − γ − νg)(R0 − 1)).
    pub fn prefactor(&self) -> f64 {
        let ratio = exprel(libm::log1p(self.supply / self.gamma)).0;
        let root = (TAU * self.r0() * ratio / self.population).sqrt();
        root / (self.beta * self.prevalence() * (self.r0() - 1.0))
    }

    /// Δφ, the next order of the exponent: the mean time is B · exp(N·S + Δφ).
    ///
    /// With H = x·h(x, p), the transport equation φ′ = (h_xp + ½ h_pp p′) / h_p integrates to
    /// φ = ½ ln(h_p / (eᵖ − 1)), and that ratio is γ + νg/2 at the endemic state.
    pub fn correction(&self) -> f64 {
        let p = self.p_star();
        // h = 0 at p*, so h_p there is p times the slope of h / p, which does not cancel.
        let slope = self.beta * exprel(p).1 + self.gamma * exprel(-p).1;
        0.5 * libm::log(slope / exprel(p).0 / (self.gamma + 0.5 * self.supply))
    }

    /// The asymptotic path of the process that was recognised. Its residual is that of the full
    /// Hamiltonian, so it shows how far the expansion is off.
    pub fn path(&self, process: &Process) -> Option<OptimalPath> {
        if !self.is_endemic() {
            return None;
        }
        let fluid_limit = fluid_limit(process);
        let endemic = fluid_limit.state(&[self.prevalence() * self.population]);
        let line = ScalarHamiltonian::new(process, &fluid_limit, &endemic);
        let (points, residual) =
            line.sample(line.endemic, 0.0, |x| self.momentum(x / self.population));
        Some(OptimalPath {
            exponent: self.population * self.action(),
            error: self.population * self.integral().error,
            p_star: Some(self.p_star()),
            paths: 1,
            ending: Ending::Extinct,
            endemic,
            residual,
            points,
            times: Vec::new(),
        })
    }
}

fn fluid_limit(process: &Process) -> FluidLimit {
    FluidLimit::through(process, &process.initial.iter().map(|&n| n as f64).collect::<Vec<_>>())
}
