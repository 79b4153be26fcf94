//! A process compiled for the lanes: what to keep in each row, and what to do with it.

use super::lookup::{Lookup, split};
use super::separated::Separated;
use super::sizes::MANY_TIMES;
use super::tape::Tape;
use super::vector::TABLE_BLOCK;
use crate::expr::{Affine, Formula, Term};
use crate::model::Process;
use crate::simulate::direct::conditions::{Conditions, half_spaces};
use crate::simulate::direct::factored::{Factored, in_whole_units};
use crate::simulate::reference::Reference;

/// Coefficients that are normal numbers in f32, with room to spare.
const COEFFICIENTS: std::ops::Range<f64> = 1e-30..1e30;

/// What a tick adds to a lane's tally. An event adds 1 more.
pub const TICK: i32 = 1 << 16;

/// Counters stay smaller than this, so that their differences fit in 32 bits too.
pub const COUNTER_LIMIT: i32 = 1 << 30;

/// Larger jumps would soon overflow a lane, so they are made in f64.
const JUMP_LIMIT: f64 = 1024.0;

/// The bits that hold the rank of a tick's outcome: 0 for a halt, 1 for an idle tick, and then
/// the channels from the last to the first.
pub const RANK_BITS: u32 = 0x7fff;

/// An event that the lanes fire, or a part of one that is forced.
pub struct Channel {
    pub event: usize,
    /// The place of its rate among those of the events and then of the parts.
    slot: usize,
    pub coefficient: f32,
    /// The rank of the outcome that lies just above this one.
    pub next_rank: u32,
}

/// `season × first × second / divisor`, as rows of factors. Row 0 stands for an absent one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Monomial {
    pub season: Option<usize>,
    pub divisor: usize,
    pub second: usize,
    /// At most `second`, if there is one.
    pub first: usize,
}

/// Channels whose rates are their coefficients times one monomial.
pub struct ChannelGroup {
    pub monomial: Monomial,
    pub channels: Vec<Channel>,
    /// The sum of their coefficients.
    pub weight: f32,
}

/// A whole-number combination of counts, kept as an integer and as a factor.
pub struct Counter {
    pub form: Affine,
    pub factor: usize,
    /// What a tick adds, by rank.
    pub steps: Vec<i32>,
    pub largest_step: f64,
    /// At this value or below, the state may be extinct, or a rate or a count turn negative.
    pub floor: i32,
    pub floor_once_extinct: i32,
}

impl Counter {
    #[inline(always)]
    pub fn has_floor(&self) -> bool {
        self.floor > -COUNTER_LIMIT
    }

    fn raise_floor(&mut self, floor: i32) {
        self.floor = self.floor.max(floor);
        self.floor_once_extinct = self.floor_once_extinct.max(floor);
    }
}

#[derive(Default)]
pub struct Program {
    pub species: usize,
    pub events: usize,
    /// The species come first, and then one for each of the `gains`.
    pub counters: Vec<Counter>,
    /// A tally and a step of it. Its counter counts the events that make that step.
    gains: Vec<(usize, f64)>,
    /// How many of the first counters a record needs.
    pub recorded: usize,
    pub has_many_times: bool,
    /// How many rows of factors there are. Row 0 holds ones; without a tape the counters follow.
    pub factors: usize,
    /// In the order of their monomials.
    pub groups: Vec<ChannelGroup>,
    channels: usize,
    pub tally_steps: Vec<i32>,
    /// Events that halt a lane, because their jump depends on the state or is large or nothing.
    pub halting: Vec<usize>,
    /// Their total rate: a constant, and rows of factors.
    pub halting_rate: f64,
    pub halting_factors: Vec<usize>,
    pub tape: Tape,
    /// The operation of the tape that gives a rate, and the row of factors that receives it.
    pub taped: Vec<(usize, usize)>,
    pub lookups: Vec<Lookup>,
    /// The operation that gives `extinct`, if no floors stand for that.
    pub extinct: Option<usize>,
    /// What can set off a trigger: a threshold, with the counters that fall and rise with it, or
    /// another formula, with its operation.
    pub thresholds: Vec<(Affine, [usize; 2])>,
    pub watched: Vec<(Formula, usize)>,
    /// The random events whose rates do not depend on time, and the others.
    pub unforced: Vec<usize>,
    pub separated: Separated,
}

