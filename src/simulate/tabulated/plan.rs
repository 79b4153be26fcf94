//! Chooses the core and the strides, and estimates what they will cost.
//!
//! A plan comes from the experiment alone: its pilot has a fixed stream, and its costs are those of
//! a nominal machine and number of realizations. It affects speed and bits, never the law.

use std::collections::BTreeMap;

use super::core::{Core, mark, transitions};
use super::spread::is_wide;
use crate::cancel::Cancel;
use crate::chain::{Occupancy, Schedule, StateGraph, VisitLimits};
use crate::numeric::random::{Categorical, Streams, exponential, uniform};
use crate::simulate::experiment::Experiment;

/// A full table of so many states has 32 MB, and takes a quarter of a second to square.
const MAX_CORE: usize = 2048;
/// The core and the doublings of a process that [`is_wide`].
const WIDE: (usize, usize) = (2560, 40);

/// So many states cost next to nothing, however seldom they are visited.
const FREE_CORE: usize = 128;

/// The visits in a realization for which a further state earns its place.
const LEAST_VISITS: f64 = 0.5;

/// A stride stays a piece of a path: at most 2^24 ticks, and a sixteenth of a realization.
const MAX_DOUBLINGS: usize = 24;
const LEAST_STRIDES: f64 = 16.0;

/// The most events in a tick, on average, in the busiest state.
const EVENTS_PER_TICK: f64 = 4.0;

/// Ticks whose strides and rates stay far inside f64, and more halvings than any f64 can take.
const TICKS: std::ops::Range<f64> = 1e-200..1e200;
const MAX_HALVINGS: usize = 4096;

/// The pilot ends at the first of these, within some milliseconds.
const PILOT_REALIZATIONS: u64 = 256;
const PILOT_EVENTS: u64 = 1 << 18;
const PILOT_STATES: usize = 16 * MAX_CORE;
/// It is representative if it had room for its longest realization so many times.
const PILOT_REPEATS: u64 = 8;
/// Tables cannot beat `direct` with a hundredth of the events outside the core. So a solve is not
/// worth making if this share of the pilot's last quarter lies outside the core of its first three.
const UNSETTLED: f64 = 0.05;
/// The transitions of one state may hold so many counts: for tables to be worth a look, and at all.
const MAX_COUNTS: (usize, usize) = (1 << 13, 1 << 24);
/// A solve that extends it looks so many times as far ahead, for about a second at most.
const LOOK_AHEAD: f64 = 1e15;
const SOLVE_WORK: f64 = 1e9;

/// Nominal costs, in seconds.
mod cost {
    pub const REALIZATIONS: f64 = 4000.0;
    pub const STRIDE: f64 = 15e-9;
    pub const DEADLINE: f64 = 150e-9;
    pub const EVENT_OUTSIDE: f64 = 100e-9;

    pub fn squaring(states: f64) -> f64 {
        states * states * (0.03e-9 * states + 5e-9)
    }

    pub fn exit(states: f64) -> f64 {
        1e-6 + 10e-9 * states
    }
}

/// Why an experiment cannot be tabulated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Untabulable {
    #[error("event `{0}` is set off by a condition, which tables cannot follow")]
    Trigger(String),
    #[error("the process spreads over more states than tables can hold, which is about 2,000")]
    TooManyStates,
    #[error("tables follow neither rates that depend on time nor tallies")]
    Unsupported,
    #[error("the rates are too far from 1 to tabulate")]
    Range,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Marked states, in increasing order.
    pub core: Vec<Vec<f64>>,
    pub tick: f64,
    /// The longest stride is 2^`doublings` ticks.
    pub doublings: usize,
    /// The rate of the periodic event whose period is the longest stride.
    pub pulse_rate: Option<f64>,
    /// Roughly, the events, and the pulses or records, of a realization.
    pub events: f64,
    pub deadlines: f64,
    /// The nominal seconds for a realization, with its share of the building of the tables.
    pub seconds: f64,
    /// Those of that building.
    building: f64,
    pub is_wide: bool,
}

/// Where a realization spends its events, on average.
struct Visits {
    visits: BTreeMap<usize, f64>,
    /// Events in states that are not listed.
    elsewhere: f64,
    duration: f64,
    max_core: usize,
}

impl Visits {
    fn events(&self) -> f64 {
        self.visits.values().sum::<f64>() + self.elsewhere
    }

    /// The states that deserve a place in the core, with their visits.
    fn busiest(&self, least_visits: f64) -> BTreeMap<usize, f64> {
        let mut ranked: Vec<(usize, f64)> = self.visits.clone().into_iter().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let deserving = ranked.partition_point(|(_, visits)| *visits >= least_visits);
        ranked.into_iter().take(deserving.clamp(FREE_CORE, self.max_core)).collect()
    }

