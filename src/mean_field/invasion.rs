//! How an infection invades the disease-free state: its growth rate and reproduction number.
//!
//! Near that state the infected counts follow dx/dt = (F − V) x, where F holds what new infections
//! add and V all else. The growth rate is the rightmost eigenvalue of F − V, and R0 is the spectral
//! radius of the next-generation matrix F V⁻¹. If the rates repeat, the growth rate is Floquet's,
//! and R0 is the number by which F must be divided for that to be 0.

use super::destination;
use super::disease_free::{Flux, before_infection, disease_free, fluxes, infected_classes};
use super::error::FlowError;
use super::flow::Fate;
use super::forced_flow::spans;
use super::periodic::periodic_orbit;
use crate::cancel::Cancel;
use crate::expr::Formula;
use crate::model::Process;
use crate::numeric::dense::Matrix;
use crate::numeric::floquet::{self, GAUSS_POINTS};
use crate::numeric::roots::bracketed_zero;

/// The steps in a period at first, and at most. They are doubled until the growth rate moves by
/// less than this share of the rates. The method is of order 4, so its error is then far smaller.
const STEPS: (f64, f64) = (16.0, 4096.0);
const CONVERGED: f64 = 1e-9;
/// The logarithms of R0 that are searched, each twice the one before.
const LOG_RANGE: (f64, f64) = (0.5, 64.0);
/// An entry of V⁻¹ is negative, and not only rounded, below this share of the largest.
const NEGATIVE: f64 = -1e-9;

pub struct Invasion {
    pub growth_rate: f64,
    /// `None` if the infected do not all recover in the end.
    pub reproduction_number: Option<f64>,
}

#[derive(Debug, thiserror::Error)]
pub enum NoInvasion {
    #[error(
        "`extinct` must hold when the species that it names are 0, which makes them the infected"
    )]
    NoInfected,
    #[error("without infection the mean field comes to no rest")]
    NoRest,
    #[error("without infection, {0}")]
    Flow(#[from] FlowError),
    #[error("a rate has no finite derivative at the disease-free state")]
    NotSmooth,
    #[error("the rates change too fast within a period")]
    Unresolved,
}

/// The infected classes, and the slopes of their fluxes.
struct Linearised {
    infected: Vec<usize>,
    /// The row and column of each, whether it is a new infection, and its formula.
    slopes: Vec<(usize, usize, bool, Formula)>,
}

impl Linearised {
    fn new(fluxes: &[Flux], infected: Vec<usize>) -> Linearised {
        let (mut slopes, place) =
            (Vec::new(), |species: &usize| infected.binary_search(species).ok());
        for steps in fluxes.chunk_by(|a, b| a.event == b.event) {
            let own = || steps.iter().filter_map(|flux| Some((place(&flux.species)?, flux)));
            let infects = own().map(|(_, flux)| flux.step).sum::<f64>() > 0.0;
            for (row, Flux { step, formula, .. }) in own() {
                let mut read = Vec::from_iter(formula.variables().into_iter().filter_map(place));
                read.sort_unstable();
                read.dedup();
                let slope = |column: usize| formula.derivative(&infected[column]);
                slopes.extend(read.into_iter().map(|k| (row, k, infects && *step > 0.0, slope(k))));
            }
        }
        Linearised { infected, slopes }
    }

    /// F and V.
    fn at(&self, values: &[f64]) -> Result<[Matrix; 2], NoInvasion> {
        let [mut new, mut other] = [(); 2].map(|()| Matrix::zero(self.infected.len()));
        for (row, column, is_new, slope) in &self.slopes {
            let slope =
                Some(slope.eval(values)).filter(|x| x.is_finite()).ok_or(NoInvasion::NotSmooth)?;
            if *is_new { new[(*row, *column)] += slope } else { other[(*row, *column)] -= slope }
        }
        Ok([new, other])
    }
}

/// F / `divisor` − V.
fn generator([new, other]: &[Matrix; 2], divisor: f64) -> Matrix {
    Matrix::from_fn(new.order(), |i, j| new[(i, j)] / divisor - other[(i, j)])
}

