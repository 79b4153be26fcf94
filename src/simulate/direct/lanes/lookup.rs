//! Factors of a rate that read one count, and are looked up by it.
//!
//! A table holds what the tape gives, so it makes no difference to a lane which of the two it uses.

use std::ops::Range;

use super::sizes::{LANES, ROUND};
use super::tape::{LaneValues, RunTape, Tape, groups, map, narrow};
use super::vector::Words;
use crate::expr::{Binary, Formula, Term};

/// The most entries of a table: 4 MB, and some milliseconds to fill.
const MAX_ENTRIES: usize = 1 << 20;

pub struct Lookup {
    pub species: usize,
    /// The row of factors that receives it.
    pub factor: usize,
    tape: Tape,
    output: usize,
}

impl Lookup {
    /// `None` unless the formula reads one species.
    pub fn new(formula: &Formula, factor: usize) -> Option<Lookup> {
        let (species, mut tape) = (only_species(formula)?, Tape::default());
        Some(Lookup { species, factor, output: tape.add(formula), tape })
    }
}

fn only_species(formula: &Formula) -> Option<usize> {
    itertools::Itertools::all_equal_value(&mut formula.variables().into_iter().copied()).ok()
}

/// Splits a rate in two: the product of its numbers and of its factors that read only one species,
/// and the product of the others.
pub fn split(rate: &Formula, species: usize) -> [Formula; 2] {
    match rate {
        _ if rate.variables().iter().all(|&&read| read == species) => {
            [rate.clone(), Term::Number(1.0)]
        }
        Term::Binary(op @ (Binary::Mul | Binary::Div), a, b) => {
            let ([own, other], [b_own, b_other]) = (split(a, species), split(b, species));
            [Term::binary(*op, own, b_own), Term::binary(*op, other, b_other)]
        }
        _ => [Term::Number(1.0), rate.clone()],
    }
}

pub struct Table<'a> {
    pub lookup: &'a Lookup,
    /// By count, from 0.
    pub entries: Vec<u32>,
    /// Whether it has every count that the lanes can reach in this round.
    pub covers: bool,
    values: Vec<LaneValues>,
}

impl<'a> Table<'a> {
    pub fn new(lookup: &'a Lookup) -> Self {
        Table { lookup, entries: Vec::new(), covers: false, values: lookup.tape.values() }
    }

    /// Decides whether it serves a round of the running lanes, and gives the counts to add for
    /// that.
    #[inline(always)]
    pub fn missing(&mut self, largest_step: f64, counts: &Words, tally: &Words) -> Range<usize> {
        let running = counts
            .0
            .iter()
            .zip(&tally.0)
            .map(|(count, &tally)| count & (tally as i32 >> 31) as u32);
        let needed = running.fold(0, u32::max) as usize + ROUND * largest_step as usize + 1;
        self.covers = needed <= MAX_ENTRIES;
        self.entries.len()..if self.covers { needed } else { 0 }
    }

    /// The factor at these counts. A value that is not valid becomes the largest, which halts a
    /// lane and, unlike infinity, gives no NaN in a product.
    pub fn at(&mut self, lanes: usize, counts: &[u32; LANES], run: RunTape) -> [u32; LANES] {
        let Lookup { tape, output, .. } = self.lookup;
        for &(_, operation) in &tape.inputs {
            map(groups(&mut self.values[operation].0, lanes), counts, |count| {
                f64::from(count as i32)
            });
        }
        run(tape, lanes, &mut self.values);
        self.values[*output].0.map(|value| narrow(value).min(f32::MAX.to_bits()))
    }
}
