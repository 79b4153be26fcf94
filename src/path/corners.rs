//! Makes a rate fit for Newton's method, which would not converge across a kink or a jump, nor
//! where 1 − exp(−x) or ln(1 + x) loses its digits as a count vanishes.
//!
//! Where the two sides of a comparison differ by s widths, |s| < 1, it becomes
//! ½ + s (15 − 10s² + 3s⁴) / 16, and `max` gains width · (1 − |s|)³ / 6. Nothing changes elsewhere.
//! The width is what a given share of the counts can make up, and never reaches the endemic state.

use crate::expr::{Binary, Formula, Term, Unary};

/// Below this, four terms of a series are right to about 1e-13, as the plain formula is above it.
const SERIES_BELOW: f64 = 1e-3;

/// `formula` with two continuous derivatives. Its first variables are so many `counts`.
pub fn rounded(formula: &Formula, share: f64, endemic: &[f64], counts: usize) -> Formula {
    let round = |part: &Formula| rounded(part, share, endemic, counts);
    let number = Term::Number;
    match formula {
        Term::Number(_) | Term::Variable(_) => formula.clone(),
        Term::Unary(Unary::Abs, a) => {
            round(&Term::binary(Binary::Max, (**a).clone(), -(**a).clone()))
        }
        Term::Unary(Unary::Not, a) if a.is_condition() => number(1.0) - round(a),
        Term::Unary(Unary::Ln, sum) => match &**sum {
            Term::Binary(Binary::Add, one, x) | Term::Binary(Binary::Add, x, one)
                if one.as_number() == Some(1.0) =>
            {
                let exact = Term::unary(Unary::Ln, round(sum));
                with_series(exact, round(x), [-1.0 / 2.0, 1.0 / 3.0, -1.0 / 4.0])
            }
            _ => Term::unary(Unary::Ln, round(sum)),
        },
        Term::Unary(op, a) => Term::unary(*op, round(a)),
        Term::Binary(op, a, b) => {
            if let Some(precise) = without_cancellation(*op, a, b, round) {
                return precise;
            }
            let conditions = a.is_condition() && b.is_condition();
            let (a, b) = (round(a), round(b));
            let sharp = Term::binary(*op, a.clone(), b.clone());
            let (lead, rise) = match op {
                Binary::And if conditions => return a * b,
                Binary::Or if conditions => return a.clone() + b.clone() - a * b,
                Binary::Max | Binary::Gt | Binary::Ge => (a - b, 1.0),
                Binary::Min | Binary::Lt | Binary::Le => (b - a, -1.0),
                _ => return sharp,
            };
            let Some(width) = width(&lead, share, endemic, counts) else { return sharp };
            let across = lead / width.clone();
            if op.is_comparison() {
                let capped = Term::binary(Binary::Min, number(1.0), across);
                let s = Term::binary(Binary::Max, number(-1.0), capped);
                let square = s.clone() * s.clone();
                let odd = number(15.0) + square.clone() * (number(3.0) * square - number(10.0));
                return number(0.5) + s * odd / number(16.0);
            }
            let distance = Term::unary(Unary::Abs, across);
            let inside = Term::binary(Binary::Max, number(0.0), number(1.0) - distance);
            sharp + number(rise / 6.0) * width * Term::binary(Binary::Pow, inside, number(3.0))
        }
    }
}

/// 1 − exp(x), 1 − qˣ and their negatives.
fn without_cancellation(
    op: Binary,
    a: &Formula,
    b: &Formula,
    round: impl Fn(&Formula) -> Formula,
) -> Option<Formula> {
    let (power, sign) = match (op, a.as_number(), b.as_number()) {
        (Binary::Sub, Some(1.0), _) => (b, -1.0),
        (Binary::Sub, _, Some(1.0)) => (a, 1.0),
        _ => return None,
    };
    let x = match power {
        Term::Unary(Unary::Exp, x) => round(x),
        Term::Binary(Binary::Pow, q, x) => {
            Term::Number(libm::log(q.as_number().filter(|&q| q > 0.0)?)) * round(x)
        }
        _ => return None,
    };
    let exact = Term::unary(Unary::Exp, x.clone()) - Term::Number(1.0);
    Some(Term::Number(sign) * with_series(exact, x, [1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0]))
}

/// `exact`, or x + c₀x² + c₁x³ + c₂x⁴ where x is small.
fn with_series(exact: Formula, x: Formula, coefficients: [f64; 3]) -> Formula {
    let horner = |sum: Formula, c: f64| (sum + Term::Number(c)) * x.clone();
    let series = coefficients.into_iter().rev().chain([1.0]).fold(Term::Number(0.0), horner);
    let test =
        |op| Term::binary(op, Term::unary(Unary::Abs, x.clone()), Term::Number(SERIES_BELOW));
    test(Binary::Lt) * series + test(Binary::Ge) * exact
}

/// By how much `lead` moves when the counts change by `share` of themselves, or by less if that
/// would reach the endemic state.
fn width(lead: &Formula, share: f64, endemic: &[f64], counts: usize) -> Option<Formula> {
    let by_count =
        |(k, slope): (usize, Formula)| Term::Number(slope.eval(endemic).abs()) * Term::Variable(k);
    let reach = lead.gradient(counts).into_iter().map(by_count).reduce(|a, b| a + b)?;
    let share = share * (2.0 * lead.eval(endemic).abs() / reach.eval(endemic)).min(1.0);
    (share > 0.0 && reach.eval(endemic) > 0.0).then(|| Term::Number(share) * reach)
}