    /// The busiest states, provided that they hold at least half of the events.
    fn core(&self) -> Result<BTreeMap<usize, f64>, Untabulable> {
        let enough =
            |core: &BTreeMap<usize, f64>| core.values().sum::<f64>() >= self.events() / 2.0;
        let mut cores = [LEAST_VISITS, 0.0].into_iter().map(|least| self.busiest(least));
        cores.find(enough).ok_or(Untabulable::TooManyStates)
    }
}

impl Plan {
    /// Whether the core holds states that can never be left for good, in which paths are censored.
    pub fn has_trap(&self, experiment: &Experiment) -> bool {
        Core::new(experiment, &self.core).trapped.contains(&true)
    }

    /// The nominal seconds for so many realizations.
    pub fn seconds_for(&self, realizations: f64) -> f64 {
        self.building + realizations * (self.seconds - self.building / cost::REALIZATIONS)
    }

    /// After a request to cancel, the result means nothing.
    pub fn new(experiment: &Experiment, cancel: &Cancel) -> Result<Plan, Untabulable> {
        Plan::with(experiment, false, cancel)
    }

    /// The same, but it gives up early where `direct` is all but sure to be faster.
    pub fn if_promising(experiment: &Experiment, cancel: &Cancel) -> Option<Plan> {
        Plan::with(experiment, true, cancel).ok()
    }

    fn with(
        experiment: &Experiment,
        is_optional: bool,
        cancel: &Cancel,
    ) -> Result<Plan, Untabulable> {
        if let Some(trigger) = experiment.process.triggers.first() {
            return Err(Untabulable::Trigger(trigger.name.clone()));
        }
        if experiment.process.forcing.is_some() || !experiment.process.tallies.is_empty() {
            return Err(Untabulable::Unsupported);
        }
        let counts = experiment.process.species.len() * experiment.process.events.len();
        if counts > if is_optional { MAX_COUNTS.0 } else { MAX_COUNTS.1 } {
            return Err(Untabulable::TooManyStates);
        }
        let is_wide = is_wide(&experiment.process);
        let (max_core, max_doublings) = if is_wide { WIDE } else { (MAX_CORE, MAX_DOUBLINGS) };
        // Pulses are taken to come at random, which is near enough to plan by.
        let mut graph = StateGraph::new(1 + experiment.process.species.len(), |marked| {
            transitions(experiment, marked).into_iter().map(|(jump, to)| (to, jump.rate)).collect()
        });
        let (mut usage, cut_short) = pilot(experiment, &mut graph, max_core);
        if let Some(nodes) = cut_short {
            if is_optional && graph.size() > 2 * max_core && is_unsettled(&nodes, &usage) {
                return Err(Untabulable::TooManyStates);
            }
            extend(&mut usage, &mut graph, experiment.horizon(), cancel)?;
        }
        let busiest = usage.core()?;
        let outside = usage.events() - busiest.values().sum::<f64>();
        let mut core: Vec<usize> = busiest.into_keys().collect();
        graph.sort(&mut core);

        let fastest = core.iter().fold(0.0, |most: f64, &node| most.max(graph.rate(node)));
        let mut tick = if core.is_empty() { 1.0 } else { EVENTS_PER_TICK / fastest };
        let (gap, pulse_rate) = usual_gap(experiment);
        let mut gap_level = max_doublings + 1;
        if gap.is_finite() {
            // A gap of 2^j ticks is crossed in whole strides.
            gap_level = libm::log2(gap / tick).ceil().max(0.0) as usize;
            tick = libm::scalbn(gap, -(gap_level.min(MAX_HALVINGS) as i32));
        }
        if !TICKS.contains(&tick) {
            return Err(Untabulable::Range);
        }

        let (states, duration) = (core.len() as f64, usage.duration);
        let strides = |doublings: usize| duration / libm::scalbn(tick, doublings as i32);
        let pulse_at = |doublings: usize| pulse_rate.filter(|_| doublings == gap_level);
        let seconds = |doublings: usize| {
            let deadlines = if pulse_at(doublings).is_some() { 0.0 } else { duration / gap };
            (doublings + 1) as f64 * cost::squaring(states) / cost::REALIZATIONS
                + strides(doublings) * cost::STRIDE
                + deadlines * cost::DEADLINE
                + outside * cost::EVENT_OUTSIDE
                + cost::exit(states)
        };
        let allowed = (0..=gap_level.min(max_doublings)).filter(|&j| strides(j) >= LEAST_STRIDES);
        let doublings = allowed.min_by(|&a, &b| seconds(a).total_cmp(&seconds(b))).unwrap_or(0);
        Ok(Plan {
            core: core.iter().map(|&node| graph.state(node).to_vec()).collect(),
            tick,
            doublings,
            pulse_rate: pulse_at(doublings),
            events: usage.events(),
            deadlines: duration / gap,
            seconds: seconds(doublings),
            building: (doublings + 1) as f64 * cost::squaring(states),
            is_wide,
        })
    }
}

