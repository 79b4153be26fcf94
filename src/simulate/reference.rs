//! Gillespie's direct method, one event at a time in f64.
//!
//! With a = Σ rates, the wait is exponential with rate a, and an event is chosen with rate / a.
//! This is the definition of an experiment: what a pulse, a trigger, a recorded time and
//! censoring mean. The vector lanes hand it whatever they cannot do, and are tested against it.

use rand_pcg::Pcg64;

use super::experiment::{Experiment, Realization, Sampler, WorkQueue};
use crate::cancel::Cancel;
use crate::chain::{Schedule, is_due};
use crate::expr::{EXACT_LIMIT, Formula, Term};
use crate::model::{Fault, Process, Trigger};
use crate::numeric::random::{Categorical, Streams, exponential, pick, uniform};

/// The steps between two looks at the clock and at a request to stop: a millisecond's worth.
const EVENTS_UNTOLD: u64 = 1 << 12;
/// How often triggers may set each other off at one instant.
const CASCADE_LIMIT: usize = 1000;

/// The plain simulator of an experiment.
pub struct Reference {
    pub experiment: Experiment,
    /// The events that fire at random and whose rate is not always zero.
    pub random: Vec<usize>,
    starts: Categorical<Vec<f64>>,
    /// Time 0 and the later times that triggers mention, in increasing order.
    alarms: Result<Vec<f64>, Fault>,
}

