//! The most likely way to extinction, and its cost, in the WKB approximation.
//!
//! All work is done in counts X, with the Hamiltonian H(X, p) = Σ rate · (exp(p · step) − 1).
//! The optimal path leaves the endemic state on H = 0, and the mean time to extinction grows as
//! the exponential of ∫ p · dX along it. That exponent is the model's size times the action.

mod distribution;
mod line;
mod orbit;
mod sis;
#[cfg(test)]
mod tests;

pub use distribution::wkb_distribution;
pub use sis::Sis;

use crate::cancel::Cancel;
use crate::expr::{Binary, Formula, Term, Unary};
use crate::mean_field::{Continuum, describe_roughly, endemic_state};
use crate::model::{Fault, Process};

#[derive(Clone, Debug)]
pub struct OptimalPath {
    /// The count of each species at the endemic state.
    pub endemic: Vec<f64>,
    /// ∫ p · dX.
    pub exponent: f64,
    /// An estimate of the exponent's numerical error.
    pub error: f64,
    /// The largest |H| on the path, over the largest sum of the magnitudes of its terms.
    pub residual: f64,
    /// The momentum at the end, if it is finite and extinction is decided by one count.
    pub p_star: Option<f64>,
    /// How many distinct paths were found; this is the one of least action.
    pub paths: usize,
    pub ending: Ending,
    pub points: Vec<PhasePoint>,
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
    fn lift(continuum: &Continuum, x: &[f64], p: &[f64]) -> PhasePoint {
        let counts = continuum.state(x);
        let mut momenta = vec![0.0; counts.len()];
        continuum.free.iter().zip(p).for_each(|(&species, &p)| momenta[species] = p);
        PhasePoint { counts, momenta }
    }
}

/// The path of least action from the endemic state to extinction. `None` if nothing is endemic.
pub fn optimal_path(process: &Process, cancel: &Cancel) -> Result<Option<OptimalPath>, Fault> {
    refuse_triggers(process)?;
    let Some(extinct) = &process.extinct else {
        return Err(Fault::Other("a path needs somewhere to go: give the model `extinct`".into()));
    };
    let Some(endemic) = endemic_state(process)? else { return Ok(None) };
    let continuum = Continuum::through(process, &endemic);
    let mut found = match continuum.dimension() {
        0 => Vec::new(),
        1 => line::Line::new(process, &continuum, &endemic).paths()?,
        _ => orbit::paths(process, extinct, &endemic, cancel)?,
    };
    found.sort_by(|a, b| a.exponent.total_cmp(&b.exponent));
    let paths = found.len();
    match found.into_iter().next() {
        Some(least) => Ok(Some(OptimalPath { paths, ..least })),
        None => Err(Fault::Other(format!(
            "no sequence of events leads from the endemic state ({}) to one where `extinct` \
             holds, so the action is infinite: check `extinct` and the events' changes",
            describe_roughly(process, &endemic)
        ))),
    }
}

fn refuse_triggers(process: &Process) -> Result<(), Fault> {
    match process.triggers.first() {
        None => Ok(()),
        Some(trigger) => Err(Fault::Other(format!(
            "event `{}` fires on a condition, and the WKB theory covers only events with a rate: \
             give it a rate, or use `simulate`",
            trigger.name
        ))),
    }
}

/// For each comparison, `min`, `max` or `abs` in a formula, a function that is 0 where it switches.
fn switches(formula: &Formula) -> Vec<Formula> {
    match formula {
        Term::Number(_) | Term::Variable(_) => Vec::new(),
        Term::Unary(Unary::Abs, a) => [vec![a.smoothed()], switches(a)].concat(),
        Term::Unary(_, a) => switches(a),
        Term::Binary(op, a, b) => {
            let switching = op.is_comparison() || matches!(op, Binary::Min | Binary::Max);
            let own = switching.then(|| a.smoothed() - b.smoothed());
            own.into_iter().chain(switches(a)).chain(switches(b)).collect()
        }
    }
}
