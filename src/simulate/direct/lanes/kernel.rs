//! The hot loop: ticks of the uniformized chain, in all lanes at once.
//!
//! The interval from 0 to a lane's tick rate is cut into cells. The channels' rates lie end to
//! end from its bottom, and those of the halting events from its top. A tick picks a cell, and
//! fires the channel that covers it, if one does. That is worked out in f32, so a lane acts only
//! where rounding cannot matter, and otherwise halts and leaves the tick to f64.
//!
//! Everything here is inlined into one function for each instruction set. `N` vectors are in
//! flight, so that the latency of one is hidden by the work of the others.

use std::ops::Range;

use super::memory::Lanes;
use super::program::{Channel, Counter, Monomial, Program, RANK_BITS};
use super::quadratic::Quadratic;
use super::sizes::{LANES, ROUND};
use super::vector::{SIGN, Vector, Words};
use crate::numeric::doubles::{Doubles, Group};
use crate::numeric::xoshiro::Xoshiro;

/// The most vectors in flight.
pub const VECTORS: usize = 4;

/// [`round`] and [`draw`] for one instruction set.
#[derive(Clone, Copy)]
pub struct Kernel {
    pub width: usize,
    pub round: fn(&mut Lanes, &Program, usize) -> u64,
    pub draw: fn(&mut Xoshiro, &mut [Group], &mut [Group]),
}

