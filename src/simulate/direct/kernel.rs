//! The hot loop: ticks of the uniformized chain, in all lanes at once.
//!
//! The interval from 0 to a lane's tick rate is cut into 65,536 cells. The channels' rates lie
//! end to end from its bottom, and those of the halting events from its top. A tick picks a cell,
//! and fires the channel that covers it, if one does. That is worked out in f32, so a lane acts
//! only where rounding cannot matter, and otherwise halts and leaves the tick to f64.

use std::ops::Range;

use super::program::{Channel, Program, TICK};
use super::tape::Values;
use super::vector::{LANES, Row, Vector};

pub const CELLS: f64 = 65536.0;

/// How many vectors are in flight, so that one's latency is hidden by the others' work.
pub const VECTORS: usize = 4;

/// The ticks between two looks for halted lanes.
const ROUND: usize = 64;

/// A window has at most this many ticks, which is what the upper half of a tally can count.
const TICK_LIMIT: u64 = 1 << 15;

const SIGN_AND_EXPONENT: u32 = 0xff80_0000;

/// [`Lanes::round`] for one instruction set.
#[derive(Clone, Copy)]
pub struct Kernel {
    pub width: usize,
    pub round: fn(&mut Lanes, &Program, usize),
}

/// What a lane did before it halted.
pub struct Progress {
    pub ticks_left: u64,
    pub events: u64,
}

pub struct Lanes {
    counters: Vec<Row>,
    factors: Vec<Row>,
    /// For each guard, the greatest value that halts.
    floors: Vec<Row>,
    values: Vec<Values>,
    /// The state of each lane's xoshiro128++ generator, and the cells that it gave for this round.
    generator: [Row; 4],
    cells: [Row; ROUND],
    cell_width: Row,
    /// From the bottom of a cell to safely above its top.
    overshoot: Row,
    /// A power of two that is more than the width of a cell and the rounding on both sides of it.
    margin: Row,
    /// Safely below the tick rate, less the constant part of the halting rate.
    ceiling: Row,
    /// Minus the ticks that are left, times [`TICK`], plus the events so far.
    tally: Row,
    /// 1 or 0.
    running: Row,
    not_extinct: Row,
}

/// An array with an element for each vector in flight. A closure would not be inlined reliably.
macro_rules! each {
    ($v:ident => $value:expr) => {{
        let mut all = [{
            let $v = 0;
            $value
        }; N];
        for $v in 1..N {
            all[$v] = $value;
        }
        all
    }};
}

impl Lanes {
    pub fn new(program: &Program) -> Lanes {
        let zero = Row([0; LANES]);
        Lanes {
            counters: vec![zero; program.counters.len()],
            factors: vec![Row([1f32.to_bits(); LANES]); program.factors],
            floors: vec![zero; program.guards.len()],
            values: program.tape.values(),
            generator: [zero; 4],
            cells: [zero; ROUND],
            cell_width: zero,
            overshoot: zero,
            margin: zero,
            ceiling: zero,
            tally: zero,
            running: zero,
            not_extinct: zero,
        }
    }

    /// Puts a state into a lane, unless a counter could leave 32 bits within a window.
    pub fn set_state(&mut self, program: &Program, lane: usize, state: &[f64]) -> bool {
        program.counters.iter().zip(&mut self.counters).all(|(counter, row)| {
            let value = counter.form.at(state);
            row.0[lane] = value as i32 as u32;
            self.factors[counter.factor].0[lane] = (value as f32).to_bits();
            value.abs() + counter.largest_step * (TICK_LIMIT as f64) < f64::from(i32::MAX)
        })
    }

    /// Says whether a lane halts on extinction.
    pub fn set_guards(&mut self, program: &Program, lane: usize, is_extinct: bool) {
        self.not_extinct.0[lane] = u32::from(!is_extinct);
        for (guard, floor) in program.guards.iter().zip(&mut self.floors) {
            let is_lifted = is_extinct && guard.is_extinction;
            floor.0[lane] = if is_lifted { i32::MIN } else { guard.least - 1 } as u32;
        }
    }

