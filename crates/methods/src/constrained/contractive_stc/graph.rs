//! The graph of all rungs. Every edge leads down, so one pass finds all shortest paths.

use super::certificate::Ladder;
use reticent_runtime::ladder::TIE;

/// A hold from a rung to a lower one.
#[derive(Clone, Copy)]
pub struct Edge {
    pub steps: usize,
    pub aim: f64,
}

impl Edge {
    /// The weighted time per unit of descent, plus the weighted rate of updates.
    pub fn cost(&self, scale: f64, [p, q]: [f64; 2]) -> f64 {
        p * self.steps as f64 / (scale - self.aim) + q / self.steps as f64
    }
}

/// The distinct scales of all ladders, rising from 1.
pub fn scales(ladders: &[Ladder]) -> Vec<f64> {
    let mut all: Vec<f64> =
        ladders.iter().flat_map(|ladder| &ladder.scales).copied().chain([1.0]).collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    all
}

/// The place of a scale among them.
pub fn place(scales: &[f64], scale: f64) -> usize {
    scales.partition_point(|&other| other < scale)
}

/// The edges from a scale: one into each ladder that reaches it.
pub fn edges(ladders: &[Ladder], scale: f64) -> impl Iterator<Item = Edge> {
    ladders.iter().filter_map(move |ladder| {
        let above = ladder.scales.partition_point(|rung| rung * (1.0 + TIE) < scale);
        (1..ladder.scales.len())
            .contains(&above)
            .then(|| Edge { steps: ladder.steps, aim: ladder.scales[above - 1] })
    })
}

/// The cost to go from each scale, and the best edge from each but the first.
pub fn shortest_paths(
    ladders: &[Ladder],
    scales: &[f64],
    weights: [f64; 2],
) -> (Vec<f64>, Vec<Edge>) {
    let (mut costs, mut best) = (vec![0.0], Vec::new());
    for &scale in &scales[1..] {
        let priced = edges(ladders, scale)
            .map(|edge| (edge.cost(scale, weights) + costs[place(scales, edge.aim)], edge));
        let Some((cost, edge)) = priced.min_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        costs.push(cost);
        best.push(edge);
    }
    (costs, best)
}

/// The weights under which each aim counts by its share, against the best that it could do alone.
pub fn balanced(ladders: &[Ladder], scales: &[f64], thrift: f64) -> [f64; 2] {
    let alone = |weights| {
        shortest_paths(ladders, scales, weights).0.pop().filter(|&cost| cost > 0.0).unwrap_or(1.0)
    };
    [(1.0 - thrift) / alone([1.0, 0.0]), thrift / alone([0.0, 1.0])]
}