/// Draws the logarithms of uniform numbers, and as many more uniform numbers.
#[inline(always)]
pub fn draw<D: Doubles>(generator: &mut Xoshiro, logarithms: &mut [Group], uniforms: &mut [Group]) {
    for (logarithms, uniforms) in logarithms.iter_mut().zip(uniforms) {
        *logarithms = generator.log_uniform::<D>().to_group();
        *uniforms = generator.uniform::<D>().to_group();
    }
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

/// Runs a round of ticks in the first `used` lanes, and returns a bit for each that is running.
#[inline(always)]
pub fn round<V: Vector>(lanes: &mut Lanes, program: &Program, used: usize) -> u64 {
    // An aligned local aligns the stack. Otherwise spilled vectors straddle cache lines and pages,
    // which can cost a third of the speed.
    std::hint::black_box(&std::mem::MaybeUninit::<Words>::uninit());

    let vectors = if V::IS_WIDE { used.div_ceil(V::WIDTH).next_power_of_two() } else { VECTORS };
    macro_rules! in_flight {
        ($function:ident $(<$($constant:literal),*>)? ($($argument:expr),*)) => {
            match vectors {
                1 if V::IS_WIDE => $function::<V, 1 $($(, $constant)*)?>($($argument),*),
                2 if V::IS_WIDE => $function::<V, 2 $($(, $constant)*)?>($($argument),*),
                _ => $function::<V, VECTORS $($(, $constant)*)?>($($argument),*),
            }
        };
    }

    in_flight!(draw_cells(
        &mut lanes.generator,
        [&lanes.cell_width, &lanes.overshoot],
        &mut lanes.points
    ));
    let (used, is_timed) = (vectors * V::WIDTH, lanes.clocks.timed != 0);
    if is_timed {
        lanes.clocks.run::<V::Doubles>(used, &mut lanes.points);
    }
    if !program.separated.outputs.is_empty() {
        let whole = [&Words([1f32.to_bits(); LANES]), &Words([0; LANES])];
        in_flight!(draw_cells(&mut lanes.generator, whole, &mut lanes.seasons.heights));
        lanes.seasons.run::<V>(used, &lanes.clocks, &mut lanes.points);
    }
    let is_small = program.is_quadratic() && program.ranks() <= V::TABLE;
    // Timed rounds earn the build time of only the kernels that do most of their work.
    let is_full = vectors == VECTORS && program.separated.outputs.len() <= 1;
    macro_rules! in_registers {
        ($counters:literal) => {
            match is_timed {
                true => tick_in_registers::<V, VECTORS, $counters, true>(lanes, program),
                false => in_flight! { tick_in_registers<$counters, false>(lanes, program) },
            }
        };
    }
    match (is_small && (is_full || !is_timed), program.counters.len()) {
        (true, 1) if V::IS_WIDE => in_registers!(1),
        (true, 2) if V::IS_WIDE => in_registers!(2),
        (true, 3) if V::IS_WIDE => in_registers!(3),
        _ => {
            let is_taped = !(lanes.extend_tables(V::RUN_TAPE) && program.tape.is_empty());
            let stride = if is_taped { 1 } else { ROUND };
            for first in (0..ROUND).step_by(stride) {
                lanes.run_tape(used, V::RUN_TAPE);
                in_flight!(tick(lanes, program, first..first + stride));
            }
        }
    }
    let tallies = lanes.tally.0.iter().enumerate();
    tallies.fold(0, |all, (lane, &tally)| all | u64::from(tally >> 31) << lane)
}

/// Each output of xoshiro128++ (Blackman and Vigna, 2021) gives the cells of two ticks. They are
/// kept as `cell × width + overshoot`.
#[inline(always)]
fn draw_cells<V: Vector, const N: usize>(
    generator: &mut [Words; 4],
    [width, overshoot]: [&Words; 2],
    rows: &mut [Words; ROUND],
) {
    let [a, b, c, d] = generator;
    let mut states = each!(v => [V::load(a, v), V::load(b, v), V::load(c, v), V::load(d, v)]);
    let (width, overshoot) = (load::<V, N>(width), load::<V, N>(overshoot));
    for [even, odd] in rows.as_chunks_mut().0 {
        for (v, state) in states.iter_mut().enumerate() {
            let [a, b, c, d] = *state;
            let bits = a.add(d).rotate_left(7).add(a);
            let (high, low) = (bits.shift_right(16), bits.and(V::splat(0xffff)));
            high.to_float().float_mul_add(width[v], overshoot[v]).store(even, v);
            low.to_float().float_mul_add(width[v], overshoot[v]).store(odd, v);
            let mixed = b.xor(d);
            *state =
                [a.xor(mixed), a.xor3(b, c), a.xor3(b.shift_left(9), c), mixed.rotate_left(11)];
        }
    }
    for (v, state) in states.iter().enumerate() {
        for (word, row) in state.iter().zip(&mut *generator) {
            word.store(row, v);
        }
    }
}

/// Ticks of any program, with its counters and factors in memory.
#[inline(always)]
fn tick<V: Vector, const N: usize>(lanes: &mut Lanes, program: &Program, ticks: Range<usize>) {
    let (counters, factors) = (&mut lanes.counters[..], &mut lanes.factors[..]);
    let mut tally = Sums::<V, N>(load(&lanes.tally));
    let (seasons, recorded) =
        (program.separated.outputs.len(), program.recorded * usize::from(lanes.clocks.timed != 0));
    for tick in ticks {
        let points = &lanes.points[tick];
        for (kept, row) in lanes.history[tick * recorded..][..recorded].iter_mut().zip(&*counters) {
            store(load::<V, N>(row), kept);
        }
        for table in lanes.tables.iter().filter(|table| table.covers) {
            let counts = load::<V, N>(&counters[table.lookup.species]);
            store(each!(v => counts[v].gather(&table.entries)), &mut factors[table.lookup.factor]);
        }
        let mut search = ChannelSearch::<V, N>::new(points, program);
        for group in &program.groups {
            let Monomial { season, first, second, divisor } = group.monomial;
            let mut factor = load::<V, N>(&factors[first]);
            if second != 0 {
                factor = multiply(factor, load(&factors[second]));
            }
            if divisor != 0 {
                factor = each!(v => factor[v].float_div(V::load(&factors[divisor], v)));
            }
            if let Some(season) = season {
                let (row, above) = (tick * seasons + season, &lanes.seasons.bounds[season].above);
                factor = search.season(group.weight, factor, &lanes.seasons.factors[row], above);
            }
            search.pass(&group.channels, factor);
        }
        search.take_reserve();
        let mut ceiling = load::<V, N>(&lanes.ceiling);
        for &factor in &program.halting_factors {
            ceiling = each!(v => ceiling[v].float_sub(V::load(&factors[factor], v)));
        }
        let rank = tally.judge(search, points, ceiling, &lanes.margin);
        tally.count(program, program.ranks(), rank);
        for ((counter, row), floor) in
            program.counters.iter().zip(&mut *counters).zip(&lanes.floors)
        {
            let value = tally.step(counter, program.ranks(), rank, load(row), floor);
            store(each!(v => value[v].to_float()), &mut factors[counter.factor]);
            store(value, row);
        }
    }
    store(tally.0, &mut lanes.tally);
}

/// The same for a quadratic program of `C` counters and few channels. If it is `TIMED` it may have
/// one season.
#[inline(always)]
fn tick_in_registers<V: Vector, const N: usize, const C: usize, const TIMED: bool>(
    lanes: &mut Lanes,
    program: &Program,
) {
    let (counters, floors) = (&program.counters[..C], &lanes.floors[..C]);
    let [plain, seasonal] = lanes.quadratics;
    let mut tally = Sums::<V, N>(load(&lanes.tally));
    let mut values = [[V::splat(0); N]; C];
    for (value, row) in values.iter_mut().zip(&lanes.counters[..C]) {
        *value = load(row);
    }
    for (tick, points) in lanes.points.iter().enumerate() {
        let mut search = ChannelSearch::<V, N>::new(points, program);
        let mut factors = values;
        for i in 0..C {
            factors[i] = each!(v => values[i][v].to_float());
            if TIMED && i < program.recorded {
                store(values[i], &mut lanes.history[tick * program.recorded + i]);
            }
        }
        plain.pass(&mut search, &factors, None);
        if TIMED && let Some(bounds) = lanes.seasons.bounds.first() {
            seasonal.pass(
                &mut search,
                &factors,
                Some([&lanes.seasons.factors[tick], &bounds.above]),
            );
            search.take_reserve();
        }
        let rank = tally.judge(search, points, load(&lanes.ceiling), &lanes.margin);
        tally.count(program, V::TABLE, rank);
        for i in 0..C {
            values[i] = tally.step(&counters[i], V::TABLE, rank, values[i], &floors[i]);
        }
    }
    for ((value, row), counter) in values.iter().zip(&mut lanes.counters).zip(counters) {
        store(*value, row);
        // The next round may be one of `tick`.
        store(each!(v => value[v].to_float()), &mut lanes.factors[counter.factor]);
    }
    store(tally.0, &mut lanes.tally);
}

impl Quadratic<'_> {
    /// In the order of the monomials, so that it rounds as [`tick`] does.
    #[inline(always)]
    fn pass<V: Vector, const N: usize, const C: usize>(
        &self,
        search: &mut ChannelSearch<V, N>,
        factors: &[[V; N]; C],
        season: Option<[&Words; 2]>,
    ) {
        macro_rules! pass {
            ($group:expr, $factor:expr) => {
                if let (channels @ [_, ..], weight) = $group {
                    let factor = match season {
                        Some([value, above]) => search.season(weight, $factor, value, above),
                        None => $factor,
                    };
                    search.pass(channels, factor);
                }
            };
        }
        pass!(self.constant, [V::splat(1f32.to_bits()); N]);
        for (i, &factor) in factors.iter().enumerate() {
            pass!(self.linear[i], factor);
        }
        for j in 0..C {
            for i in 0..=j {
                pass!(self.quadratic[j][i], multiply(factors[i], factors[j]));
            }
        }
    }
}

