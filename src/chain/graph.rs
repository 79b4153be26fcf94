//! The states of a chain and the moves between them, numbered as they are met.

use super::elimination::{Envelope, Factors};
use super::generator::Generator;
use super::states::States;
use super::transitions::Transitions;
use crate::cancel::Cancel;
use crate::model::Process;
use crate::numeric::random::pick;

/// 256 MB of factors.
const MAX_ENTRIES: usize = 32_000_000;

/// The other states that one can move to, each with a positive rate. An *end* has none.
type Moves = Vec<(Vec<f64>, f64)>;
type MovesFrom<'a> = Box<dyn FnMut(&[f64]) -> Moves + 'a>;

/// A *node* is the number of a state.
pub struct StateGraph<'a> {
    moves: MovesFrom<'a>,
    states: States,
    /// Found when first asked for.
    edges: Vec<Option<Vec<(usize, f64)>>>,
}

impl<'a> StateGraph<'a> {
    pub fn new(width: usize, moves: impl FnMut(&[f64]) -> Moves + 'a) -> Self {
        StateGraph {
            moves: Box::new(moves),
            states: States::with_capacity(width, 0),
            edges: vec![],
        }
    }

    /// The graph of a process, whose ends are where it is extinct, stuck or faulty.
    pub fn of(process: &'a Process) -> Self {
        let mut transitions = Transitions::default();
        StateGraph::new(process.species.len(), move |state| {
            let listed = (!process.is_extinct(state)).then(|| transitions.list(process, state));
            let moves = listed.into_iter().flatten().flat_map(Transitions::iter);
            moves.map(|(_, rate, target)| (target.to_vec(), rate)).collect()
        })
    }

    /// How many states have been met.
    pub fn size(&self) -> usize {
        self.states.len()
    }

    pub fn node(&mut self, state: &[f64]) -> usize {
        let node = self.states.insert(state);
        self.edges.resize(self.states.len(), None);
        node
    }

    pub fn state(&self, node: usize) -> &[f64] {
        self.states.get(node)
    }

    pub fn edges(&mut self, node: usize) -> &[(usize, f64)] {
        if self.edges[node].is_none() {
            let moves = (self.moves)(self.states.get(node));
            let edges = moves.iter().map(|(to, rate)| (self.node(to), *rate)).collect();
            self.edges[node] = Some(edges);
        }
        self.edges[node].as_deref().unwrap_or_default()
    }

    pub fn is_end(&mut self, node: usize) -> bool {
        self.edges(node).is_empty()
    }

    /// The total rate of leaving a state.
    pub fn rate(&mut self, node: usize) -> f64 {
        self.edges(node).iter().map(|(_, rate)| rate).sum()
    }

    /// The move from a node, which is not an end, that a `uniform` number chooses.
    pub fn step(&mut self, node: usize, uniform: f64) -> usize {
        let point = uniform * self.rate(node);
        let edges = self.edges(node);
        edges[pick(edges.iter().map(|(_, rate)| *rate), point)].0
    }

    /// The rate of moving to an end.
    pub fn rate_of_ending(&mut self, node: usize) -> f64 {
        let edges = self.edges(node).to_vec();
        edges.into_iter().filter(|(to, _)| self.is_end(*to)).map(|(_, rate)| rate).sum()
    }

    /// Puts nodes in the order of their states, which keeps neighbours near each other.
    pub fn sort(&self, nodes: &mut [usize]) {
        nodes.sort_by(|&a, &b| self.states.compare(a, b));
    }

    /// The chain on `nodes`, which exits where it leaves them, and anywhere at `stop_rate`.
    pub fn generator(&mut self, nodes: &[usize], stop_rate: f64) -> Generator {
        let jumps = nodes.iter().map(|&node| self.edges(node).len()).sum();
        let mut rows = vec![None; self.size()];
        nodes.iter().enumerate().for_each(|(row, &node)| rows[node] = Some(row));
        let mut generator = Generator::with_capacity(nodes.len(), jumps);
        for &node in nodes {
            let mut exit = stop_rate;
            for &(to, rate) in self.edges(node) {
                match rows[to] {
                    Some(row) => generator.push_jump(row, rate),
                    None => exit += rate,
                }
            }
            generator.finish_state(exit);
        }
        generator
    }

    /// The factors of [`Self::generator`]. `None` past `max_work` multiplications, or if cancelled.
    pub fn factors(
        &mut self,
        nodes: &[usize],
        stop_rate: f64,
        max_work: f64,
        cancel: &Cancel,
    ) -> Option<Factors<f64, true>> {
        let generator = self.generator(nodes, stop_rate);
        let envelope = Envelope::of(&generator);
        let fits = envelope.updates <= max_work && envelope.entries - nodes.len() <= MAX_ENTRIES;
        fits.then(|| Factors::new_unless(|| cancel.is_requested(), &generator, envelope, 0.0))?
    }
}
