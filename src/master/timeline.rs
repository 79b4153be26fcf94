//! Follows a process through the times at which its triggers change.
//!
//! Between two such *alarms* the triggers read no clock, and are part of the jumps. At an alarm the
//! order is that of a simulation: the triggers, the pulses, the record, and then the triggers that
//! wait until just after it.

use super::error::{MasterError, Result};
use super::problem::Problem;
use super::transient::{self, History};
use crate::chain::{StateSpace, States, Transitions, Weighted, is_due};
use crate::model::{Fault, Process, just_after};

/// The most periods of the slowest event in a cycle that all share.
const MAX_PERIODS: u32 = 1000;

#[derive(Clone)]
pub struct Timeline<'a> {
    /// With the states, the time and the schedule as they are now.
    pub problem: Problem<'a>,
    pub history: History,
    /// The time as the triggers have last seen it, once they have.
    clock: Option<f64>,
    /// Those still to come, the latest first.
    alarms: Vec<f64>,
}

/// Time 0 and the later alarms, in order.
fn alarms(process: &Process) -> Result<Vec<f64>> {
    let times = process
        .alarms()?
        .into_iter()
        .map(|alarm| alarm.as_number().ok_or(MasterError::MovingAlarm));
    let mut times = times.chain([Ok(0.0)]).collect::<Result<Vec<_>, _>>()?;
    times.retain(|time| (0.0..f64::INFINITY).contains(time));
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| is_due(*later, *earlier));
    Ok(times)
}

/// The time from which the process repeats or stays the same. It closes the cycle of the schedule,
/// and is then a whole number of cycles.
pub fn onset(space: &mut StateSpace) -> Result<f64> {
    let (process, schedule) = (space.process, &mut space.schedule);
    let period = process.period();
    let fading = process.forcing.as_ref().filter(|_| period.is_none());
    let settled = fading.map_or(Ok(0.0), |forcing| forcing.end().ok_or(MasterError::Aperiodic))?;
    let onset = alarms(process)?.into_iter().fold(settled.max(schedule.onset()), f64::max);
    if period.is_none() && schedule.events.is_empty() {
        return Ok(onset);
    }
    schedule.close_cycle(period, MAX_PERIODS).ok_or(MasterError::NoCycle(MAX_PERIODS))?;
    Ok(onset.max((onset / schedule.period).ceil() * schedule.period))
}