    /// Starts a lane for `ticks` ticks at the rate `CELLS × cell_width`.
    pub fn start(
        &mut self,
        program: &Program,
        lane: usize,
        cell_width: f32,
        ticks: u64,
        seed: u128,
    ) {
        assert!(ticks <= TICK_LIMIT, "a window of {ticks} ticks");
        let width = f64::from(cell_width);
        let error = program.roundings() * CELLS * width / f64::from(1 << 24);
        let bits = |x: f64| (x as f32).to_bits();
        self.cell_width.0[lane] = cell_width.to_bits();
        self.overshoot.0[lane] = bits(width + error);
        self.margin.0[lane] = bits(2.0 * (width + 2.0 * error)) & SIGN_AND_EXPONENT;
        self.ceiling.0[lane] = bits(CELLS * width - program.halting_rate - error);
        self.tally.0[lane] = (-(ticks as i32) * TICK) as u32;
        self.running.0[lane] = 1;
        for (index, row) in self.generator.iter_mut().enumerate() {
            row.0[lane] = (seed >> (32 * index)) as u32;
        }
    }

    /// A bit for each lane that has not halted.
    pub fn running(&self) -> u64 {
        self.running.0.iter().enumerate().fold(0, |all, (lane, &bit)| all | u64::from(bit) << lane)
    }

    /// Reads a halted lane, and writes its counts into `state`.
    pub fn read(&self, lane: usize, state: &mut [f64]) -> Progress {
        for (count, row) in state.iter_mut().zip(&self.counters) {
            *count = f64::from(row.0[lane] as i32);
        }
        let tally = self.tally.0[lane] as i32;
        Progress {
            ticks_left: tally.div_euclid(TICK).unsigned_abs().into(),
            events: tally.rem_euclid(TICK).unsigned_abs().into(),
        }
    }

    /// The cell of the tick at which a lane halted in the last round, after `ticks` in all.
    pub fn cell(&self, lane: usize, ticks: u64) -> f64 {
        f32::from_bits(self.cells[ticks as usize % ROUND].0[lane]).into()
    }

    /// Runs one round of ticks in the first `used` lanes.
    #[inline(always)]
    pub fn round<V: Vector>(&mut self, program: &Program, used: usize) {
        match used.div_ceil(V::WIDTH) {
            1 => self.round_of::<V, 1>(program),
            2 => self.round_of::<V, 2>(program),
            3 => self.round_of::<V, 3>(program),
            _ => self.round_of::<V, VECTORS>(program),
        }
    }

    #[inline(always)]
    fn round_of<V: Vector, const N: usize>(&mut self, program: &Program) {
        self.draw_cells::<V, N>();
        let tape = &program.tape;
        let stride = if tape.is_empty() { ROUND } else { 1 };
        for first in (0..ROUND).step_by(stride) {
            let (lanes, species) = (N * V::WIDTH, &self.counters[..program.species]);
            tape.run(lanes, species, &mut self.values, &mut self.factors);
            tape.halt(&self.values, &self.not_extinct, &mut self.running.0[..lanes]);
            self.tick::<V, N>(program, first..first + stride);
        }
    }

    /// Each output of xoshiro128++ (Blackman and Vigna, 2021) gives the cells of two ticks.
    #[inline(always)]
    fn draw_cells<V: Vector, const N: usize>(&mut self) {
        let [a, b, c, d] = &mut self.generator;
        let mut states = each!(v => [V::load(a, v), V::load(b, v), V::load(c, v), V::load(d, v)]);
        for [even, odd] in self.cells.as_chunks_mut().0 {
            for (v, state) in states.iter_mut().enumerate() {
                let [a, b, c, d] = *state;
                let bits = a.add(d).rotate_left(7).add(a);
                bits.shift_right(16).to_float().store(even, v);
                bits.and(V::splat(0xffff)).to_float().store(odd, v);
                let (c, d) = (c.xor(a), d.xor(b));
                *state = [a.xor(d), b.xor(c), c.xor(b.shift_left(9)), d.rotate_left(11)];
            }
        }
        for (v, state) in states.iter().enumerate() {
            for (word, row) in state.iter().zip(&mut self.generator) {
                word.store(row, v);
            }
        }
    }

