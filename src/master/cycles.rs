//! Sums over the cycles of a periodic schedule, on one projection.
//!
//! Once the survivors keep their shape each cycle loses the same share, and the rest is a geometric
//! series. That share is summed from the flux into extinction and never taken from 1, so it may be
//! as small as 1e-290.

use super::error::{MasterError, Result};
use super::problem::Problem;
use super::time_stepping::{Account, TimeStepper, to_extended};
use crate::chain::Unsolved::OutOfRange;
use crate::chain::{Accuracy, Generator, Mode, Projection, Solver};
use crate::numeric::extended::Extended;
use crate::numeric::reduced_basis::ReducedBasis;

/// The relative noise of a cycle's time steps, ten times the tolerance of one.
const NOISE: f64 = 1e-10;
/// The absolute error of a step is `FLOOR` of a cycle's loss, or less where a state may be
/// long-lived. It is at least `LEAST_FLOOR`, so a loss keeps its digits down to `LEAST_LOSS`.
const FLOOR: f64 = 1e-14;
const LEAST_FLOOR: f64 = 1e-300;
const LEAST_LOSS: f64 = 1e-290;
/// The floor of the first cycle, whose loss is not known yet. It is set anew when it is outside
/// this range of multiples of what is wanted, which costs the reduced basis.
const FIRST_FLOOR: f64 = 1e-30;
const FLOOR_RANGE: std::ops::RangeInclusive<f64> = 0.01..=10.0;
/// A probability below so many floors has too few digits to show a change.
const RESOLVED: f64 = 1e11;
/// The reduced basis errs by this share of the tolerance in a cycle, as errors add up over many.
const BASIS_SHARE: f64 = 0.01;
/// The survivors no longer count once they can add only this share to a moment or to the leak.
const SPENT: f64 = 1e-10;
/// A leak below this share of the extinct is not worth knowing more closely.
const LEAST_LEAK: f64 = 1e-30;
/// The cycles to follow, and as many more for each state as would pay for the matrix. For the shape
/// of survivors that no longer count, so many times the cycles so far, and so many more.
const PATIENCE: (usize, usize) = (1000, 40);
const SHAPE_PATIENCE: (usize, usize) = (3, 200);
/// Two starts have come to one shape if no probability differs by more than this share.
const SAME_SHAPE: f64 = 0.01;
/// The decay rate is the logarithm of 1 less the loss, which has few digits left past this loss.
const MAX_LOSS: f64 = 1.0 - 1e-6;

/// Sums over the whole life of the process.
pub struct Totals {
    pub mean: Extended,
    pub square: Extended,
    pub extinct: Extended,
    pub leaked: Extended,
    /// The leaks, each times the start of its cycle.
    pub aged_leak: Extended,
    pub occupancy: Vec<Extended>,
    pub tallies: Vec<Extended>,
    /// The survivors at the end of a cycle, when its last pulse has fired.
    pub mode: Option<Mode>,
    /// The probability below which that distribution is not resolved.
    resolution: f64,
}

impl Totals {
    fn new(projection: &Projection) -> Totals {
        let (states, tallies) = (projection.len(), vec![Extended::ZERO; projection.rewards.len()]);
        let (zero, occupancy) = (Extended::ZERO, vec![Extended::ZERO; states]);
        Totals {
            mean: zero,
            square: zero,
            extinct: zero,
            leaked: zero,
            aged_leak: zero,
            occupancy,
            tallies,
            mode: None,
            resolution: 0.0,
        }
    }

    /// Counts `repeats` cycles like `account`, whose starting times sum to `starts`.
    fn add(&mut self, account: &Account, repeats: Extended, starts: Extended) {
        self.mean += repeats * account.survival;
        self.square += (repeats * account.aged_survival + starts * account.survival) * 2.0;
        self.extinct += repeats * account.extinct;
        self.leaked += repeats * account.leaked;
        self.aged_leak += starts * account.leaked;
        self.tallies
            .iter_mut()
            .zip(&account.tallies)
            .for_each(|(sum, &gain)| *sum += repeats * gain);
        self.occupancy.iter_mut().zip(&account.occupancy).for_each(|(sum, &t)| *sum += repeats * t);
    }

    /// Whether survivors of this weight, who may last for `lifetime`, can still matter.
    fn is_spent(&self, alive: Extended, lifetime: Extended) -> bool {
        let leak = self.extinct.min(self.leaked.max(self.extinct * LEAST_LEAK));
        let leak = if self.leaked == Extended::ZERO { self.extinct } else { leak };
        alive < leak * SPENT && alive * lifetime * lifetime <= self.square * SPENT
    }

    /// Whether `p` is the shape that the survivors came to. `None` if they came to none.
    fn has_shape(&self, p: &[f64], resolution: f64) -> Option<bool> {
        let pairs =
            self.mode.as_ref()?.distribution.iter().map(|q| q.to_f64()).zip(p.iter().copied());
        Some(largest_change(pairs, resolution.max(self.resolution)) <= SAME_SHAPE)
    }
}

