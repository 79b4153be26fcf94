//! The generating function of a jump: an event adds rate · (E[exp(p · step)] − 1) to H.

use crate::mean_field::{LinearJump, Steps};
use crate::model::Law;
use crate::numeric::jet::Jet;

/// ln E[exp(p · step)]. It is infinite past the radius of convergence of a negative binomial.
pub fn cumulant<T>(jump: &LinearJump<T>, at: impl Fn(&T) -> Jet, p: impl Fn(usize) -> Jet) -> Jet {
    let along = |steps: &Steps<T>| {
        steps.iter().fold(Jet::default(), |sum, (k, step)| sum + p(*k) * at(step))
    };
    jump.draws.iter().fold(along(&jump.fixed), |sum, (law, steps)| {
        let excess = along(steps).expm1();
        sum + match law.map(&at) {
            Law::Binomial(trials, chance) => trials * (chance * excess).ln1p(),
            Law::Poisson(mean) => mean * excess,
            Law::NegativeBinomial(mean, dispersion) => {
                let power = Jet::constant(-1.0) * dispersion;
                power.clone() * (mean * power.recip() * excess).ln1p()
            }
        }
    })
}

/// The least and the greatest step of a single count. NaN if a law's arguments are not valid.
pub fn extremes(jump: &LinearJump<f64>) -> [f64; 2] {
    let length = |steps: &Steps<f64>| steps.first().map_or(0.0, |step| step.1);
    jump.draws.iter().fold([length(&jump.fixed); 2], |[least, greatest], (law, steps)| {
        let drawn = match *law {
            Law::Binomial(n, chance) if n >= 0.0 && (0.0..=1.0).contains(&chance) => {
                [n * chance.floor(), n * chance.ceil()]
            }
            Law::Poisson(0.0) | Law::NegativeBinomial(0.0, _) => [0.0; 2],
            Law::Poisson(mean) if mean > 0.0 => [0.0, f64::MAX],
            Law::NegativeBinomial(mean, dispersion) if mean > 0.0 && dispersion > 0.0 => {
                [0.0, f64::MAX]
            }
            _ => [f64::NAN; 2],
        };
        let [a, b] = drawn.map(|drawn| drawn * length(steps));
        [least + a.min(b), greatest + a.max(b)]
    })
}
