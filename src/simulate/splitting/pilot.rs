//! A plain path with a fixed stream, put back where it began whenever it dies out.

use super::Obstacle;
use super::chart::graph;
use super::guide::Guide;
use super::terrain::moves;
use crate::cancel::Cancel;
use crate::model::Process;
use crate::simulate::Streams;
use crate::simulate::random::uniform;
use crate::simulate::survey::{Graph, Node, State, reals};

const MAX_STATES: usize = 1 << 19;

pub struct Pilot<'a> {
    graph: Graph<'a>,
    /// Without the first quarter, in which it settles.
    path: Vec<Node>,
    visits: Vec<u32>,
    pub restarts: u32,
}

/// The lower end of a ladder, as logarithms of the guide's chance.
pub struct Foot {
    /// Half of the events take place at or below this, which is the ground.
    pub floor: f64,
    /// Three quarters take place below this, which is the first rung.
    pub first: f64,
    /// The events for each passage from the one to the other.
    pub events: f64,
}

impl<'a> Pilot<'a> {
    pub fn new(
        process: &'a Process,
        from: &[i64],
        events: usize,
        cancel: &Cancel,
    ) -> Result<Pilot<'a>, Obstacle> {
        let (mut graph, mut rng) = (graph(process), Streams::new([0; 32]).of(0));
        let first = graph.node(from);
        let (mut node, mut path, mut restarts) = (first, Vec::new(), 0);
        while path.len() < events && graph.size() < MAX_STATES {
            if cancel.is_requested() {
                return Err(Obstacle::Cancelled);
            }
            if graph.is_end(node) {
                if !process.is_extinct(&reals(graph.state(node))) {
                    moves(process, graph.state(node))?;
                    return Err(Obstacle::Endless);
                }
                (node, restarts) = (first, restarts + 1);
            }
            path.push(node);
            node = graph.step(node, uniform(&mut rng));
        }
        path.drain(..path.len() / 4);
        let mut visits = vec![0; graph.size()];
        path.iter().for_each(|&node| visits[node] += 1);
        Ok(Pilot { graph, path, visits, restarts })
    }

    /// The most visited state, if there was a fair number of returns to it.
    pub fn home(&self) -> Option<State> {
        let node = (0..self.visits.len()).max_by_key(|&node| self.visits[node])?;
        (self.visits[node] >= 8).then(|| self.graph.state(node).to_vec())
    }

    pub fn foot(&self, guide: &Guide) -> Foot {
        let of_node = |node| guide.log_chance(self.graph.state(node));
        let logs: Vec<f64> = (0..self.visits.len()).map(of_node).collect();
        let mut sorted: Vec<f64> = self.path.iter().step_by(7).map(|&node| logs[node]).collect();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted[sorted.len() / 2].min(-std::f64::consts::LN_2);
        let above = sorted[sorted.len() * 3 / 4..].iter().copied().find(|log| *log > floor + 1e-9);
        let first = above.unwrap_or(if floor.is_finite() { floor + 0.5 } else { 0.0 });

        let (mut passages, mut is_from_ground) = (0, false);
        for log in self.path.iter().map(|&node| logs[node]) {
            passages += u32::from(is_from_ground && log >= first);
            is_from_ground = log <= floor || is_from_ground && log < first;
        }
        // Where nothing climbs by steps, the expected crossings need only a fair sample of states.
        let events = if passages > 0 { self.path.len() as f64 / f64::from(passages) } else { 1e3 };
        Foot { floor, first, events }
    }
}
