//! The chance S(t) that a process has not ended, at any time however long, and its quantiles.
//!
//! The stopped process is followed to checkpoints that double their distance. Once the survivors
//! die at the decay rate λ of the whole law, S(t + u) = S(t) e^(−λu) for any whole number of cycles
//! u, and they end as the latest did.
//!
//! A time that is long beside all else needs no steps. With S = A e^(−λt) + Σ c_i e^(−λ_i t), both
//! λ E[T] and λ² E[T²] / 2 are A, but for Σ c_i λ / λ_i. So their difference δ bounds the faster
//! terms by δ / λt.

use std::cell::RefCell;

use super::absorption;
use super::ends::{Ends, Goal};
use super::error::{MasterError, Result, Uncertainty};
use super::problem::Problem;
use super::solution::Extinction;
use super::stopped::StoppedProcess;
use super::timeline::onset;
use crate::chain::{Projection, StateSpace, States};
use crate::numeric::extended::Extended;
use crate::numeric::roots::bracketed_zero;

/// The share by which the survivors' rate of ending may miss λ, and an outcome's part of it move.
/// The error falls exponentially, so by the next checkpoint it is about the square of this.
const SETTLED: f64 = 1e-6;
/// The relative error allowed to a time that comes from the moments, and the rounding of those.
const EXPONENTIAL: f64 = 1e-7;
const MOMENT_ROUNDING: f64 = 1e-13;
/// Neither can be held closer than so many times the truncation error of the law.
const TRUNCATION: f64 = 10.0;
/// The events at the start's pace before the first checkpoint, if there is no cycle.
const FIRST_EVENTS: f64 = 100.0;
/// The most cycles between two checkpoints: about a minute's work.
const MAX_CYCLES: f64 = 8192.0;
/// A quantile is found once its chance is met to this share of the nearer end, or to the noise.
const FOUND: (f64, f64) = (1e-9, 1e-13);
/// The times between checkpoints that are kept to go on from.
const RECENT: usize = 3;

pub struct Survival<'a> {
    law: Option<&'a Extinction>,
    checkpoints: Vec<StoppedProcess<'a>>,
    recent: Vec<StoppedProcess<'a>>,
    onset: f64,
    /// Its length, or 0.
    cycle: f64,
    /// To the next checkpoint after the onset.
    step: f64,
    /// What ended before the last checkpoint, and whether the survivors will end in the same way.
    latest: Ends,
    is_settled: bool,
}

impl<'a> Survival<'a> {
    pub(super) fn new(mut problem: Problem<'a>, law: Option<&'a Extinction>) -> Result<Self> {
        // A process that has no onset has no law either, and is only followed.
        let onset = onset(&mut problem.space).unwrap_or(0.0);
        let (space, cycle) = (&problem.space, problem.space.schedule.period);
        let rates = |state: &[f64]| space.process.events.iter().map(|e| e.rate.eval(state)).sum();
        let pace = space.likeliest_start().map(rates).filter(|pace: &f64| pace.is_normal());
        let first = (FIRST_EVENTS / pace.unwrap_or(FIRST_EVENTS).abs())
            .min(law.and_then(|law| law.mean.in_range()).filter(|t| *t > 0.0).unwrap_or(f64::MAX));
        Ok(Survival {
            law,
            step: if cycle > 0.0 { cycle } else { first },
            checkpoints: vec![StoppedProcess::new(problem)?],
            recent: Vec::new(),
            onset,
            cycle,
            latest: Ends::default(),
            is_settled: false,
        })
    }

