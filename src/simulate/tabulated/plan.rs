//! Chooses the core and the strides, and estimates what they will cost.
//!
//! A plan comes from the experiment alone: its pilot has a fixed stream, and its costs are those of
//! a nominal machine and a nominal number of realizations. It affects speed and bits, never the law.

use std::collections::BTreeMap;

use super::chain::{Chain, mark, moves};
use crate::cancel::Cancel;
use crate::simulate::random::{Starts, exponential, uniform};
use crate::simulate::survey::{Graph, Node, Scope, State, Survey, reals};
use crate::simulate::{Experiment, Streams};

const MAX_CORE: usize = 2048;

/// So many states cost next to nothing, however seldom they are visited.
const FREE_CORE: usize = 128;

/// The visits in a realization for which a further state earns its place.
const LEAST_VISITS: f64 = 0.5;

/// A stride stays a piece of a path: at most 2^24 ticks, and a sixteenth of a realization.
const MAX_DOUBLINGS: usize = 24;
const LEAST_STRIDES: f64 = 16.0;

/// The most events in a tick, on average, in the busiest state.
const EVENTS_PER_TICK: f64 = 4.0;

const PILOT_REALIZATIONS: u64 = 256;
const PILOT_EVENTS: u64 = 1 << 18;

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
    #[error("the process spreads over more states than the {MAX_CORE} that tables can hold")]
    TooManyStates,
    #[error("the rates are too far from 1 to tabulate: change the unit of time")]
    Range,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// Marked states, in increasing order.
    pub(super) core: Vec<State>,
    pub(super) tick: f64,
    /// The longest stride is 2^`doublings` ticks.
    pub(super) doublings: usize,
    /// The periodic event, and its rate, whose period is the longest stride.
    pub(super) cycle: Option<(usize, f64)>,
    /// Roughly, the events, and the pulses or records, of a realization.
    pub events: f64,
    pub deadlines: f64,
    /// The nominal seconds for a realization, with its share of the building of the tables.
    pub seconds: f64,
}

/// Where a realization spends its events, on average.
#[derive(Default)]
struct Usage {
    visits: BTreeMap<Node, f64>,
    /// Events in states that are not listed.
    elsewhere: f64,
    duration: f64,
}

impl Usage {
    fn events(&self) -> f64 {
        self.visits.values().sum::<f64>() + self.elsewhere
    }

    /// The states that deserve a place in the core, with their visits.
    fn busiest(&self, least_visits: f64) -> BTreeMap<Node, f64> {
        let mut ranked: Vec<(Node, f64)> = self.visits.clone().into_iter().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let deserving = ranked.partition_point(|(_, visits)| *visits >= least_visits);
        ranked.into_iter().take(deserving.clamp(FREE_CORE, MAX_CORE)).collect()
    }

    /// The busiest states, provided that they hold at least half of the events.
    fn core(&self) -> Result<BTreeMap<Node, f64>, Untabulable> {
        let enough = |core: &BTreeMap<Node, f64>| core.values().sum::<f64>() >= self.events() / 2.0;
        let mut cores = [LEAST_VISITS, 0.0].into_iter().map(|least| self.busiest(least));
        cores.find(enough).ok_or(Untabulable::TooManyStates)
    }
}

impl Plan {
    /// Whether the core holds states that can never be left for good, in which paths are censored.
    pub fn has_trap(&self, experiment: &Experiment) -> bool {
        let chain = Chain::new(experiment, self.core.clone());
        (0..self.core.len()).any(|row| chain.is_trapped(row))
    }

    /// After a request to cancel, the result means nothing.
    pub fn new(experiment: &Experiment, cancel: &Cancel) -> Result<Plan, Untabulable> {
        if let Some(trigger) = experiment.process.triggers.first() {
            return Err(Untabulable::Trigger(trigger.name.clone()));
        }
        let mut graph = Graph::new(|marked| moves(experiment, marked));
        let (mut usage, is_representative) = pilot(experiment, &mut graph);
        if !is_representative {
            extend(&mut usage, &mut graph, horizon(experiment), cancel)?;
        }
        let busiest = usage.core()?;
        let outside = usage.events() - busiest.values().sum::<f64>();
        let mut core: Vec<Node> = busiest.into_keys().collect();
        graph.sort(&mut core);

        let fastest = core.iter().fold(0.0, |most: f64, &node| most.max(graph.rate(node)));
        let mut tick = if core.is_empty() { 1.0 } else { EVENTS_PER_TICK / fastest };
        let (gap, cycle) = schedule(experiment);
        let mut gap_level = MAX_DOUBLINGS + 1;
        if gap.is_finite() {
            // A gap of 2^j ticks is crossed in whole strides.
            gap_level = libm::log2(gap / tick).ceil().max(0.0) as usize;
            tick = libm::scalbn(gap, -(gap_level.min(4096) as i32));
        }
        if !(1e-200..1e200).contains(&tick) {
            return Err(Untabulable::Range);
        }

        let (states, duration) = (core.len() as f64, usage.duration);
        let strides = |doublings: usize| duration / libm::scalbn(tick, doublings as i32);
        let cycle_at = |doublings: usize| cycle.filter(|_| doublings == gap_level);
        let seconds = |doublings: usize| {
            let deadlines = if cycle_at(doublings).is_some() { 0.0 } else { duration / gap };
            (doublings + 1) as f64 * cost::squaring(states) / cost::REALIZATIONS
                + strides(doublings) * cost::STRIDE
                + deadlines * cost::DEADLINE
                + outside * cost::EVENT_OUTSIDE
                + cost::exit(states)
        };
        let allowed = (0..=gap_level.min(MAX_DOUBLINGS)).filter(|&j| strides(j) >= LEAST_STRIDES);
        let doublings = allowed.min_by(|&a, &b| seconds(a).total_cmp(&seconds(b))).unwrap_or(0);
        Ok(Plan {
            core: core.iter().map(|&node| graph.state(node).to_vec()).collect(),
            tick,
            doublings,
            cycle: cycle_at(doublings),
            events: usage.events(),
            deadlines: duration / gap,
            seconds: seconds(doublings),
        })
    }
}