impl Program {
    /// `None` for a tally that grows by itself, and for a forced event whose rate has no seasons to
    /// separate or whose jump is not fixed.
    pub fn new(Reference { experiment, random, .. }: &Reference) -> Option<Program> {
        let process = &experiment.process;
        if process.tallies.iter().any(|tally| tally.rate.as_number() != Some(0.0)) {
            return None;
        }
        let (species, events) = (process.species.len(), process.events.len());
        let mut program = Program { species, events, factors: 1, ..Program::default() };
        let jumps = Vec::from_iter((0..events).map(|event| program.fixed_jump(process, event)));
        for index in 0..species + program.gains.len() {
            program.counter(Affine::variable(index));
        }
        program.recorded = if experiment.times.is_empty() { 0 } else { program.counters.len() };
        program.has_many_times = experiment.times.len() >= MANY_TIMES;
        let separated = Separated::new(process)?;
        for &event in random {
            let (rate, forced) = (&process.events[event].rate, process.forced(event));
            match (&jumps[event], forced) {
                (Some(_), None) => program.add_channel(event, event, rate, None),
                (Some(_), Some(_)) => {
                    for (slot, part) in
                        (events..).zip(&separated.parts).filter(|(_, part)| part.event == event)
                    {
                        program.add_channel(event, slot, &part.counts, Some(part.season));
                    }
                }
                (None, None) => program.add_halting(event, rate),
                (None, Some(_)) => return None,
            }
            program.unforced.extend(forced.is_none().then_some(event));
            if let Some(jump) = &jumps[event] {
                program.guard_counts(forced.unwrap_or(rate), jump);
            }
        }
        program.separated = separated;
        if let Some(extinct) = &process.extinct {
            program.guard_extinction(extinct);
        }
        program.guard_triggers(
            process,
            &Vec::from_iter(random.iter().flat_map(|&event| &jumps[event])),
        );
        let channels = program.groups.iter_mut().flat_map(|group| &mut group.channels);
        let mut ranked = Vec::new();
        for (channel, rank) in channels.rev().zip(1..) {
            channel.next_rank = rank;
            ranked.extend(&jumps[channel.event]);
        }

        let by_rank = |idle: i32, step: &dyn Fn(&[f64]) -> i32| {
            let events = ranked.iter().map(|jump| step(jump));
            let mut table: Vec<i32> = [0, idle].into_iter().chain(events).collect();
            table.resize(table.len().next_multiple_of(TABLE_BLOCK), 0);
            table
        };
        program.tally_steps = by_rank(TICK, &|_| TICK + 1);
        for counter in &mut program.counters {
            counter.steps = by_rank(0, &|jump| counter.form.change(jump) as i32);
            let sizes = counter.steps.iter().map(|&step| f64::from(step).abs());
            counter.largest_step = sizes.fold(0.0, f64::max);
        }
        Some(program)
    }

    /// The step of every species and then of the counters of gains, if it is the same everywhere,
    /// small, and moves a species.
    fn fixed_jump(&mut self, process: &Process, event: usize) -> Option<Vec<f64>> {
        let mut jump = vec![0.0; self.species];
        for (index, step) in &process.events[event].change {
            jump[*index] =
                step.as_number().filter(|s| s.fract() == 0.0 && s.abs() <= JUMP_LIMIT)?;
        }
        if process.random_jumps.contains_key(&event) || jump.iter().all(|&step| step == 0.0) {
            return None;
        }
        for (index, tally) in process.tallies.iter().enumerate() {
            let Some(step) = tally.by_event.get(&event) else { continue };
            let gain = (index, step.as_number().filter(|step| step.is_finite())?);
            let known = self.gains.iter().position(|known| *known == gain);
            self.gains.extend(known.is_none().then_some(gain));
            jump.resize(self.species + self.gains.len(), 0.0);
            jump[self.species + known.unwrap_or(self.gains.len() - 1)] = 1.0;
        }
        Some(jump)
    }