    #[inline(always)]
    fn tick<V: Vector, const N: usize>(&mut self, program: &Program, ticks: Range<usize>) {
        let (counters, factors) = (&mut self.counters[..], &mut self.factors[..]);
        let zero = V::splat(0);
        let mut running = each!(v => zero.less_signed(V::load(&self.running, v)));
        let mut tally = each!(v => V::load(&self.tally, v));
        for cells in &self.cells[ticks] {
            let point = each!(v => V::load(cells, v)
                .float_mul_add(V::load(&self.cell_width, v), V::load(&self.overshoot, v)));
            let Choice { rest, outcome, .. } = Choice::<V, N>::new(program, factors, point);

            let mut ceiling = each!(v => V::load(&self.ceiling, v));
            for &factor in &program.halting_factors {
                ceiling = each!(v => ceiling[v].float_sub(V::load(&factors[factor], v)));
            }
            running = each!(v => V::both(running[v], tally[v].less_signed(zero)));
            for (guard, floor) in program.guards.iter().zip(&self.floors) {
                let counter = &counters[guard.counter];
                running = each!(v => V::both(running[v], V::load(floor, v).less_signed(V::load(counter, v))));
            }
            running = each!(v => {
                let misses_halting_events = point[v].float_less(ceiling[v]);
                let rates_fit = point[v].float_sub(rest[v]).float_less(ceiling[v]);
                let is_certain = V::load(&self.margin, v).less_signed(outcome[v]);
                V::both(V::both(V::both(running[v], misses_halting_events), rates_fit), is_certain)
            });

            let steps = look_up(&program.tally_steps, program, outcome);
            tally = each!(v => tally[v].add_where(running[v], steps[v]));
            for (counter, row) in program.counters.iter().zip(&mut *counters) {
                let steps = look_up(&counter.steps, program, outcome);
                let factor = &mut factors[counter.factor];
                for v in 0..N {
                    let value = V::load(row, v).add_where(running[v], steps[v]);
                    value.store(row, v);
                    value.to_float().store(factor, v);
                }
            }
        }
        for v in 0..N {
            V::select(running[v], V::splat(1), zero).store(&mut self.running, v);
            tally[v].store(&mut self.tally, v);
        }
    }
}

/// The search for the channel that covers a point.
///
/// The rates are taken from the point one by one. The channel is the one after the last rest that
/// is not negative, and that rest says how near to its edge the point is. With a falling rank in
/// place of each rest's mantissa, one unsigned minimum finds both.
struct Choice<V, const N: usize> {
    rest: [V; N],
    /// The exponent of the last rest that is not negative, and the rank of the outcome.
    outcome: [V; N],
}

impl<V: Vector, const N: usize> Choice<V, N> {
    #[inline(always)]
    fn new(program: &Program, factors: &[Row], point: [V; N]) -> Self {
        let mut rank = program.channels.len() as u32;
        let outcome = [V::splat(f32::INFINITY.to_bits() | rank); N];
        let mut choice = Choice { rest: point, outcome };
        for channel in &program.channels {
            rank -= 1;
            let first = &factors[channel.first];
            let mut factor = each!(v => V::load(first, v));
            if let Some(second) = channel.second {
                let second = &factors[second];
                factor = each!(v => factor[v].float_mul(V::load(second, v)));
            }
            choice.take(channel, rank, factor);
        }
        choice
    }

    #[inline(always)]
    fn take(&mut self, channel: &Channel, rank: u32, factor: [V; N]) {
        let coefficient = V::splat((-channel.coefficient).to_bits());
        self.rest = each!(v => factor[v].float_mul_add(coefficient, self.rest[v]));
        let ranked = each!(v => self.rest[v].and(V::splat(SIGN_AND_EXPONENT)).or(V::splat(rank)));
        self.outcome = each!(v => self.outcome[v].min_unsigned(ranked[v]));
    }
}

/// The entry of a table for the rank of each outcome.
#[inline(always)]
fn look_up<V: Vector, const N: usize>(table: &[i32], program: &Program, outcome: [V; N]) -> [V; N] {
    let mut entries = each!(v => outcome[v].permute(table));
    let mut first = V::TABLE;
    while first <= program.channels.len() {
        let (before, block) = (V::splat(first as u32 - 1), &table[first..]);
        entries = each!(v => {
            let rank = outcome[v].and(V::splat(!SIGN_AND_EXPONENT));
            V::select(before.less_signed(rank), rank.permute(block), entries[v])
        });
        first += V::TABLE;
    }
    entries
}
