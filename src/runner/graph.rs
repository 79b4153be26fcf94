//! The stages of several pipelines as one graph.

use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};

use super::product::Product;
use super::recipe::Recipe;
use crate::error::{Error, Result};
use crate::pipeline::{Pipeline, PlannedStage};
use crate::stages::Failure;
use crate::store::Store;
use crate::text::suggest;

#[derive(Clone, Copy)]
pub struct StageNode<'a> {
    pub pipeline: &'a Pipeline,
    pub planned: &'a PlannedStage,
    /// Whether it runs even if it is cached.
    pub forced: bool,
}

impl<'a> StageNode<'a> {
    /// The stage at its points, if those have awaited one of its inputs.
    pub fn resolved(&self, inputs: &Inputs, store: &Store) -> Result<StageNode<'a>, Failure> {
        let Some(input) = self.planned.awaited() else { return Ok(*self) };
        let source = product_of(inputs, input.stage());
        let (shape, table) =
            (&source.planned.layout.0[input.table()], source.table(input.table(), store)?);
        Ok(StageNode { planned: self.pipeline.resolve(self.planned, shape, &table)?, ..*self })
    }

    pub fn recipe(&self, inputs: &Inputs<'a, '_>) -> Recipe<'a> {
        Recipe::new(self.planned, &|input| {
            let (stage, table) = input.split_once('.').unwrap_or((input, ""));
            let source = product_of(inputs, stage);
            if self.planned.kind.evaluates {
                source.recipe.key_anywhere()
            } else {
                source.content(table)
            }
        })
    }

    /// Whether it would start a program that the user has not agreed to.
    pub fn is_barred(&self) -> bool {
        self.planned.kind.starts_programs && !self.pipeline.may_start_programs
    }

    /// Whether its tasks go on from saved work.
    pub fn resumes(&self) -> bool {
        self.planned.kind.seeded && !self.forced
    }

    /// `fig3/monte_carlo`.
    pub fn name(&self) -> String {
        format!("{}/{}", self.pipeline.name, self.planned.name)
    }
}

/// Why one stage waits for another.
#[derive(PartialEq)]
enum Reason {
    /// The later stage reads a table of the earlier.
    Reads,
    /// They have tasks in common, which the later stage then finds in the cache.
    Shares,
}

/// Nodes are numbered so that every edge leads to a higher number.
pub struct Graph<'a>(DiGraph<StageNode<'a>, Reason>);

/// The products of a stage's inputs, by the name of their stage.
pub type Inputs<'a, 'b> = Vec<(&'a str, &'b Product<'a>)>;

impl<'a> Graph<'a> {
    /// All stages, or `only` some and those that they read. A name is `STAGE` or `PIPELINE/STAGE`.
    pub fn new(pipelines: &'a [Pipeline], only: &[String], force: &[String]) -> Result<Self> {
        let names = |pipeline: &Pipeline, planned: &PlannedStage| {
            [planned.name.clone(), format!("{}/{}", pipeline.name, planned.name)]
        };
        let known: BTreeSet<_> =
            pipelines.iter().flat_map(|p| p.stages.iter().flat_map(|s| names(p, s))).collect();
        if let Some(name) = only.iter().chain(force).find(|name| !known.contains(*name)) {
            let alike = known.iter().filter(|other| other.contains('/') == name.contains('/'));
            return Err(Error::usage(format!("unknown stage `{name}`: {}", suggest(name, alike))));
        }
        let mut graph = DiGraph::new();
        for pipeline in pipelines {
            let is_in = |list: &[String], planned| {
                names(pipeline, planned).iter().any(|name| list.contains(name))
            };
            let mut wanted: Vec<bool> =
                pipeline.stages.iter().map(|s| only.is_empty() || is_in(only, s)).collect();
            for stage in (0..wanted.len()).rev() {
                pipeline.needs(stage).into_iter().for_each(|need| wanted[need] |= wanted[stage]);
            }
            let mut nodes = vec![NodeIndex::end(); wanted.len()];
            for (stage, planned) in pipeline.stages.iter().enumerate().filter(|(i, _)| wanted[*i]) {
                let forced = is_in(force, planned);
                nodes[stage] = graph.add_node(StageNode { pipeline, planned, forced });
                for need in pipeline.needs(stage) {
                    graph.add_edge(nodes[need], nodes[stage], Reason::Reads);
                }
            }
        }
        let mut graph = Graph(graph);
        graph.order_shared_work();
        Ok(graph)
    }

    fn order_shared_work(&mut self) {
        let is_known = |planned: &PlannedStage| {
            planned.stage.inputs().is_empty() && planned.awaited().is_none()
        };
        let sources = self.0.node_indices().filter(|&n| is_known(self.0[n].planned));
        let recipes = sources.map(|n| (n, self.0[n].recipe(&Vec::new()))).collect_vec();
        for [(earlier, first), (later, second)] in recipes.iter().array_combinations() {
            if second.overlaps(first) {
                self.0.add_edge(*earlier, *later, Reason::Shares);
            }
        }
    }

    pub fn nodes(&self) -> std::ops::Range<usize> {
        0..self.0.node_count()
    }

    pub fn node(&self, node: usize) -> &StageNode<'a> {
        &self.0[NodeIndex::new(node)]
    }

    /// The stages that come directly before (`Incoming`) or after (`Outgoing`) a stage.
    pub fn neighbours(&self, node: usize, direction: Direction) -> impl Iterator<Item = usize> {
        self.0.neighbors_directed(NodeIndex::new(node), direction).map(NodeIndex::index)
    }

    /// The products that a stage reads, or else the stages that have none.
    pub fn inputs<'b>(
        &self,
        node: usize,
        product: impl Fn(usize) -> Option<&'b Product<'a>>,
    ) -> Result<Inputs<'a, 'b>, Vec<&'a str>> {
        let (mut inputs, mut missing) = (Vec::new(), Vec::new());
        let edges = self.0.edges_directed(NodeIndex::new(node), Direction::Incoming);
        for edge in edges.filter(|edge| *edge.weight() == Reason::Reads) {
            let source = petgraph::visit::EdgeRef::source(&edge);
            let name = self.0[source].planned.name.as_str();
            match product(source.index()) {
                Some(product) => inputs.push((name, product)),
                None => missing.insert(0, name),
            }
        }
        if missing.is_empty() { Ok(inputs) } else { Err(missing) }
    }

    /// A key for what a stage does, whatever the tables that it reads hold.
    pub fn own_key(&self, node: usize) -> blake3::Hash {
        Recipe::new(self.node(node).planned, &|input| blake3::hash(input.as_bytes())).stage_key()
    }
}

pub fn product_of<'a, 'b>(inputs: &Inputs<'a, 'b>, stage: &str) -> &'b Product<'a> {
    inputs.iter().find(|(name, _)| *name == stage).expect("a stage lists all that it reads").1
}