    /// Adds to the tallies what a lane with these counters has gained.
    pub fn add_gains(&self, counters: impl Iterator<Item = i32>, tallies: &mut [f64]) {
        for (&(tally, step), count) in self.gains.iter().zip(counters.skip(self.species)) {
            tallies[tally] += step * f64::from(count);
        }
    }

    /// How many outcomes a tick has.
    #[inline(always)]
    pub fn ranks(&self) -> usize {
        self.channels + 2
    }

    /// Whether the kernel needs nothing but products of at most two counters.
    pub fn is_quadratic(&self) -> bool {
        self.tape.is_empty()
            && self.lookups.is_empty()
            && self.groups.iter().all(|group| group.monomial.divisor == 0)
    }

    /// The event that covers a point of the tick rate, with the `rates` laid out as in the kernel.
    pub fn event_at(&self, point: f64, tick_rate: f64, rates: &[f64]) -> Option<usize> {
        let within = |mut rest: f64| {
            move |slot: usize| {
                rest -= rates[slot];
                rest < 0.0
            }
        };
        let (mut from_below, mut from_above) = (within(point), within(tick_rate - point));
        let mut channels = self.groups.iter().flat_map(|group| &group.channels);
        (channels.find(|channel| from_below(channel.slot)).map(|channel| channel.event))
            .or_else(|| self.halting.iter().copied().find(|&event| from_above(event)))
    }

    /// A bound on the error of any f32 sum of rates that a lane forms, in units of 2^-24 of the
    /// tick rate: 1 for each term added, 6 for the roundings inside terms, 4 for those of the
    /// point and the ceiling, and 2 to spare. A part of a forced rate adds 4 for its season.
    pub fn roundings(&self) -> f64 {
        (self.channels + self.halting_factors.len() + 4 * self.separated.parts.len() + 12) as f64
    }

    fn counter(&mut self, form: Affine) -> &mut Counter {
        if !self.counters.iter().any(|counter| counter.form == form) {
            self.counters.push(Counter {
                form: form.clone(),
                factor: self.factors,
                steps: Vec::new(),
                largest_step: 0.0,
                floor: -COUNTER_LIMIT,
                floor_once_extinct: -COUNTER_LIMIT,
            });
            self.factors += 1;
        }
        self.counters.iter_mut().find(|counter| counter.form == form).expect("it was just added")
    }

    fn taped(&mut self, rate: &Formula) -> usize {
        match Lookup::new(rate, self.factors) {
            Some(lookup) => self.lookups.push(lookup),
            None => self.taped.push((self.tape.add(rate), self.factors)),
        }
        self.factors += 1;
        self.factors - 1
    }

    fn add_channel(&mut self, event: usize, slot: usize, rate: &Formula, season: Option<usize>) {
        let product = |rate: &Formula, most: usize| {
            Factored::of(rate, in_whole_units).filter(|p| {
                p.factors.len() <= most
                    && p.divisors.len() <= 1
                    && COEFFICIENTS.contains(&p.coefficient)
            })
        };
        // A function of one count can be looked up, if at most one other factor is left.
        let around_lookup = |&species: &usize| {
            let [own, others] = split(rate, species);
            Some(own).filter(Formula::has_elementary_function).zip(product(&others, 1))
        };
        let (coefficient, monomial) = if let Some(product) = product(rate, 2) {
            (product.coefficient as f32, self.monomial(&product, season))
        } else if let Some((own, product)) = rate.variables().into_iter().find_map(around_lookup) {
            let monomial = self.monomial(&product, season);
            let looked_up = self.taped(&(Term::Number(product.coefficient) * own));
            let rows =
                if monomial.first == 0 { [looked_up, 0] } else { [monomial.first, looked_up] };
            (1.0, Monomial { first: rows[0], second: rows[1], ..monomial })
        } else {
            (1.0, Monomial { season, first: self.taped(rate), second: 0, divisor: 0 })
        };
        let place = self.groups.binary_search_by_key(&monomial, |group| group.monomial);
        let place = place.unwrap_or_else(|place| {
            self.groups.insert(place, ChannelGroup { monomial, channels: Vec::new(), weight: 0.0 });
            place
        });
        self.groups[place].channels.push(Channel { event, slot, coefficient, next_rank: 0 });
        self.groups[place].weight += coefficient;
        self.channels += 1;
    }

