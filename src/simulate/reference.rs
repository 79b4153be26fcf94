//! Gillespie's direct method, one event at a time in f64.
//!
//! This is the definition of an experiment: what a pulse, a trigger, a recorded time and
//! censoring mean. The vector lanes hand it whatever they cannot do, and are tested against it.

use rand_pcg::Pcg64;

use super::random::{Starts, exponential, uniform};
use super::{Experiment, Queue, Realization, Sampler, Streams};
use crate::cancel::Cancel;
use crate::expr::{Formula, Term, format_number};
use crate::model::{Fault, Process, Trigger};

/// Every whole number below 2^53 is an f64.
const COUNT_LIMIT: f64 = (1u64 << 53) as f64;

/// How often triggers may set each other off at one instant.
const CASCADE_LIMIT: usize = 1000;

/// The plain simulator of an experiment.
pub struct Reference {
    pub experiment: Experiment,
    /// The events that fire at random and whose rate is not always zero.
    pub random: Vec<usize>,
    starts: Starts,
    /// Time 0 and the later times that triggers mention, in increasing order.
    alarms: Result<Vec<f64>, Fault>,
}

impl Reference {
    pub fn new(experiment: &Experiment) -> Reference {
        let Experiment { process, periodic, start, .. } = experiment;
        let is_random =
            |e: &usize| !periodic.contains(e) && process.events[*e].rate.as_number() != Some(0.0);
        Reference {
            random: (0..process.events.len()).filter(is_random).collect(),
            starts: Starts::new(start),
            alarms: alarms(process),
            experiment: experiment.clone(),
        }
    }

    /// A realization at time 0, which may be over already.
    pub fn begin(&self, number: u64, streams: &Streams) -> Result<Walk<'_>, Fault> {
        let Experiment { process, periodic, .. } = &self.experiment;
        let mut rng = streams.of(number);
        let state: Vec<f64> = self.starts.draw(&mut rng).iter().map(|&n| n as f64).collect();
        let pulse = |&event| Ok(Pulse { event, rate: process.rate(event, &state)?, fired: 0.0 });
        let mut walk = Walk {
            reference: self,
            process,
            rng,
            time: 0.0,
            deadline: 0.0,
            rates: vec![0.0; process.events.len()],
            pulses: periodic.iter().map(pulse).collect::<Result<_, Fault>>()?,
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
        walk.meet_deadline()?;
        Ok(walk)
    }
}

impl Sampler for Reference {
    fn sample(&self, streams: &Streams, queue: &mut dyn Queue, cancel: &Cancel) {
        while let Some(number) = queue.next() {
            let walked = self.begin(number, streams).and_then(|mut walk| {
                while !walk.over && !cancel.is_requested() {
                    walk.step()?;
                }
                Ok(walk)
            });
            match walked {
                Ok(walk) if walk.over => queue.finish(walk.result),
                Ok(_) => return,
                Err(fault) => queue.fail(number, fault),
            }
        }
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
                _ if *term == clock => {
                    return Err(Fault::Other(format!(
                        "event `{name}` computes with `time`: \
                         only compare it with a constant, as in `time >= 25`"
                    )));
                }
                _ => {}
            }
        }
    }
    times.retain(|time| time.is_finite());
    times.sort_by(f64::total_cmp);
    times.dedup();
    Ok(times)
}

/// A periodic event.
struct Pulse {
    event: usize,
    rate: f64,
    fired: f64,
}

impl Pulse {
    fn due(&self) -> f64 {
        (self.fired + 1.0) / self.rate.abs()
    }
}

/// A realization under way.
pub struct Walk<'a> {
    pub rng: Pcg64,
    pub state: Vec<f64>,
    pub time: f64,
    /// The next time at which something is scheduled, or infinity.
    pub deadline: f64,
    /// The rate of each random event, as of the last [`Walk::total_rate`].
    pub rates: Vec<f64>,
    pub over: bool,
    pub result: Realization,
    reference: &'a Reference,
    process: &'a Process,
    pulses: Vec<Pulse>,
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

