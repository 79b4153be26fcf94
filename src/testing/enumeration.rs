//! The plain reference: every state listed, dense matrices, and nothing from `chain`.

use std::collections::BTreeMap;

use crate::model::Process;

pub type Matrix = Vec<Vec<f64>>;

pub struct Enumeration {
    /// If it stops at extinction, state 0 stands for all that are extinct, and has no counts.
    pub states: Vec<Vec<i64>>,
    pub start: Vec<f64>,
    /// The rates of the random events, with 0 on the diagonal.
    pub rates: Matrix,
    /// The rate of each periodic event in firing order, and where it takes each state.
    pub pulses: Vec<(f64, Vec<usize>)>,
}

/// What follows from each state over a length of time: the chances of the states at its end, and
/// ∫ S dt and ∫ t S dt for the chance S of being outside state 0.
#[derive(Clone)]
pub struct Interval {
    pub chances: Matrix,
    pub alive: Vec<f64>,
    pub aged: Vec<f64>,
    pub length: f64,
}

impl Enumeration {
    pub fn new(
        process: &Process,
        start: &[(Vec<i64>, f64)],
        periodic: &[usize],
        stops: bool,
    ) -> Self {
        let real = |state: &[i64]| Vec::from_iter(state.iter().map(|&count| count as f64));
        let (mut states, mut numbers) = (vec![vec![]], BTreeMap::new());
        let mut number = |states: &mut Vec<Vec<i64>>, state: Vec<i64>| {
            if stops && process.is_extinct(&real(&state)) {
                return 0;
            }
            *numbers.entry(state.clone()).or_insert_with(|| (states.len(), states.push(state)).0)
        };
        let start = Vec::from_iter(start.iter().map(|(s, p)| (number(&mut states, s.clone()), *p)));
        let mut jumps = vec![vec![(0.0, 0); process.events.len()]];
        while let Some(state) = states.get(jumps.len()).map(|state| real(state)) {
            let jump = |event| {
                let (rate, mut next) = (process.rate(event, &state).unwrap(), state.clone());
                if rate > 0.0 {
                    process.jump(event, &state, &mut next).unwrap();
                }
                (rate, number(&mut states, next.iter().map(|&count| count as i64).collect()))
            };
            jumps.push((0..process.events.len()).map(jump).collect());
        }
        let (mut rates, mut chances) =
            (vec![vec![0.0; states.len()]; states.len()], vec![0.0; states.len()]);
        start.iter().for_each(|&(state, chance)| chances[state] += chance);
        for (from, jumps) in jumps.iter().enumerate() {
            let random =
                jumps.iter().enumerate().filter(|(e, j)| !periodic.contains(e) && j.1 != from);
            random.for_each(|(_, &(rate, to))| rates[from][to] += rate);
        }
        let pulse =
            |&e: &usize| (process.events[e].rate.eval(&[]), jumps.iter().map(|j| j[e].1).collect());
        Enumeration { states, start: chances, rates, pulses: periodic.iter().map(pulse).collect() }
    }

    /// From time 0 to `end`, at which pulses have fired.
    pub fn until(&self, end: f64) -> Interval {
        let mut due = Vec::new();
        for (place, (rate, _)) in self.pulses.iter().enumerate() {
            due.extend((1..=(end * rate + 1e-9) as u32).map(|k| (f64::from(k) / rate, place)));
        }
        due.sort_by_key(|&(time, place)| ((time * 1e9).round() as i64, place));
        let mut whole = self.wait(0.0);
        for (time, place) in due {
            whole = whole.then(&self.wait(time - whole.length));
            for row in &mut whole.chances {
                let before = std::mem::replace(row, vec![0.0; self.states.len()]);
                before.iter().zip(&self.pulses[place].1).for_each(|(p, &to)| row[to] += p);
            }
        }
        whole.then(&self.wait(end - whole.length))
    }

    /// Without pulses: a step in which at most one event happens, doubled until it is long enough.
    fn wait(&self, length: f64) -> Interval {
        let totals = Vec::from_iter(self.rates.iter().map(|row| row.iter().sum::<f64>()));
        let jumps = totals.iter().fold(0.0, |most: f64, total| most.max(total * length));
        // The error of the first step is of the order of 2^-36 of the whole.
        let doublings = if length > 1e-12 { jumps.max(1.0).log2() as i32 + 36 } else { 0 };
        let step = length.max(0.0) / 2_f64.powi(doublings);
        let row = |i: usize| (0..totals.len()).map(move |j| (i, j));
        let chance = |(i, j): (usize, usize)| {
            if i == j { 1.0 - step * totals[i] } else { step * self.rates[i][j] }
        };
        let chances = (0..totals.len()).map(|i| row(i).map(chance).collect()).collect();
        let alive = Vec::from_iter((0..totals.len()).map(|i| if i > 0 { step } else { 0.0 }));
        let aged = alive.iter().map(|alive| alive * step / 2.0).collect();
        (0..doublings)
            .fold(Interval { chances, alive, aged, length: step }, |half, _| half.then(&half))
    }
}

impl Interval {
    fn then(&self, next: &Interval) -> Interval {
        let onward = |own: &[f64], later: &[f64]| {
            Vec::from_iter(own.iter().zip(&self.chances).map(|(own, row)| own + dot(row, later)))
        };
        let aged =
            Vec::from_iter(next.aged.iter().zip(&next.alive).map(|(b, a)| b + self.length * a));
        // Left alone, the rounding error of a row's sum would double with each doubling.
        let chances =
            self.chances.iter().map(|row| normalized(times(row, &next.chances))).collect();
        let (alive, aged) = (onward(&self.alive, &next.alive), onward(&self.aged, &aged));
        Interval { chances, alive, aged, length: self.length + next.length }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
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
