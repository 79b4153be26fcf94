//! A value with its first and second derivatives, for functions of few among many variables.

use std::ops::{Add, Mul};

/// Each derivative is the sum of the entries that name its variables.
#[derive(Clone, Default)]
pub struct Jet {
    pub value: f64,
    pub first: Vec<(usize, f64)>,
    pub second: Vec<(usize, usize, f64)>,
}

impl Jet {
    pub fn constant(value: f64) -> Jet {
        Jet { value, ..Jet::default() }
    }

    pub fn variable(index: usize, value: f64) -> Jet {
        Jet { value, first: vec![(index, 1.0)], second: Vec::new() }
    }

    /// exp(x) − 1.
    pub fn expm1(self) -> Jet {
        let (value, slope) = (libm::expm1(self.value), libm::exp(self.value));
        self.chain(value, slope, slope)
    }

    /// ln(1 + x), which stays at −∞ below −1.
    pub fn ln1p(self) -> Jet {
        let x = self.value.clamp(-1.0, f64::INFINITY);
        let slope = 1.0 / (1.0 + x);
        self.chain(libm::log1p(x), slope, -slope * slope)
    }

    pub fn recip(self) -> Jet {
        let value = 1.0 / self.value;
        self.chain(value, -value * value, 2.0 * value * value * value)
    }

    /// A function of this, from its own value and derivatives.
    fn chain(mut self, value: f64, slope: f64, curvature: f64) -> Jet {
        self.second.iter_mut().for_each(|entry| entry.2 *= slope);
        let pairs = itertools::iproduct!(&self.first, &self.first);
        self.second.extend(pairs.map(|(a, b)| (a.0, b.0, curvature * a.1 * b.1)));
        self.first.iter_mut().for_each(|entry| entry.1 *= slope);
        Jet { value, ..self }
    }

    fn scale_derivatives(&mut self, factor: f64) {
        self.first.iter_mut().for_each(|entry| entry.1 *= factor);
        self.second.iter_mut().for_each(|entry| entry.2 *= factor);
    }
}

impl Add for Jet {
    type Output = Jet;
    fn add(mut self, other: Jet) -> Jet {
        self.value += other.value;
        self.first.extend(other.first);
        self.second.extend(other.second);
        self
    }
}

impl Mul for Jet {
    type Output = Jet;
    fn mul(mut self, mut other: Jet) -> Jet {
        let pairs = itertools::iproduct!(&self.first, &other.first);
        let mixed = pairs.flat_map(|(a, b)| [(a.0, b.0, a.1 * b.1), (b.0, a.0, a.1 * b.1)]);
        let (value, mixed) = (self.value * other.value, Vec::from_iter(mixed));
        self.scale_derivatives(other.value);
        other.scale_derivatives(self.value);
        self.second.extend(mixed);
        Jet { value, ..self + other }
    }
}