fn horizon(experiment: &Experiment) -> f64 {
    experiment.times.last().copied().or(experiment.max_time).unwrap_or(f64::INFINITY)
}

/// The usual time from one deadline to the next, and the pulse if that is all that is scheduled.
fn schedule(experiment: &Experiment) -> (f64, Option<(usize, f64)>) {
    let rate = |&event: &usize| Some((event, experiment.process.events[event].rate.as_number()?));
    let pulses = experiment.periodic.iter().filter_map(rate).filter(|(_, rate)| *rate > 0.0);
    let pulses: Vec<(usize, f64)> = pulses.collect();
    let horizon = horizon(experiment);
    let records = experiment.times.iter().filter(|time| **time > 0.0).count().max(1);
    let gaps = pulses.iter().map(|(_, rate)| 1.0 / rate).chain([horizon / records as f64]);
    let gap = gaps.filter(|gap| *gap > 0.0).fold(f64::INFINITY, f64::min);
    (gap, pulses.first().copied().filter(|_| pulses.len() == 1 && horizon.is_infinite()))
}

/// Counts visits in a short simulation, and says whether that saw enough whole realizations.
fn pilot(experiment: &Experiment, graph: &mut Graph) -> (Usage, bool) {
    let (starts, horizon) = (Starts::new(&experiment.start), horizon(experiment));
    let mut rng = Streams::new([0; 32]).of(0);
    let mut visits: Vec<u64> = Vec::new();
    let (mut realizations, mut events, mut longest, mut duration) = (0, 0, 0, 0.0);
    let has_room = |events, graph: &Graph| events < PILOT_EVENTS && graph.size() < 16 * MAX_CORE;
    while realizations < PILOT_REALIZATIONS && has_room(events, graph) {
        let mut node = graph.node(&mark(experiment, false, &reals(starts.draw(&mut rng))));
        let (mut time, before) = (0.0, events);
        while time <= horizon && has_room(events, graph) && !graph.is_end(node) {
            let rate = graph.rate(node);
            visits.resize(graph.size(), 0);
            visits[node] += 1;
            events += 1;
            time += exponential(&mut rng) / rate;
            node = graph.step(node, uniform(&mut rng));
        }
        realizations += 1;
        longest = longest.max(events - before);
        duration += time.min(horizon);
    }
    let visited = visits.iter().enumerate().filter(|(_, visits)| **visits > 0);
    let usage = Usage {
        visits: visited.map(|(node, &n)| (node, n as f64 / realizations as f64)).collect(),
        elsewhere: 0.0,
        duration: duration / realizations as f64,
    };
    (usage, realizations == PILOT_REALIZATIONS || 8 * longest <= events)
}

/// Extends what the pilot saw to whole realizations, by a survey from where it has been.
fn extend(
    usage: &mut Usage,
    graph: &mut Graph,
    horizon: f64,
    cancel: &Cancel,
) -> Result<(), Untabulable> {
    /// The events that a path is taken to spend outside, each time that it leaves.
    const EXCURSION: f64 = 16.0;
    let mut start = usage.core()?;
    let total: f64 = start.values().sum();
    start.values_mut().for_each(|weight| *weight /= total);
    let stop_rate = 1.0 / horizon.min(1e15 * usage.duration);
    let scope =
        Scope { stop_rate, least_visits: LEAST_VISITS, max_states: 2 * MAX_CORE, max_work: 1e9 };
    let survey = Survey::of(graph, &start, &scope, cancel).ok_or(Untabulable::TooManyStates)?;
    for (node, visits) in survey.region.iter().zip(&survey.visits) {
        let seen = usage.visits.entry(*node).or_insert(0.0);
        *seen = seen.max(*visits);
    }
    usage.elsewhere = EXCURSION * survey.escapes;
    usage.duration = usage.duration.max(survey.times.iter().sum());
    Ok(())
}
