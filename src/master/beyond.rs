//! Accounts for the states beyond a projection.
//!
//! The mean time is that on the projection, plus the chance of a leak times the mean time after
//! one. So a small leak says nothing until that *lifetime* is known. It is taken to be the longest
//! that a search finds: the master equation is solved from each refuge, and the projection is then
//! widened until the leak is small even beside that. If it cannot be, there is no result.

use super::error::{MasterError, Result};
use super::problem::Problem;
use super::solution::{Decay, Extinction};
use super::truncation::{Solution, Truncation, WORST};
use crate::chain::{Accuracy, Schedule};
use crate::collections::Sort;
use crate::mean_field::{Probe, RefugeSearch};
use crate::numeric::extended::{Extended, largest, total};

/// The time from a state is accounted for if it holds this share of the time in the likeliest. Were
/// it in a refuge that the projection cuts short, the time lived before a leak would show that.
const KNOWN: f64 = 1e-6;
/// The states allowed for a solution from where a probe ended, and how many probes that only
/// linger get one, the slowest first. Together they take a few seconds at most.
const PROBE_STATES: usize = 20_000;
const MAX_LINGERING: usize = 12;
/// A well that the mean field does not show has fewer states than this. One with a slower mode
/// holds the process for at least this share of the decay time, also with pulses at random.
const NEARBY: usize = 1024;
const HELD: f64 = 0.25;
/// More refuges than this are no separate wells, but a part of the space that is slow throughout.
const MAX_REFUGES: usize = 24;
/// A widened projection has a new edge, from which the search is made again, so many times.
const MAX_SEARCHES: usize = 4;
/// A count of 1e9 that falls at the decay rate takes 21 of its time scales. A probe that takes more
/// than this many has met a slower mode, and so may one that stays in a state or a well for one.
const SLOWER_MODE: f64 = 40.0;
/// Decay rates that differ by a smaller share are those of one mode.
const SAME_MODE: f64 = 1e-5;

/// Solves on the first projection that seems wide enough.
pub type SolveNear = fn(&Problem) -> Result<Solution>;
/// Solves from a truncation, which it widens as far as its lifetime demands.
pub type SolveFrom = fn(&Problem, Truncation) -> Result<Solution>;

pub fn solve(problem: &Problem, near: SolveNear, from: SolveFrom) -> Result<Extinction> {
    let mut solution = near(problem)?;
    let mut beyond = Beyond {
        problem,
        near,
        lifetime: Extended::ZERO,
        longest_at: Vec::new(),
        solved: Vec::new(),
    };
    for _ in 0..MAX_SEARCHES {
        if solution.truncation.projection.leaks.is_empty() {
            return Ok(solution.law);
        }
        beyond.search(&solution)?;
        solution.truncation.lifetime = beyond.lifetime;
        let (error, square_error) = solution.errors();
        if error.max(square_error) <= solution.tolerance() {
            let lifetime = beyond.lifetime;
            let decay = beyond.slowest_decay(solution.law.decay.take());
            return Ok(Extinction { decay, lifetime, truncation_error: error, ..solution.law });
        }
        let Solution { law, truncation, .. } = solution;
        solution = match from(problem, truncation) {
            Err(cause) if cause.is_a_limit() && error.max(square_error) <= WORST => {
                return Ok(Extinction {
                    decay: None,
                    lifetime: beyond.lifetime,
                    truncation_error: error,
                    ..law
                });
            }
            Err(cause) if cause.is_a_limit() => return Err(beyond.unsettled(&law, None)),
            solution => solution?,
        };
    }
    Err(beyond.unsettled(&solution.law, None))
}

struct Beyond<'a> {
    problem: &'a Problem<'a>,
    near: SolveNear,
    /// The longest mean time found, and from where.
    lifetime: Extended,
    longest_at: Vec<f64>,
    /// The solutions from beyond, and whether the start is known to lead to where each begins.
    solved: Vec<(Solution, bool)>,
}

/// Whether a state holds a fair share of a solution's time.
fn knower(solution: &Solution) -> impl Fn(&[f64]) -> bool {
    let Truncation { projection, occupancy, .. } = &solution.truncation;
    let least = occupancy[largest(occupancy)] * KNOWN;
    move |state| projection.states.find(state).is_some_and(|number| occupancy[number] >= least)
}