/// The search for the channel that covers a point.
///
/// The rates are taken from the point one by one. The channel is the one after the last rest that
/// is not negative, and that rest says how near to its edge the point is. With a falling rank in
/// the low bits of each rest, one unsigned minimum finds both.
struct ChannelSearch<V, const N: usize> {
    rest: [V; N],
    outcome: [V; N],
    /// What the seasons could add to the total rate within their bounds.
    reserve: [V; N],
}

impl<V: Vector, const N: usize> ChannelSearch<V, N> {
    #[inline(always)]
    fn new(points: &Words, program: &Program) -> Self {
        let first = f32::INFINITY.to_bits() | (program.ranks() as u32 - 1);
        ChannelSearch {
            rest: load(points),
            outcome: [V::splat(first); N],
            reserve: [V::splat(0); N],
        }
    }

    /// A factor times its season, for channels whose coefficients sum to `weight`.
    #[inline(always)]
    fn season(&mut self, weight: f32, factor: [V; N], value: &Words, above: &Words) -> [V; N] {
        let (value, weight) = (load::<V, N>(value), V::splat(weight.to_bits()));
        let unused = multiply(factor, each!(v => V::load(above, v).float_sub(value[v])));
        self.reserve = each!(v => unused[v].float_mul_add(weight, self.reserve[v]));
        multiply(factor, value)
    }

