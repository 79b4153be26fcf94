//! Multilevel aggregation (Horton and Leutenegger, 1994), for chains too large to eliminate.
//!
//! Whatever exits is put back, which turns occupancy and quasi-stationarity alike into a stationary
//! distribution. Gauss–Seidel sweeps balance neighbours; states joined by a strong flux are lumped
//! into a smaller chain, whose solution rescales them. No step subtracts, so a probability of
//! 1e-100 converges to as many digits as one of 0.1, and a rare exit is no harder than a frequent
//! one.
//!
//! A sweep sets x_j = (Σ_i x_i rate(i → j) + restarts into j) / (total rate of j). Lumps I and J
//! are joined at the rate Σ x_i rate(i → j) over their members. The iteration stops on the size of
//! its last change, which estimates the error and does not bound it.

use std::ops::Range;

use super::classes::Partition;
use super::elimination::{Envelope, Factors};
use super::error::Unsolved;
use super::generator::Generator;
use super::parallel;
use crate::cancel::Cancel;
use crate::numeric::anderson::Anderson;
use crate::numeric::dense::split_dot;
use crate::numeric::extended::{Extended, dot, normalize, total};

/// What the iterate sums to: more than 1, to use the upper half of the range of f64 too.
const MASS: f64 = 1e200;
/// Values stop falling here, which leaves room to multiply them by small rates.
const FLOOR: f64 = 1e-270;
/// Smaller values may have been raised by those on the floor, and do not count towards convergence.
const NEAR_FLOOR: f64 = 1e20 * FLOOR;
/// An exit flux must be this far above those for its digits to be its own.
const LEAST_EXIT: f64 = 1e40 * FLOOR;
/// A total rate is raised to this, and a correction capped at that, so that products stay finite.
const LEAST_RATE: f64 = 1e-30 * FLOOR;
const MAX_CORRECTION: f64 = 1e50;
/// A chain this small is eliminated.
pub const COARSEST: usize = 48;
const MAX_CYCLES: usize = 400;
/// After a change this small the fluxes are near enough to their limit to choose lumps for good.
const SETTLED: f64 = 0.01;
/// The cycles between two choices of lumps before that, and after it if convergence stalls.
const RELUMP_EARLY: usize = 12;
const RELUMP_LATE: usize = 100;
/// A flux is strong from this share of the strongest into its state.
const STRONG: f64 = 0.4;
/// Over-correction adds at most these factors, since it assumes a correction near 1.
const OVERCORRECTION: (f64, f64) = (0.7, 1.4);
/// Steps of inverse iteration on the coarsest level; later cycles take it further.
const INVERSE_STEPS: usize = 8;
/// A level with so many states is worth a second thread.
const PARALLEL: usize = 1 << 15;
const NONE: u32 = u32::MAX;

/// Where the probability that exits is put back.
#[derive(Clone, Copy)]
pub enum Restart<'a> {
    /// In proportion to a source, which gives the occupancy from it.
    From(&'a [Extended]),
    /// In proportion to the solution itself, which gives the quasi-stationary distribution.
    AmongSurvivors,
}

/// When to stop iterating.
#[derive(Clone, Copy, Default)]
pub struct Accuracy {
    /// The largest share of itself by which a cycle may still change a component.
    pub tolerance: f64,
    /// A state that is visited less often between two exits is held to the same absolute change.
    pub visits: f64,
}

pub struct Hierarchy {
    /// The chain itself, then ever smaller lumpings of it.
    levels: Vec<Level>,
    /// Whether the lumps were chosen from a good approximation of the solution.
    is_settled: bool,
}

struct Level {
    /// The jumps *into* each state, and the exit rates.
    inflow: Generator,
    /// The reciprocal of each state's total rate.
    holding: Vec<f64>,
    /// The probability that a unit of `x` stands for: 1 on the finest level.
    mass: Vec<f64>,
    /// Where exits restart, summing to 1; empty if among the survivors.
    source: Vec<f64>,
    x: Vec<f64>,
    /// The state of the next level that each is lumped into.
    lumps: Vec<u32>,
    /// The jumps between lumps, by the lump that they lead to.
    crossings: Vec<Crossing>,
    /// The states that have an exit.
    exits: Vec<u32>,
    /// Where the second half of a sweep begins, and the states of each half that feed the other.
    middle: usize,
    reach: Range<usize>,
}

