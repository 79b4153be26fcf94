//! Elimination without subtraction in the order of a [`Dissection`], front by front (Duff and Reid,
//! 1983).
//!
//! A front is a dense chain on a separator and its boundary, to which each part adds what its own
//! elimination has left. It works in f64, so a solution counts only if it spans less than that
//! range.

use super::dissection::{Dissection, Front};
use super::generator::Generator;
use super::parallel;
use crate::cancel::Cancel;
use crate::numeric::dense::split_dot;
use crate::numeric::extended::{Extended, total};
use crate::numeric::front::{DenseChain, SCALE, add_unless_zero};
use crate::numeric::simd::InstructionSet;

/// Factors below 1e-300 are dropped, which leaves its digits to a time above this share of the
/// longest.
const LEAST_SHARE: f64 = 1e-250;
/// The parts of a front with so many pivots are worth a thread each.
const PARALLEL_PIVOTS: usize = 64;

pub struct FrontalFactors {
    fronts: Vec<Eliminated>,
    /// The rate that is taken as 1.
    unit: f64,
}

struct Eliminated {
    factors: Vec<f64>,
    parts: Vec<Eliminated>,
}

struct Assembly<'a> {
    dissection: &'a Dissection,
    generator: &'a Generator,
    shift: f64,
    scale: f64,
    set: InstructionSet,
    cancel: &'a Cancel,
}

impl FrontalFactors {
    /// Those of `A - shift`. `None` if a pivot is not positive, or if that is cancelled.
    pub fn new(
        dissection: &Dissection,
        generator: &Generator,
        shift: f64,
        cancel: &Cancel,
    ) -> Option<Self> {
        let unit =
            (0..generator.len()).map(|state| generator.total_rate(state)).fold(0.0, f64::max);
        let set = InstructionSet::widest().unwrap_or(InstructionSet::Scalar);
        let scale = Some(SCALE / unit).filter(|scale| scale.is_normal())?;
        let assembly = Assembly { dissection, generator, shift, scale, set, cancel };
        let fronts = dissection
            .fronts
            .iter()
            .map(|front| Some(assembly.eliminate(front, parallel::threads())?.0));
        Some(FrontalFactors { fronts: fronts.collect::<Option<_>>()?, unit })
    }

    /// Replaces the row vector `b` with `b (A - shift)⁻¹`, unless that is out of range.
    pub fn solve(&self, dissection: &Dissection, b: &mut [Extended]) -> Option<()> {
        let (sum, mut local) = (total(b), Vec::new());
        let scale = Extended::from(SCALE) / sum;
        let mut x =
            Vec::from_iter(dissection.order.iter().map(|&s| (b[s as usize] * scale).to_f64()));
        for (eliminated, front) in self.fronts.iter().zip(&dissection.fronts) {
            eliminated.forward(front, &mut x, &mut local);
            eliminated.backward(front, &mut x, &mut local);
        }
        let least = LEAST_SHARE * x.iter().fold(0.0, |most, time| most + time);
        x.iter().all(|&time| time > least).then_some(())?;
        let scale = sum / self.unit.into();
        dissection.order.iter().zip(x).for_each(|(&state, time)| b[state as usize] = scale * time);
        Some(())
    }
}

impl Assembly<'_> {
    /// The factors, and the front with what they leave on its boundary.
    fn eliminate(&self, front: &Front, threads: usize) -> Option<(Eliminated, DenseChain)> {
        let Front { pivots, boundary, parts } = front;
        let done: Vec<_> = match &parts[..] {
            _ if self.cancel.is_requested() => return None,
            [first, second] if pivots.len() >= PARALLEL_PIVOTS => {
                let half = |part| move || self.eliminate(part, threads.div_ceil(2));
                let [first, second] = parallel::join(threads, half(first), half(second));
                vec![first?, second?]
            }
            _ => parts.iter().map(|part| self.eliminate(part, threads)).collect::<Option<_>>()?,
        };
        let mut chain = DenseChain::new(pivots.len() + boundary.len());
        let (exit, Dissection { order, places, inflow, .. }) = (chain.states, self.dissection);
        let local = |place: u32| match place as usize {
            own if own < pivots.end => own.checked_sub(pivots.start),
            _ => Some(pivots.len() + boundary.partition_point(|&known| known < place)),
        };
        let scaled = |rate: f64| rate * self.scale * SCALE;
        for (pivot, &state) in order[pivots.clone()].iter().enumerate() {
            let state = state as usize;
            chain.row(pivot)[exit] = scaled(self.generator.exit[state] - self.shift);
            for (to, rate) in self.generator.jumps(state) {
                local(places[to]).into_iter().for_each(|to| chain.row(pivot)[to] += scaled(rate));
            }
            for (from, rate) in
                inflow.jumps(state).filter(|&(from, _)| places[from] as usize >= pivots.end)
            {
                chain.row(local(places[from])?)[pivot] += scaled(rate);
            }
        }
        let mut eliminated = Vec::with_capacity(parts.len());
        for (part, (factors, mut left)) in parts.iter().zip(done) {
            let columns =
                Vec::from_iter(part.boundary.iter().flat_map(|&place| local(place)).chain([exit]));
            for (own, &row) in (part.pivots.len()..left.states).zip(&columns) {
                let (row, rates) = (chain.row(row), &left.row(own)[part.pivots.len()..]);
                columns.iter().zip(rates).for_each(|(&column, rate)| row[column] += rate);
            }
            eliminated.push(factors);
        }
        let factors = chain.eliminate(pivots.len(), self.set)?;
        Some((Eliminated { factors, parts: eliminated }, chain))
    }
}

impl Eliminated {
    /// Passes on the expected entries into each pivot.
    fn forward(&self, front: &Front, x: &mut [f64], local: &mut Vec<f64>) {
        self.parts.iter().zip(&front.parts).for_each(|(own, part)| own.forward(part, x, local));
        gather(front, x, local);
        let mut factors = &self.factors[..];
        for pivot in 0..front.pivots.len() {
            let (own, later) = local.split_at_mut(pivot + 1);
            add_unless_zero(later, own[pivot] / SCALE, &factors[1..]);
            factors = &factors[1 + 2 * later.len()..];
        }
        let (own, later) = local.split_at(front.pivots.len());
        x[front.pivots.clone()].copy_from_slice(own);
        front.boundary.iter().zip(later).for_each(|(&place, value)| x[place as usize] = *value);
    }

    /// Turns those entries, and the returns from later states, into times.
    fn backward(&self, front: &Front, x: &mut [f64], local: &mut Vec<f64>) {
        gather(front, x, local);
        let mut factors = &self.factors[..];
        for pivot in (0..front.pivots.len()).rev() {
            let (own, later) = local.split_at_mut(pivot + 1);
            let (earlier, entries) = factors.split_at(factors.len() - 1 - 2 * later.len());
            own[pivot] = (own[pivot] + split_dot(later, &entries[1 + later.len()..])) / entries[0];
            factors = earlier;
        }
        x[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
        self.parts.iter().zip(&front.parts).for_each(|(own, part)| own.backward(part, x, local));
    }
}

fn gather(front: &Front, x: &[f64], local: &mut Vec<f64>) {
    x[front.pivots.clone()].clone_into(local);
    local.extend(front.boundary.iter().map(|&place| x[place as usize]));
}
