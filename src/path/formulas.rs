//! Where a formula has corners, and which coordinates it varies with.

use crate::expr::{Binary, Formula, Term, Unary};

/// The partial derivatives that are not 0.
pub fn gradient(formula: &Formula, dimension: usize) -> Vec<(usize, Formula)> {
    let all = (0..dimension).map(|k| (k, formula.derivative(&k)));
    all.filter(|(_, derivative)| derivative.as_number() != Some(0.0)).collect()
}

/// For each comparison, `min`, `max` or `abs` in a formula, a function that is 0 where it switches.
pub fn switches(formula: &Formula) -> Vec<Formula> {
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
