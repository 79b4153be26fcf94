//! The time to extinction when some events are periodic.
//!
//! The distribution is followed cycle by cycle until the survivors keep their shape. From then on
//! each cycle loses the same share, and the rest is a geometric series. That share is summed from
//! the flux into extinction and never taken from 1, so it may be as small as 1e-250.

use super::error::Error;
use super::problem::Problem;
use super::solution::{Decay, Extinction};
use super::time_stepping::{Account, TimeStepper, to_extended, to_f64};
use super::truncation::{Balance, LOOSEST, Truncation, settle};
use crate::chain::Unsolved::{NoConvergence, OutOfRange};
use crate::chain::{Accuracy, Generator, Mode, Projection, Schedule, Solver};
use crate::numeric::extended::Extended;
use crate::numeric::reduced_basis::ReducedBasis;

/// The relative change of the survivors' shape that may remain: in the result, in a second solution
/// that checks it, and in one that only shows where the projection must grow.
const TOLERANCE: f64 = 1e-9;
const CHECK: f64 = 1e-4;
const ROUGH: f64 = 0.05;
/// The noise of a cycle's time steps, ten times the tolerance of one.
const NOISE: f64 = 1e-10;
/// The leak worth reaching, below so many states and from them on.
const AIM: (f64, usize, f64) = (1e-10, 20_000, 1e-7);
/// The most periods of the slowest event in a cycle that all share.
const MAX_PERIODS: u32 = 1000;
/// The most states for which the map of one cycle is worked out as a matrix.
const MAX_DENSE: usize = 2000;
/// The absolute error of a step is this share of a cycle's loss, and at least `LEAST_FLOOR`.
const FLOOR: f64 = 1e-14;
const LEAST_FLOOR: f64 = 1e-300;
/// So a cycle's loss keeps its digits down to this, and the mean up to so many cycles.
const LEAST_LOSS: f64 = 1e-290;
const MAX_CYCLES: f64 = 1e270;

/// `None` if extinction is not certain.
pub fn solve(problem: &Problem) -> Result<Option<Extinction>, Error> {
    let mut problem = problem.clone();
    let period =
        problem.space.schedule.close_cycle(MAX_PERIODS).ok_or(Error::NoCycle(MAX_PERIODS))?;
    let (problem, first) = (&problem, problem.first_projection()?);
    let truncation = settle(problem, first, None, |projection, _, _| {
        let totals = Cycles::new(problem, projection, period).totals(ROUGH)?;
        Ok(totals.map(|Totals { occupancy, leaked, extinct, .. }| {
            let aim = if projection.len() < AIM.1 { AIM.0 } else { AIM.2 };
            Balance { occupancy, leaked, extinct, aim }
        }))
    })?;
    let Some(Truncation { projection, leverage, .. }) = truncation else { return Ok(None) };
    let Some(totals) = Cycles::new(problem, &projection, period).totals(TOLERANCE)? else {
        return Ok(None);
    };
    if totals.extinct < totals.leaked || totals.mean > Extended::from(MAX_CYCLES * period) {
        return Err(OutOfRange.into());
    }
    let error = totals.leaked / (totals.leaked + totals.extinct) * leverage;
    let is_covered = |mode: &Mode| projection.leaked(&mode.distribution) < mode.rate * LOOSEST;
    let decay = totals.mode.filter(is_covered).map(|mode| Decay::new(&projection, &mode));
    let solution = Extinction::new(totals.mean, totals.square, projection.len(), error.to_f64());
    Ok(Some(Extinction { decay, ..solution }))
}

/// Sums over the whole life of the process.
struct Totals {
    mean: Extended,
    square: Extended,
    extinct: Extended,
    leaked: Extended,
    occupancy: Vec<Extended>,
    /// The survivors just after the last pulse of a cycle.
    mode: Option<Mode>,
}

struct Cycles<'a> {
    problem: &'a Problem<'a>,
    projection: &'a Projection,
    stepper: TimeStepper<'a>,
    period: f64,
}

impl Totals {
    fn new(states: usize) -> Totals {
        let zero = Extended::ZERO;
        let occupancy = vec![zero; states];
        Totals { mean: zero, square: zero, extinct: zero, leaked: zero, occupancy, mode: None }
    }

