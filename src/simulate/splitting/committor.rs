//! Committors by linear solves, for a process whose way to extinction crosses few enough states.
//!
//! With A the negated generator on the likely states but the regeneration state, and r the rates of
//! the jumps into a goal, A⁻¹ r is the chance of that goal before any other exit. With the rates of
//! all jumps for r, it is the expected number of events until an exit.

use std::collections::{BTreeMap, HashSet, VecDeque};

use super::error::{Result, SplittingError};
use super::importance::Importance;
use crate::cancel::Cancel;
use crate::chain::{Occupancy, StateGraph, States, VisitLimits};
use crate::model::Process;

/// Stopping so seldom changes nothing but where the chance of extinction is out of f64's range.
const STOP_RATE: f64 = 1e-280;
/// If a greater share of the paths is stopped, the mean time is not that to extinction.
const MAX_STOPPED: f64 = 1e-12;
/// The expected visits, before extinction, below which a state is left out.
pub const LEAST_VISITS: f64 = 1e-3;
/// The share of the mean time that may be overlooked in choosing states and lengths of cycles.
const NEGLECTED_TIME: f64 = 1e-3;
/// The share of the work for the search among unlikely states, which always uses all that it has.
const SEARCH_WORK: f64 = 1.0 / 64.0;

/// The states that a process is at all likely to visit before extinction.
pub struct LikelyStates<'a> {
    process: &'a Process,
    graph: StateGraph<'a>,
    pub occupancy: Occupancy,
}

pub struct Committors {
    pub regeneration: Vec<f64>,
    pub to_extinction: Importance,
    pub to_regeneration: Importance,
    /// The expected events until regeneration or extinction: from the start, and from the furthest
    /// states in which a noticeable share of the time is spent.
    pub lead_events: f64,
    pub return_events: f64,
}

impl<'a> LikelyStates<'a> {
    /// Those with `least_visits`, as far as `max_work` multiplications a solve allow.
    pub fn new(
        process: &'a Process,
        starts: &[(Vec<f64>, f64)],
        least_visits: f64,
        max_work: f64,
        cancel: &Cancel,
    ) -> Result<Option<Self>> {
        let mut graph = StateGraph::of(process);
        let mut start: BTreeMap<usize, f64> =
            starts.iter().map(|(state, probability)| (graph.node(state), *probability)).collect();
        start.retain(|node, _| !graph.is_end(*node));
        if start.is_empty() {
            return Err(SplittingError::stuck(process, &starts[0].0));
        }
        let max_states = max_work.sqrt() as usize;
        let limits = VisitLimits { stop_rate: STOP_RATE, least_visits, max_states, max_work };
        let Some(occupancy) = Occupancy::of(&mut graph, start, &limits, cancel) else {
            return Ok(None);
        };
        let mut likely = LikelyStates { process, graph, occupancy };
        if likely.is_closed(max_states) { Err(SplittingError::Endless) } else { Ok(Some(likely)) }
    }

    /// All of them or `None`, with the unlikely states too if they hold a share of the mean time: a
    /// population that nearly always dies at once may last for ages when it does not.
    pub fn thorough(
        process: &'a Process,
        starts: &[(Vec<f64>, f64)],
        max_work: f64,
        cancel: &Cancel,
    ) -> Result<Option<Self>> {
        let find = |least_visits, work| Self::new(process, starts, least_visits, work, cancel);
        let deep = find(STOP_RATE, max_work * SEARCH_WORK)?;
        let enough = (1.0 - NEGLECTED_TIME) * deep.map_or(0.0, |deep| deep.occupancy.time());
        let mut least_visits = LEAST_VISITS;
        while let Some(likely) = find(least_visits, max_work)?.filter(|l| l.occupancy.complete) {
            if likely.occupancy.time() > enough || least_visits <= STOP_RATE {
                return Ok(Some(likely));
            }
            least_visits = (least_visits * least_visits).max(STOP_RATE);
        }
        Ok(None)
    }

    /// Whether extinction was reached. If not, it takes over 1e268 units of time, or for ever.
    pub fn is_in_range(&self) -> bool {
        self.occupancy.time() * STOP_RATE < MAX_STOPPED
    }

    /// Whether the busiest state leads nowhere but to a finite set without an end.
    fn is_closed(&mut self, max_states: usize) -> bool {
        let (mut reached, mut pending) = (HashSet::new(), VecDeque::from([self.busiest_node()]));
        while let Some(node) = pending.pop_front() {
            if self.graph.is_end(node) || reached.len() > max_states {
                return false;
            }
            if reached.insert(node) {
                pending.extend(self.graph.edges(node).iter().map(|(to, _)| *to));
            }
        }
        true
    }

    fn busiest_node(&self) -> usize {
        let visits = self.occupancy.region.iter().zip(&self.occupancy.visits);
        visits.max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(node, _)| *node)
    }

    /// With the most visited state to regenerate in. `None` if cancelled.
    pub fn committors(self, starts: &[(Vec<f64>, f64)], cancel: &Cancel) -> Option<Committors> {
        let regeneration = self.busiest_node();
        let LikelyStates { process, mut graph, occupancy } = self;
        let mut neglected = NEGLECTED_TIME * occupancy.time();
        let times = occupancy.region.into_iter().zip(occupancy.times);
        let (region, times): (Vec<_>, Vec<_>) = times.filter(|(n, _)| *n != regeneration).unzip();
        let factors = graph.factors(&region, STOP_RATE, f64::INFINITY, cancel)?;
        let mut states = States::with_capacity(process.species.len(), region.len());
        region.iter().for_each(|&node| _ = states.insert(graph.state(node)));

        let edges: Vec<_> = region.iter().map(|&node| graph.edges(node).to_vec()).collect();
        let jumps_into = |goal: &dyn Fn(usize) -> bool| {
            let rate = |edges: &Vec<(usize, f64)>| {
                edges.iter().filter(|(to, _)| goal(*to)).map(|(_, rate)| rate).sum()
            };
            let mut jumps: Vec<f64> = edges.iter().map(rate).collect();
            factors.accumulate(&mut jumps);
            jumps
        };
        let events = jumps_into(&|_| true);
        let events_from = |state| states.find(state).map_or(0.0, |row| events[row]);
        let mut by_distance: Vec<(f64, f64)> = events.iter().copied().zip(times).collect();
        by_distance.sort_by(|a, b| b.0.total_cmp(&a.0));
        let furthest = by_distance.iter().find(|(_, time)| {
            neglected -= time;
            neglected < 0.0
        });
        let committor = |goal: &dyn Fn(usize) -> bool| {
            let logs = jumps_into(goal).into_iter().map(libm::log);
            Importance::Committor(states.clone(), logs.collect())
        };
        Some(Committors {
            regeneration: graph.state(regeneration).to_vec(),
            to_extinction: committor(&|to| process.is_extinct(graph.state(to))),
            to_regeneration: committor(&|to| to == regeneration),
            lead_events: starts.iter().map(|(state, weight)| weight * events_from(state)).sum(),
            return_events: furthest.map_or(0.0, |(events, _)| *events),
        })
    }
}