    fn last(&self) -> &StoppedProcess<'a> {
        self.checkpoints.last().expect("time 0 is one")
    }

    fn rate(&self) -> Option<Extended> {
        Some(self.law?.decay.as_ref()?.rate)
    }

    fn tolerance(&self, least: f64) -> f64 {
        least.max(self.law.map_or(0.0, |law| TRUNCATION * law.truncation_error))
    }

    fn next_time(&self) -> f64 {
        if self.last().time() < self.onset { self.onset } else { self.last().time() + self.step }
    }

    fn add_checkpoint(&mut self) -> Result<()> {
        let (mut next, from) = (self.last().clone(), self.last().time());
        if self.cycle > 0.0 && self.step > MAX_CYCLES * self.cycle {
            return Err(MasterError::TooSlow(next.ends().size));
        }
        let (gained, process) =
            (next.advance(self.next_time())?, next.timeline.problem.space.process);
        let (alive, tolerance) = (next.chances().1, self.tolerance(SETTLED));
        if from >= self.onset {
            let is_near = |a: f64, b: f64| (a - b).abs() <= tolerance * b;
            let shares = |ends: &Ends| {
                Vec::from_iter(ends.by_outcome(process).into_iter().map(|p| p / ends.total()))
            };
            let hazard = libm::log1p(gained.total() / alive);
            self.is_settled =
                self.rate().is_some_and(|rate| is_near(hazard, (rate * self.step).to_f64()))
                    && shares(&gained)
                        .into_iter()
                        .zip(shares(&self.latest))
                        .all(|(a, b)| is_near(a, b));
            self.step *= 2.0;
        }
        self.is_settled |= alive == 0.0;
        self.latest = gained;
        self.checkpoints.push(next);
        Ok(())
    }

    /// A and δ.
    fn amplitude(&self) -> Option<(f64, f64)> {
        let (law, rate) = (self.law?, self.rate()?);
        let (first, second) =
            ((law.mean * rate).to_f64(), (law.square * rate * rate).to_f64() / 2.0);
        Some((second, (first - second).abs().max(MOMENT_ROUNDING)))
    }

    /// S at a time, if the slowest term is all of it.
    fn exponential(&self, time: f64) -> Option<f64> {
        let ((amplitude, doubt), decay) = (self.amplitude()?, (self.rate()? * time).to_f64());
        let allowed = self.tolerance(EXPONENTIAL) * amplitude * (decay * decay).min(1.0);
        (time >= self.onset && doubt <= allowed).then(|| amplitude * libm::exp(-decay))
    }

    /// The chances that it has ended by a time, and that it has not.
    pub fn at(&mut self, mut time: f64) -> Result<(f64, f64)> {
        if let Some(alive) = self.exponential(time) {
            return Ok((1.0 - alive, alive));
        }
        while !self.is_settled && self.next_time() <= time {
            self.add_checkpoint()?;
        }
        let (beyond, mut decay) = (time - self.last().time(), 0.0);
        if self.is_settled && beyond > 0.0 {
            let within = if self.cycle > 0.0 { beyond % self.cycle } else { 0.0 };
            decay = self.rate().map_or(0.0, |rate| (rate * (beyond - within)).to_f64());
            time = self.last().time() + within;
        }
        let earlier = self.checkpoints.iter().chain(&self.recent).filter(|at| at.time() <= time);
        let mut there = earlier.max_by(|a, b| a.time().total_cmp(&b.time())).expect("0 is").clone();
        there.advance(time)?;
        let (ended, alive) = there.chances();
        self.recent.insert(0, there);
        self.recent.truncate(RECENT);
        Ok((ended - alive * libm::expm1(-decay), alive * libm::exp(-decay)))
    }

    /// The first time by which it has ended with this chance, if that is within the `horizon`.
    pub fn quantile(&mut self, chance: f64, horizon: f64) -> Result<Option<f64>> {
        let slowest = self.amplitude().zip(self.rate()).filter(|((a, _), _)| *a > 1.0 - chance);
        if let Some(((amplitude, _), rate)) = slowest {
            let time = Extended::from(libm::log(amplitude) - libm::log1p(-chance)) / rate;
            if time.in_range().is_none_or(|time| self.exponential(time).is_some()) {
                return Ok(time.in_range());
            }
        }
        let found = (FOUND.0 * chance.min(1.0 - chance)).max(FOUND.1 * chance);
        let (mut low, mut high) = ((0.0, f64::NAN), (0.0, self.at(0.0)?.0 - chance));
        while high.1 < 0.0 {
            if high.0 >= horizon {
                return Ok(None);
            }
            let later = self.checkpoints.iter().map(StoppedProcess::time).find(|&t| t > high.0);
            let next = later.unwrap_or(if self.is_settled { 0.0 } else { self.next_time() });
            let next = if next > high.0 { next } else { 2.0 * high.0 }.min(horizon);
            (low, high) = (high, (next, self.at(next)?.0 - chance));
        }
        if high.0 == 0.0 {
            return Ok(Some(0.0));
        }
        let state = RefCell::new((self, Ok(())));
        let excess = |time: f64| {
            let (survival, failure) = &mut *state.borrow_mut();
            let excess = survival.at(time).map(|(ended, _)| ended - chance);
            let excess = excess.map_err(|cause| *failure = Err(cause)).unwrap_or(0.0);
            if excess.abs() <= found { 0.0 } else { excess }
        };
        let time = bracketed_zero(excess, low, high);
        state.into_inner().1.map(|()| Some(time))
    }
}

/// Where the process ends at last. Without a `law` it may be trapped.
pub fn ends(mut problem: Problem, law: Option<&Extinction>, goal: Goal) -> Result<Ends> {
    onset(&mut problem.space)?;
    let (process, mut survival) = (problem.space.process, Survival::new(problem, law)?);
    if survival.onset > 0.0 {
        survival.add_checkpoint()?;
    }
    let (timeline, mut ends) = (&survival.last().timeline, survival.last().ends());
    let later = timeline.lasting_process();
    let space =
        StateSpace { process: &later, stops_at_extinction: true, ..timeline.problem.space.clone() };
    let problem = Problem { space, ..timeline.problem.clone() };
    if problem.space.start.is_empty() {
        return Ok(ends);
    } else if problem.space.is_homogeneous() {
        ends.add_all(&absorption::solve(&problem, goal, law.is_some())?, 1.0);
        return Ok(ends);
    }
    let trapped = law.is_none().then(|| trapped_states(&problem)).transpose()?;
    loop {
        survival.add_checkpoint()?;
        survival.checkpoints.drain(..survival.checkpoints.len() - 1);
        let survivors = &mut survival.checkpoints[0].timeline.problem.space.start;
        survivors.retain(|(state, _)| trapped.as_ref().is_none_or(|all| all.find(state).is_none()));
        let (mut ends, (_, alive)) = (survival.last().ends(), survival.last().chances());
        if alive <= ends.aim(process, goal) {
            return Ok(Ends { unaccounted: ends.unaccounted + alive, ..ends });
        } else if survival.is_settled {
            // What the steps so far have lost could have been a part of the latest.
            let factor = alive / survival.latest.total();
            ends.unaccounted *= 1.0 + factor;
            ends.add_all(&survival.latest, factor);
            return Ok(ends);
        }
    }
}

fn trapped_states(problem: &Problem) -> Result<States> {
    let whole: Projection = problem.whole()?.ok_or(MasterError::NotCertain(Uncertainty::Trap))?;
    let mut trapped = States::with_capacity(whole.states.width(), 0);
    whole
        .trapped_states()
        .into_iter()
        .for_each(|state| _ = trapped.insert(whole.states.get(state)));
    Ok(trapped)
}
