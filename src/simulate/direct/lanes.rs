//! The memory of the lanes, and how a realization is put into one and taken out again.

use super::program::{COUNTER_LIMIT, Program, RANK_BITS, TICK};
use super::tape::LaneValues;
use super::vector::{LANES, Words};

/// How many cells the tick rate is cut into: a tick takes 16 random bits.
pub const CELLS: f64 = 65536.0;

/// The ticks between two looks for halted lanes.
pub const ROUND: usize = 64;

/// A window has fewer ticks than this, which is what the upper half of a tally can count.
const TICK_LIMIT: u64 = 1 << 15;

pub const SIGN: u32 = 1 << 31;

/// What a lane did before it halted.
pub struct LaneOutcome {
    pub ticks_left: u64,
    pub events: u64,
    /// Whether its last tick took a counter to its floor.
    pub is_at_floor: bool,
}

pub struct Lanes<'a> {
    pub program: &'a Program,
    pub counters: Vec<Words>,
    /// For each counter, the greatest value that halts.
    pub floors: Vec<Words>,
    pub factors: Vec<Words>,
    pub values: Vec<LaneValues>,
    /// The state of each lane's generator.
    pub generator: [Words; 4],
    /// For each tick of this round, a point safely above the top of its cell.
    pub points: [Words; ROUND],
    pub cell_width: Words,
    /// From the bottom of a cell to its point.
    pub overshoot: Words,
    /// More than the width of a cell and the rounding on both sides of it.
    pub margin: Words,
    /// Safely below the tick rate, less the constant part of the halting rate.
    pub ceiling: Words,
    /// Minus the ticks that are left, times [`TICK`], plus the events so far. So it is negative
    /// while the lane runs, and to halt the lane is to clear its [`SIGN`].
    pub tally: Words,
    /// [`SIGN`] or 0.
    pub not_extinct: Words,
}

impl<'a> Lanes<'a> {
    pub fn new(program: &'a Program) -> Self {
        let zero = Words([0; LANES]);
        Lanes {
            program,
            counters: vec![zero; program.counters.len()],
            floors: vec![zero; program.counters.len()],
            factors: vec![Words([1f32.to_bits(); LANES]); program.factors],
            values: program.tape.values(),
            generator: [zero; 4],
            points: [zero; ROUND],
            cell_width: zero,
            overshoot: zero,
            margin: zero,
            ceiling: zero,
            tally: zero,
            not_extinct: zero,
        }
    }

    /// Puts a state into a lane, unless a counter is at its floor or could pass its limit.
    pub fn load(&mut self, lane: usize, state: &[f64], extinct: bool) -> bool {
        self.not_extinct.0[lane] = if extinct { 0 } else { SIGN };
        self.program.counters.iter().enumerate().all(|(index, counter)| {
            let value = counter.form.at(state);
            let floor = if extinct { counter.floor_once_extinct } else { counter.floor };
            self.counters[index].0[lane] = value as i32 as u32;
            self.floors[index].0[lane] = floor as u32;
            self.factors[counter.factor].0[lane] = (value as f32).to_bits();
            let reach = value.abs() + counter.largest_step * TICK_LIMIT as f64;
            value > floor.into() && reach < COUNTER_LIMIT.into()
        })
    }

    /// Starts a lane for `ticks` ticks at the rate `CELLS × width`.
    pub fn start(&mut self, lane: usize, width: f32, ticks: u64, seed: u128) {
        assert!(ticks < TICK_LIMIT, "a window of {ticks} ticks");
        self.cell_width.0[lane] = width.to_bits();
        let width = f64::from(width);
        let error = self.program.roundings() * CELLS * width / f64::from(1 << 24);
        let bits = |x: f64| (x as f32).to_bits();
        self.overshoot.0[lane] = bits(width + error);
        self.margin.0[lane] = bits(width + 2.0 * error) | RANK_BITS;
        self.ceiling.0[lane] = bits(CELLS * width - self.program.halting_rate - error);
        self.tally.0[lane] = (-(ticks as i32) * TICK) as u32;
        for (index, row) in self.generator.iter_mut().enumerate() {
            row.0[lane] = (seed >> (32 * index)) as u32;
        }
    }

    /// Reads a halted lane, and writes its counts into `state`.
    pub fn unload(&self, lane: usize, state: &mut [f64]) -> LaneOutcome {
        let read = |row: &Words| row.0[lane] as i32;
        for (count, row) in state.iter_mut().zip(&self.counters) {
            *count = read(row).into();
        }
        let mut counters = self.counters.iter().zip(&self.floors);
        let tally = u64::from(self.tally.0[lane]);
        LaneOutcome {
            ticks_left: (tally / TICK as u64).wrapping_neg() % TICK_LIMIT,
            events: tally % TICK as u64,
            is_at_floor: counters.any(|(counter, floor)| read(counter) <= read(floor)),
        }
    }

    /// The cell of the tick at which a lane halted in the last round, after `ticks` in all.
    pub fn cell(&self, lane: usize, ticks: u64) -> f64 {
        let read = |row: &Words| f64::from(f32::from_bits(row.0[lane]));
        let bottom = read(&self.points[ticks as usize % ROUND]) - read(&self.overshoot);
        (bottom / read(&self.cell_width) + 0.5) as u32 as f64
    }
}
