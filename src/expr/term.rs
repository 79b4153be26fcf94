//! The tree of an expression.

/// An expression as written.
pub type Expr = Term<String>;

/// A runnable expression, whose variables index a slice of values.
pub type Formula = Term<usize>;

/// An expression tree over variables of type `V`.
#[derive(Clone, Debug, PartialEq)]
pub enum Term<V> {
    Number(f64),
    Variable(V),
    Unary(Unary, Box<Term<V>>),
    Binary(Binary, Box<Term<V>>, Box<Term<V>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Neg,
    Not,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Floor,
    Ceil,
    Sin,
    Cos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    /// What is left of the first after a whole number of the second, whose sign it has.
    Mod,
    Lt,
    Le,
    Gt,
    Ge,
    Eq,
    Ne,
    And,
    Or,
}

/// The value of a name to which the user has given no meaning of their own.
pub fn constant(name: &str) -> Option<f64> {
    (name == "pi").then_some(std::f64::consts::PI)
}

impl Binary {
    pub fn is_comparison(self) -> bool {
        use Binary::*;
        matches!(self, Lt | Le | Gt | Ge | Eq | Ne)
    }
}

impl<V> Term<V> {
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Term::Number(x) => Some(*x),
            _ => None,
        }
    }

    /// Whether the outermost operation gives true or false.
    pub fn is_condition(&self) -> bool {
        match self {
            Term::Unary(op, _) => *op == Unary::Not,
            Term::Binary(op, ..) => op.is_comparison() || matches!(op, Binary::And | Binary::Or),
            _ => false,
        }
    }

    /// Whether it has a function that arithmetic and square roots do not give: powers count unless
    /// they are 2, 3 or 4.
    pub fn has_elementary_function(&self) -> bool {
        self.contains(&|term| match term {
            Term::Unary(op, _) => matches!(op, Unary::Exp | Unary::Ln | Unary::Sin | Unary::Cos),
            Term::Binary(Binary::Pow, _, power) => {
                !matches!(power.as_number(), Some(2.0 | 3.0 | 4.0))
            }
            _ => false,
        })
    }

    /// Every use of a variable, from left to right.
    pub fn variables(&self) -> Vec<&V> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(term) = pending.pop() {
            match term {
                Term::Number(_) => {}
                Term::Variable(v) => found.push(v),
                Term::Unary(_, a) => pending.push(a),
                Term::Binary(_, a, b) => pending.extend([&**b, &**a]),
            }
        }
        found
    }
}