impl Reference {
    pub fn new(experiment: &Experiment) -> Reference {
        let Experiment { process, periodic, .. } = experiment;
        let is_random =
            |e: &usize| !periodic.contains(e) && process.events[*e].rate.as_number() != Some(0.0);
        Reference {
            random: (0..process.events.len()).filter(is_random).collect(),
            starts: Categorical::new(experiment.starts()),
            alarms: alarms(process),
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
            clock: 0.0,
            held: process.triggers.iter().map(|trigger| !trigger.fires_at_start).collect(),
            pending: &self.experiment.times,
            over: false,
            next: state.clone(),
            rated: vec![f64::NAN],
            total: 0.0,
            state,
            result: Realization { number, time: None, events: 0, states: Vec::new() },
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

/// The only instants at which the passing of time can change a trigger's condition.
fn alarms(process: &Process) -> Result<Vec<f64>, Fault> {
    let clock = Formula::Variable(process.species.len());
    let mut times = vec![0.0];
    for Trigger { name, when, .. } in &process.triggers {
        let mut pending = vec![when];
        while let Some(term) = pending.pop() {
            match term {
                Term::Binary(op, a, b) => match (&**a, &**b) {
                    (Term::Number(t), other) | (other, Term::Number(t))
                        if op.is_comparison() && *other == clock =>
                    {
                        times.push(t.max(0.0));
                    }
                    (a, b) => pending.extend([a, b]),
                },
                Term::Unary(_, a) => pending.push(a),
                _ if *term == clock => return Err(Fault::TimeArithmetic(name.clone())),
                _ => {}
            }
        }
    }
    times.retain(|time| time.is_finite());
    times.sort_by(f64::total_cmp);
    times.dedup();
    Ok(times)
}

/// A realization under way.
pub struct SamplePath<'a> {
    pub rng: Pcg64,
    pub state: Vec<f64>,
    pub time: f64,
    /// The next time at which something is scheduled, or infinity.
    pub deadline: f64,
    /// The rate of each random event, as of the last [`SamplePath::total_rate`].
    pub rates: Vec<f64>,
    pub over: bool,
    pub result: Realization,
    reference: &'a Reference,
    process: &'a Process,
    pulses: Schedule,
    /// The alarms and the times to record that are still to come.
    alarms: &'a [f64],
    pending: &'a [f64],
    /// The time as triggers see it: an alarm, or any instant between two.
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
        let total = self.total_rate()?;
        let arrival = self.time + exponential(&mut self.rng) / total;
        if arrival < self.deadline {
            self.time = arrival;
            let point = uniform(&mut self.rng) * total;
            self.fire(pick(self.rates.iter().copied(), point))
        } else if self.deadline.is_finite() {
            self.meet_deadline()
        } else {
            self.over = true;
            Ok(())
        }
    }

    /// Evaluates and checks the rates of the random events.
    pub fn total_rate(&mut self) -> Result<f64, Fault> {
        if self.rated == self.state {
            return Ok(self.total);
        }
        let mut total = 0.0;
        for &event in &self.reference.random {
            self.rates[event] = self.process.rate(event, &self.state)?;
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
        if self.apply(event)? { Ok(()) } else { self.end_if_stuck() }
    }

    /// Returns whether the event itself changed the state.
    fn apply(&mut self, event: usize) -> Result<bool, Fault> {
        self.process.jump(event, &self.state, &mut self.next)?;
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

    /// Follows a change of the state or the clock: triggers fire, and then extinction is noted.
    pub fn settle(&mut self) -> Result<(), Fault> {
        if !self.held.is_empty() {
            self.fire_triggers()?;
        }
        if self.has_died_out() {
            self.result.time = Some(self.time);
            self.over = self.reference.experiment.times.is_empty();
        }
        Ok(())
    }

    /// Goes to the deadline, does what is scheduled then, and finds the next one.
    pub fn meet_deadline(&mut self) -> Result<(), Fault> {
        self.time = self.deadline;
        let now = self.time;
        let alarm = self.alarms.split_first().filter(|(time, _)| is_due(**time, now));
        if let Some((&time, later)) = alarm {
            (self.clock, self.alarms) = (time, later);
            self.settle()?;
        }
        let mut was_in_vain = false;
        while !self.over
            && let Some((place, _)) = self.pulses.take(now)
        {
            was_in_vain = !self.apply(self.pulses.events[place].0)?;
        }
        while let [time, later @ ..] = self.pending
            && is_due(*time, now)
        {
            self.result.states.extend(self.state.iter().map(|&count| count as i64));
            (self.pending, self.over) = (later, later.is_empty());
        }
        let max_time = self.reference.experiment.max_time.unwrap_or(f64::INFINITY);
        self.over |= is_due(max_time, now);
        if alarm.is_some() && !self.over {
            // `time > 25` turns true just after 25.
            self.clock = self.clock.midpoint(*self.alarms.first().unwrap_or(&f64::MAX));
            self.settle()?;
        }
        let fixed = [self.alarms.first(), self.pending.first()].into_iter().flatten().copied();
        self.deadline = fixed.chain([self.pulses.next_time()]).fold(max_time, f64::min);
        if was_in_vain { self.end_if_stuck() } else { Ok(()) }
    }

    /// Ends the path if nothing is left to record and no event can ever change the state.
    fn end_if_stuck(&mut self) -> Result<(), Fault> {
        if self.over || !self.pending.is_empty() || !self.alarms.is_empty() {
            return Ok(());
        }
        self.total_rate()?;
        let random = (0..self.rates.len()).filter(|&event| self.rates[event] > 0.0);
        let pulses = self.pulses.events.iter().map(|&(event, _)| event);
        self.over = random.chain(pulses).all(|event| {
            self.process.jump(event, &self.state, &mut self.next).is_ok() && self.next == self.state
        });
        Ok(())
    }

    /// Fires the triggers whose conditions have turned true, and then those that they set off.
    /// Triggers that fire together all read the state from before any of them.
    fn fire_triggers(&mut self) -> Result<(), Fault> {
        let mut rounds = 0;
        loop {
            self.next.clone_from(&self.state);
            self.next.push(self.clock);
            let mut fired = None;
            for (trigger, held) in self.process.triggers.iter().zip(&mut self.held) {
                let was = std::mem::replace(held, trigger.when.holds(&self.next));
                if *held && !was {
                    assign(self.process, trigger, &self.next, &mut self.state)?;
                    self.result.events += 1;
                    fired = Some(&trigger.name);
                }
            }
            self.next.pop();
            let Some(name) = fired else { return Ok(()) };
            rounds += 1;
            if rounds == CASCADE_LIMIT {
                let (event, state) = (name.clone(), self.process.describe(&self.state));
                return Err(Fault::TriggerCascade { event, time: self.time, state });
            }
        }
    }
}

fn assign(
    process: &Process,
    trigger: &Trigger,
    before: &[f64],
    after: &mut [f64],
) -> Result<(), Fault> {
    for (index, formula) in &trigger.set {
        let whole = formula.eval_whole(before);
        let count = whole.map_or_else(|value| value, |count| count as f64);
        if whole.is_err() || count < 0.0 {
            let (event, species) = (trigger.name.clone(), process.species[*index].clone());
            return Err(Fault::TriggerCount {
                event,
                species,
                count,
                state: process.describe(before),
            });
        }
        after[*index] = count;
    }
    Ok(())
}