    /// Finds rows for a product, and sets the floors that keep it finite and not negative.
    fn monomial(
        &mut self,
        Factored { factors, divisors, .. }: &Factored,
        season: Option<usize>,
    ) -> Monomial {
        let mut rows = Vec::new();
        for form in factors {
            let counter = self.counter(form.clone());
            // X (X − 1) is not negative at X = 0 either.
            if !form.is_never_negative() && !factors.contains(&form.shifted(1.0)) {
                counter.raise_floor(-1);
            }
            rows.push(counter.factor);
        }
        rows.sort_unstable();
        rows.resize(2, 0);
        let divisor = divisors.first().map_or(0, |form| {
            let counter = self.counter(form.clone());
            counter.raise_floor(0);
            counter.factor
        });
        Monomial { season, first: rows[0], second: rows[1], divisor }
    }

    fn add_halting(&mut self, event: usize, rate: &Formula) {
        self.halting.push(event);
        if let Some(rate) = rate.as_number() {
            self.halting_rate += rate;
        } else {
            let factor = self.taped(rate);
            self.halting_factors.push(factor);
        }
    }

    /// Guards the counts that a jump could take below zero, unless its rate vanishes in time.
    fn guard_counts(&mut self, rate: &Formula, jump: &[f64]) {
        for (index, &step) in jump.iter().enumerate() {
            if let Some(count) = (0..-step as i32).rfind(|&count| !vanishes(rate, index, count)) {
                self.counters[index].raise_floor(count);
            }
        }
    }

    fn guard_extinction(&mut self, extinct: &Formula) {
        let fits = |half_spaces: &Vec<Affine>| {
            half_spaces.iter().all(|bound| bound.offset.abs() < f64::from(COUNTER_LIMIT))
        };
        let Some(half_spaces) = half_spaces(extinct).filter(fits) else {
            self.extinct = Some(self.tape.add(extinct));
            return;
        };
        for bound in half_spaces {
            let counter = self.counter(bound.shifted(-bound.offset));
            counter.floor = counter.floor.max(-bound.offset as i32 - 1);
        }
    }

    /// Watches what the triggers read, where one of the `jumps` can change it.
    fn guard_triggers(&mut self, process: &Process, jumps: &[&Vec<f64>]) {
        let mut conditions = Conditions::default();
        process.triggers.iter().for_each(|trigger| conditions.add(&trigger.when, self.species));
        for threshold in conditions.thresholds {
            if jumps.iter().any(|jump| threshold.change(jump) != 0.0) {
                let counters = [1.0, -1.0].map(|sign| self.guarded(threshold.clone().scaled(sign)));
                self.thresholds.push((threshold, counters));
            }
        }
        for formula in conditions.others {
            let is_moved = |&species: &usize| jumps.iter().any(|jump| jump[species] != 0.0);
            if formula.variables().into_iter().any(is_moved) {
                let operation = self.tape.add(&formula);
                self.watched.push((formula, operation));
            }
        }
    }

    /// The place of a counter with these weights, whose floor each window may raise.
    fn guarded(&mut self, form: Affine) -> usize {
        let known = self.counters.iter().position(|counter| counter.form.weights == form.weights);
        let place = known.unwrap_or_else(|| {
            self.counter(Affine { offset: 0.0, ..form });
            self.counters.len() - 1
        });
        self.counters[place].raise_floor(1 - COUNTER_LIMIT);
        place
    }
}

/// Whether the rate folds to zero once one count is known. It may still be NaN, which halts.
fn vanishes(rate: &Formula, index: usize, count: i32) -> bool {
    let known =
        |&i: &usize| if i == index { Term::Number(count.into()) } else { Term::Variable(i) };
    rate.substitute(&mut |i| Ok::<_, ()>(known(i))) == Ok(Term::Number(0.0))
}