/// The usual time between deadlines, and the rate of the pulse if that is all that is scheduled.
fn usual_gap(experiment: &Experiment) -> (f64, Option<f64>) {
    let Experiment { process, periodic, .. } = experiment;
    // A faulty rate is left for the first realization to report.
    let schedule = Schedule::new(process, periodic, &vec![0.0; process.species.len()]);
    let pulses = schedule.unwrap_or_default().events;
    let horizon = experiment.horizon();
    let records = experiment.times.iter().filter(|time| **time > 0.0).count().max(1);
    let gaps = pulses.iter().map(|(_, rate)| 1.0 / rate).chain([horizon / records as f64]);
    let gap = gaps.filter(|gap| *gap > 0.0).fold(f64::INFINITY, f64::min);
    let is_regular = pulses.len() == 1 && process.first_pulses.is_empty();
    (gap, (is_regular && horizon.is_infinite()).then(|| pulses[0].1))
}

/// Counts visits in a short simulation, and gives the state of each event unless that saw enough
/// whole realizations.
fn pilot(
    experiment: &Experiment,
    graph: &mut StateGraph,
    max_core: usize,
) -> (Visits, Option<Vec<usize>>) {
    let (starts, horizon) = (Categorical::new(experiment.starts()), experiment.horizon());
    let mut rng = Streams::new([0; 32]).of(0);
    let mut nodes = Vec::new();
    let (mut realizations, mut events, mut longest, mut duration) = (0, 0, 0, 0.0);
    let has_room =
        |events, graph: &StateGraph| events < PILOT_EVENTS && graph.size() < PILOT_STATES;
    while realizations < PILOT_REALIZATIONS && has_room(events, graph) {
        let mut node = graph.node(&mark(experiment, false, starts.draw(&mut rng)));
        let (mut time, before) = (0.0, events);
        while time <= horizon && has_room(events, graph) && !graph.is_end(node) {
            let rate = graph.rate(node);
            nodes.push(node);
            events += 1;
            time += exponential(&mut rng) / rate;
            node = graph.step(node, uniform(&mut rng));
        }
        realizations += 1;
        longest = longest.max(events - before);
        duration += time.min(horizon);
    }
    let visits = visits(&nodes, realizations as f64);
    let usage =
        Visits { visits, elsewhere: 0.0, duration: duration / realizations as f64, max_core };
    let is_representative = realizations == PILOT_REALIZATIONS || PILOT_REPEATS * longest <= events;
    (usage, (!is_representative).then_some(nodes))
}

/// How often each of the `nodes` comes in one of so many realizations.
fn visits(nodes: &[usize], realizations: f64) -> BTreeMap<usize, f64> {
    let mut counts = vec![0_u64; nodes.iter().max().map_or(0, |last| last + 1)];
    nodes.iter().for_each(|&node| counts[node] += 1);
    let visited = counts.into_iter().enumerate().filter(|&(_, count)| count > 0);
    visited.map(|(node, count)| (node, count as f64 / realizations)).collect()
}

fn is_unsettled(nodes: &[usize], usage: &Visits) -> bool {
    let (early, late) = nodes.split_at(nodes.len() / 4 * 3);
    let core = Visits { visits: visits(early, 1.0), ..*usage }.busiest(0.0);
    let outside = visits(late, 1.0).into_iter().filter(|(node, _)| !core.contains_key(node));
    outside.map(|(_, count)| count).sum::<f64>() > UNSETTLED * late.len() as f64
}

/// Extends what the pilot saw to whole realizations, by a linear solve from where it has been.
fn extend(
    usage: &mut Visits,
    graph: &mut StateGraph,
    horizon: f64,
    cancel: &Cancel,
) -> Result<(), Untabulable> {
    /// The events that a path is taken to spend outside, each time that it leaves.
    const EXCURSION: f64 = 16.0;
    let stop_rate = 1.0 / horizon.min(LOOK_AHEAD * usage.duration);
    let (least_visits, max_states) = (LEAST_VISITS, 2 * usage.max_core);
    let limits = VisitLimits { stop_rate, least_visits, max_states, max_work: SOLVE_WORK };
    let occupancy = Occupancy::of(graph, usage.core()?, &limits, cancel);
    let occupancy = occupancy.ok_or(Untabulable::TooManyStates)?;
    for (node, visits) in occupancy.region.iter().zip(&occupancy.visits) {
        let seen = usage.visits.entry(*node).or_insert(0.0);
        *seen = seen.max(*visits);
    }
    usage.elsewhere = EXCURSION * occupancy.escapes;
    usage.duration = usage.duration.max(occupancy.time());
    Ok(())
}