impl Walk<'_> {
    /// Goes to the next random event or the deadline, whichever comes first.
    pub fn step(&mut self) -> Result<(), Fault> {
        let total = self.total_rate()?;
        let arrival = self.time + exponential(&mut self.rng) / total;
        if arrival < self.deadline {
            self.time = arrival;
            let mut point = uniform(&mut self.rng) * total;
            let mut chosen = 0;
            for (event, &rate) in self.rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
                chosen = event;
                point -= rate;
                if point < 0.0 {
                    break;
                }
            }
            self.fire(chosen)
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
                return Err(self.fault(event, "takes the total rate past the range of numbers"));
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
        if self.next.iter().any(|&count| count >= COUNT_LIMIT) {
            return Err(self.fault(event, "takes a count past 9e15, where counting is not exact"));
        }
        let has_changed = self.state != self.next;
        std::mem::swap(&mut self.state, &mut self.next);
        self.result.events += 1;
        self.settle()?;
        Ok(has_changed)
    }

    fn fault(&self, event: usize, what: &str) -> Fault {
        let (name, state) = (&self.process.events[event].name, self.process.describe(&self.state));
        Fault::Other(format!("event `{name}` {what}, at {state}"))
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
        // 3 / 0.1 is not 30 in f64, but a pulse then must come before a record at 30.
        let now = self.time * (1.0 + 4.0 * f64::EPSILON);
        let alarm = self.alarms.split_first().filter(|(time, _)| **time <= now);
        if let Some((&time, later)) = alarm {
            (self.clock, self.alarms) = (time, later);
            self.settle()?;
        }
        let mut was_in_vain = false;
        for index in 0..self.pulses.len() {
            if !self.over && self.pulses[index].due() <= now {
                self.pulses[index].fired += 1.0;
                was_in_vain = !self.apply(self.pulses[index].event)?;
            }
        }
        while let Some((_, later)) = self.pending.split_first().filter(|(time, _)| **time <= now) {
            self.result.states.extend(self.state.iter().map(|&count| count as i64));
            (self.pending, self.over) = (later, later.is_empty());
        }
        let max_time = self.reference.experiment.max_time.unwrap_or(f64::INFINITY);
        self.over |= max_time <= now;
        if alarm.is_some() && !self.over {
            // `time > 25` turns true just after 25.
            self.clock = self.clock.midpoint(*self.alarms.first().unwrap_or(&f64::MAX));
            self.settle()?;
        }
        let fixed = [self.alarms.first(), self.pending.first()].into_iter().flatten().copied();
        self.deadline = fixed.chain(self.pulses.iter().map(Pulse::due)).fold(max_time, f64::min);
        if was_in_vain { self.end_if_stuck() } else { Ok(()) }
    }

    /// Ends the walk if nothing is left to record and no event can ever change the state.
    fn end_if_stuck(&mut self) -> Result<(), Fault> {
        if self.over || !self.pending.is_empty() || !self.alarms.is_empty() {
            return Ok(());
        }
        self.total_rate()?;
        let random = (0..self.rates.len()).filter(|&event| self.rates[event] > 0.0);
        let pulses = self.pulses.iter().filter(|pulse| pulse.rate > 0.0).map(|pulse| pulse.event);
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
                return Err(Fault::Other(format!(
                    "event `{name}` is triggered again and again at time {}, at {}: \
                     break the cycle of events that set each other off",
                    format_number(self.time),
                    self.process.describe(&self.state)
                )));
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
    for (species, count) in &trigger.set {
        after[*species] = match count.eval_whole(before) {
            Ok(count) if count >= 0 => count as f64,
            other => {
                return Err(Fault::Other(format!(
                    "event `{}` sets `{}` to {} at {}: a count must be whole and not negative",
                    trigger.name,
                    process.species[*species],
                    format_number(other.map_or_else(|value| value, |count| count as f64)),
                    process.describe(before)
                )));
            }
        };
    }
    Ok(())
}