impl Beyond<'_> {
    fn search(&mut self, solution: &Solution) -> Result<()> {
        let Problem { space, cancel, .. } = self.problem;
        (self.problem.report)("looking for long-lived states beyond those solved for");
        let Truncation { projection, occupancy, .. } = &solution.truncation;
        // A leak may also lead back, to a refuge among the states that were solved for.
        let Extinction { mean, square, decay, .. } = &solution.law;
        let within = decay
            .as_ref()
            .map_or(*square / (*mean * 2.0), |decay| Extended::from(1.0) / decay.rate);
        self.note(within, projection.states.get(largest(occupancy)));
        let edge = projection.leaks.iter().map(|leak| leak.state).chain([largest(occupancy)]);
        let edge: Vec<&[f64]> = edge.map(|state| projection.states.get(state)).collect();
        let mut probes = RefugeSearch { space, is_known: &knower(solution), cancel }.probes(&edge);
        probes.iter().for_each(|probe| self.note(probe.time.into(), &probe.state));

        for probe in &probes {
            let Some(refuge) = probe.refuge.as_ref().filter(|state| !self.knows(state)) else {
                continue;
            };
            if probe.is_reachable {
                self.solve_from_probe(probe)?;
            }
            if !self.knows(refuge) {
                let is_reachable = self.is_reachable(probe) && *refuge == probe.state;
                match self.solve_from(refuge, is_reachable, usize::MAX) {
                    Ok(()) if self.solved.len() <= MAX_REFUGES => {}
                    Err(cause @ MasterError::NotCertain(_)) if is_reachable => return Err(cause),
                    _ => return Err(self.unsettled(&solution.law, Some(refuge))),
                }
            }
        }

        let slowest_known = solution
            .law
            .decay
            .as_ref()
            .map_or(solution.law.mean, |decay| Extended::from(1.0) / decay.rate);
        let scale = slowest_known.to_f64();
        let is_slow = |probe: &Probe| {
            probe.stay > scale
                || probe.time > scale * if probe.is_at_turn { 1.0 } else { SLOWER_MODE }
        };
        probes.retain(|probe| probe.is_reachable && (probe.lingers || is_slow(probe)));
        probes.order_by(|a, b| b.time.total_cmp(&a.time));
        let mut attempts = 0..MAX_LINGERING;
        for probe in &probes {
            if !self.knows(&probe.state)
                && self.is_held(&probe.state, slowest_known * HELD)
                && attempts.next().is_some()
            {
                self.solve_from_probe(probe)?;
            }
        }
        Ok(())
    }

    /// Whether the process stays near a state for longer than `time`. If it only takes long on its
    /// way back, the probe's own time accounts for that.
    fn is_held(&self, state: &[f64], time: Extended) -> bool {
        let mut local = self.problem.starting_at(state, PROBE_STATES);
        (local.space.schedule, local.tuning.first_size) = (Schedule::default(), NEARBY);
        let stay = || {
            let projection = local.first_projection()?;
            let (start, rough) =
                (projection.start(&local.space), Accuracy { tolerance: HELD, visits: 1.0 });
            let even = vec![Extended::from(1.0); start.len()];
            Ok::<_, MasterError>(total(
                &local.solver(&projection)?.occupancy(&start, &even, rough)?,
            ))
        };
        !stay().is_ok_and(|stay| stay < time)
    }

    /// Pulses of several events, or pulses and seasons, come in an order
    /// that the search does not keep to.
    fn is_reachable(&self, probe: &Probe) -> bool {
        let space = &self.problem.space;
        probe.is_reachable
            && space.schedule.events.len() + usize::from(space.process.forcing.is_some()) < 2
    }

    fn knows(&self, state: &[f64]) -> bool {
        self.solved.iter().any(|(solution, _)| knower(solution)(state))
    }

    fn note(&mut self, time: Extended, state: &[f64]) {
        if time > self.lifetime {
            (self.lifetime, self.longest_at) = (time, state.to_vec());
        }
    }

    /// Solves from a state that can be reached, if that is cheap. A trap there is one for the
    /// start.
    fn solve_from_probe(&mut self, probe: &Probe) -> Result<()> {
        let is_reachable = self.is_reachable(probe);
        match self.solve_from(&probe.state, is_reachable, PROBE_STATES) {
            Err(cause @ MasterError::NotCertain(_)) if is_reachable => Err(cause),
            _ => Ok(()),
        }
    }

    fn solve_from(&mut self, state: &[f64], is_reachable: bool, limit: usize) -> Result<()> {
        let solution = (self.near)(&self.problem.starting_at(state, limit))?;
        self.note(solution.law.mean, state);
        self.solved.push((solution, is_reachable));
        Ok(())
    }

    /// The survivors end up in the slowest mode that they can get to, however seldom they do.
    fn slowest_decay(self, own: Option<Decay>) -> Option<Decay> {
        let (mut slowest, mut doubtful) = (own?, Extended::from(f64::MAX));
        for (Solution { law, .. }, is_reachable) in self.solved {
            match law.decay {
                Some(decay) if decay.rate >= slowest.rate * (1.0 - SAME_MODE) => {}
                Some(decay) if is_reachable => slowest = decay,
                Some(decay) => doubtful = doubtful.min(decay.rate),
                // No mode decays faster than the reciprocal of a mean time.
                None => doubtful = doubtful.min(Extended::from(1.0) / law.mean),
            }
        }
        (doubtful >= slowest.rate * (1.0 - SAME_MODE)).then_some(slowest)
    }

    fn unsettled(&self, law: &Extinction, refuge: Option<&[f64]>) -> MasterError {
        let at = self.problem.space.process.describe(refuge.unwrap_or(&self.longest_at));
        MasterError::Unsettled { at_least: law.mean, at }
    }
}
