//! The states of a chain and the moves between them, numbered as they are met.

use std::collections::HashMap;

use crate::simulate::pick::pick;

pub type State = Vec<i64>;

/// The number of a state.
pub type Node = usize;

/// The other states that one can move to, each with a positive rate. An *end* has none.
pub type Moves = Vec<(State, f64)>;

/// A state as formulas read it.
pub fn reals(state: &[i64]) -> Vec<f64> {
    state.iter().map(|&count| count as f64).collect()
}

pub fn counts(state: &[f64]) -> State {
    state.iter().map(|&count| count as i64).collect()
}

type Rule<'a> = Box<dyn Fn(&[i64]) -> Moves + 'a>;

pub struct Graph<'a> {
    moves: Rule<'a>,
    nodes: HashMap<State, Node>,
    states: Vec<State>,
    /// Found when first asked for.
    edges: Vec<Option<Vec<(Node, f64)>>>,
}

impl<'a> Graph<'a> {
    pub fn new(moves: impl Fn(&[i64]) -> Moves + 'a) -> Graph<'a> {
        Graph { moves: Box::new(moves), nodes: HashMap::new(), states: vec![], edges: vec![] }
    }

    /// How many states have been met.
    pub fn size(&self) -> usize {
        self.states.len()
    }

    pub fn node(&mut self, state: &[i64]) -> Node {
        if let Some(&node) = self.nodes.get(state) {
            return node;
        }
        self.nodes.insert(state.to_vec(), self.states.len());
        self.states.push(state.to_vec());
        self.edges.push(None);
        self.states.len() - 1
    }

    pub fn state(&self, node: Node) -> &[i64] {
        &self.states[node]
    }

    pub fn edges(&mut self, node: Node) -> &[(Node, f64)] {
        if self.edges[node].is_none() {
            let moves = (self.moves)(&self.states[node]);
            let edges = moves.iter().map(|(to, rate)| (self.node(to), *rate)).collect();
            self.edges[node] = Some(edges);
        }
        self.edges[node].as_deref().unwrap_or_default()
    }

    pub fn is_end(&mut self, node: Node) -> bool {
        self.edges(node).is_empty()
    }

    /// The total rate of leaving a state.
    pub fn rate(&mut self, node: Node) -> f64 {
        self.edges(node).iter().map(|(_, rate)| rate).sum()
    }

    /// The move from a node, which is not an end, that a `uniform` number chooses.
    pub fn step(&mut self, node: Node, uniform: f64) -> Node {
        let point = uniform * self.rate(node);
        let edges = self.edges(node);
        edges[pick(edges.iter().map(|(_, rate)| *rate), point)].0
    }

    /// The rate of moving to an end.
    pub fn rate_of_ending(&mut self, node: Node) -> f64 {
        let edges = self.edges(node).to_vec();
        edges.into_iter().filter(|(to, _)| self.is_end(*to)).map(|(_, rate)| rate).sum()
    }

    /// Puts nodes in the order of their states, which keeps neighbours near each other.
    pub fn sort(&self, nodes: &mut [Node]) {
        nodes.sort_by_key(|&node| self.state(node));
    }
}
