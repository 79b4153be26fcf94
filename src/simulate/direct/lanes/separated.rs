//! Rates that depend on time, as sums of parts: a *season*, which reads no count, times a formula
//! in the counts alone. A bound on the seasons then bounds the rates at every state.

use super::tape::Tape;
use crate::expr::{Binary, Formula, Interval, Moving, Term};
use crate::model::{Forcing, Process};

/// The seasons' bounds are raised by this share, beyond the error of the tape.
pub const ROUNDING: f64 = 1e-9;
/// The bounds that f32 holds with room to spare. A lower one is raised.
const HIGHS: (f64, f64) = (1e-20, 1e20);

pub struct Part {
    pub event: usize,
    pub season: usize,
    pub counts: Formula,
}

/// What is known of a season in a window.
#[derive(Clone, Copy)]
pub struct SeasonBounds {
    /// Wherever it is valid. A `high` that is too high for the lanes is infinite.
    pub low: f64,
    pub high: f64,
    /// If it is sure to be a number, its least value and its greatest slope, or else infinities.
    pub least: f64,
    pub slope: f64,
}

#[derive(Default)]
pub struct Separated {
    pub parts: Vec<Part>,
    /// In the time and the series.
    seasons: Vec<Formula>,
    /// The same, and the operation that gives each.
    pub tape: Tape,
    pub outputs: Vec<usize>,
}

impl Separated {
    /// `None` if a rate has no such form.
    pub fn new(process: &Process) -> Option<Separated> {
        let mut separated = Separated { tape: Tape::with_fractions(), ..Separated::default() };
        let (Some(forcing), species) = (&process.forcing, process.species.len()) else {
            return Some(separated);
        };
        for (&event, rate) in &forcing.rates {
            for (season, counts) in parts(rate, species)? {
                let season = season.replaced(|signal| forcing.signals[signal - species].clone());
                let season = separated.place(season);
                separated.parts.push(Part { event, season, counts });
            }
        }
        Some(separated)
    }

    fn place(&mut self, season: Formula) -> usize {
        self.seasons.iter().position(|known| *known == season).unwrap_or_else(|| {
            self.outputs.push(self.tape.add(&season));
            self.seasons.push(season);
            self.seasons.len() - 1
        })
    }

    pub fn at(&self, forcing: &Forcing, time: f64) -> Vec<f64> {
        let values = forcing.time_and_series(time);
        self.seasons.iter().map(|season| season.eval(&values).max(0.0)).collect()
    }

    pub fn within(&self, forcing: &Forcing, from: f64, to: f64) -> Vec<SeasonBounds> {
        let series = forcing.series.iter().map(|series| series.moving(from, to));
        let time = Moving::new(Interval::new(from, to), 1.0);
        let variables = Vec::from_iter([time].into_iter().chain(series));
        let bounds = |season: &Formula| {
            let sure = season.moving(&variables);
            let ranges = || Vec::from_iter(variables.iter().map(|variable| variable.range));
            let Interval { low, high, .. } =
                sure.map_or_else(|| season.bounds(&[], &ranges()), |sure| sure.range);
            let high = if high < HIGHS.1 { high.max(HIGHS.0) } else { f64::INFINITY };
            let unknown = (f64::NEG_INFINITY, f64::INFINITY);
            let (least, slope) = sure.map_or(unknown, |sure| (sure.range.low, sure.slope));
            SeasonBounds { low: low.max(0.0), high: high * (1.0 + ROUNDING), least, slope }
        };
        self.seasons.iter().map(bounds).collect()
    }
}

/// The season and the formula in the counts of each part. No two have the same season.
fn parts(term: &Formula, species: usize) -> Option<Vec<(Formula, Formula)>> {
    let (variables, one) = (term.variables(), Term::Number(1.0));
    if variables.iter().all(|&&variable| variable < species) {
        return Some(vec![(one, term.clone())]);
    } else if variables.iter().all(|&&variable| variable >= species) {
        return Some(vec![(term.clone(), one)]);
    }
    let Term::Binary(op, a, b) = term else { return None };
    let (a, b) = (parts(a, species)?, parts(b, species)?);
    let combine = |(a, b): ((Formula, Formula), (Formula, Formula))| {
        (Term::binary(*op, a.0, b.0), Term::binary(*op, a.1, b.1))
    };
    let all = match (op, b.len()) {
        (Binary::Add, _) => [a, b].concat(),
        (Binary::Mul, _) | (Binary::Div, 1) => itertools::iproduct!(a, b).map(combine).collect(),
        _ => return None,
    };
    let mut merged: Vec<(Formula, Formula)> = Vec::new();
    for (season, counts) in all {
        match merged.iter_mut().find(|known| known.0 == season) {
            Some((_, sum)) => *sum = sum.clone() + counts,
            None => merged.push((season, counts)),
        }
    }
    Some(merged)
}
