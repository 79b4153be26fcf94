//! A process compiled for the lanes: what to keep in each row, and what to do with it.

use super::affine::{Affine, Product, fences};
use super::tape::Tape;
use crate::expr::{Formula, Term};
use crate::model::{Event, Process};

/// A table of steps is a whole number of the largest blocks that one permutation reads.
pub const TABLE_BLOCK: usize = 32;

/// What a tick adds to a lane's tally. An event adds 1 more.
pub const TICK: i32 = 1 << 16;

/// Larger jumps would soon overflow a lane, so they are made in f64.
const JUMP_LIMIT: f64 = 1024.0;

/// An event that the lanes fire. Its rate is a coefficient times one or two rows of factors.
pub struct Channel {
    pub event: usize,
    pub coefficient: f32,
    pub first: usize,
    pub second: Option<usize>,
}

/// A whole-number combination of counts, kept as an integer and as a factor.
pub struct Counter {
    pub form: Affine,
    pub factor: usize,
    /// What a tick adds, by the rank of its outcome: 0 for nothing, then the channels from the
    /// last to the first.
    pub steps: Vec<i32>,
    pub largest_step: f64,
}

/// A lane halts while a counter is below `least`.
pub struct Guard {
    pub counter: usize,
    pub least: i32,
    /// Such a guard is lifted for a realization that runs on after extinction.
    pub is_extinction: bool,
}

#[derive(Default)]
pub struct Program {
    pub species: usize,
    /// The species come first.
    pub counters: Vec<Counter>,
    /// How many rows of factors there are. Row 0 holds ones.
    pub factors: usize,
    /// Those with one factor come first, and there are `linear` of them.
    pub channels: Vec<Channel>,
    pub linear: usize,
    pub guards: Vec<Guard>,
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
            if let Some(jump) = fixed_jump(&process.events[event], species) {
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
        program.channels.sort_by_key(|channel| channel.second.is_some());
        program.linear = program.channels.partition_point(|channel| channel.second.is_none());

        let by_rank = |idle: i32, step: &dyn Fn(&[f64]) -> i32| {
            let events = program.channels.iter().rev().map(|channel| step(&jumps[channel.event]));
            let mut table: Vec<i32> = [idle].into_iter().chain(events).collect();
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

    /// A bound on the error of any f32 sum of rates that a lane forms, in units of 2^-24 of the
    /// tick rate: 1 for each term added, 4 for the roundings inside terms, and 4 to spare.
    pub fn roundings(&self) -> f64 {
        (self.channels.len() + self.halting_factors.len() + 8) as f64
    }

    fn new_factor(&mut self) -> usize {
        self.factors += 1;
        self.factors - 1
    }

    fn counter(&mut self, form: Affine) -> usize {
        self.counters.iter().position(|counter| counter.form == form).unwrap_or_else(|| {
            let factor = self.new_factor();
            self.counters.push(Counter { form, factor, steps: Vec::new(), largest_step: 0.0 });
            self.counters.len() - 1
        })
    }

    fn taped(&mut self, rate: &Formula) -> usize {
        let factor = self.new_factor();
        self.tape.add_rate(rate, factor);
        factor
    }

    fn add_channel(&mut self, event: usize, rate: &Formula) {
        let fits = |p: &Product| p.factors.len() <= 2 && (1e-30..1e30).contains(&p.coefficient);
        let Some(Product { coefficient, factors }) = Product::of(rate, self.species).filter(fits)
        else {
            let first = self.taped(rate);
            self.channels.push(Channel { event, coefficient: 1.0, first, second: None });
            return;
        };
        let mut rows = Vec::new();
        for form in &factors {
            // X (X − 1) is not negative at X = 0 either.
            if !form.is_never_negative() && !factors.contains(&form.shifted(1.0)) {
                self.guard(form.clone(), 0, false);
            }
            let counter = self.counter(form.clone());
            rows.push(self.counters[counter].factor);
        }
        let (first, second) = (rows.first().copied().unwrap_or(0), rows.get(1).copied());
        self.channels.push(Channel { event, coefficient: coefficient as f32, first, second });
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

    fn guard(&mut self, form: Affine, least: i32, is_extinction: bool) {
        let counter = self.counter(form);
        let same = |g: &&mut Guard| g.counter == counter && g.is_extinction == is_extinction;
        match self.guards.iter_mut().find(same) {
            Some(guard) => guard.least = guard.least.max(least),
            None => self.guards.push(Guard { counter, least, is_extinction }),
        }
    }

    /// Guards the counts that a jump could take below zero, unless its rate vanishes in time.
    fn guard_counts(&mut self, rate: &Formula, jump: &[f64]) {
        for (index, &step) in jump.iter().enumerate() {
            if let Some(count) = (0..-step as i32).rfind(|&count| !vanishes(rate, index, count)) {
                self.guard(Affine::count(index, self.species), count + 1, false);
            }
        }
    }

    fn guard_extinction(&mut self, extinct: &Formula) {
        let fits = |fences: &Vec<Affine>| fences.iter().all(|fence| fence.offset.abs() < 2e9);
        let Some(fences) = fences(extinct, self.species).filter(fits) else {
            return self.tape.set_condition(extinct);
        };
        for fence in fences {
            self.guard(fence.shifted(-fence.offset), -fence.offset as i32, true);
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
