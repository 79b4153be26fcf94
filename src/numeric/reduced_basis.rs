//! A reduced basis: a costly linear map, remembered on the span of the vectors that it has been
//! applied to.
//!
//! Thousands of successive distributions of a slowly mixing chain lie within rounding of a space of
//! a few dozen dimensions. Each vector is interpolated in that space and the fit checked in every
//! component; only what does not fit is mapped afresh.

/// The most vectors to remember.
const CAPACITY: usize = 60;
/// How many times larger than a component the terms that cancel to it may be.
const MAX_CANCELLATION: f64 = 300.0;

#[derive(Default)]
pub struct ReducedBasis {
    basis: Vec<Known>,
}

struct Known {
    /// Zero at the pivots of all earlier ones.
    vector: Vec<f64>,
    pivot: usize,
    image: Vec<f64>,
}

impl ReducedBasis {
    /// About the multiplications that one interpolation takes, or their equivalent in time.
    pub fn work(&self, size: usize) -> f64 {
        (8 * size * (self.basis.len() + 8)) as f64
    }

    /// The image of a vector that is within `tolerance × p + floor` of `p`. `map` is given only
    /// vectors of the size of `p`, negative by little more than `floor / tolerance`.
    pub fn apply<E>(
        &mut self,
        p: &[f64],
        (tolerance, floor): (f64, f64),
        mut map: impl FnMut(Vec<f64>) -> Result<Vec<f64>, E>,
    ) -> Result<Vec<f64>, E> {
        let (mut rest, mut terms) = (p.to_vec(), vec![0.0; p.len()]);
        let mut image = vec![0.0; self.basis.first().map_or(0, |known| known.image.len())];
        for known in &self.basis {
            let share = rest[known.pivot] / known.vector[known.pivot];
            for ((rest, terms), value) in rest.iter_mut().zip(&mut terms).zip(&known.vector) {
                *rest -= share * value;
                *terms += (share * value).abs();
            }
            image.iter_mut().zip(&known.image).for_each(|(sum, value)| *sum += share * value);
        }
        let worst = |values: &[f64]| {
            let shares = values.iter().zip(p).map(|(v, p)| v.abs() / (p.abs() + floor / tolerance));
            shares.enumerate().fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a })
        };
        let (pivot, misfit) = worst(&rest);
        if self.basis.is_empty()
            || self.basis.len() > CAPACITY
            || worst(&terms).1 > MAX_CANCELLATION
        {
            let pivot = (0..p.len()).fold(0, |a, b| if p[b] > p[a] { b } else { a });
            let image = map(p.to_vec())?;
            self.basis = vec![Known { vector: p.to_vec(), pivot, image: image.clone() }];
            return Ok(image);
        }
        if misfit > tolerance {
            // The rest is magnified first, so that its image has all its digits.
            let scale = (0.5 / misfit).max(1.0);
            let probe = p.iter().zip(&rest).map(|(p, rest)| p + (scale - 1.0) * rest);
            let mut of_rest = map(probe.collect())?;
            for (of_rest, image) in of_rest.iter_mut().zip(&mut image) {
                *of_rest = (*of_rest - *image) / scale;
                *image += *of_rest;
            }
            self.basis.push(Known { vector: rest, pivot, image: of_rest });
        }
        Ok(image)
    }
}