#[derive(Clone, Copy)]
struct Crossing {
    origin: u32,
    /// Its place among the jumps of its level, and that of the jump of the next that it adds to.
    jump: u32,
    slot: u32,
}

impl Hierarchy {
    pub fn new(chain: &Generator) -> Hierarchy {
        let mut finest = Level::new(chain.reversed());
        finest.sum_rates();
        Hierarchy { levels: vec![finest], is_settled: false }
    }

    /// Improves `shape` to the given accuracy, and scales it to sum to 1.
    pub fn solve(
        &mut self,
        restart: Restart,
        shape: &mut [Extended],
        accuracy: Accuracy,
        cancel: &Cancel,
    ) -> Result<(), Unsolved> {
        let scaled = |values: &[Extended], sum: f64, floor: f64| {
            let scale = Extended::from(sum) / total(values);
            values.iter().map(|&value| (value * scale).to_f64().max(floor)).collect()
        };
        self.levels[0].x = scaled(shape, MASS, FLOOR);
        self.levels[0].source = match restart {
            Restart::From(source) => scaled(source, 1.0, 0.0),
            Restart::AmongSurvivors => Vec::new(),
        };
        for coarse in 1..self.levels.len() {
            let (finer, coarser) = self.levels.split_at_mut(coarse);
            finer[coarse - 1].restrict_source(&mut coarser[0]);
        }
        self.iterate(accuracy, cancel)?;
        let Level { x, inflow, .. } = &self.levels[0];
        shape.iter_mut().zip(x).for_each(|(share, &x)| *share = x.into());
        if dot(shape, &inflow.exit) < Extended::from(LEAST_EXIT) {
            return Err(Unsolved::OutOfRange);
        }
        normalize(shape);
        Ok(())
    }

    fn iterate(&mut self, accuracy: Accuracy, cancel: &Cancel) -> Result<(), Unsolved> {
        let mut anderson = Anderson::default();
        let mut before = Vec::new();
        let mut change = f64::INFINITY;
        for count in 0..MAX_CYCLES {
            if cancel.is_requested() {
                return Err(Unsolved::Cancelled);
            }
            let is_due = !self.is_settled && (count % RELUMP_EARLY == 0 || change < SETTLED);
            if is_due || (count + 1) % RELUMP_LATE == 0 {
                self.lump();
                self.is_settled = change < SETTLED;
                anderson.forget();
            }
            before.clone_from(&self.levels[0].x);
            // Over-correction is given up if it has not led anywhere.
            cycle(&mut self.levels, count < MAX_CYCLES / 2);
            let least = accuracy.visits * self.levels[0].exit_flux();
            let Level { x, holding, .. } = &mut self.levels[0];
            let scale = MASS / x.iter().sum::<f64>();
            x.iter_mut().for_each(|x| *x *= scale);
            let least = least * scale;
            change = anderson.accelerate(&before, x, |s| least * holding[s] + NEAR_FLOOR);
            if change <= accuracy.tolerance {
                return Ok(());
            }
        }
        Err(Unsolved::NoConvergence("the multilevel iteration"))
    }

    /// Chooses the lumps of every level anew, from the fluxes of the present iterate.
    fn lump(&mut self) {
        self.levels.truncate(1);
        while let Some(level) = self.levels.last_mut().filter(|level| level.x.len() > COARSEST) {
            level.sweep(false);
            level.sweep(true);
            // Pairs of pairs: a level a quarter the size keeps the cost of a W-cycle linear.
            let (count, pairs) = level.pairs();
            let (count, quads) = level.coarsen(count, pairs).pairs();
            let lumps = level.lumps.iter().map(|&pair| quads[pair as usize]).collect();
            let coarse = level.coarsen(count, lumps);
            self.levels.push(coarse);
        }
    }
}

/// One W-cycle on the first of `levels`.
fn cycle(levels: &mut [Level], overcorrect: bool) {
    let [level, coarser @ ..] = levels else { return };
    if coarser.is_empty() {
        return level.eliminate();
    }
    level.sweep(false);
    level.restrict(&mut coarser[0]);
    for _ in 0..coarser.len().min(2) {
        cycle(coarser, overcorrect);
    }
    let Level { x: factors, mass, .. } = &mut coarser[0];
    let scale = mass.iter().sum::<f64>() / split_dot(mass, factors);
    for factor in factors.iter_mut() {
        *factor *= scale;
        // Lumping doubles diffusion, so it corrects smooth errors by half. The power 3/2 makes up
        // for most of that, and still converges where the correction was right.
        if overcorrect {
            *factor *= factor.sqrt().clamp(OVERCORRECTION.0, OVERCORRECTION.1);
        }
    }
    for (x, &lump) in level.x.iter_mut().zip(&level.lumps) {
        *x = (*x * factors[lump as usize]).max(FLOOR);
    }
    level.sweep(true);
}