/// Rates that depend on time and do not repeat are taken as they are at time 0.
pub fn invasion(process: &Process, cancel: &Cancel) -> Result<Invasion, NoInvasion> {
    let period = process.period();
    let process = &if period.is_some() { process.clone() } else { process.frozen_at(0.0) };
    let present = Vec::from_iter(process.initial.iter().map(|&count| count.max(1) as f64));
    let fluxes = fluxes(process, &present);
    let infected = infected_classes(process, &fluxes, &present);
    let (start, free) =
        (before_infection(process, &fluxes, &infected, &present), disease_free(process, &infected));
    if infected.is_empty() || !process.is_extinct(&start) {
        return Err(NoInvasion::NoInfected);
    }
    let orbit = free
        .forcing
        .is_some()
        .then(|| periodic_orbit(&free, &start, cancel))
        .transpose()?
        .flatten();
    let rest = match orbit.is_some() {
        true => start,
        false => {
            Some(destination(&free, &start))
                .filter(|end| end.0 == Fate::Rests)
                .ok_or(NoInvasion::NoRest)?
                .1
        }
    };
    let linearised = Linearised::new(&fluxes, infected);
    let Some((forcing, period)) = process.forcing.as_ref().zip(period) else {
        return Ok(constant(&linearised.at(&rest)?));
    };
    let at = |time: f64| {
        let state = orbit.as_ref().map_or(Some(rest.clone()), |orbit| orbit.state_at(time));
        linearised.at(&[state.ok_or(NoInvasion::NoRest)?, forcing.signals_at(time)].concat())
    };
    periodic(&spans(forcing, period).ok_or(NoInvasion::Unresolved)?, period, &at)
}

fn constant(matrices: &[Matrix; 2]) -> Invasion {
    let [new, other] = matrices;
    let is_positive = |stay: &Matrix| {
        (0..stay.order()).flat_map(|i| stay.row(i)).all(|&time| time >= NEGATIVE * stay.norm())
    };
    let stay = other.clone().factor().map(|factors| factors.inverse()).filter(is_positive);
    Invasion {
        growth_rate: generator(matrices, 1.0).growth_rate(),
        reproduction_number: stay.map(|stay| new.times(&stay).growth_rate().max(0.0)),
    }
}

/// The length of each step of a period, with F and V at its Gauss points.
type Mesh = Vec<(f64, [[Matrix; 2]; 2])>;

fn periodic(
    spans: &[(f64, f64)],
    period: f64,
    at: &dyn Fn(f64) -> Result<[Matrix; 2], NoInvasion>,
) -> Result<Invasion, NoInvasion> {
    let growth = |mesh: &Mesh, divisor: f64| {
        let steps = mesh
            .iter()
            .map(|(length, both)| (*length, both.each_ref().map(|m| generator(m, divisor))));
        floquet::growth_rate(steps)
    };
    let (mut refinement, mut last) = (1.0, [f64::NAN; 2]);
    while refinement * STEPS.0 <= STEPS.1 {
        let mut mesh = Mesh::new();
        for &(from, to) in spans {
            let parts = refinement * (STEPS.0 * (to - from) / period).ceil();
            for part in 0..parts as usize {
                let [early, late] = GAUSS_POINTS
                    .map(|share| at(from + (part as f64 + share) / parts * (to - from)));
                mesh.push(((to - from) / parts, [early?, late?]));
            }
        }
        let scale =
            mesh.iter().flat_map(|(_, both)| &both[0]).map(Matrix::norm).fold(0.0, f64::max);
        let excess = |logarithm: f64| growth(&mesh, libm::exp(logarithm));
        let growth_rate = excess(0.0);
        let (mut near, mut far) = ((0.0, growth_rate), LOG_RANGE.0.copysign(growth_rate));
        let threshold = loop {
            let next = (far, excess(far));
            if (next.1 > 0.0) != (growth_rate > 0.0) {
                break Some(bracketed_zero(excess, near, next));
            } else if far.abs() >= LOG_RANGE.1 || next.1.is_nan() {
                break None;
            }
            (near, far) = (next, 2.0 * far);
        };
        let now = [growth_rate, threshold.unwrap_or(0.0)];
        if (now[0] - last[0]).abs() <= CONVERGED * scale && (now[1] - last[1]).abs() <= CONVERGED {
            let reproduction_number =
                threshold.map(libm::exp).or((growth_rate < 0.0).then_some(0.0));
            return Ok(Invasion { growth_rate, reproduction_number });
        }
        (refinement, last) = (2.0 * refinement, now);
    }
    Err(NoInvasion::Unresolved)
}
