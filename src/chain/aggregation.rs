//! The lumps of one [`Level`], and the chain between them.
//!
//! A lump is a pair of pairs, each joined by a strong flux. Lumps I and J are joined at the rate
//! Σ x_i rate(i → j) over their members. That overstates diffusion, as if their centres were
//! neighbours, and would correct a smooth error by only a quarter. So what flows both ways between
//! two lumps is cut, as by resistances in series. The net flux stays, and with it the solution.

use super::classes::Partition;
use super::generator::Generator;
use super::level::{FLOOR, Level, at_least, in_halves};
use crate::numeric::dense::split_dot;

/// A flux is strong from this share of the strongest into its state.
const STRONG: f64 = 0.4;
/// The resistance of half a pair along a line, beside that of the jump out of it: the most it adds.
const HALF_PAIR: f64 = 0.5;
/// Only this share of it counts, since too much would overshoot.
const DAMPING: f64 = 0.8;
/// Opposite jumps are not looked for among more than so many, which would take quadratic time.
const MAX_NEIGHBOURS: usize = 64;
const NONE: u32 = u32::MAX;

pub struct Aggregation {
    /// The state of the coarse level that each is lumped into.
    lumps: Vec<u32>,
    /// The jumps between lumps, by the lump that they lead to.
    crossings: Vec<Crossing>,
    /// Pairs of opposite jumps of the coarse level, and the share of the lesser that both lose.
    two_way: Vec<([u32; 2], f32)>,
}

#[derive(Clone, Copy)]
struct Crossing {
    origin: u32,
    /// Its place among the jumps of its level, and that of the jump of the next that it adds to.
    jump: u32,
    slot: u32,
}

struct Pairing {
    count: usize,
    pairs: Vec<u32>,
    /// The resistance from the centre of mass of its pair to each state, with a sign for the side.
    offsets: Vec<f64>,
}

impl Aggregation {
    /// Chooses lumps from the fluxes of the present iterate, and gives their level.
    pub fn of(fine: &Level) -> (Aggregation, Level) {
        let first = Pairing::of(&fine.inflow, &fine.x, &fine.mass);
        let mut masses = vec![0.0; first.count];
        add_masses(fine, &first.pairs, &mut masses);
        let mut between = Contraction::new(&fine.inflow, first.count, &first.pairs);
        for pair in 0..first.count {
            between.push_lump(pair, |fluxes, _, Crossing { origin, jump, slot }| {
                fluxes[slot as usize] += fine.flux(origin, jump);
            });
        }
        let second = Pairing::of(&{ between }.coarse, &vec![1.0; first.count], &masses);
        let lumps = Vec::from_iter(first.pairs.iter().map(|&pair| second.pairs[pair as usize]));

        let mut contraction = Contraction::new(&fine.inflow, second.count, &lumps);
        let mut crossings = Vec::with_capacity(fine.inflow.jump_count());
        // For each jump between lumps, the resistance that either pairing adds at its end.
        let mut resistances = Vec::with_capacity(fine.inflow.jump_count() / 2);
        let (mut two_way, mut row) = (Vec::new(), Vec::<[f64; 2]>::new());
        for lump in 0..second.count {
            let start = resistances.len();
            contraction.push_lump(lump, |_, state, crossing| {
                let (flux, place) = (fine.flux(crossing.origin, crossing.jump), crossing.slot);
                let place = place as usize - start;
                if place == row.len() {
                    row.push([0.0; 2]);
                }
                row[place][0] += flux * first.offsets[state];
                row[place][1] += flux * second.offsets[first.pairs[state] as usize];
                crossings.push(crossing);
            });
            resistances.extend(
                row.drain(..)
                    .map(|sums| sums.map(|sum| (DAMPING * sum.abs().min(HALF_PAIR)) as f32)),
            );
            let coarse = &contraction.coarse;
            for (slot, &from) in (start..).zip(coarse.targets(lump)) {
                let from = from as usize;
                if from < lump
                    && let feeders = coarse.targets(from)
                    && feeders.len() <= MAX_NEIGHBOURS
                    && let Some(place) = feeders.iter().position(|&other| other as usize == lump)
                {
                    let back = coarse.first_jump(from) + place;
                    let ([a, b], [c, d]) = (resistances[slot], resistances[back]);
                    let kept = 1.0 / ((1.0 + a + c) * (1.0 + b + d));
                    two_way.push(([slot as u32, back as u32], 1.0 - kept));
                }
            }
        }
        let mut inflow = contraction.coarse;
        fine.exits.iter().for_each(|&state| inflow.exit[lumps[state as usize] as usize] = 1.0);
        let (aggregation, mut coarse) =
            (Aggregation { lumps, crossings, two_way }, Level::new(inflow));
        aggregation.restrict_source(fine, &mut coarse);
        aggregation.restrict(fine, &mut coarse, true);
        (aggregation, coarse)
    }

