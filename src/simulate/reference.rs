//! Gillespie's direct method, one event at a time in f64.
//!
//! With a = Σ rates, the wait is exponential with rate a, and an event is chosen with rate / a.
//! This is the definition of an experiment: what a pulse, a trigger, a recorded time and
//! censoring mean. The fast methods hand it whatever they cannot do, and are tested against it.

use rand_pcg::Pcg64;

use super::experiment::{Experiment, Realization, Sampler, WorkQueue};
use super::thinning::Thinning;
use crate::cancel::Cancel;
use crate::chain::{Schedule, is_due};
use crate::collections::Sorted;
use crate::expr::{EXACT_LIMIT, Formula};
use crate::model::{Fault, Process, just_after};
use crate::numeric::random::{Categorical, Streams, exponential, pick, uniform};

/// The steps between two looks at the clock and at a request to stop: a millisecond's worth.
const EVENTS_UNTOLD: u64 = 1 << 12;

/// The plain simulator of an experiment.
pub struct Reference {
    pub experiment: Experiment,
    /// The events that fire at random and whose rate is not always zero.
    pub random: Vec<usize>,
    starts: Categorical<Vec<f64>>,
    /// What triggers compare the time with.
    alarms: Result<Vec<Formula>, Fault>,
}

impl Reference {
    pub fn new(experiment: &Experiment) -> Reference {
        let Experiment { process, periodic, .. } = experiment;
        let is_random = |event: &usize| !periodic.contains(event) && process.may_fire(*event);
        Reference {
            random: (0..process.events.len()).filter(is_random).collect(),
            starts: Categorical::new(experiment.starts()),
            alarms: process.alarms().map(|alarms| alarms.into_iter().cloned().collect()),
            experiment: experiment.clone(),
        }
    }

    /// A realization at time 0, which may be over already.
    pub fn begin(&self, number: u64, streams: &Streams) -> Result<SamplePath<'_>, Fault> {
        let Experiment { process, periodic, .. } = &self.experiment;
        let mut rng = streams.of(number);
        let state = self.starts.draw(&mut rng).clone();
        let mut path = SamplePath {
            reference: self,
            process,
            rng,
            time: 0.0,
            deadline: 0.0,
            rates: vec![0.0; process.events.len()],
            pulses: Schedule::new(process, periodic, &state)?,
            alarms: self.alarms.as_deref().map_err(Fault::clone)?,
            alarm: 0.0,
            stop: 0.0,
            clock: 0.0,
            held: process.held_at_start(),
            thinning: process.forcing.as_ref().map(Thinning::new),
            tallies: vec![0.0; process.tallies.len()],
            pending: &self.experiment.times,
            over: false,
            next: state.clone(),
            rated: vec![f64::NAN],
            total: 0.0,
            state,
            result: Realization {
                number,
                time: None,
                events: 0,
                states: Vec::new(),
                tallies: Vec::new(),
                end: Vec::new(),
            },
        };
        path.meet_deadline()?;
        Ok(path)
    }

    /// Begins each realization of a queue, for `finish` to end. That tells the times that it
    /// reaches, and gives `None` if cancelled.
    pub fn sample_by(
        &self,
        streams: &Streams,
        queue: &mut dyn WorkQueue,
        finish: impl Fn(SamplePath, &mut dyn FnMut(f64)) -> Result<Option<Realization>, Fault>,
    ) {
        while let Some(number) = queue.next() {
            match self
                .begin(number, streams)
                .and_then(|path| finish(path, &mut |time| queue.reached(time)))
            {
                Ok(Some(realization)) => queue.finish(realization),
                Ok(None) => return,
                Err(fault) => queue.fail(number, fault),
            }
        }
    }
}

impl Sampler for Reference {
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel) {
        self.sample_by(streams, queue, |mut path, reached| {
            while !path.advance(EVENTS_UNTOLD)? && !cancel.is_requested() {
                reached(path.time);
            }
            Ok(path.over.then_some(path.result))
        });
    }
}

/// A realization under way.
pub struct SamplePath<'a> {
    pub rng: Pcg64,
    pub state: Vec<f64>,
    pub time: f64,
    /// The next time at which something is scheduled, or infinity.
    pub deadline: f64,
    /// The rate of each random event, or its bound, as of the last [`SamplePath::total_rate`].
    pub rates: Vec<f64>,
    pub over: bool,
    pub result: Realization,
    reference: &'a Reference,
    pub process: &'a Process,
    pulses: Schedule,
    alarms: &'a [Formula],
    /// The next of the alarms, or infinity.
    alarm: f64,
    /// The next deadline that is more than a record.
    stop: f64,
    thinning: Option<Thinning<'a>>,
    pub tallies: Vec<f64>,
    /// The times to record that are still to come.
    pending: &'a [f64],
    /// The time as triggers see it, which is just after an alarm once that is past.
    clock: f64,
    /// Whether each trigger's condition held when it was last looked at.
    held: Vec<bool>,
    next: Vec<f64>,
    /// The state to which `rates` and their `total` belong.
    rated: Vec<f64>,
    total: f64,
}

