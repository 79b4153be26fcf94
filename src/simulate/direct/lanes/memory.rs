//! The memory of the lanes, and how a realization is put into one and taken out again.

use super::clock::{Clocks, HALT};
use super::lookup::{Lookup, Table};
use super::program::{COUNTER_LIMIT, Program, RANK_BITS, TICK};
use super::quadratic::Quadratic;
use super::seasons::Seasons;
use super::sizes::{CELLS, LANES, ROUND};
use super::tape::{LaneValues, RunTape, groups, map, narrow};
use super::vector::{SIGN, Words};
use crate::model::TimeSeries;
use crate::simulate::direct::conditions::clear_range;

/// A window has fewer ticks than this, which is what the upper half of a tally can count.
pub const TICK_LIMIT: u64 = 1 << 15;

/// What a lane did before it halted.
pub struct LaneOutcome {
    pub events: u64,
    /// Whether its last tick took a counter to its floor.
    pub is_at_floor: bool,
}

pub struct Lanes<'a> {
    pub program: &'a Program,
    /// Its channels without a season, and with the first.
    pub quadratics: [Quadratic<'a>; 2],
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
    /// The value that each of [`Program::watched`] must keep.
    pub watched: Vec<LaneValues>,
    pub tables: Vec<Table<'a>>,
    pub clocks: Clocks,
    pub seasons: Seasons<'a>,
    /// In a timed round of an experiment with `times`: the counters that are recorded, before each
    /// tick.
    pub history: Vec<Words>,
}

impl<'a> Lanes<'a> {
    pub fn new(program: &'a Program, series: &'a [TimeSeries]) -> Self {
        let zero = Words([0; LANES]);
        Lanes {
            program,
            quadratics: [None, Some(0)].map(|season| Quadratic::new(program, season)),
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
            watched: vec![LaneValues([0.0; LANES]); program.watched.len()],
            tables: program.lookups.iter().map(Table::new).collect(),
            clocks: Clocks::new(),
            seasons: Seasons::new(&program.separated, series),
            history: vec![zero; ROUND * program.recorded],
        }
    }

    /// Puts a state into a lane, unless a counter is at its floor or could pass its limit.
    pub fn load(&mut self, lane: usize, state: &[f64], watched: &[f64], extinct: bool) -> bool {
        self.watched.iter_mut().zip(watched).for_each(|(row, value)| row.0[lane] = *value);
        self.not_extinct.0[lane] = if extinct { 0 } else { SIGN };
        let fits = self.program.counters.iter().enumerate().all(|(index, counter)| {
            let value = counter.form.at(state);
            let floor = if extinct { counter.floor_once_extinct } else { counter.floor };
            self.counters[index].0[lane] = value as i32 as u32;
            self.floors[index].0[lane] = floor as u32;
            self.factors[counter.factor].0[lane] = (value as f32).to_bits();
            let reach = value.abs() + counter.largest_step * TICK_LIMIT as f64;
            value > floor.into() && reach < COUNTER_LIMIT.into()
        });
        for (threshold, counters) in &self.program.thresholds {
            let [low, high] = clear_range(threshold, state);
            for (&counter, least) in counters.iter().zip([low, -high]) {
                let floor = least + self.program.counters[counter].form.offset - 1.0;
                let row = &mut self.floors[counter].0[lane];
                *row = (*row as i32).max(floor as i32) as u32;
            }
        }
        fits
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

    pub fn ticks_left(&self, lane: usize) -> u64 {
        (u64::from(self.tally.0[lane]) / TICK as u64).wrapping_neg() % TICK_LIMIT
    }

    /// Reads a halted lane: writes its counts into `state`, and adds its gains to `tallies`.
    pub fn unload(&self, lane: usize, state: &mut [f64], tallies: &mut [f64]) -> LaneOutcome {
        let read = |row: &Words| row.0[lane] as i32;
        for (count, row) in state.iter_mut().zip(&self.counters) {
            *count = read(row).into();
        }
        self.program.add_gains(self.counters.iter().map(read), tallies);
        let mut counters = self.counters.iter().zip(&self.floors);
        LaneOutcome {
            events: u64::from(self.tally.0[lane]) % TICK as u64,
            is_at_floor: counters.any(|(counter, floor)| read(counter) <= read(floor)),
        }
    }

    /// The recorded counters before a tick of this round.
    pub fn before_tick(&self, tick: usize, lane: usize) -> impl Iterator<Item = i32> + Clone {
        let rows = &self.history[tick * self.program.recorded..][..self.program.recorded];
        rows.iter().map(move |row| row.0[lane] as i32)
    }

    /// The cell of the tick at which a lane halted in the last round, after `ticks` in all, unless
    /// its clock halted it.
    pub fn cell(&self, lane: usize, ticks: u64) -> Option<f64> {
        let read = |row: &Words| f64::from(f32::from_bits(row.0[lane]));
        let point = Some(&self.points[ticks as usize % ROUND]).filter(|row| row.0[lane] != HALT)?;
        Some(((read(point) - read(&self.overshoot)) / read(&self.cell_width) + 0.5) as u32 as f64)
    }

    /// Extends the tables for a round, and gives whether they all serve it.
    #[inline(always)]
    pub fn extend_tables(&mut self, run: RunTape) -> bool {
        for table in &mut self.tables {
            let species = table.lookup.species;
            let missing = table.missing(
                self.program.counters[species].largest_step,
                &self.counters[species],
                &self.tally,
            );
            for first in missing.step_by(LANES) {
                let row = table.at(LANES, &std::array::from_fn(|lane| (first + lane) as u32), run);
                table.entries.extend(row);
            }
        }
        self.tables.iter().all(|table| table.covers)
    }

    /// Evaluates the tape in the first `used` lanes, and halts those in which it finds a change.
    #[inline(always)]
    pub fn run_tape(&mut self, used: usize, run: RunTape) {
        let Program { tape, taped, extinct, watched, .. } = self.program;
        for &(species, operation) in &tape.inputs {
            let counts = &self.counters[species].0;
            map(groups(&mut self.values[operation].0, used), counts, |count| {
                f64::from(count as i32)
            });
        }
        run(tape, used, &mut self.values);
        for &(operation, factor) in taped {
            map(groups(&mut self.factors[factor].0, used), &self.values[operation].0, narrow);
        }
        for table in self.tables.iter_mut().filter(|table| !table.covers) {
            let Lookup { species, factor, .. } = *table.lookup;
            self.factors[factor].0 = table.at(used, &self.counters[species].0, run);
        }
        let running = &mut self.tally.0[..used];
        if let Some(operation) = *extinct {
            let lanes = running.iter_mut().zip(&self.not_extinct.0).zip(&self.values[operation].0);
            for ((running, alive), &value) in lanes {
                *running &= !(alive & u32::from(value != 0.0) << 31);
            }
        }
        for ((_, operation), kept) in watched.iter().zip(&self.watched) {
            for ((running, kept), value) in
                running.iter_mut().zip(&kept.0).zip(&self.values[*operation].0)
            {
                *running &= !(u32::from(value != kept) << 31);
            }
        }
    }
}
