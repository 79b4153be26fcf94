//! The time to extinction when some events are periodic.
//!
//! The distribution is followed cycle by cycle until the survivors keep their shape. From then on
//! each cycle loses the same share, and the rest is a geometric series. That share is summed from
//! the flux into extinction and never taken from 1, so it may be as small as 1e-250.

use super::course::{Account, Course, Schedule, to_extended, to_f64};
use super::problem::Problem;
use super::region::Region;
use super::solver::{Mode, Solver};
use super::span::Span;
use super::truncation::{Balance, Truncation, settle};
use super::{Decay, Error, Extinction};
use crate::chain::Generator;
use crate::chain::multilevel::Accuracy;
use crate::model::Fault;
use crate::numeric::extended::Extended;

const TOLERANCE: f64 = 1e-9;
const ROUGH: f64 = 0.05;
/// The most periods of the slowest event in a cycle that all share.
const MAX_PERIODS: u32 = 1000;
/// The most states for which the map of one cycle is worked out as a matrix.
const MAX_DENSE: usize = 2000;

/// `None` if extinction is not certain. `first` is the region around the start.
pub fn solve(problem: &Problem, first: Region) -> Result<Option<Extinction>, Error> {
    let period = common_period(problem)?;
    let truncation = settle(problem, first, None, |region, _, _| {
        let life = Cycles::new(problem, region, period).life(ROUGH)?;
        Ok(life.map(|Life { occupancy, leaked, extinct, .. }| {
            let aim = if region.len() < 20_000 { 1e-10 } else { 1e-7 };
            Balance { occupancy, leaked, extinct, aim }
        }))
    })?;
    let Some(Truncation { region, leverage, .. }) = truncation else { return Ok(None) };
    let Some(life) = Cycles::new(problem, &region, period).life(TOLERANCE)? else {
        return Ok(None);
    };
    if life.extinct < life.leaked || life.mean > Extended::from(1e270 * period) {
        return Err(Error::OutOfRange);
    }
    let error = life.leaked / (life.leaked + life.extinct) * leverage;
    let is_covered = |mode: &Mode| region.leaked(&mode.distribution) < mode.rate * 1e-6;
    let decay = life.mode.filter(is_covered).map(|mode| Decay::new(&region, &mode));
    let solution = Extinction::new(life.mean, life.square, region.len(), error.to_f64());
    Ok(Some(Extinction { decay, ..solution }))
}

/// The shortest time after which all pulses repeat.
fn common_period(problem: &Problem) -> Result<f64, Fault> {
    let frequencies = problem.frequencies();
    let slowest = frequencies.iter().copied().fold(f64::INFINITY, f64::min);
    let is_whole = |x: f64| (x - x.round()).abs() <= 4e-15 * x;
    let mut periods = (1..=MAX_PERIODS).map(|count| f64::from(count) / slowest);
    periods.find(|period| frequencies.iter().all(|f| is_whole(f * period))).ok_or_else(|| {
        Fault::Other(format!(
            "the periodic events share no cycle within {MAX_PERIODS} periods of the slowest: \
             give them rates in a simple ratio, or use `simulate`"
        ))
    })
}

/// Sums over the whole life of the process.
struct Life {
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
    region: &'a Region,
    course: Course<'a>,
    period: f64,
}