/// Works on the values before `middle` and on any after it side by side, and tells where each
/// begin.
fn in_halves(values: &mut [f64], middle: usize, work: impl Fn(usize, &mut [f64]) + Sync) {
    match values.split_at_mut(middle) {
        (all, []) => work(0, all),
        (first, second) => {
            _ = parallel::join(parallel::threads(), || work(0, first), || work(middle, second))
        }
    }
}

impl Level {
    fn new(inflow: Generator) -> Level {
        let ones = || vec![1.0; inflow.len()];
        let (holding, mass, x) = (ones(), ones(), ones());
        let size = inflow.len();
        let middle = if size >= PARALLEL { size / 2 } else { size };
        let (first, second) = inflow.all_jumps().0.split_at(inflow.first_jump(middle));
        let reach = second.iter().fold(middle, |least, &from| least.min(from as usize))
            ..first.iter().fold(middle, |most, &from| most.max(from as usize + 1));
        Level {
            exits: (0..size as u32).filter(|&state| inflow.exit[state as usize] > 0.0).collect(),
            middle,
            reach,
            inflow,
            holding,
            mass,
            source: Vec::new(),
            x,
            lumps: Vec::new(),
            crossings: Vec::new(),
        }
    }

    fn sum_rates(&mut self) {
        self.holding.copy_from_slice(&self.inflow.exit);
        let (origins, rates) = self.inflow.all_jumps();
        origins.iter().zip(rates).for_each(|(&from, rate)| self.holding[from as usize] += rate);
        self.holding.iter_mut().for_each(|rate| *rate = 1.0 / rate.max(LEAST_RATE));
    }

    fn exit_flux(&self) -> f64 {
        self.exits
            .iter()
            .map(|&state| self.inflow.exit[state as usize] * self.x[state as usize])
            .sum()
    }

    /// A Gauss–Seidel sweep: each state in turn takes the value that balances its inflow. The two
    /// halves of a large level see each other as they were before, so either may come first.
    fn sweep(&mut self, backwards: bool) {
        let mut restarting = self.exit_flux();
        let Level { inflow, holding, mass, source, x, middle, reach, .. } = self;
        if source.is_empty() {
            restarting /= split_dot(mass, x);
        }
        let before = x[reach.clone()].to_vec();
        in_halves(x, *middle, |first, own| {
            for step in 0..own.len() {
                let place = if backwards { own.len() - 1 - step } else { step };
                let value = |from: usize| match own.get(from.wrapping_sub(first)) {
                    Some(value) => *value,
                    None => before[from - reach.start],
                };
                let state = first + place;
                let share = source.get(state).copied().unwrap_or_else(|| mass[state] * own[place]);
                // Two sums, which do not wait for each other.
                let add = |[a, b]: [f64; 2], (from, rate)| [b, a + value(from) * rate];
                let [a, b] = inflow.jumps(state).fold([restarting * share, 0.0], add);
                own[place] = Some((a + b) * holding[state]).filter(|&x| x > FLOOR).unwrap_or(FLOOR);
            }
        });
    }

    /// Gives `coarse` the fluxes between lumps as its rates, so that `x = 1` there is no change.
    fn restrict(&self, coarse: &mut Level) {
        let (x, rates) = (&self.x[..], self.inflow.all_jumps().1);
        let middle = coarse.inflow.first_jump(coarse.middle);
        let halves =
            self.crossings.split_at(self.crossings.partition_point(|c| (c.slot as usize) < middle));
        in_halves(coarse.inflow.rates_mut(), middle, |first, fluxes| {
            fluxes.fill(0.0);
            for &Crossing { origin, jump, slot } in if first == 0 { halves.0 } else { halves.1 } {
                fluxes[slot as usize - first] += x[origin as usize] * rates[jump as usize];
            }
        });
        coarse.mass.fill(0.0);
        for ((&lump, x), mass) in self.lumps.iter().zip(x).zip(&self.mass) {
            coarse.mass[lump as usize] += x * mass;
        }
        coarse.exits.iter().for_each(|&lump| coarse.inflow.exit[lump as usize] = 0.0);
        for &state in &self.exits {
            let state = state as usize;
            coarse.inflow.exit[self.lumps[state] as usize] +=
                self.x[state] * self.inflow.exit[state];
        }
        coarse.x.fill(1.0);
        coarse.sum_rates();
    }