    /// Gives `coarse` the fluxes between lumps as its rates, so that `x = 1` there is no change.
    pub fn restrict(&self, fine: &Level, coarse: &mut Level, is_cut: bool) {
        let middle = coarse.inflow.first_jump(coarse.middle);
        let halves =
            self.crossings.split_at(self.crossings.partition_point(|c| (c.slot as usize) < middle));
        let fluxes = coarse.inflow.rates_mut();
        in_halves(fluxes, middle, &|first, fluxes| {
            let (x, rates) = (&fine.x[..], fine.inflow.all_jumps().1);
            fluxes.fill(0.0);
            for &Crossing { origin, jump, slot } in if first == 0 { halves.0 } else { halves.1 } {
                fluxes[slot as usize - first] += x[origin as usize] * rates[jump as usize];
            }
        });
        for &(slots, cut) in self.two_way.iter().take_while(|_| is_cut) {
            let [there, back] = slots.map(|slot| fluxes[slot as usize]);
            let lost = f64::from(cut) * if there < back { there } else { back };
            (fluxes[slots[0] as usize], fluxes[slots[1] as usize]) = (there - lost, back - lost);
        }
        coarse.mass.fill(0.0);
        add_masses(fine, &self.lumps, &mut coarse.mass);
        coarse.exits.iter().for_each(|&lump| coarse.inflow.exit[lump as usize] = 0.0);
        for state in fine.exits.iter().map(|&state| state as usize) {
            coarse.inflow.exit[self.lumps[state] as usize] +=
                fine.x[state] * fine.inflow.exit[state];
        }
        coarse.x.clear();
        coarse.x.resize(coarse.mass.len(), 1.0);
        coarse.sum_rates();
    }

    /// The source of `coarse`, which does not change with the iterate.
    pub fn restrict_source(&self, fine: &Level, coarse: &mut Level) {
        coarse.source.clear();
        coarse.source.resize(coarse.mass.len().min(fine.source.len()), 0.0);
        for (&lump, share) in self.lumps.iter().zip(&fine.source) {
            coarse.source[lump as usize] += share;
        }
    }

    /// Rescales each lump of `fine` by the solution on `coarse`.
    pub fn correct(&self, fine: &mut Level, coarse: &Level) {
        let Level { x: factors, mass, .. } = coarse;
        let scale = mass.iter().sum::<f64>() / split_dot(mass, factors);
        for (x, &lump) in fine.x.iter_mut().zip(&self.lumps) {
            *x = at_least(FLOOR, *x * (factors[lump as usize] * scale));
        }
    }
}

fn add_masses(fine: &Level, lumps: &[u32], masses: &mut [f64]) {
    for ((&lump, x), mass) in lumps.iter().zip(&fine.x).zip(&fine.mass) {
        masses[lump as usize] += x * mass;
    }
}

impl Level {
    fn flux(&self, origin: u32, jump: u32) -> f64 {
        self.x[origin as usize] * self.inflow.all_jumps().1[jump as usize]
    }
}

impl Pairing {
    /// Pairs each state with the free one that feeds it most. A state whose strong feeders are all
    /// taken joins the pair of the strongest.
    fn of(inflow: &Generator, x: &[f64], mass: &[f64]) -> Pairing {
        let feeder = |state: usize, partners: &[u32], is_free: bool| {
            let (mut strongest, mut best) = (0.0, (0.0, NONE));
            for (from, rate) in inflow.jumps(state) {
                let flux = x[from] * rate;
                strongest = at_least(strongest, flux);
                if (flux >= best.0) & ((partners[from] == NONE) == is_free) {
                    best = (flux, from as u32);
                }
            }
            (best.1 != NONE && best.0 >= STRONG * strongest).then_some((best.1 as usize, best.0))
        };
        let (mut partners, mut offsets) = (vec![NONE; x.len()], vec![0.0; x.len()]);
        for state in 0..x.len() {
            if partners[state] == NONE
                && let Some((from, flux)) = feeder(state, &partners, true)
            {
                (partners[state], partners[from]) = (from as u32, state as u32);
                let pair = [state.min(from), state.max(from)];
                let [first, second] = pair.map(|member| x[member] * mass[member]);
                let share = first / (first + second);
                (offsets[pair[0]], offsets[pair[1]]) = ((share - 1.0) / flux, share / flux);
            }
        }
        let (mut count, mut pairs) = (0, vec![NONE; x.len()]);
        for state in 0..x.len() {
            let host = (partners[state] == NONE).then(|| feeder(state, &partners, false));
            let member = host.flatten().map_or(state, |(host, _)| host);
            let number = &mut pairs[member.min(partners[member] as usize)];
            if *number == NONE {
                (*number, count) = (count, count + 1);
            }
            (pairs[state], offsets[state]) = (*number, offsets[member]);
        }
        Pairing { count: count as usize, pairs, offsets }
    }
}

/// Builds the jumps into each lump in turn.
struct Contraction<'a> {
    fine: &'a Generator,
    lumps: &'a [u32],
    groups: Partition,
    /// One more than the latest slot of a jump from each lump.
    latest: Vec<u32>,
    coarse: Generator,
}

impl<'a> Contraction<'a> {
    fn new(fine: &'a Generator, count: usize, lumps: &'a [u32]) -> Contraction<'a> {
        let (groups, latest) = (Partition::new(count, lumps), vec![0; count]);
        let coarse = Generator::with_capacity(count, fine.jump_count());
        Contraction { fine, lumps, groups, latest, coarse }
    }

    /// `visit` gets the coarse rates so far, and each jump from another lump with its end.
    fn push_lump(&mut self, lump: usize, mut visit: impl FnMut(&mut [f64], usize, Crossing)) {
        let Contraction { fine, lumps, groups, latest, coarse } = self;
        let first = coarse.jump_count() as u32;
        for state in groups.members(lump).iter().map(|&state| state as usize) {
            for (jump, &origin) in (fine.first_jump(state) as u32..).zip(fine.targets(state)) {
                let from = lumps[origin as usize] as usize;
                if from == lump {
                    continue;
                }
                if latest[from] <= first {
                    coarse.push_jump(from, 0.0);
                    latest[from] = coarse.jump_count() as u32;
                }
                visit(coarse.rates_mut(), state, Crossing { origin, jump, slot: latest[from] - 1 });
            }
        }
        coarse.finish_state(0.0);
    }
}
