//! The rates in one flat list: their bounds while each count stays in a range, and their values.

use std::hint::select_unpredictable as select;

use crate::expr::{Affine, Formula, Interval};
use crate::simulate::direct::factored::{Factored, in_whole_units};

/// A sum with fractions in it must keep this share of what it subtracts, or rounding could decide
/// its sign. Its relative error is then below a tenth of `ROUNDING`, by which bounds are widened.
const LEAST_REST: f64 = 1e-5;
pub const ROUNDING: f64 = 1e-9;

#[derive(Default)]
pub struct Rates {
    products: Vec<Product>,
    summands: Vec<Summand>,
    /// The rates that are no products.
    others: Vec<Formula>,
}

/// A coefficient times sums. The summands of those that multiply lie between the first two places,
/// and of those that divide between the last two.
struct Product {
    /// NaN for one of the others, which has the first place.
    coefficient: f64,
    places: [u32; 3],
    /// A variable that is a factor by itself.
    factor: Option<u32>,
}

/// `weight × variable + offset`.
struct Summand {
    weight: f64,
    offset: f64,
    variable: u32,
    ends_sum: bool,
    /// Whether its sum is of whole numbers, and so exact.
    is_exact: bool,
}

impl Rates {
    pub fn push(&mut self, formula: &Formula) {
        let split = |term: &Formula| in_whole_units(term).or_else(|| Some((1.0, term.affine()?)));
        let is_usable = |product: &Factored| {
            let mut forms = product.factors.iter().chain(&product.divisors);
            product.coefficient >= 0.0 && forms.all(|form| !form.weights.is_empty())
        };
        let product = match Factored::of(formula, split).filter(is_usable) {
            Some(Factored { coefficient, factors, divisors }) => {
                let factor = factors.iter().find_map(|form| match form.weights[..] {
                    [(variable, 1.0)] if form.offset == 0.0 => Some(variable as u32),
                    _ => None,
                });
                let places = [vec![], factors, divisors].map(|forms| self.push_sums(forms));
                Product { coefficient, places, factor }
            }
            None => {
                self.others.push(formula.clone());
                let places = [self.others.len() as u32 - 1; 3];
                Product { coefficient: f64::NAN, places, factor: None }
            }
        };
        self.products.push(product);
    }

    /// Gives the place at which they end.
    fn push_sums(&mut self, forms: Vec<Affine>) -> u32 {
        for Affine { offset, weights } in forms {
            let is_exact = offset.fract() == 0.0 && weights.iter().all(|(_, w)| w.fract() == 0.0);
            for (place, &(variable, weight)) in weights.iter().enumerate() {
                let (variable, ends_sum) = (variable as u32, place + 1 == weights.len());
                let offset = if ends_sum { offset } else { 0.0 };
                self.summands.push(Summand { weight, offset, variable, ends_sum, is_exact });
            }
        }
        self.summands.len() as u32
    }

    /// `None` unless the rate is sure to be finite and not negative within the ranges.
    #[inline]
    pub fn bounds(&self, event: usize, ranges: &[Interval]) -> Option<[f64; 2]> {
        let Product { coefficient, places, .. } = self.products[event];
        let [first, middle, end] = places.map(|place| place as usize);
        let [mut low, mut high] = if coefficient.is_nan() {
            self.others[first].sure_bounds(ranges).map(|all| [all.low, all.high])?
        } else {
            bound_product(&self.summands[first..middle], ranges)?.map(|end| coefficient * end)
        };
        if middle < end {
            let [least, most] = bound_product(&self.summands[middle..end], ranges)?;
            (low, high) = (low / most, high / least);
        }
        let is_valid = low >= 0.0 && high < f64::INFINITY;
        is_valid.then_some([low * (1.0 - ROUNDING), high * (1.0 + ROUNDING)])
    }

    /// A variable whose range is a factor of those bounds.
    pub fn factor(&self, event: usize) -> Option<usize> {
        self.products[event].factor.map(|variable| variable as usize)
    }

    /// Within ranges on which it has bounds.
    #[inline]
    pub fn at(&self, event: usize, values: &[f64]) -> f64 {
        let Product { coefficient, places, .. } = self.products[event];
        let [first, middle, end] = places.map(|place| place as usize);
        if coefficient.is_nan() {
            return self.others[first].eval(values);
        }
        let rate = coefficient * product(&self.summands[first..middle], values);
        if middle < end { rate / product(&self.summands[middle..end], values) } else { rate }
    }
}

/// One loop for all sums, since the processor cannot foresee where each ends.
#[inline]
fn product(summands: &[Summand], values: &[f64]) -> f64 {
    let (mut product, mut sum) = (1.0, 0.0);
    for &Summand { weight, offset, variable, ends_sum, .. } in summands {
        sum += weight * values[variable as usize] + offset;
        if ends_sum {
            (product, sum) = (product * sum, 0.0);
        }
    }
    product
}

/// `None` if a sum may be negative.
#[inline]
fn bound_product(summands: &[Summand], ranges: &[Interval]) -> Option<[f64; 2]> {
    let (mut product, mut sum, mut subtracted) = ([1.0; 2], [0.0; 2], 0.0);
    for &Summand { weight, offset, variable, ends_sum, is_exact } in summands {
        let Interval { low, high, .. } = ranges[variable as usize];
        let (a, b) = (weight * low, weight * high);
        let [least, most] = [select(a < b, a, b), select(a < b, b, a)];
        sum = [sum[0] + (least + offset), sum[1] + (most + offset)];
        subtracted -= select(least < 0.0, least, 0.0);
        if ends_sum {
            let rest = if is_exact { 0.0 } else { LEAST_REST * (subtracted - offset.min(0.0)) };
            (sum[0] >= rest).then_some(())?;
            (product, sum, subtracted) =
                ([product[0] * sum[0], product[1] * sum[1]], [0.0; 2], 0.0);
        }
    }
    Some(product)
}
