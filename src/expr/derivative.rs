//! Symbolic differentiation.

use super::term::{Binary, Formula, Term, Unary};

impl Formula {
    /// The partial derivatives that are not 0.
    pub fn gradient(&self, dimension: usize) -> Vec<(usize, Formula)> {
        let all = (0..dimension).map(|k| (k, self.derivative(&k)));
        all.filter(|(_, derivative)| derivative.as_number() != Some(0.0)).collect()
    }
}

impl<V: Clone + PartialEq> Term<V> {
    /// The partial derivative by `variable`. Steps (`floor`, `ceil`, conditions) have none:
    /// call [`Term::smoothed`] first to differentiate through rounding.
    pub fn derivative(&self, variable: &V) -> Term<V> {
        match self {
            Term::Number(_) => Term::Number(0.0),
            Term::Variable(v) => Term::Number(f64::from(v == variable)),
            Term::Unary(op, a) => {
                let (da, a) = (a.derivative(variable), (**a).clone());
                match op {
                    Unary::Neg => -da,
                    Unary::Exp => da * self.clone(),
                    Unary::Ln => da / a,
                    Unary::Sin => da * Term::unary(Unary::Cos, a),
                    Unary::Cos => -da * Term::unary(Unary::Sin, a),
                    Unary::Sqrt => da / (Term::Number(2.0) * self.clone()),
                    Unary::Abs => {
                        let side = |op| Term::binary(op, a.clone(), Term::Number(0.0));
                        da * (side(Binary::Ge) - side(Binary::Lt))
                    }
                    Unary::Not | Unary::Floor | Unary::Ceil => Term::Number(0.0),
                }
            }
            Term::Binary(op, a, b) => {
                let (da, db) = (a.derivative(variable), b.derivative(variable));
                let (a, b) = (|| (**a).clone(), || (**b).clone());
                let test = |op| Term::binary(op, a(), b());
                match op {
                    Binary::Add => da + db,
                    Binary::Mod => da - db * Term::unary(Unary::Floor, a() / b()),
                    Binary::Sub => da - db,
                    Binary::Mul => da * b() + a() * db,
                    Binary::Div => da / b() - db * self.clone() / b(),
                    Binary::Pow => {
                        let lowered = Term::binary(Binary::Pow, a(), b() - Term::Number(1.0));
                        let by_base = da * b() * lowered;
                        match db {
                            Term::Number(0.0) => by_base,
                            _ => by_base + db * self.clone() * Term::unary(Unary::Ln, a()),
                        }
                    }
                    Binary::Min => da * test(Binary::Le) + db * test(Binary::Gt),
                    Binary::Max => da * test(Binary::Ge) + db * test(Binary::Lt),
                    _ => Term::Number(0.0),
                }
            }
        }
    }
}