impl SamplePath<'_> {
    /// Takes at most so many steps, and gives whether the path is over.
    pub fn advance(&mut self, steps: u64) -> Result<bool, Fault> {
        for _ in 0..steps {
            if self.over {
                break;
            }
            self.step()?;
        }
        Ok(self.over)
    }

    /// Goes to the next random event or the deadline, whichever comes first.
    pub fn step(&mut self) -> Result<(), Fault> {
        let mut horizon = self.deadline;
        if let Some(thinning) = &mut self.thinning {
            if thinning.renew(self.process, &self.state, self.time, self.rated != self.state)? {
                self.rated.clear();
            }
            horizon = horizon.min(thinning.end);
        }
        let total = self.total_rate()?;
        let arrival = self.time + exponential(&mut self.rng) / total;
        if arrival < horizon {
            self.wait_until(arrival)?;
            let point = uniform(&mut self.rng) * total;
            let event = pick(self.rates.iter().copied(), point);
            let accepts = |thinning: &mut Thinning| {
                thinning.accepts(self.process, event, &self.state, arrival, &mut self.rng)
            };
            if self.thinning.as_mut().map_or(Ok(true), accepts)? {
                self.fire(event)
            } else {
                Ok(())
            }
        } else if horizon < self.deadline {
            self.wait_until(horizon)
        } else if self.deadline.is_finite() {
            self.meet_deadline()
        } else {
            self.over = true;
            Ok(())
        }
    }

    fn wait_until(&mut self, time: f64) -> Result<(), Fault> {
        self.process.accrue(&self.state, time - self.time, &mut self.tallies)?;
        self.time = time;
        Ok(())
    }

    /// Evaluates and checks the rates of the random events.
    pub fn total_rate(&mut self) -> Result<f64, Fault> {
        if self.rated == self.state {
            return Ok(self.total);
        }
        let mut total = 0.0;
        for &event in &self.reference.random {
            self.rates[event] = match &self.thinning {
                Some(thinning) if self.process.forced(event).is_some() => {
                    thinning.bounds[event].high
                }
                _ => self.process.rate(event, &self.state)?,
            };
            total += self.rates[event];
            if total.is_infinite() {
                let (event, state) = self.describe(event);
                return Err(Fault::RateOverflow { event, state });
            }
        }
        self.rated.clone_from(&self.state);
        self.total = total;
        Ok(total)
    }

    /// Applies a random event at the present time.
    pub fn fire(&mut self, event: usize) -> Result<(), Fault> {
        self.fire_with(event, None)
    }

    /// The same, with the values that it draws given.
    pub fn fire_with(&mut self, event: usize, drawn: Option<&[f64]>) -> Result<(), Fault> {
        self.clock = self.clock.max(self.time);
        if self.apply(event, drawn)? { Ok(()) } else { self.end_if_stuck() }
    }

    /// Returns whether the event itself changed the state.
    fn apply(&mut self, event: usize, drawn: Option<&[f64]>) -> Result<bool, Fault> {
        match drawn {
            Some(drawn) => self.state.extend(drawn),
            None if self.process.random_jumps.is_empty() => {}
            None => self.state.extend(self.process.draw(event, &self.state, &mut self.rng)?),
        }
        self.process.count(event, &self.state, 1.0, &mut self.tallies)?;
        self.process.jump(event, &self.state, &mut self.next)?;
        self.state.truncate(self.next.len());
        if self.next.iter().any(|&count| count >= EXACT_LIMIT) {
            let (event, state) = self.describe(event);
            return Err(Fault::CountOverflow { event, state });
        }
        let has_changed = self.state != self.next;
        std::mem::swap(&mut self.state, &mut self.next);
        self.result.events += 1;
        self.settle()?;
        Ok(has_changed)
    }

    fn describe(&self, event: usize) -> (String, String) {
        (self.process.events[event].name.clone(), self.process.describe(&self.state))
    }

    /// Whether the state is extinct for the first time.
    pub fn has_died_out(&self) -> bool {
        self.result.time.is_none() && self.process.is_extinct(&self.state)
    }

    /// To be called when events have changed the state at the present time.
    pub fn follow_change(&mut self) -> Result<(), Fault> {
        self.clock = self.clock.max(self.time);
        self.settle()
    }

    /// Follows a change of the state or the clock: triggers fire, and then extinction is noted.
    fn settle(&mut self) -> Result<(), Fault> {
        if !self.held.is_empty() {
            let SamplePath { state, held, tallies, next, .. } = self;
            self.result.events +=
                self.process.fire_triggers(state, self.clock, held, tallies, next)?;
            // Events may have moved what the time is compared with.
            if !self.alarms.is_empty() {
                self.set_deadline();
            }
        }
        if self.has_died_out() {
            self.result.time = Some(self.time);
            if self.reference.experiment.keeps_end {
                self.result.end = self.state.iter().map(|&count| count as i64).collect();
            }
            self.over = self.reference.experiment.times.is_empty();
            self.result.tallies.extend(self.tallies.iter().filter(|_| self.over));
        }
        Ok(())
    }

    /// Goes to the deadline, does what is scheduled then, and finds the next one.
    pub fn meet_deadline(&mut self) -> Result<(), Fault> {
        self.wait_until(self.deadline)?;
        let (now, alarm) = (self.time, Some(self.alarm).filter(|&alarm| is_due(alarm, self.time)));
        self.clock = self.clock.max(alarm.unwrap_or(now));
        if alarm.is_some() {
            self.settle()?;
        }
        let mut was_in_vain = false;
        while !self.over
            && let Some((place, _)) = self.pulses.take(now)
        {
            was_in_vain = !self.apply(self.pulses.events[place].0, None)?;
        }
        while let [time, later @ ..] = self.pending
            && is_due(*time, now)
        {
            self.record();
            (self.pending, self.over) = (later, later.is_empty());
        }
        let max_time = self.reference.experiment.max_time.unwrap_or(f64::INFINITY);
        if is_due(max_time, now) && !self.over {
            self.over = true;
            self.result.tallies.clone_from(&self.tallies);
        }
        // `time > 25` turns true just after 25.
        let is_now = |alarm: &Formula| is_due(alarm.eval(&self.state), now);
        if !self.over
            && !self.held.is_empty()
            && (alarm.is_some() || self.alarms.iter().any(is_now))
        {
            self.clock = just_after(self.clock);
            self.settle()?;
        }
        self.set_deadline();
        if was_in_vain { self.end_if_stuck() } else { Ok(()) }
    }

    fn set_deadline(&mut self) {
        let alarms = self.alarms.iter().map(|alarm| alarm.eval(&self.state));
        self.alarm = alarms.filter(|&alarm| alarm > self.clock).fold(f64::INFINITY, f64::min);
        let ends = [self.pending.last(), self.reference.experiment.max_time.as_ref()];
        let next = self.alarm.min(self.pulses.next_time());
        self.stop = ends.into_iter().flatten().fold(next, |a, &b| a.min(b));
        self.deadline = self.pending.first().map_or(self.stop, |time| time.min(self.stop));
    }

    pub fn next_stop(&self) -> f64 {
        self.stop
    }

    /// The time between the next two records, or infinity.
    pub fn record_gap(&self) -> f64 {
        if let [first, second, ..] = self.pending { second - first } else { f64::INFINITY }
    }

    /// Takes the time of the next record, if that is before `time` and so before the next stop. The
    /// caller must make the record.
    pub fn record_before(&mut self, time: f64) -> Option<f64> {
        let [first, next, ..] = *self.pending else { return None };
        (!is_due(time, first)).then(|| {
            (self.pending, self.deadline) = (&self.pending[1..], next.min(self.stop));
            first
        })
    }

    /// Records the present state at each time before this one.
    pub fn record_until(&mut self, time: f64) {
        while self.record_before(time).is_some() {
            self.record();
        }
    }

    fn record(&mut self) {
        self.result.states.extend(self.state.iter().map(|&count| count as i64));
        self.result.tallies.extend(&self.tallies);
    }

    /// Ends the path if nothing is left to record and no event can ever change the state.
    pub fn end_if_stuck(&mut self) -> Result<(), Fault> {
        let counts_on = !self.tallies.is_empty() && self.reference.experiment.max_time.is_some();
        if self.over || !self.pending.is_empty() || self.alarm.is_finite() || counts_on {
            return Ok(());
        }
        self.total_rate()?;
        // The bounds among those rates may be those of an earlier state.
        self.rated.truncate(if self.thinning.is_some() { 0 } else { usize::MAX });
        let (process, state, next) = (self.process, &self.state, &mut self.next);
        let may_fire = |&event: &usize| match process.forcing.as_ref().zip(process.forced(event)) {
            Some((forcing, rate)) => {
                rate.bounds(state, &forcing.signals_within(self.time, f64::INFINITY)).high > 0.0
            }
            None => self.rates[event] > 0.0,
        };
        let pulses = self.pulses.events.iter().map(|&(event, _)| event);
        // Those that draw have many outcomes to try, so they come last.
        let events = (0..self.rates.len()).filter(may_fire).chain(pulses);
        self.over =
            events.ordered_by_key(|event| process.random_jumps.contains_key(event)).all(|event| {
                let mut is_idle = true;
                let mut visit = |values: &[f64], _| {
                    process.jump(event, values, next).map(|()| is_idle &= next == state)
                };
                process.outcomes(event, state, &mut visit).is_ok() && is_idle
            });
        Ok(())
    }
}
