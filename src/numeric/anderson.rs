//! Anderson acceleration of a fixed-point iteration on positive vectors.
//!
//! With f the change that the iteration makes and g its result, the next input is g − Σ w_k Δg_k,
//! where w minimises |f − Σ w_k Δf_k| over the differences of the last steps.
//!
//! It works on relative changes, so small components count as much as large ones and stay positive.
//! It only chooses the next iterate: convergence is judged by the plain iteration's own change.

use std::collections::VecDeque;

/// How many past steps are combined.
const DEPTH: usize = 8;
/// Above this mean squared change the iteration is not linear enough to extrapolate.
const NONLINEAR: f64 = 0.05;
/// A ridge below the precision of the stored steps, which keeps the normal equations regular.
const RIDGE: f64 = 1e-9;

#[derive(Default)]
pub struct Anderson {
    /// The last result of the iteration, and the change that led to it.
    last: Option<(Vec<f64>, Vec<f32>)>,
    steps: VecDeque<Step>,
}

/// How one application of the iteration differed from the one before.
struct Step {
    result: Vec<f32>,
    change: Vec<f32>,
    /// The inner products of `change` with itself and with that of each earlier step, latest first.
    products: Vec<f64>,
}

/// `ln(new / old)` to second order, and never beyond ±2.
fn log_ratio(old: f64, new: f64, floor: f64) -> f32 {
    (2.0 * (new - old) / (new + old + floor)) as f32
}

fn inner(a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let product = |(a, b): (&f32, &f32)| f64::from(*a) * f64::from(*b);
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, pair)| *sum += product(pair));
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(product)).sum()
}

impl Anderson {
    /// To be called when the iteration itself changes.
    pub fn forget(&mut self) {
        self.last = None;
        self.steps.clear();
    }

    /// Takes the iteration's input and result, and replaces the result with a better next input.
    /// Returns the largest relative change from input to result, which is NaN if any is.
    /// A component counts for less the farther it is below its `floor`.
    pub fn accelerate(
        &mut self,
        input: &[f64],
        result: &mut [f64],
        floor: impl Fn(usize) -> f64,
    ) -> f64 {
        let pairs = input.iter().zip(&*result).enumerate();
        let change: Vec<f32> =
            pairs.map(|(i, (&old, &new))| log_ratio(old, new, floor(i))).collect();
        let largest = change.iter().map(|c| c.abs().to_bits()).max().map_or(0.0, f32::from_bits);
        if largest.is_nan() || inner(&change, &change) > NONLINEAR * change.len() as f64 {
            self.forget();
            return largest.into();
        }
        let mut kept = Vec::new();
        if let Some((last_result, mut difference)) = self.last.take() {
            difference.iter_mut().zip(&change).for_each(|(old, new)| *old = new - *old);
            self.steps.truncate(DEPTH - 1);
            let earlier = self.steps.iter().map(|step| &step.change);
            let products = [&difference].into_iter().chain(earlier);
            let products = products.map(|other| inner(&difference, other)).collect();
            let pairs = last_result.iter().zip(&*result);
            let result = pairs.map(|(&old, &new)| log_ratio(old, new, 0.0)).collect();
            self.steps.push_front(Step { result, change: difference, products });
            kept = last_result;
        }
        result.clone_into(&mut kept);
        let mut shift = vec![0.0_f32; result.len()];
        for (step, weight) in self.steps.iter().zip(self.weights(&change)) {
            shift.iter_mut().zip(&step.result).for_each(|(s, r)| *s -= weight as f32 * r);
        }
        for (value, shift) in result.iter_mut().zip(shift) {
            let shift = f64::from(shift).clamp(-1.0, 1.0);
            *value *= (2.0 + shift) / (2.0 - shift);
        }
        self.last = Some((kept, change));
        largest.into()
    }

    /// The combination of past steps that best cancels `change`, from the normal equations.
    fn weights(&self, change: &[f32]) -> Vec<f64> {
        let size = self.steps.len();
        let product = |i: usize, j: usize| self.steps[i.min(j)].products[i.abs_diff(j)];
        let row = |i: usize| {
            let mut row: Vec<f64> = (0..size).map(|j| product(i, j)).collect();
            row[i] = row[i] * (1.0 + RIDGE) + f64::MIN_POSITIVE;
            row.push(inner(&self.steps[i].change, change));
            row
        };
        let mut rows: Vec<_> = (0..size).map(row).collect();
        for pivot in 0..size {
            let lead = rows[pivot].clone();
            for (_, row) in rows.iter_mut().enumerate().filter(|(i, _)| *i != pivot) {
                let share = row[pivot] / lead[pivot];
                row.iter_mut().zip(&lead).for_each(|(entry, lead)| *entry -= share * lead);
            }
        }
        rows.iter().enumerate().map(|(i, row)| row[size] / row[i]).collect()
    }
}