impl<'a> Timeline<'a> {
    pub fn new(problem: Problem<'a>) -> Result<Timeline<'a>> {
        let process = problem.space.process;
        let history = History { tallies: vec![0.0; process.tallies.len()], ..History::default() };
        let alarms = alarms(process)?.into_iter().rev().collect();
        Ok(Timeline { problem, history, clock: None, alarms })
    }

    /// Goes on to `end`, and records the distribution at `times`, which are no later.
    pub fn advance(&mut self, mut times: &[f64], end: f64) -> Result<()> {
        loop {
            let pause = self.alarms.pop_if(|alarm| is_due(*alarm, end));
            if self.clock.is_some() {
                let records =
                    times.partition_point(|&time| pause.is_none_or(|next| !is_due(next, time)));
                self.follow(times.split_off(..records).unwrap_or_default(), pause, end)?;
            }
            let Some(alarm) = pause else { return Ok(()) };
            let records = times.partition_point(|&time| is_due(time, alarm));
            self.meet(alarm, times.split_off(..records).map_or(0, <[f64]>::len))?;
        }
    }

    fn meet(&mut self, alarm: f64, records: usize) -> Result<()> {
        self.fire_triggers(alarm)?;
        let (process, mut transitions) =
            (self.problem.space.process.at_clock(alarm), Transitions::default());
        while let Some((place, _)) = self.problem.space.schedule.take(alarm) {
            let event = self.problem.space.schedule.events[place].0;
            self.map(|state, gains| {
                let listed = transitions.list(&process, state)?;
                gains.copy_from_slice(listed.gains(event));
                let moves = listed.iter().enumerate().filter(|(_, (own, ..))| *own == event);
                let moves = moves.map(|(place, (.., to))| (to.to_vec(), listed.chance(place)));
                Ok(moves.chain([(state.to_vec(), listed.stays[event])]).collect())
            })?;
        }
        let (states, p) = merged(process.species.len(), &self.problem.space.start);
        self.history.evolution.states = self.history.evolution.states.max(states.len());
        (0..records).for_each(|_| self.history.record(&states, &p));
        Ok(self.fire_triggers(just_after(alarm))?)
    }

    fn fire_triggers(&mut self, clock: f64) -> Result<(), Fault> {
        let (process, before) = (self.problem.space.process, self.clock.replace(clock));
        self.map(|state, gains| {
            if before.is_some() && process.has_stopped(state) {
                return Ok(vec![(state.to_vec(), 1.0)]);
            }
            let mut held = before
                .map_or_else(|| process.held_at_start(), |before| process.held(state, before));
            let mut state = state.to_vec();
            process.fire_triggers(&mut state, clock, &mut held, gains, &mut Vec::new())?;
            Ok(vec![(state, 1.0)])
        })
    }

    /// Moves each state to its targets in an instant. `targets` also gives what the tallies gain.
    fn map(
        &mut self,
        mut targets: impl FnMut(&[f64], &mut [f64]) -> Result<Weighted, Fault>,
    ) -> Result<(), Fault> {
        let (space, mut after) = (&mut self.problem.space, Vec::new());
        for (state, p) in &space.start {
            let mut gains = vec![0.0; self.history.tallies.len()];
            after.extend(
                targets(state, &mut gains)?.into_iter().map(|(to, chance)| (to, p * chance)),
            );
            self.history.tallies.iter_mut().zip(gains).for_each(|(total, gain)| *total += p * gain);
        }
        after.retain(|(state, p)| *p > 0.0 && !space.absorbs(state));
        let (states, p) = merged(space.process.species.len(), &after);
        space.start = states.iter().map(<[f64]>::to_vec).zip(p).collect();
        Ok(())
    }

    /// Goes on to the alarm at `pause`, or else to the `end`.
    fn follow(&mut self, times: &[f64], pause: Option<f64>, end: f64) -> Result<()> {
        let (process, end) = (self.process(), pause.unwrap_or(end));
        let space = &self.problem.space;
        if !space.start.is_empty() && (end > space.origin || !times.is_empty()) {
            let mut schedule = space.schedule.clone();
            schedule.pause = pause;
            let space = StateSpace { process: &process, schedule, ..space.clone() };
            let (start, schedule) = transient::follow(
                &Problem { space, ..self.problem.clone() },
                times,
                end,
                &mut self.history,
            )?;
            (self.problem.space.start, self.problem.space.schedule) = (start, schedule);
        }
        (self.problem.space.origin, self.problem.space.schedule.pause) = (end, None);
        Ok(())
    }

    /// The process as it is for ever, once the last alarm is past and the rates repeat or have
    /// become constant.
    pub fn lasting_process(&self) -> Process {
        let process = self.process();
        let fades = process.forcing.as_ref().is_some_and(|forcing| forcing.period.is_none());
        if fades { process.frozen_at(self.problem.space.origin) } else { process }
    }

    /// The process as it is until the next alarm.
    fn process(&self) -> Process {
        self.problem.space.process.at_clock(self.clock.unwrap_or(0.0))
    }
}

/// Each state once, with its whole probability.
fn merged(width: usize, weighted: &Weighted) -> (States, Vec<f64>) {
    let (mut states, mut totals) = (States::with_capacity(width, weighted.len()), Vec::new());
    for (state, p) in weighted {
        let number = states.insert(state);
        totals.resize(states.len(), 0.0);
        totals[number] += p;
    }
    (states, totals)
}
