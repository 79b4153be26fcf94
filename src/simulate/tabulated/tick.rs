//! The shortest stride, by uniformization (Jensen, 1953).
//!
//! The chain takes *steps* at the arrivals of a Poisson process whose rate is the largest total
//! rate in the core. A step is a jump with probability (its rate) / (that rate), or else idle.

use rand_pcg::Pcg64;

use super::core::Core;
use crate::cancel::Cancel;
use crate::numeric::band::Band;
use crate::numeric::random::{order_statistic, pick, uniform};

/// Probabilities up to this are dropped, which is the only truncation. A row has at most 2,561
/// entries and is cut at most 50 times in the law of a tick, so it loses about 1e-25. Squaring
/// doubles the loss and adds a fiftieth of that, so a path loses under 2e-25 for each tick.
pub const NEGLIGIBLE: f64 = 1e-30;

/// What a stride does from each row.
pub struct StrideLaw {
    /// The probability of ending in each row, with no exit on the way.
    pub ends: Vec<Band>,
    /// The probability of an exit.
    pub exits: Vec<f64>,
}

impl StrideLaw {
    /// Scales each row to a total of 1, or its rounding error would double with every squaring.
    pub fn new(mut ends: Vec<Band>, mut exits: Vec<f64>) -> StrideLaw {
        for (ends, exit) in ends.iter_mut().zip(&mut exits) {
            let total = *exit + ends.values.iter().sum::<f64>();
            ends.values.iter_mut().for_each(|probability| *probability /= total);
            *exit = if *exit > NEGLIGIBLE { *exit / total } else { 0.0 };
        }
        StrideLaw { ends, exits }
    }

    /// The row at the end of a stride, or `None` for an exit.
    pub fn draw(&self, row: usize, rng: &mut Pcg64) -> Option<usize> {
        let (point, ends) = (uniform(rng) - self.exits[row], &self.ends[row]);
        (point >= 0.0).then(|| ends.first + pick(ends.values.iter().copied(), point))
    }
}

/// The event by which a path leaves the core.
pub struct Exit {
    /// The state before it.
    pub row: usize,
    /// Its place among the jumps of that row.
    pub jump: usize,
    /// Its time, from the start of the stride.
    pub delay: f64,
}

pub struct Tick {
    pub length: f64,
    step_rate: f64,
    idle: Vec<f64>,
    /// The probability of each number of steps in a tick.
    poisson: Vec<f64>,
    /// `within[m][row]` is the probability of an exit within `m` steps.
    within: Vec<Vec<f64>>,
}

impl Tick {
    pub fn new(core: &Core, length: f64) -> Tick {
        let rates = core.jumps.iter().map(|jumps| jumps.iter().map(|jump| jump.rate).sum());
        let rates: Vec<f64> = rates.collect();
        let step_rate = rates.iter().fold(f64::MIN_POSITIVE, |most, rate| most.max(*rate));
        let idle = rates.iter().map(|rate| (step_rate - rate) / step_rate).collect();
        let within = vec![vec![0.0; rates.len()]];
        let mut tick = Tick { length, step_rate, idle, poisson: Vec::new(), within };

        let mean = step_rate * length;
        let mut probability = libm::exp(-mean);
        while probability > NEGLIGIBLE {
            tick.poisson.push(probability);
            probability *= mean / tick.poisson.len() as f64;
        }
        for left in 1..tick.poisson.len() {
            let within = (0..rates.len()).map(|row| tick.ways_out(core, row, left).sum());
            tick.within.push(within.collect());
        }
        tick
    }

    /// For each jump from `row`, and last for idling: the probability of that step and of an exit
    /// within `left` steps.
    fn ways_out(&self, core: &Core, row: usize, left: usize) -> impl Iterator<Item = f64> {
        let later = &self.within[left - 1];
        let jumps = (core.jumps[row].iter())
            .map(|jump| jump.rate / self.step_rate * jump.to.map_or(1.0, |to| later[to]));
        jumps.chain([self.idle[row] * later[row]])
    }

    /// For each number of steps: the probability of so many in a tick, with an exit among them.
    fn exits_by_steps(&self, row: usize) -> impl Iterator<Item = f64> {
        self.poisson.iter().zip(&self.within).map(move |(steps, within)| steps * within[row])
    }

    /// Σ Poisson(m) Pᵐ for the matrix P of one step, by Horner's rule. `None` if cancelled.
    pub fn law(&self, core: &Core, cancel: &Cancel) -> Option<StrideLaw> {
        let size = core.jumps.len();
        let mut dense = vec![0.0; size];
        let mut sum: Vec<Band> = (0..size).map(|first| Band { first, values: vec![] }).collect();
        for &coefficient in self.poisson.iter().rev() {
            let row_of = |row: usize| {
                let jumps = (core.jumps[row].iter())
                    .filter_map(|jump| Some((jump.to?, jump.rate / self.step_rate)));
                let mut columns = row..row + 1;
                dense[row] = coefficient;
                for (to, probability) in jumps.chain([(row, self.idle[row])]) {
                    sum[to].add_to(&mut dense, probability);
                    let added = sum[to].columns();
                    columns = columns.start.min(added.start)..columns.end.max(added.end);
                }
                (!cancel.is_requested()).then(|| Band::take(&mut dense, columns, NEGLIGIBLE))
            };
            sum = (0..size).map(row_of).collect::<Option<_>>()?;
        }
        Some(StrideLaw::new(sum, (0..size).map(|row| self.exits_by_steps(row).sum()).collect()))
    }

    /// Draws the steps of a tick from `row`, given that one of them is an exit.
    pub fn narrow(&self, core: &Core, mut row: usize, rng: &mut Pcg64) -> Exit {
        let total: f64 = self.exits_by_steps(row).sum();
        let steps = pick(self.exits_by_steps(row), uniform(rng) * total);
        let mut left = steps;
        // With one step left only exits have any weight, so this returns.
        loop {
            let way = pick(self.ways_out(core, row, left), uniform(rng) * self.within[left][row]);
            left -= 1;
            let Some(jump) = core.jumps[row].get(way) else { continue };
            let Some(to) = jump.to else {
                let fraction = order_statistic(rng, (steps - left) as u64, steps as u64);
                return Exit { row, jump: way, delay: fraction * self.length };
            };
            row = to;
        }
    }
}
