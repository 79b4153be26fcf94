//! The jump chain of a process, with each state's level and choices remembered once worked out.
//!
//! What a step does depends on the state and the random bits, never on what is remembered.

use std::collections::HashMap;

use super::Obstacle;
use super::ladder::{Ladder, Level, Place};
use crate::model::{Fault, Process};
use crate::simulate::survey::{Moves, State, counts, reals};

/// When this many edges are remembered, 72 MB, it is time to forget.
const MAX_EDGES: usize = 3_000_000;

/// The level of the edges of a state whose moves have not been worked out.
const UNKNOWN: Level = Level::MAX;

/// The number of a remembered state.
pub type Spot = u32;

#[derive(Clone, Copy)]
pub struct Edge {
    /// The edge is taken by the 63-bit numbers below this that take no earlier edge.
    threshold: u64,
    /// What it multiplies a path's importance by, if tilted: the rise in the chance of success, times the
    /// true probability of the edge over that with which it is taken.
    pub factor: f64,
    pub to: Spot,
    pub level: Level,
}

impl Edge {
    pub fn is_at_least(&self, level: Level) -> bool {
        (level..UNKNOWN).contains(&self.level)
    }
}

pub struct Terrain<'a> {
    process: &'a Process,
    pub ladder: &'a Ladder,
    /// Whether each move is made as much more often as it raises the chance of success.
    is_tilted: bool,
    /// The edges of each spot: as many as there are events that can fire.
    width: usize,
    edges: Vec<Edge>,
    spots: HashMap<State, Spot>,
    states: Vec<(State, Place)>,
    /// The mean time of a stay, for the spots that have been left at least once.
    stays: Vec<f64>,
}

/// The events that change a state, as the states that they lead to and their rates.
pub fn moves(process: &Process, state: &[i64]) -> Result<Moves, Fault> {
    let before = reals(state);
    let (mut after, mut moves) = (before.clone(), Vec::new());
    for event in 0..process.events.len() {
        let rate = process.rate(event, &before)?;
        if rate > 0.0 {
            process.jump(event, &before, &mut after)?;
            moves.extend((after != before).then(|| (counts(&after), rate)));
        }
    }
    Ok(moves)
}

impl<'a> Terrain<'a> {
    pub fn new(process: &'a Process, ladder: &'a Ladder, is_tilted: bool) -> Terrain<'a> {
        let events = process.events.iter().filter(|event| event.rate.as_number() != Some(0.0));
        let (edges, spots, states, stays) = Default::default();
        let width = events.count().max(1);
        Terrain { process, ladder, is_tilted, width, edges, spots, states, stays }
    }

    pub fn spot(&mut self, state: &[i64]) -> Spot {
        if let Some(&spot) = self.spots.get(state) {
            return spot;
        }
        let spot = self.states.len() as Spot;
        self.spots.insert(state.to_vec(), spot);
        self.states.push((state.to_vec(), self.ladder.place(self.process, state)));
        self.stays.push(0.0);
        let unknown = Edge { threshold: u64::MAX, factor: 1.0, to: spot, level: UNKNOWN };
        self.edges.resize(self.edges.len() + self.width, unknown);
        spot
    }

    pub fn state(&self, spot: Spot) -> &[i64] {
        &self.states[spot as usize].0
    }

    pub fn place(&self, spot: Spot) -> Place {
        self.states[spot as usize].1
    }

    #[inline]
    pub fn stay(&self, spot: Spot) -> f64 {
        self.stays[spot as usize]
    }

    /// The edges of a spot that has been left at least once.
    #[inline]
    pub fn edges(&self, spot: Spot) -> &[Edge] {
        &self.edges[spot as usize * self.width..][..self.width]
    }

    /// The edge that 64 random `bits` choose.
    #[inline(always)]
    pub fn step(&mut self, spot: Spot, bits: u64) -> Result<Edge, Obstacle> {
        loop {
            let edges = self.edges(spot);
            let mut passed = 0;
            for edge in &edges[..edges.len() - 1] {
                passed += usize::from(edge.threshold <= bits >> 1);
            }
            if edges[passed].level != UNKNOWN {
                return Ok(edges[passed]);
            }
            self.explore(spot)?;
        }
    }

    /// Each move from a spot, with its probability.
    pub fn choices(&mut self, spot: Spot) -> Result<Vec<(Spot, f64)>, Obstacle> {
        let moves = moves(self.process, self.state(spot))?;
        if moves.is_empty() {
            return Err(Obstacle::Endless);
        }
        let total: f64 = moves.iter().map(|(_, rate)| rate).sum();
        self.stays[spot as usize] = 1.0 / total;
        Ok(moves.iter().map(|(to, rate)| (self.spot(to), rate / total)).collect())
    }

    #[cold]
    fn explore(&mut self, spot: Spot) -> Result<(), Obstacle> {
        let choices = self.choices(spot)?;
        let height = self.place(spot).height;
        let rise = |to: Spot| libm::exp((self.place(to).height - height).min(600.0));
        let edge = |&(to, probability): &(Spot, f64)| {
            let worth = probability * rise(to);
            (to, worth, if self.is_tilted { worth.max(f64::MIN_POSITIVE) } else { probability })
        };
        let edges: Vec<(Spot, f64, f64)> = choices.iter().map(edge).collect();
        let (total, mut sum) = (edges.iter().map(|edge| edge.2).sum::<f64>(), 0.0);
        for (index, (to, worth, share)) in edges.into_iter().enumerate() {
            sum += share;
            self.edges[spot as usize * self.width + index] = Edge {
                threshold: (sum / total * (1u64 << 63) as f64) as u64,
                factor: worth * total / share,
                to,
                level: self.place(to).level,
            };
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.edges.len() > MAX_EDGES
    }

    /// Forgets all but the spots in use, which get new numbers.
    pub fn forget<'s>(&mut self, in_use: impl Iterator<Item = &'s mut Spot>) {
        let old = std::mem::replace(self, Self::new(self.process, self.ladder, self.is_tilted));
        in_use.for_each(|spot| *spot = self.spot(old.state(*spot)));
    }
}