    /// The source of `coarse`, which does not change with the iterate.
    fn restrict_source(&self, coarse: &mut Level) {
        coarse.source.clear();
        coarse.source.resize(coarse.x.len().min(self.source.len()), 0.0);
        for (&lump, share) in self.lumps.iter().zip(&self.source) {
            coarse.source[lump as usize] += share;
        }
    }

    fn eliminate(&mut self) {
        let chain = self.inflow.reversed();
        let Some(factors) = Factors::<_>::new(&chain, Envelope::of(&chain), Extended::ZERO) else {
            return;
        };
        let mut x: Vec<Extended> = self.x.iter().map(|&x| x.into()).collect();
        let mass = dot(&x, &self.mass);
        for _ in 0..if self.source.is_empty() { INVERSE_STEPS } else { 1 } {
            for (state, x) in x.iter_mut().enumerate() {
                *x = self.source.get(state).map_or(*x * self.mass[state], |&share| share.into());
            }
            factors.solve(&mut x);
        }
        let scale = mass / dot(&x, &self.mass);
        self.x = x.into_iter().map(|x| (x * scale).to_f64().clamp(FLOOR, MAX_CORRECTION)).collect();
    }

    /// Pairs each state with the free one that feeds it most. A state whose strong feeders are all
    /// taken joins the pair of the strongest. Returns how many pairs there are, and that of each.
    fn pairs(&self) -> (usize, Vec<u32>) {
        let feeder = |state: usize, is_eligible: &dyn Fn(usize) -> bool| {
            let (mut strongest, mut best) = (0.0_f64, (0.0, None));
            for (from, rate) in self.inflow.jumps(state) {
                let flux = self.x[from] * rate;
                strongest = strongest.max(flux);
                if flux >= best.0 && is_eligible(from) {
                    best = (flux, Some(from));
                }
            }
            best.1.filter(|_| best.0 >= STRONG * strongest)
        };
        let mut partner = vec![NONE; self.x.len()];
        for state in 0..self.x.len() {
            if partner[state] == NONE
                && let Some(from) = feeder(state, &|from| partner[from] == NONE)
            {
                (partner[state], partner[from]) = (from as u32, state as u32);
            }
        }
        let (mut count, mut numbers) = (0, vec![NONE; self.x.len()]);
        let mut pair_of = |state: usize| {
            let is_paired = |state: usize| partner[state] != NONE;
            let host = if is_paired(state) { None } else { feeder(state, &is_paired) };
            let member = host.unwrap_or(state);
            let number = &mut numbers[member.min(partner[member] as usize)];
            if *number == NONE {
                (*number, count) = (count, count + 1);
            }
            *number
        };
        let pairs = (0..self.x.len()).map(&mut pair_of).collect();
        (count as usize, pairs)
    }

    /// The chain whose states are the given lumps of this one.
    fn coarsen(&mut self, count: usize, lumps: Vec<u32>) -> Level {
        let groups = Partition::new(count, &lumps);
        let mut inflow = Generator::with_capacity(count, self.inflow.jump_count() / 2);
        self.crossings.clear();
        // The latest slot of a jump from each lump.
        let mut latest = vec![NONE; count];
        for lump in 0..count {
            let first = inflow.jump_count() as u32;
            for &state in groups.members(lump) {
                let jumps = self.inflow.first_jump(state as usize) as u32..;
                for (jump, &origin) in jumps.zip(self.inflow.targets(state as usize)) {
                    let from = lumps[origin as usize] as usize;
                    if from == lump {
                        continue;
                    }
                    if latest[from] == NONE || latest[from] < first {
                        latest[from] = inflow.jump_count() as u32;
                        inflow.push_jump(from, 0.0);
                    }
                    self.crossings.push(Crossing { origin, jump, slot: latest[from] });
                }
            }
            inflow.finish_state(0.0);
        }
        self.exits.iter().for_each(|&state| inflow.exit[lumps[state as usize] as usize] = 1.0);
        self.lumps = lumps;
        let mut coarse = Level::new(inflow);
        self.restrict_source(&mut coarse);
        self.restrict(&mut coarse);
        coarse
    }
}
