//! One independent run: a few leads, some cycles, and the climb from those cycles.

use std::collections::BTreeMap;

use rand::Rng;
use rand_pcg::Pcg64;

use super::climb::{BATCH, Effort, climb};
use super::ladder::{FIRST_RUNG, GROUND, HOME, Level};
use super::terrain::{Spot, Terrain};
use super::{Course, Obstacle, Splitting};
use crate::cancel::Cancel;
use crate::simulate::survey::State;

/// Unbiased estimates of the terms of the mean time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    /// The mean time from the start until home or extinction.
    pub lead: f64,
    /// The logarithm of the probability that home comes first.
    pub log_settled: f64,
    /// The length of this run's cycles.
    pub cycle_time: f64,
    /// The logarithm of the number of extinctions to expect in them.
    pub log_extinctions: f64,
}

/// A run, with what is needed to tune the method.
pub(super) struct Trial {
    pub run: Run,
    /// The importance with which its climb began.
    pub begun: f64,
}

/// Makes runs on one thread. It gets faster as it comes to know the states.
pub struct Runner<'a> {
    splitting: &'a Splitting,
    terrains: Option<Terrains<'a>>,
}

struct Terrains<'a> {
    course: &'a Course,
    plain: Terrain<'a>,
    to_extinction: Terrain<'a>,
    to_home: Option<Terrain<'a>>,
}

impl<'a> Runner<'a> {
    pub fn new(splitting: &'a Splitting) -> Runner<'a> {
        let terrain = |ladder, is_tilted| Terrain::new(&splitting.process, ladder, is_tilted);
        let terrains = splitting.course.as_ref().map(|course| Terrains {
            course,
            plain: terrain(&course.to_extinction, false),
            to_extinction: terrain(&course.to_extinction, true),
            to_home: course.to_home.as_ref().map(|ladder| terrain(ladder, true)),
        });
        Runner { splitting, terrains }
    }

    /// The result depends on the stream alone.
    pub fn run(&mut self, rng: Pcg64, cancel: &Cancel) -> Result<Run, Obstacle> {
        self.trial(rng, u64::MAX, cancel).map(|trial| trial.run)
    }

    /// A run whose climb is given up, as if nothing arrived, after `max_steps`.
    pub(super) fn trial(
        &mut self,
        mut rng: Pcg64,
        max_steps: u64,
        cancel: &Cancel,
    ) -> Result<Trial, Obstacle> {
        let Some(Terrains { course, plain, to_extinction, to_home }) = &mut self.terrains else {
            let log_settled = f64::NEG_INFINITY;
            return Ok(Trial {
                run: Run { lead: 0.0, log_settled, cycle_time: 1.0, log_extinctions: 0.0 },
                begun: 1.0,
            });
        };
        let (starts, rng) = (&self.splitting.starts, &mut rng);

        let (mut lead, mut settled) = (0.0, 0.0);
        for _ in 0..course.leads {
            let mut walk = Walk::from(plain, starts.draw(rng));
            if !walk.has_arrived() {
                walk.until_arrival(rng, cancel, None)?;
            }
            lead += walk.time;
            settled += f64::from(walk.terrain.place(walk.spot).level == HOME);
        }
        let mut log_settled = libm::log(settled / f64::from(course.leads));
        if let Some(terrain) = to_home {
            let paths = 32.0;
            let from: Vec<_> =
                (0..paths as usize).map(|_| (starts.draw(rng).to_vec(), 1.0 / paths)).collect();
            log_settled = climb(terrain, &from, Effort { paths, max_steps }, rng, cancel)?;
        }

        // The number of cycles is a stopping time, so both sums are unbiased (Wald's identity).
        let mut walk = Walk::from(plain, &course.home);
        let mut approaches = Approaches::default();
        while (walk.events as f64) < course.cycle_events {
            walk.spot = walk.terrain.spot(&course.home);
            walk.until_arrival(rng, cancel, Some(&mut approaches))?;
        }
        let cycle_time = walk.time;
        let from = approaches.crossings(plain)?;
        let effort = Effort { paths: course.paths, max_steps };
        let log_extinctions = climb(to_extinction, &from, effort, rng, cancel)?;
        let importance = |(state, weight): &(State, f64)| {
            let spot = plain.spot(state);
            weight * libm::exp(plain.place(spot).height)
        };
        let lead = lead / f64::from(course.leads);
        let run = Run { lead, log_settled, cycle_time, log_extinctions };
        Ok(Trial { run, begun: from.iter().map(importance).sum() })
    }
}

/// A plain path, timed by the mean stay in each state.
struct Walk<'a, 'b> {
    terrain: &'a mut Terrain<'b>,
    top: Level,
    spot: Spot,
    time: f64,
    events: u64,
}

impl<'a, 'b> Walk<'a, 'b> {
    fn from(terrain: &'a mut Terrain<'b>, state: &[i64]) -> Self {
        Walk {
            top: terrain.ladder.top().level,
            spot: terrain.spot(state),
            terrain,
            time: 0.0,
            events: 0,
        }
    }

