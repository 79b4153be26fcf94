//! The dense algebra of the reference. No step subtracts, so tiny entries keep their digits.

pub type Matrix = Vec<Vec<f64>>;

/// What follows from each state over a length of time: the chances of the states at its end, ∫ S dt
/// and ∫ t S dt for the chance S of being outside state 0, and the gain of the tally.
#[derive(Clone)]
pub struct Transit {
    pub chances: Matrix,
    pub alive: Vec<f64>,
    pub aged: Vec<f64>,
    pub gain: Vec<f64>,
    pub length: f64,
}

impl Transit {
    /// A step in which at most one event happens, doubled until it is long enough.
    pub fn new(rates: &Matrix, growth: &[f64], length: f64) -> Transit {
        let totals = Vec::from_iter(rates.iter().map(|row| row.iter().sum::<f64>()));
        let jumps = totals.iter().fold(0.0, |most: f64, total| most.max(total * length));
        // The error of the first step is of the order of 2^-36 of the whole.
        let doublings = if length > 1e-12 { jumps.max(1.0).log2() as i32 + 36 } else { 0 };
        let (step, states) = (length.max(0.0) / 2_f64.powi(doublings), 0..totals.len());
        let chance =
            |i: usize, j: usize| if i == j { 1.0 - step * totals[i] } else { step * rates[i][j] };
        let chances =
            states.clone().map(|i| states.clone().map(|j| chance(i, j)).collect()).collect();
        let alive = Vec::from_iter(states.clone().map(|i| if i > 0 { step } else { 0.0 }));
        let (aged, gain) = (
            alive.iter().map(|alive| alive * step / 2.0).collect(),
            growth.iter().map(|rate| rate * step).collect(),
        );
        (0..doublings)
            .fold(Transit { chances, alive, aged, gain, length: step }, |half, _| half.then(&half))
    }

    /// From the chance, the target and the gain of each state's outcomes.
    pub fn instant(outcomes: &[&Vec<(f64, usize, f64)>]) -> Transit {
        let zeros = || vec![0.0; outcomes.len()];
        let mut instant = Transit {
            chances: vec![zeros(); outcomes.len()],
            alive: zeros(),
            aged: zeros(),
            gain: zeros(),
            length: 0.0,
        };
        for (from, &(chance, to, gain)) in outcomes
            .iter()
            .enumerate()
            .flat_map(|(from, all)| all.iter().map(move |one| (from, one)))
        {
            instant.chances[from][to] += chance;
            instant.gain[from] += chance * gain;
        }
        instant
    }

    pub fn then(&self, next: &Transit) -> Transit {
        let onward = |own: &[f64], later: &[f64]| {
            Vec::from_iter(
                own.iter().zip(&self.chances).map(|(own, row)| own + expected(row, later)),
            )
        };
        let aged =
            Vec::from_iter(next.aged.iter().zip(&next.alive).map(|(b, a)| b + self.length * a));
        // Left alone, the rounding error of a row's sum would double with each doubling.
        let chances =
            self.chances.iter().map(|row| normalized(times(row, &next.chances))).collect();
        let (alive, aged, gain) = (
            onward(&self.alive, &next.alive),
            onward(&self.aged, &aged),
            onward(&self.gain, &next.gain),
        );
        Transit { chances, alive, aged, gain, length: self.length + next.length }
    }
}

/// A row vector times a matrix.
pub fn times(row: &[f64], matrix: &Matrix) -> Vec<f64> {
    let mut product = vec![0.0; row.len()];
    for (weight, other) in row.iter().zip(matrix).filter(|(weight, _)| **weight > 1e-150) {
        product.iter_mut().zip(other).for_each(|(sum, entry)| *sum += weight * entry);
    }
    product
}

pub fn normalized(row: Vec<f64>) -> Vec<f64> {
    let sum: f64 = row.iter().sum();
    row.iter().map(|entry| entry / sum).collect()
}

/// From each state, the sum of a reward until state 0, on a chain with these `weights` (rates or
/// chances) off the diagonal. Not finite where it can be trapped. States are taken out last first.
pub fn until_absorbed(weights: &Matrix, reward: &[f64]) -> Vec<f64> {
    let (mut weights, mut reward) = (weights.clone(), reward.to_vec());
    for last in (1..reward.len()).rev() {
        let (rest, row) = weights.split_at_mut(last);
        let total: f64 = row[0][..last].iter().sum();
        row[0][..last].iter_mut().filter(|_| total > 0.0).for_each(|weight| *weight /= total);
        // What enters a trap is gone as if absorbed, with an infinite reward.
        row[0][0] += f64::from(total == 0.0);
        reward[last] = if total > 0.0 { reward[last] / total } else { f64::INFINITY };
        for (state, other) in rest.iter_mut().enumerate().filter(|(_, other)| other[last] > 0.0) {
            let share = other[last];
            other
                .iter_mut()
                .zip(&row[0][..last])
                .for_each(|(weight, onward)| *weight += share * onward);
            reward[state] += share * reward[last];
        }
    }
    reward[0] = 0.0;
    (1..reward.len())
        .for_each(|state| reward[state] += expected(&weights[state][..state], &reward));
    reward
}

/// The mean of `values` under `chances`, in which an infinite value without a chance is no part.
pub fn expected(chances: &[f64], values: &[f64]) -> f64 {
    chances.iter().zip(values).filter(|(chance, _)| **chance > 0.0).map(|(p, v)| p * v).sum()
}