impl Life {
    fn new(states: usize) -> Life {
        let zero = Extended::ZERO;
        let occupancy = vec![zero; states];
        Life { mean: zero, square: zero, extinct: zero, leaked: zero, occupancy, mode: None }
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
    fn new(problem: &'a Problem<'a>, region: &'a Region, period: f64) -> Cycles<'a> {
        Cycles { problem, region, course: Course::new(problem, region), period }
    }

    fn run(&mut self, p: &mut Vec<f64>) -> Result<Account, Error> {
        self.course.run(p, &mut Schedule::new(self.problem), (0.0, self.period))
    }

    /// The same, from earlier cycles where they suffice.
    fn recall(
        &mut self,
        p: &mut Vec<f64>,
        span: &mut Span,
        tolerance: f64,
    ) -> Result<Account, Error> {
        let (size, floor) = (p.len(), self.course.propagator.floor);
        self.course.propagator.work += (8 * size * (span.len() + 8)) as f64;
        self.course.propagator.check_work(0.0)?;
        *p = span.apply(p, (tolerance, 10.0 * floor), |mut p| {
            let Account { extinct, leaked, survival, aged_survival, occupancy } =
                self.run(&mut p)?;
            Ok([&p[..], &occupancy, &[extinct, leaked, survival, aged_survival]].concat())
        })?;
        let [extinct, leaked, survival, aged_survival] =
            [0, 1, 2, 3].map(|k| p[2 * size + k].max(0.0));
        let occupancy = p.drain(size..).take(size).map(|time| time.max(0.0)).collect();
        Ok(Account { extinct, leaked, survival, aged_survival, occupancy })
    }

    /// `None` if the region holds a trap.
    fn life(&mut self, tolerance: f64) -> Result<Option<Life>, Error> {
        let mut at_random = self.problem.clone();
        at_random.periodic.clear();
        if Region::new(&at_random, self.region.states.clone())?.chain.has_trap() {
            return Ok(None);
        }
        self.course.propagator.check_work(8.0 * self.period)?;
        let size = self.region.len();
        let patience = if size <= MAX_DENSE { 1000 + 40 * size } else { usize::MAX };
        let start = to_f64(&self.region.start(self.problem));
        let mut life = self.follow(start, tolerance, patience)?;
        // Two stable states that trade probability very rarely seem settled in any proportion.
        // Another start then ends at another rate.
        if let Some(Mode { rate, .. }) = life.as_ref().and_then(|life| life.mode.as_ref())
            && tolerance < ROUGH
            && rate.to_f64() * self.period < 1e-5
        {
            let other = self.follow(vec![1.0; size], 1e-4, patience)?.and_then(|life| life.mode);
            if other.is_none_or(|other| ((other.rate / *rate).to_f64() - 1.0).abs() > 1e-3) {
                life = None;
            }
        }
        match life {
            Some(life) => Ok(Some(life)),
            None if size <= MAX_DENSE => self.by_matrix().map(Some),
            None => Err(Error::NoConvergence("the distribution from pulse to pulse")),
        }
    }

    /// `None` if after `patience` cycles the survivors have neither settled nor died out.
    fn follow(
        &mut self,
        mut p: Vec<f64>,
        tolerance: f64,
        mut patience: usize,
    ) -> Result<Option<Life>, Error> {
        let mut life = Life::new(p.len());
        let mut alive = Extended::from(rescale(&mut p));
        let (mut changes, mut is_spent) = (Vec::new(), false);
        let mut span = Span::default();
        self.course.propagator.floor = 1e-30;
        while changes.len() < patience {
            let (before, now) = (p.clone(), changes.len() as f64 * self.period);
            let account = self.recall(&mut p, &mut span, (0.01 * tolerance).max(1e-10))?;
            let (lost, kept) = (account.extinct + account.leaked, rescale(&mut p));
            let floor = self.course.propagator.floor;
            let wanted = (1e-14 * lost.min(kept)).max(1e-300);
            let is_resolved = floor <= 10.0 * wanted;
            if !is_resolved || floor < 1e-2 * wanted {
                (self.course.propagator.floor, span) = (wanted, Span::default());
            }
            life.add(&account, alive, alive * now);
            alive = alive * kept;
            if kept < 1e-250 {
                return Ok(Some(life));
            }
            let change =
                |(old, new): (&f64, &f64)| (new - old).abs() / ((new + old).abs() + 1e11 * floor);
            changes.push(2.0 * before.iter().zip(&p).map(change).fold(0.0, f64::max));
            // Looking at every cycle would take quadratic time.
            let is_due = changes.len() % (1 + changes.len() / 64) == 0;
            if is_resolved && is_due && has_settled(&changes, tolerance) {
                if lost < 1e-290 {
                    return Err(Error::OutOfRange);
                }
                // Σ keptᵏ = 1/lost and Σ k keptᵏ = kept/lost².
                let repeats = alive / lost.into();
                life.add(&account, repeats, repeats * (now + self.period * (1.0 + kept / lost)));
                let rate = Extended::from(decay_rate(lost, kept) / self.period);
                return Ok(Some(Life {
                    mode: Some(Mode { rate, distribution: to_extended(&p) }),
                    ..life
                }));
            }
            // Once next to nothing is left, only the shape of the survivors is still wanted.
            if !is_spent && alive < life.extinct.min(life.leaked.max(life.extinct * 1e-30)) * 1e-9 {
                is_spent = true;
                patience = if tolerance < ROUGH { 3 * changes.len() + 200 } else { 0 };
            }
        }
        Ok(is_spent.then_some(life))
    }

    /// Solves the chain that the process forms from one cycle to the next, however slowly it mixes.
    fn by_matrix(&mut self) -> Result<Life, Error> {
        let size = self.region.len();
        let (mut chain, mut accounts) = (Generator::with_capacity(size, size), Vec::new());
        self.course.propagator.floor = 1e-300;
        for state in 0..size {
            let mut p = vec![0.0; size];
            p[state] = 1.0;
            let account = self.run(&mut p)?;
            let moves = p.iter().enumerate().filter(|&(target, p)| target != state && *p > 0.0);
            moves.for_each(|(target, &p)| chain.add_jump(target, p));
            chain.finish_state(account.extinct + account.leaked);
            accounts.push(account);
        }
        let mut solver = Solver::exact(&chain, self.problem.cancel).ok_or(Error::OutOfRange)?;
        // With M the map, Σ p Mᵏ = p (1 - M)⁻¹, and Σ k p Mᵏ = p (1 - M)⁻² - p (1 - M)⁻¹.
        let visits =
            solver.occupancy(&self.region.start(self.problem), &[], Accuracy::default())?;
        let aged = solver.occupancy(&visits, &[], Accuracy::default())?;
        let mut life = Life::new(size);
        for ((account, &visits), &aged) in accounts.iter().zip(&visits).zip(&aged) {
            life.add(account, visits, (aged - visits) * self.period);
        }
        life.mode = solver.slowest_mode(&aged, Accuracy::default())?.and_then(
            |Mode { rate, distribution }| {
                let lost = rate.in_range().filter(|&lost| lost < 1.0 - 1e-6)?;
                Some(Mode {
                    rate: (decay_rate(lost, 1.0 - lost) / self.period).into(),
                    distribution,
                })
            },
        );
        Ok(life)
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
    latest <= 1e-10 * span as f64
        || latest < 0.5 && shrinkage < 1.0 && latest * shrinkage / (1.0 - shrinkage) <= tolerance
}
