//! An optimal path, as every method gives it.

use crate::mean_field::FluidLimit;

#[derive(Clone, Debug)]
pub struct OptimalPath {
    /// The count of each species at the endemic state, or at time 0 on the endemic orbit.
    pub endemic: Vec<f64>,
    /// ∫ (p · dX − H dt).
    pub exponent: f64,
    /// An estimate of the exponent's numerical error.
    pub error: f64,
    /// The largest |H| on the path, over the largest sum of the magnitudes of its terms. Under
    /// forcing, |H| at the end of the path.
    pub residual: f64,
    /// The momentum at the end, if it is finite and extinction is decided by one count.
    pub p_star: Option<f64>,
    /// How many distinct paths were found; this is the one of least action.
    pub paths: usize,
    pub ending: Ending,
    pub points: Vec<PhasePoint>,
    /// The time of each point under forcing, and else none.
    pub times: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// At a state where the model is extinct.
    Extinct,
    /// At an unstable state, from which the mean field runs on to extinction at no cost.
    Unstable,
}

/// A count and a momentum for each species.
#[derive(Clone, Debug)]
pub struct PhasePoint {
    pub counts: Vec<f64>,
    pub momenta: Vec<f64>,
}

impl PhasePoint {
    /// From coordinates and their momenta. The other species have momentum 0.
    pub fn lift(fluid_limit: &FluidLimit, x: &[f64], p: &[f64]) -> PhasePoint {
        let counts = fluid_limit.state(x);
        let mut momenta = vec![0.0; counts.len()];
        fluid_limit.free.iter().zip(p).for_each(|(&species, &p)| momenta[species] = p);
        PhasePoint { counts, momenta }
    }
}

/// H and the sum of the magnitudes of its terms, of which a residual is made.
pub fn net_and_gross(terms: impl Iterator<Item = f64>) -> (f64, f64) {
    terms.fold((0.0, 0.0), |(net, gross), term| (net + term, gross + term.abs()))
}
