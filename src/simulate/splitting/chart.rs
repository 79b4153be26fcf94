//! Guides from linear solves, for a process whose way to extinction crosses few enough states.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use super::Obstacle;
use super::guide::Guide;
use super::terrain::moves;
use crate::cancel::Cancel;
use crate::model::Process;
use crate::simulate::survey::{Elimination, Graph, Node, Scope, State, Survey, reals};

/// Stopping so seldom changes nothing but where the chance of extinction is out of f64's range.
const STOP_RATE: f64 = 1e-280;

/// The expected visits, before extinction, below which a state is left out.
const LEAST_VISITS: f64 = 1e-3;

/// A process, with all the states that it is at all likely to visit before extinction.
pub struct Chart<'a> {
    process: &'a Process,
    graph: Graph<'a>,
    survey: Survey,
}

/// What lies ahead from each state, until home or extinction.
pub struct Outlook {
    pub to_extinction: Guide,
    pub to_home: Guide,
    /// The expected number of events.
    pub events: HashMap<State, f64>,
    /// The same from the furthest states in which a noticeable share of the time is spent.
    pub events_from_afar: f64,
}

/// The graph of a process, whose ends are where it is extinct, stuck or faulty.
pub fn graph(process: &Process) -> Graph<'_> {
    Graph::new(|state| match process.is_extinct(&reals(state)) {
        true => Vec::new(),
        false => moves(process, state).unwrap_or_default(),
    })
}

impl<'a> Chart<'a> {
    /// The states that the process is likely to visit. `None` if they take more than `max_work`
    /// multiplications a solve, or if that is cancelled.
    pub fn new(
        process: &'a Process,
        starts: &[(State, f64)],
        max_work: f64,
        cancel: &Cancel,
    ) -> Result<Option<Chart<'a>>, Obstacle> {
        let chart = Chart::down_to(LEAST_VISITS, process, starts, max_work, cancel)?;
        Ok(chart.filter(|chart| chart.survey.complete))
    }

    /// The same, and the unlikely states too if they hold a share of the mean time: a population
    /// that nearly always dies at once may last for ages when it does not.
    pub fn thorough(
        process: &'a Process,
        starts: &[(State, f64)],
        max_work: f64,
        cancel: &Cancel,
    ) -> Result<Option<Chart<'a>>, Obstacle> {
        let chart =
            |least_visits, work| Chart::down_to(least_visits, process, starts, work, cancel);
        let deep = chart(STOP_RATE, max_work / 64.0)?.map_or(0.0, |deep| deep.mean_time());
        let mut least_visits = LEAST_VISITS;
        while let Some(chart) = chart(least_visits, max_work)?.filter(|c| c.survey.complete) {
            if chart.mean_time() > 0.999 * deep || least_visits <= STOP_RATE {
                return Ok(Some(chart));
            }
            least_visits = (least_visits * least_visits).max(STOP_RATE);
        }
        Ok(None)
    }

    fn down_to(
        least_visits: f64,
        process: &'a Process,
        starts: &[(State, f64)],
        max_work: f64,
        cancel: &Cancel,
    ) -> Result<Option<Chart<'a>>, Obstacle> {
        let mut graph = graph(process);
        let mut start: BTreeMap<Node, f64> =
            starts.iter().map(|(state, probability)| (graph.node(state), *probability)).collect();
        start.retain(|node, _| !graph.is_end(*node));
        if start.is_empty() {
            moves(process, &starts[0].0)?;
            return Err(Obstacle::Endless);
        }
        // Relative to the paths that get going, however few they are.
        let total: f64 = start.values().sum();
        start.values_mut().for_each(|weight| *weight /= total);
        let max_states = max_work.sqrt() as usize;
        let scope = Scope { stop_rate: STOP_RATE, least_visits, max_states, max_work };
        let Some(survey) = Survey::of(&mut graph, &start, &scope, cancel) else { return Ok(None) };
        let mut chart = Chart { process, graph, survey };
        if chart.is_closed(max_states) { Err(Obstacle::Endless) } else { Ok(Some(chart)) }
    }

    /// Whether extinction was reached. If not, it takes over 1e268 units of time, or for ever.
    pub fn is_in_range(&self) -> bool {
        self.mean_time() * STOP_RATE < 1e-12
    }

    pub fn mean_time(&self) -> f64 {
        self.survey.times.iter().sum()
    }

    pub fn mean_events(&self) -> f64 {
        self.survey.visits.iter().sum()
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

    fn busiest_node(&self) -> Node {
        let visits = self.survey.region.iter().zip(&self.survey.visits);
        visits.max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(node, _)| *node)
    }

    /// The most visited state.
    pub fn home(&self) -> State {
        self.graph.state(self.busiest_node()).to_vec()
    }

    /// `None` if cancelled.
    pub fn outlook(mut self, cancel: &Cancel) -> Option<Outlook> {
        let home = self.busiest_node();
        let times = self.survey.region.iter().copied().zip(self.survey.times.iter().copied());
        let (region, times): (Vec<Node>, Vec<f64>) = times.filter(|(n, _)| *n != home).unzip();
        let elimination =
            Elimination::of(&mut self.graph, &region, STOP_RATE, f64::INFINITY, cancel)?;

        let edges: Vec<_> = region.iter().map(|&node| self.graph.edges(node).to_vec()).collect();
        let count_moves = |counted: &dyn Fn(Node) -> bool| {
            let rate = |edges: &Vec<(Node, f64)>| {
                edges.iter().filter(|(to, _)| counted(*to)).map(|(_, rate)| rate).sum()
            };
            elimination.accumulated(edges.iter().map(rate).collect())
        };
        let events = count_moves(&|_| true);
        let mut by_distance: Vec<(f64, f64)> = events.iter().copied().zip(times).collect();
        by_distance.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut neglected = 1e-3 * self.mean_time();
        let afar = by_distance.iter().find(|(_, time)| {
            neglected -= time;
            neglected < 0.0
        });

        let states = || region.iter().map(|&node| self.graph.state(node).to_vec());
        let guide = |goal: &dyn Fn(Node) -> bool| {
            Guide::Table(states().zip(count_moves(goal).into_iter().map(libm::log)).collect())
        };
        Some(Outlook {
            to_extinction: guide(&|to| self.process.is_extinct(&reals(self.graph.state(to)))),
            to_home: guide(&|to| to == home),
            events_from_afar: afar.map_or(0.0, |(events, _)| *events),
            events: states().zip(events).collect(),
        })
    }
}