pub struct Cycles<'a> {
    problem: &'a Problem<'a>,
    projection: &'a Projection,
    stepper: TimeStepper<'a>,
    period: f64,
}

impl<'a> Cycles<'a> {
    /// Fails at once if even a few cycles would take too long.
    pub fn new(problem: &'a Problem<'a>, projection: &'a Projection) -> Result<Cycles<'a>> {
        let (stepper, period) =
            (TimeStepper::new(problem, projection)?, problem.space.schedule.period);
        stepper.propagator.check_work(8.0 * period)?;
        Ok(Cycles { problem, projection, stepper, period })
    }

    fn run(&mut self, p: &mut Vec<f64>) -> Result<Account> {
        let space = &self.problem.space;
        self.stepper.restart();
        self.stepper.run(p, &mut space.schedule.clone(), (space.origin, space.origin + self.period))
    }

    /// The same, from earlier cycles where they suffice.
    fn recall(
        &mut self,
        p: &mut Vec<f64>,
        basis: &mut ReducedBasis,
        tolerance: f64,
    ) -> Result<Account> {
        let (size, floor) = (p.len(), self.stepper.propagator.floor);
        self.stepper.propagator.work += basis.work(size);
        self.stepper.propagator.check_work(0.0)?;
        *p = basis.apply(p, (tolerance, FLOOR_RANGE.end() * floor), |mut p| {
            let Account { extinct, leaked, survival, aged_survival, occupancy, tallies } =
                self.run(&mut p)?;
            Ok::<_, MasterError>(
                [&p[..], &occupancy, &[extinct, leaked, survival, aged_survival], &tallies]
                    .concat(),
            )
        })?;
        let [extinct, leaked, survival, aged_survival] =
            [0, 1, 2, 3].map(|k| p[2 * size + k].max(0.0));
        let tallies = p.split_off(2 * size + 4);
        let occupancy = p.drain(size..).take(size).map(|time| time.max(0.0)).collect();
        Ok(Account { extinct, leaked, survival, aged_survival, occupancy, tallies })
    }

    /// Follows `p` until the survivors settle or no longer count; `None` if they do neither, or
    /// settle in another shape than those of `other`. No state may have a mean time above
    /// `lifetime`.
    pub fn follow(
        &mut self,
        mut p: Vec<f64>,
        tolerance: f64,
        lifetime: Extended,
        other: Option<&Totals>,
    ) -> Result<Option<Totals>> {
        let (mut totals, mut basis) = (Totals::new(self.projection), ReducedBasis::default());
        let mut alive = Extended::from(rescale(&mut p));
        let (mut changes, mut is_spent) = (Vec::new(), false);
        let mut patience = PATIENCE.0 + PATIENCE.1 * p.len();
        self.stepper.propagator.floor = FIRST_FLOOR.min(self.floor_for(1.0, lifetime));
        while changes.len() < patience {
            (self.problem.report)(&format!("cycle {} on {} states", changes.len() + 1, p.len()));
            let (before, now) = (p.clone(), changes.len() as f64 * self.period);
            let account = self.recall(&mut p, &mut basis, (BASIS_SHARE * tolerance).max(NOISE))?;
            let (lost, found) = (account.extinct + account.leaked, rescale(&mut p));
            // What has not left is still there: this keeps the errors of cycles from adding up.
            let kept = if lost < 0.5 { 1.0 - lost } else { found };
            let (floor, wanted) =
                (self.stepper.propagator.floor, self.floor_for(lost.min(kept), lifetime));
            if !FLOOR_RANGE.contains(&(floor / wanted)) {
                (self.stepper.propagator.floor, basis) = (wanted, ReducedBasis::default());
            }
            totals.add(&account, alive, alive * now);
            alive = alive * kept;
            if kept < LEAST_LOSS {
                return Ok(Some(totals));
            }
            totals.resolution = RESOLVED * floor;
            changes.push(largest_change(
                before.iter().copied().zip(p.iter().copied()),
                totals.resolution,
            ));
            if floor <= FLOOR_RANGE.end() * wanted && has_settled(&changes, tolerance) {
                if lost < LEAST_LOSS {
                    return Err(OutOfRange.into());
                }
                let is_confirmed =
                    other.map_or(Some(true), |other| other.has_shape(&p, totals.resolution));
                if is_confirmed == Some(false) && !is_spent {
                    return Ok(None);
                }
                // Σ keptᵏ = 1/lost and Σ k keptᵏ = kept/lost².
                let repeats = alive / lost.into();
                totals.add(&account, repeats, repeats * (now + self.period * (1.0 + kept / lost)));
                let mode =
                    Mode { rate: self.decay_rate(lost, kept), distribution: to_extended(&p) };
                return Ok(Some(Totals {
                    mode: (is_confirmed == Some(true)).then_some(mode),
                    ..totals
                }));
            }
            if !is_spent && totals.is_spent(alive, lifetime) {
                is_spent = true;
                patience = patience.min(SHAPE_PATIENCE.0 * changes.len() + SHAPE_PATIENCE.1);
            }
        }
        Ok(is_spent.then_some(totals))
    }

    /// The absolute error that a cycle with this loss can bear.
    fn floor_for(&self, lost: f64, lifetime: Extended) -> f64 {
        let leverage = (lifetime * (lost / self.period)).to_f64().max(1.0);
        (FLOOR * lost / leverage / leverage).max(LEAST_FLOOR)
    }

    fn decay_rate(&self, lost: f64, kept: f64) -> Extended {
        let per_cycle = if lost < 0.5 { -libm::log1p(-lost) } else { -libm::log(kept) };
        (per_cycle / self.period).into()
    }

    /// The multiplications that the matrix would take, judged by one cycle from `p`.
    pub fn matrix_work(&mut self, p: &[f64]) -> Result<f64> {
        let (before, size) = (self.stepper.propagator.work, p.len() as f64);
        self.stepper.propagator.floor = LEAST_FLOOR;
        self.run(&mut p.to_vec())?;
        Ok(size * (self.stepper.propagator.work - before + size * size))
    }

    /// Solves the chain that the `occupied` states form from one cycle to the next.
    pub fn by_matrix(&mut self, occupied: &[bool]) -> Result<Totals> {
        let size = self.projection.len();
        let mut generator = Generator::with_capacity(size, size);
        let (mut accounts, mut stays) = (Vec::new(), Vec::new());
        self.stepper.propagator.floor = LEAST_FLOOR;
        for state in 0..size {
            (self.problem.report)(&format!("a cycle from each state: {state} of {size}"));
            let mut p = vec![0.0; size];
            p[state] = f64::from(occupied[state]);
            let account = self.run(&mut p)?;
            let moves = p.iter().enumerate().filter(|&(target, p)| target != state && *p > 0.0);
            moves.for_each(|(target, &p)| generator.push_jump(target, p));
            generator.finish_state(if occupied[state] {
                account.extinct + account.leaked
            } else {
                1.0
            });
            accounts.push(account);
            stays.push(p[state]);
        }
        let mut solver =
            Solver::new(&generator, f64::INFINITY, self.problem.cancel).ok_or(OutOfRange)?;
        // Σ p Mᵏ = p (1 - M)⁻¹, and Σ k p Mᵏ = p (1 - M)⁻¹ M (1 - M)⁻¹.
        let (start, exact) = (self.projection.start(&self.problem.space), Accuracy::default());
        let visits = solver.occupancy(&start, &[], exact)?;
        let mut next: Vec<_> =
            visits.iter().zip(stays).map(|(&visits, stay)| visits * stay).collect();
        for (state, &visits) in visits.iter().enumerate() {
            generator.jumps(state).for_each(|(target, chance)| next[target] += visits * chance);
        }
        let cycles_before = solver.occupancy(&next, &[], exact)?;
        let mut totals = Totals::new(self.projection);
        for ((account, &visits), &cycles) in accounts.iter().zip(&visits).zip(&cycles_before) {
            totals.add(account, visits, cycles * self.period);
        }
        totals.mode =
            solver.slowest_mode(&visits, exact)?.and_then(|Mode { rate, distribution }| {
                let lost = rate.in_range().filter(|&lost| lost < MAX_LOSS)?;
                Some(Mode { rate: self.decay_rate(lost, 1.0 - lost), distribution })
            });
        Ok(totals)
    }
}

/// Scales `p` to sum to 1, and returns the sum that it had.
fn rescale(p: &mut [f64]) -> f64 {
    let sum: f64 = p.iter().sum();
    p.iter_mut().for_each(|p| *p /= sum);
    sum
}

/// The largest relative difference within a pair. One counts for less the farther below
/// `resolution`.
fn largest_change(pairs: impl Iterator<Item = (f64, f64)>, resolution: f64) -> f64 {
    pairs.map(|(a, b)| 2.0 * (a - b).abs() / ((a + b).abs() + resolution)).fold(0.0, f64::max)
}

/// Whether the latest changes and all still to come, at the rate at which they have been shrinking,
/// sum to less than `tolerance`, or are down to the noise. The latest count, since the series is
/// summed from the distribution before them.
fn has_settled(changes: &[f64], tolerance: f64) -> bool {
    // Looking at every cycle would take quadratic time.
    let (is_due, span) =
        (changes.len().is_multiple_of(1 + changes.len() / 64), changes.len() / 4 + 1);
    let mut sums = changes.rchunks(span).map(|chunk| chunk.iter().sum::<f64>());
    let Some((latest, earlier)) = is_due.then(|| sums.next().zip(sums.next())).flatten() else {
        return false;
    };
    latest <= NOISE * span as f64
        || latest < earlier && latest / (1.0 - latest / earlier) <= tolerance
}