    fn has_arrived(&self) -> bool {
        [HOME, self.top].contains(&self.terrain.place(self.spot).level)
    }

    /// Takes at least one step, and goes on until home or extinction.
    fn until_arrival(
        &mut self,
        rng: &mut Pcg64,
        cancel: &Cancel,
        mut approaches: Option<&mut Approaches>,
    ) -> Result<(), Obstacle> {
        let (top, mut is_from_ground) = (self.top, true);
        loop {
            if cancel.is_requested() {
                return Err(Obstacle::Cancelled);
            }
            if self.terrain.is_full() {
                approaches.iter_mut().for_each(|approaches| approaches.gather(self.terrain));
                self.terrain.forget([&mut self.spot].into_iter());
            }
            for _ in 0..BATCH {
                let edge = self.terrain.step(self.spot, rng.next_u64())?;
                self.time += self.terrain.stay(self.spot);
                self.events += 1;
                if let Some(approaches) = approaches.as_mut().filter(|_| is_from_ground) {
                    approaches.count(self.spot);
                }
                self.spot = edge.to;
                is_from_ground = edge.level <= GROUND || is_from_ground && edge.level < FIRST_RUNG;
                if edge.level == HOME || edge.level == top {
                    return Ok(());
                }
            }
        }
    }
}

/// The visits to each state on the way up from the ground, before the first rung.
#[derive(Default)]
struct Approaches {
    by_spot: Vec<u64>,
    by_state: BTreeMap<State, u64>,
}

impl Approaches {
    #[inline]
    fn count(&mut self, spot: Spot) {
        if self.by_spot.len() <= spot as usize {
            self.by_spot.resize(spot as usize + 1, 0);
        }
        self.by_spot[spot as usize] += 1;
    }

    /// Files the visits by state, where a move can reach the ladder.
    fn gather(&mut self, terrain: &Terrain) {
        for (visits, spot) in self.by_spot.drain(..).zip(0..).filter(|(visits, _)| *visits > 0) {
            if terrain.edges(spot).iter().any(|edge| edge.is_at_least(FIRST_RUNG)) {
                *self.by_state.entry(terrain.state(spot).to_vec()).or_insert(0) += visits;
            }
        }
    }

    /// Where the ladder is reached, and how often: each visit counts with the probability of the
    /// move, so that a move too rare to have happened is not missed.
    fn crossings(mut self, terrain: &mut Terrain) -> Result<Vec<(State, f64)>, Obstacle> {
        self.gather(terrain);
        let mut crossings = Vec::new();
        for (state, visits) in self.by_state {
            let spot = terrain.spot(&state);
            for (to, probability) in terrain.choices(spot)? {
                if terrain.place(to).level >= FIRST_RUNG {
                    crossings.push((terrain.state(to).to_vec(), visits as f64 * probability));
                }
            }
        }
        Ok(crossings)
    }
}
