//! A process compiled for the lanes: what to keep in each row, and what to do with it.

use super::affine::{Affine, Factored, half_spaces};
use super::tape::Tape;
use super::vector::TABLE_BLOCK;
use crate::expr::{Formula, Term};
use crate::model::{Event, Process};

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

/// An event that the lanes fire.
pub struct Channel {
    pub event: usize,
    pub coefficient: f32,
    /// The rank of the outcome that lies just above this one.
    pub next_rank: u32,
}

/// `first × second / divisor`, as rows of factors. Row 0 stands for an absent one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Monomial {
    pub divisor: usize,
    pub second: usize,
    /// At most `second`, if there is one.
    pub first: usize,
}

/// Channels whose rates are their coefficients times one monomial.
pub struct ChannelGroup {
    pub monomial: Monomial,
    pub channels: Vec<Channel>,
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
    /// The species come first.
    pub counters: Vec<Counter>,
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
}

impl Program {
    /// Compiles the `random` events of a process that has no triggers.
    pub fn new(process: &Process, random: &[usize]) -> Program {
        let species = process.species.len();
        let mut program = Program { species, factors: 1, ..Program::default() };
        for index in 0..species {
            program.counter(Affine::count(index, species));
        }
        let mut jumps = vec![Vec::new(); process.events.len()];
        for &event in random {
            let rate = &process.events[event].rate;
            let is_drawn = process.random_jumps.contains_key(&event);
            if let Some(jump) = fixed_jump(&process.events[event], species).filter(|_| !is_drawn) {
                program.add_channel(event, rate);
                program.guard_counts(rate, &jump);
                jumps[event] = jump;
            } else {
                program.add_halting(event, rate);
            }
        }
        if let Some(extinct) = &process.extinct {
            program.guard_extinction(extinct);
        }
        let channels = program.groups.iter_mut().flat_map(|group| &mut group.channels);
        let mut ranked = Vec::new();
        for (channel, rank) in channels.rev().zip(1..) {
            channel.next_rank = rank;
            ranked.push(&jumps[channel.event]);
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
        program
    }

    /// How many outcomes a tick has.
    #[inline(always)]
    pub fn ranks(&self) -> usize {
        self.channels + 2
    }

    /// Whether the kernel needs nothing but products of at most two counters.
    pub fn is_quadratic(&self) -> bool {
        self.tape.is_empty() && self.groups.iter().all(|group| group.monomial.divisor == 0)
    }

    /// The channels whose monomial is the product of these rows.
    pub fn channels_of(&self, first: usize, second: usize) -> &[Channel] {
        let monomial = Monomial { first, second, divisor: 0 };
        let group = self.groups.iter().find(|group| group.monomial == monomial);
        group.map_or(&[], |group| &group.channels)
    }

    /// The event that covers a point of the tick rate, with the `rates` laid out as in the kernel.
    pub fn event_at(&self, point: f64, tick_rate: f64, rates: &[f64]) -> Option<usize> {
        let within = |mut rest: f64| {
            move |event: &usize| {
                rest -= rates[*event];
                rest < 0.0
            }
        };
        let channels = self.groups.iter().flat_map(|group| &group.channels);
        (channels.map(|channel| channel.event).find(within(point)))
            .or_else(|| self.halting.iter().copied().find(within(tick_rate - point)))
    }

    /// A bound on the error of any f32 sum of rates that a lane forms, in units of 2^-24 of the
    /// tick rate: 1 for each term added, 6 for the roundings inside terms, 4 for those of the
    /// point and the ceiling, and 2 to spare.
    pub fn roundings(&self) -> f64 {
        (self.channels + self.halting_factors.len() + 12) as f64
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
        self.tape.add_rate(rate, self.factors);
        self.factors += 1;
        self.factors - 1
    }

    fn add_channel(&mut self, event: usize, rate: &Formula) {
        let fits = |p: &Factored| {
            p.factors.len() <= 2 && p.divisors.len() <= 1 && COEFFICIENTS.contains(&p.coefficient)
        };
        let (coefficient, monomial) = match Factored::of(rate, self.species).filter(fits) {
            Some(product) => (product.coefficient as f32, self.monomial(&product)),
            None => (1.0, Monomial { first: self.taped(rate), second: 0, divisor: 0 }),
        };
        let channel = Channel { event, coefficient, next_rank: 0 };
        match self.groups.binary_search_by_key(&monomial, |group| group.monomial) {
            Ok(index) => self.groups[index].channels.push(channel),
            Err(index) => {
                self.groups.insert(index, ChannelGroup { monomial, channels: vec![channel] })
            }
        }
        self.channels += 1;
    }

    /// Finds rows for a product, and sets the floors that keep it finite and not negative.
    fn monomial(&mut self, Factored { factors, divisors, .. }: &Factored) -> Monomial {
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
        Monomial { first: rows[0], second: rows[1], divisor }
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
        let Some(half_spaces) = half_spaces(extinct, self.species).filter(fits) else {
            return self.tape.set_condition(extinct);
        };
        for bound in half_spaces {
            let counter = self.counter(bound.shifted(-bound.offset));
            counter.floor = counter.floor.max(-bound.offset as i32 - 1);
        }
    }
}

/// The step of every species, if it is the same everywhere, small, and not nothing.
fn fixed_jump(event: &Event, species: usize) -> Option<Vec<f64>> {
    let mut jump = vec![0.0; species];
    for (index, step) in &event.change {
        jump[*index] = step.as_number().filter(|s| s.fract() == 0.0 && s.abs() <= JUMP_LIMIT)?;
    }
    jump.iter().any(|&step| step != 0.0).then_some(jump)
}

/// Whether the rate folds to zero once one count is known. It may still be NaN, which halts.
fn vanishes(rate: &Formula, index: usize, count: i32) -> bool {
    let known =
        |&i: &usize| if i == index { Term::Number(count.into()) } else { Term::Variable(i) };
    rate.substitute(&mut |i| Ok::<_, ()>(known(i))) == Ok(Term::Number(0.0))
}
