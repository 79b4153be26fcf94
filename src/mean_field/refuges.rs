//! Looks, beyond the states that a method knows, for those from which the process lasts long.
//!
//! A chance of 1e-30 of crossing an Allee threshold decides the mean time, if the population then
//! lasts for 1e80. So the states are searched in every direction, whatever their chance. From
//! points along each search the process is let go: first event by event, which is right for small
//! counts, and then by the mean field, which is right for large ones. Where it neither dies out nor
//! comes back, there is a *refuge*. This is a search and no proof: it can miss a basin that no
//! direction meets.

use super::{Fate, flow_until};
use crate::cancel::Cancel;
use crate::chain::{Ascent, StateSpace, States, Transitions, directions, height};
use crate::collections::Sort;
use crate::model::lattice;
use crate::numeric::random::{Streams, exponential, pick, uniform};

/// The events for which the process is followed before the mean field takes over.
const EVENTS: usize = 2048;
/// A path lingers if it has met so few states, a count among them this small: at large counts even
/// a steady drift looks like that, and the mean field is the better judge.
const FEW_STATES: usize = EVENTS / 8;
const SMALL_COUNT: f64 = 32.0;
/// The process is let go from every so many leaps, and from records this many times further apart.
const LEAP_SPACING: usize = 6;
const RECORD_SPACING: usize = 4;
/// It is also let go where its drift turns inwards, at up to so many places along one search.
const MAX_TURNS: usize = 8;
/// The states of each kind, furthest first, from which a search sets out.
const SEEDS: usize = 4;

/// Where the process was let go, and what came of it.
#[derive(Debug, Default)]
pub struct Probe {
    /// Where its last event took it.
    pub state: Vec<f64>,
    /// Whether the start is known to lead there.
    pub is_reachable: bool,
    /// About how long it took to die out or come back, or for how long it was followed.
    pub time: f64,
    /// Its longest mean stay in one state.
    pub stay: f64,
    /// Whether it kept to a few states, as in a trap or a well that the mean field does not show.
    pub lingers: bool,
    /// Whether it was let go where the drift along a search turns inwards, as in a shallow well.
    pub is_at_turn: bool,
    /// Where the mean field stays, or leaves for infinity from, if it does not come back.
    pub refuge: Option<Vec<f64>>,
}

pub struct RefugeSearch<'a> {
    pub space: &'a StateSpace<'a>,
    /// Whether the time from a state is accounted for already.
    pub is_known: &'a dyn Fn(&[f64]) -> bool,
    pub cancel: &'a Cancel,
}

