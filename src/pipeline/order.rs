//! Ordering things that depend on each other: stages, and derived parameters.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

/// Each item after those that it needs, and otherwise in the given order.
/// The error is a cycle, with its first item again at the end.
pub fn after_needs(needs: &[Vec<usize>]) -> Result<Vec<usize>, Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = needs.iter().map(|_| graph.add_node(())).collect();
    for (item, needed) in needs.iter().enumerate() {
        graph.extend_with_edges(needed.iter().map(|&other| (nodes[item], nodes[other])));
    }
    let in_cycle =
        |group: &Vec<NodeIndex>| group.len() > 1 || graph.contains_edge(group[0], group[0]);
    if let Some(first) = kosaraju_scc(&graph).into_iter().filter(in_cycle).flatten().min() {
        let closes = |node| graph.contains_edge(node, first);
        let (_, path) = astar(&graph, first, closes, |_| 1, |_| 0).unwrap_or_default();
        return Err(path.into_iter().chain([first]).map(NodeIndex::index).collect());
    }
    let (mut order, mut search) = (Vec::new(), DfsPostOrder::empty(&graph));
    for node in nodes {
        search.move_to(node);
        order.extend(std::iter::from_fn(|| search.next(&graph)).map(NodeIndex::index));
    }
    Ok(order)
}