    /// Counts `repeats` cycles like `account`, whose starting times sum to `starts`.
    fn add(&mut self, account: &Account, repeats: Extended, starts: Extended) {
        self.mean += repeats * account.survival;
        self.square += (repeats * account.aged_survival + starts * account.survival) * 2.0;
        self.extinct += repeats * account.extinct;
        self.leaked += repeats * account.leaked;
        self.occupancy.iter_mut().zip(&account.occupancy).for_each(|(sum, &t)| *sum += repeats * t);
    }
}

impl<'a> Cycles<'a> {
    fn new(problem: &'a Problem<'a>, projection: &'a Projection, period: f64) -> Cycles<'a> {
        Cycles { problem, projection, stepper: TimeStepper::new(problem, projection), period }
    }

    fn run(&mut self, p: &mut Vec<f64>) -> Result<Account, Error> {
        self.stepper.run(p, &mut self.problem.space.schedule.clone(), (0.0, self.period))
    }

    /// The same, from earlier cycles where they suffice.
    fn recall(
        &mut self,
        p: &mut Vec<f64>,
        span: &mut ReducedBasis,
        tolerance: f64,
    ) -> Result<Account, Error> {
        let (size, floor) = (p.len(), self.stepper.propagator.floor);
        self.stepper.propagator.work += (8 * size * (span.len() + 8)) as f64;
        self.stepper.propagator.check_work(0.0)?;
        *p = span.apply(p, (tolerance, 10.0 * floor), |mut p| {
            let Account { extinct, leaked, survival, aged_survival, occupancy } =
                self.run(&mut p)?;
            Ok::<_, Error>(
                [&p[..], &occupancy, &[extinct, leaked, survival, aged_survival]].concat(),
            )
        })?;
        let [extinct, leaked, survival, aged_survival] =
            [0, 1, 2, 3].map(|k| p[2 * size + k].max(0.0));
        let occupancy = p.drain(size..).take(size).map(|time| time.max(0.0)).collect();
        Ok(Account { extinct, leaked, survival, aged_survival, occupancy })
    }

    /// `None` if the projection holds a trap.
    fn totals(&mut self, tolerance: f64) -> Result<Option<Totals>, Error> {
        let mut at_random = self.problem.space.clone();
        at_random.schedule = Schedule::default();
        if Projection::new(&at_random, self.projection.states.clone())?.generator.has_trap() {
            return Ok(None);
        }
        self.stepper.propagator.check_work(8.0 * self.period)?;
        let size = self.projection.len();
        let patience = if size <= MAX_DENSE { 1000 + 40 * size } else { usize::MAX };
        let start = to_f64(&self.projection.start(&self.problem.space));
        let mut totals = self.follow(start, tolerance, patience)?;
        // Two stable states that trade probability very rarely seem settled in any proportion.
        // Another start then ends at another rate.
        if let Some(Mode { rate, .. }) = totals.as_ref().and_then(|totals| totals.mode.as_ref())
            && tolerance < ROUGH
            && rate.to_f64() * self.period < 1e-5
        {
            let other =
                self.follow(vec![1.0; size], CHECK, patience)?.and_then(|totals| totals.mode);
            if other.is_none_or(|other| ((other.rate / *rate).to_f64() - 1.0).abs() > 10.0 * CHECK)
            {
                totals = None;
            }
        }
        match totals {
            Some(totals) => Ok(Some(totals)),
            None if size <= MAX_DENSE => self.by_matrix().map(Some),
            None => Err(NoConvergence("the distribution from pulse to pulse").into()),
        }
    }

    /// `None` if after `patience` cycles the survivors have neither settled nor died out.
    fn follow(
        &mut self,
        mut p: Vec<f64>,
        tolerance: f64,
        mut patience: usize,
    ) -> Result<Option<Totals>, Error> {
        let mut totals = Totals::new(p.len());
        let mut alive = Extended::from(rescale(&mut p));
        let (mut changes, mut is_spent) = (Vec::new(), false);
        let mut span = ReducedBasis::default();
        self.stepper.propagator.floor = 1e-30;
        while changes.len() < patience {
            let (before, now) = (p.clone(), changes.len() as f64 * self.period);
            let account = self.recall(&mut p, &mut span, (0.01 * tolerance).max(NOISE))?;
            let (lost, kept) = (account.extinct + account.leaked, rescale(&mut p));
            let floor = self.stepper.propagator.floor;
            let wanted = (FLOOR * lost.min(kept)).max(LEAST_FLOOR);
            let is_resolved = floor <= 10.0 * wanted;
            if !is_resolved || floor < 1e-2 * wanted {
                (self.stepper.propagator.floor, span) = (wanted, ReducedBasis::default());
            }
            totals.add(&account, alive, alive * now);
            alive = alive * kept;
            if kept < 1e-250 {
                return Ok(Some(totals));
            }
            let change =
                |(old, new): (&f64, &f64)| (new - old).abs() / ((new + old).abs() + 1e11 * floor);
            changes.push(2.0 * before.iter().zip(&p).map(change).fold(0.0, f64::max));
            // Looking at every cycle would take quadratic time.
            let is_due = changes.len() % (1 + changes.len() / 64) == 0;
            if is_resolved && is_due && has_settled(&changes, tolerance) {
                if lost < LEAST_LOSS {
                    return Err(OutOfRange.into());
                }
                // Σ keptᵏ = 1/lost and Σ k keptᵏ = kept/lost².
                let repeats = alive / lost.into();
                totals.add(&account, repeats, repeats * (now + self.period * (1.0 + kept / lost)));
                let rate = Extended::from(decay_rate(lost, kept) / self.period);
                return Ok(Some(Totals {
                    mode: Some(Mode { rate, distribution: to_extended(&p) }),
                    ..totals
                }));
            }
            // Once next to nothing is left, only the shape of the survivors is still wanted.
            if !is_spent
                && alive < totals.extinct.min(totals.leaked.max(totals.extinct * 1e-30)) * 1e-9
            {
                is_spent = true;
                patience = if tolerance < ROUGH { 3 * changes.len() + 200 } else { 0 };
            }
        }
        Ok(is_spent.then_some(totals))
    }

    /// Solves the chain that the process forms from one cycle to the next, however slowly it mixes.
    fn by_matrix(&mut self) -> Result<Totals, Error> {
        let size = self.projection.len();
        let (mut chain, mut accounts) = (Generator::with_capacity(size, size), Vec::new());
        self.stepper.propagator.floor = LEAST_FLOOR;
        for state in 0..size {
            let mut p = vec![0.0; size];
            p[state] = 1.0;
            let account = self.run(&mut p)?;
            let moves = p.iter().enumerate().filter(|&(target, p)| target != state && *p > 0.0);
            moves.for_each(|(target, &p)| chain.add_jump(target, p));
            chain.finish_state(account.extinct + account.leaked);
            accounts.push(account);
        }
        let mut solver = Solver::exact(&chain, self.problem.cancel).ok_or(OutOfRange)?;
        // With M the map, Σ p Mᵏ = p (1 - M)⁻¹, and Σ k p Mᵏ = p (1 - M)⁻² - p (1 - M)⁻¹.
        let visits = solver.occupancy(
            &self.projection.start(&self.problem.space),
            &[],
            Accuracy::default(),
        )?;
        let aged = solver.occupancy(&visits, &[], Accuracy::default())?;
        let mut totals = Totals::new(size);
        for ((account, &visits), &aged) in accounts.iter().zip(&visits).zip(&aged) {
            totals.add(account, visits, (aged - visits) * self.period);
        }
        totals.mode = solver.slowest_mode(&aged, Accuracy::default())?.and_then(
            |Mode { rate, distribution }| {
                let lost = rate.in_range().filter(|&lost| lost < 1.0 - 1e-6)?;
                Some(Mode {
                    rate: (decay_rate(lost, 1.0 - lost) / self.period).into(),
                    distribution,
                })
            },
        );
        Ok(totals)
    }
}

/// Scales `p` to sum to 1, and returns the sum that it had.
fn rescale(p: &mut [f64]) -> f64 {
    let sum: f64 = p.iter().sum();
    p.iter_mut().for_each(|p| *p /= sum);
    sum
}

fn decay_rate(lost: f64, kept: f64) -> f64 {
    if lost < 0.5 { -libm::log1p(-lost) } else { -libm::log(kept) }
}

/// Whether all changes still to come, at the rate at which they have been shrinking, sum to less
/// than `tolerance`, or the last is down to the noise of the time steps.
fn has_settled(changes: &[f64], tolerance: f64) -> bool {
    let span = changes.len() / 4 + 1;
    let [.., earlier, latest] = changes.rchunks(span).rev().collect::<Vec<_>>()[..] else {
        return false;
    };
    let (earlier, latest) = (earlier.iter().sum::<f64>(), latest.iter().sum::<f64>());
    let shrinkage = latest / earlier;
    latest <= NOISE * span as f64
        || latest < 0.5 && shrinkage < 1.0 && latest * shrinkage / (1.0 - shrinkage) <= tolerance
}