impl RefugeSearch<'_> {
    /// Searches from the start and from `frontier`, which are states that it leads to.
    pub fn probes(&self, frontier: &[&[f64]]) -> Vec<Probe> {
        let starts: Vec<&[f64]> = self.space.start.iter().map(|(state, _)| &state[..]).collect();
        let width = self.space.process.species.len();
        let (mut tried, mut probes) = (States::with_capacity(width, 0), Vec::new());
        for direction in directions(width).iter().take_while(|_| !self.cancel.is_requested()) {
            let seeds = [furthest(&starts, direction), furthest(frontier, direction)].concat();
            let Ascent { records, leaps, slowest, .. } = Ascent::of(self.space, &seeds, direction);
            let first_leap = records.len();
            let way = [records, leaps].concat();
            let turns = self.turns(&way, direction);
            let along = turns.iter().copied().chain(places(way.len(), first_leap));
            let along =
                along.map(|place| (&way[place], place < first_leap, turns.contains(&place)));
            for (state, is_reachable, is_at_turn) in along.chain([(&slowest.1, true, false)]) {
                if !state.is_empty()
                    && !(self.is_known)(state)
                    && tried.len() == tried.insert(state)
                {
                    probes.extend(self.release(state).map(|probe| Probe {
                        is_reachable,
                        is_at_turn,
                        ..probe
                    }));
                }
            }
        }
        probes
    }

    /// The places along a way at which the drift turns from outwards to inwards.
    fn turns(&self, way: &[Vec<f64>], direction: &[f64]) -> Vec<usize> {
        let mut transitions = Transitions::default();
        let mut is_outward = |state: &Vec<f64>| {
            let level = height(direction, state);
            let rise = |(_, rate, to): (usize, f64, &[f64])| rate * (height(direction, to) - level);
            let listed = transitions.list(self.space.process, state);
            listed.is_ok_and(|listed| listed.iter().map(rise).sum::<f64>() >= 0.0)
        };
        let outward: Vec<bool> = way.iter().map(&mut is_outward).collect();
        let turns = (1..way.len()).filter(|&place| outward[place - 1] && !outward[place]);
        turns.filter(|&place| !(self.is_known)(&way[place])).take(MAX_TURNS).collect()
    }

    fn is_back(&self, state: &[f64]) -> bool {
        self.space.absorbs(state) || (self.is_known)(state)
    }

    /// `None` if the process meets a fault.
    fn release(&self, from: &[f64]) -> Option<Probe> {
        let mut probe = Probe { state: from.to_vec(), ..Probe::default() };
        let (mut transitions, mut rng) = (Transitions::default(), Streams::new([0; 32]).of(0));
        let mut met = States::with_capacity(from.len(), EVENTS);
        let mut schedule = self.space.schedule.clone();
        for _ in 0..EVENTS {
            met.insert(&probe.state);
            let listed = transitions.list(self.space.process, &probe.state).ok()?;
            if listed.iter().next().is_none() {
                return Some(Probe { lingers: true, refuge: Some(probe.state.clone()), ..probe });
            }
            let random =
                listed.iter().filter(|(event, ..)| self.space.schedule.position(*event).is_none());
            let rates = random.clone().map(|(_, rate, _)| rate);
            let total: f64 = rates.clone().sum();
            probe.stay = probe.stay.max(1.0 / listed.iter().map(|(_, rate, _)| rate).sum::<f64>());
            // Pulses keep their times: at random they would kill far sooner.
            probe.time = (probe.time + exponential(&mut rng) / total).min(schedule.next_time());
            let fired = match schedule.take(probe.time) {
                Some((pulse, _)) => {
                    listed.iter().find(|(event, ..)| *event == schedule.events[pulse].0)
                }
                None => random.clone().nth(pick(rates, uniform(&mut rng) * total)),
            };
            let Some((.., next)) = fired else { continue };
            if self.is_back(next) {
                return Some(Probe { state: from.to_vec(), ..probe });
            }
            probe.state.copy_from_slice(next);
        }
        let has_small_count = probe.state.iter().any(|&count| count < SMALL_COUNT);
        probe.lingers = met.len() < FEW_STATES && has_small_count;
        self.follow_mean_field(&mut probe);
        Some(probe)
    }

    fn follow_mean_field(&self, probe: &mut Probe) {
        let (process, before) = (self.space.process, probe.time);
        let mut is_back = false;
        let (fate, end) = flow_until(process, &probe.state, &mut |time, state| {
            let whole: Vec<f64> = state.iter().map(|count| count.round().max(0.0)).collect();
            is_back = self.is_back(&whole);
            probe.time = if is_back { before + time } else { before };
            is_back
        });
        probe.refuge = match fate {
            _ if is_back => None,
            Fate::Undefined => None,
            Fate::Grows => Some(probe.state.clone()),
            _ => {
                let end = lattice::nearest(process, &probe.state, &end);
                let is_valid = Transitions::default().list(process, &end).is_ok();
                (!self.is_back(&end)).then(|| if is_valid { end } else { probe.state.clone() })
            }
        };
    }
}

/// Places along a way of this length, ever further apart, and at the ends of its records and leaps.
fn places(length: usize, first_leap: usize) -> impl Iterator<Item = usize> {
    let records = std::iter::successors(Some(1), |place| Some(place * RECORD_SPACING));
    let records = records.take_while(move |&place| place < first_leap);
    let ends = [0, first_leap.saturating_sub(1), length.saturating_sub(1)];
    let leaps = (first_leap..length).step_by(LEAP_SPACING);
    records.chain(leaps).chain(ends).filter(move |&place| place < length)
}

fn furthest<'a>(states: &[&'a [f64]], direction: &[f64]) -> Vec<&'a [f64]> {
    let mut ranked: Vec<_> =
        states.iter().map(|&state| (height(direction, state), state)).collect();
    ranked.order_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().take(SEEDS).map(|(_, state)| state).collect()
}