    #[inline(always)]
    fn take_reserve(&mut self) {
        self.rest = each!(v => self.rest[v].float_sub(self.reserve[v]));
    }

    #[inline(always)]
    fn pass(&mut self, channels: &[Channel], factor: [V; N]) {
        let ChannelSearch { rest, outcome, .. } = self;
        for channel in channels {
            let (coefficient, rank) =
                ((-channel.coefficient).to_bits(), V::splat(channel.next_rank));
            for v in 0..N {
                rest[v] = factor[v].float_mul_add(V::splat(coefficient), rest[v]);
                outcome[v] = outcome[v].min_unsigned(rest[v].and(V::splat(!RANK_BITS)).or(rank));
            }
        }
    }
}

/// The [`Lanes::tally`]. A lane runs while each of several differences is negative, so halting is
/// a matter of joining sign bits.
struct Sums<V, const N: usize>([V; N]);

impl<V: Vector, const N: usize> Sums<V, N> {
    /// Halts the lanes that may not make this tick. The low bits of the result are the rank of
    /// each lane's outcome.
    #[inline(always)]
    fn judge(
        &mut self,
        search: ChannelSearch<V, N>,
        points: &Words,
        ceiling: [V; N],
        margin: &Words,
    ) -> [V; N] {
        each!(v => {
            let point_over_ceiling = V::load(points, v).float_sub(ceiling[v]);
            let total_over_ceiling = point_over_ceiling.float_sub(search.rest[v]);
            let doubt = V::load(margin, v).sub(search.outcome[v]);
            self.halt_unless_negative(v, point_over_ceiling.and(total_over_ceiling).and(doubt));
            search.outcome[v].and(self.0[v].spread_sign())
        })
    }

    #[inline(always)]
    fn count(&mut self, program: &Program, ranks: usize, rank: [V; N]) {
        let steps = look_up(&program.tally_steps, ranks, rank);
        self.0 = each!(v => self.0[v].add(steps[v]));
    }

    /// The value of a counter after the tick. Lanes in which it is at its floor halt.
    #[inline(always)]
    fn step(
        &mut self,
        counter: &Counter,
        ranks: usize,
        rank: [V; N],
        value: [V; N],
        floor: &Words,
    ) -> [V; N] {
        let steps = look_up(&counter.steps, ranks, rank);
        let value = each!(v => value[v].add(steps[v]));
        if counter.has_floor() {
            for (v, &value) in value.iter().enumerate() {
                self.halt_unless_negative(v, V::load(floor, v).sub(value));
            }
        }
        value
    }

    #[inline(always)]
    fn halt_unless_negative(&mut self, v: usize, difference: V) {
        self.0[v] = self.0[v].and(difference.or(V::splat(!SIGN)));
    }
}

/// The entries for `rank` in a table, of which only the first `ranks` are used.
#[inline(always)]
fn look_up<V: Vector, const N: usize>(table: &[i32], ranks: usize, rank: [V; N]) -> [V; N] {
    let mut entries = each!(v => rank[v].permute(table));
    let mut first = V::TABLE;
    while first < ranks {
        let block = &table[first..];
        entries = each!(v => {
            let beyond = rank[v].and(V::splat(RANK_BITS)).sub(V::splat(first as u32));
            beyond.select_by_sign(entries[v], rank[v].permute(block))
        });
        first += V::TABLE;
    }
    entries
}

#[inline(always)]
fn multiply<V: Vector, const N: usize>(a: [V; N], b: [V; N]) -> [V; N] {
    each!(v => a[v].float_mul(b[v]))
}

#[inline(always)]
fn load<V: Vector, const N: usize>(row: &Words) -> [V; N] {
    each!(v => V::load(row, v))
}

#[inline(always)]
fn store<V: Vector, const N: usize>(vectors: [V; N], row: &mut Words) {
    for (v, vector) in vectors.into_iter().enumerate() {
        vector.store(row, v);
    }
}
