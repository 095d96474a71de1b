//! A way among the obstacles that ignores the dynamics: the first guess of the planner.

use super::feedback::inside;
use super::metric::{Metric, length, minus};
use super::mission::{Mission, ranges};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_runtime::dense::dot;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const CELLS: f64 = 10_000.0;
/// Obstacles in more coordinates than this get no map, only straight legs.
const MOST_AXES: usize = 6;
/// An earlier route makes the cells this many times dearer, near where it went.
const TOLL: f64 = 30.0;

/// A grid over the coordinates in which the obstacles lie.
pub struct Map {
    axes: Vec<usize>,
    side: usize,
    lower: Vec<f64>,
    spacing: Vec<f64>,
    /// A lower bound on each cell's distance from the obstacles, in cells.
    clearance: Vec<f64>,
    cost: Vec<f64>,
    /// The start, and a point in each goal, with their steps.
    points: Vec<(usize, Vec<f64>)>,
    /// The size of an error in each of the map's coordinates.
    units: Vec<f64>,
}

impl Map {
    pub fn new(mission: &Mission<'_>, metric: &Metric) -> Self {
        let obstacles = &mission.single.obstacles;
        let mut points = vec![(0, mission.start())];
        for (step, goal) in &mission.goals {
            points.push((*step, inside(goal, &mission.x_limits, &points[points.len() - 1].1)));
        }
        let in_use = |j: &usize| obstacles.iter().any(|set| set.g.rows().any(|g| g[*j] != 0.0));
        let mut axes: Vec<usize> = (0..mission.single.states()).filter(in_use).collect();
        if axes.len() > MOST_AXES {
            axes.clear();
        }
        let side = CELLS.powf(1.0 / axes.len().max(2) as f64) as usize;
        let (limits, blocks) = (ranges(&mission.x_limits), obstacles.iter().map(ranges));
        let blocks: Vec<_> = blocks.collect();
        let span = |&j: &usize| {
            let ends = blocks.iter().flat_map(|block| [block[j].low, block[j].high]);
            let marks = ends.filter(|end| end.abs() < 1e50).chain(points.iter().map(|(_, x)| x[j]));
            let (low, high) = marks.fold((f64::MAX, f64::MIN), |(l, h), x| (l.min(x), h.max(x)));
            let more = if high > low { high - low } else { 1.0 };
            let (low, high) = (limits[j].low.max(low - more), limits[j].high.min(high + more));
            (low, (high - low) / side as f64)
        };
        let (lower, spacing): (Vec<f64>, Vec<f64>) = axes.iter().map(span).unzip();
        let units = axes.iter().map(|&j| length(metric.axes.row(j))).collect();
        let mut map =
            Self { axes, side, lower, spacing, clearance: vec![], cost: vec![], points, units };
        let (walls, blocks) =
            (map.faces(&mission.x_limits), obstacles.iter().map(|set| map.faces(set)));
        let blocks: Vec<_> = blocks.collect();
        for cell in 0..side.pow(map.axes.len() as u32) {
            let at = map.position(cell);
            let beyond = |faces: &[(Vec<f64>, f64)]| {
                faces.iter().map(|(g, h)| dot(g, &at) - h).fold(-(side as f64), f64::max)
            };
            map.clearance
                .push(blocks.iter().map(|faces| beyond(faces)).fold(-beyond(&walls), f64::min));
        }
        map.cost =
            map.clearance.iter().map(|c| 1.0 + (0.08 * side as f64 / c.max(0.1)).powi(2)).collect();
        map
    }

    /// The faces of a set that lie in the map's coordinates, with unit normals, in cells.
    fn faces(&self, set: &Polytope) -> Vec<(Vec<f64>, f64)> {
        let face = |(g, h): (&[f64], &f64)| {
            let own: Vec<f64> = self.axes.iter().map(|&j| g[j]).collect();
            let normal: Vec<f64> = own.iter().zip(&self.spacing).map(|(g, s)| g * s).collect();
            let size = length(&normal);
            (size > 0.0 && (0..g.len()).all(|j| g[j] == 0.0 || self.axes.contains(&j))).then(|| {
                (normal.iter().map(|g| g / size).collect(), (h - dot(&own, &self.lower)) / size)
            })
        };
        set.g.rows().zip(&set.h).filter_map(face).collect()
    }

    fn position(&self, cell: usize) -> Vec<f64> {
        let along = |i: usize| (cell / self.side.pow(i as u32) % self.side) as f64 + 0.5;
        (0..self.axes.len()).map(along).collect()
    }

    fn cell(&self, x: &[f64]) -> usize {
        let along = |i: usize| ((x[self.axes[i]] - self.lower[i]) / self.spacing[i]) as usize;
        (0..self.axes.len()).map(|i| along(i).min(self.side - 1) * self.side.pow(i as u32)).sum()
    }

    fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        let (side, strides) = (self.side, (0..self.axes.len()).map(|i| self.side.pow(i as u32)));
        strides
            .flat_map(move |stride| {
                let along = cell / stride % side;
                [(along > 0).then(|| cell - stride), (along + 1 < side).then(|| cell + stride)]
            })
            .flatten()
    }

    /// The cheapest chain of cells, by Dijkstra's method.
    fn chain(&self, from: usize, to: usize) -> Option<Vec<usize>> {
        // Positive numbers are ordered as their bits are.
        let (mut next, mut open) =
            (vec![None; self.cost.len()], BinaryHeap::from([Reverse((0, to, to))]));
        while let Some(Reverse((bits, cell, after))) = open.pop() {
            if next[cell].is_some() {
                continue;
            }
            next[cell] = Some(after);
            if cell == from {
                let onward = |&cell: &usize| next[cell].filter(|_| cell != to);
                return Some(std::iter::successors(Some(from), onward).collect());
            }
            let free = |other: &usize| self.clearance[cell] + self.clearance[*other] > 1.0;
            for other in self.neighbours(cell).filter(|other| next[*other].is_none()).filter(free) {
                open.push(Reverse((
                    (f64::from_bits(bits) + self.cost[other]).to_bits(),
                    other,
                    cell,
                )));
            }
        }
        None
    }

    /// A state for each step, at an even pace within each leg. Each call shuns the earlier routes.
    /// A leg for which the map shows no way is straight.
    pub fn route(&mut self) -> Matrix {
        let (mut states, mut visited) = (vec![self.points[0].1.clone()], Vec::new());
        for leg in self.points.windows(2) {
            let ((first, from), (last, to)) = (&leg[0], &leg[1]);
            let chain = self.chain(self.cell(from), self.cell(to)).filter(|chain| chain.len() > 2);
            let way: Vec<_> = chain.iter().flatten().map(|&cell| self.position(cell)).collect();
            let mut covered = vec![0.0];
            for pair in way.windows(2) {
                let hop = minus(&pair[1], &pair[0]);
                let hop = (0..hop.len()).map(|i| hop[i].abs() * self.spacing[i] / self.units[i]);
                covered.push(covered[covered.len() - 1] + hop.sum::<f64>());
            }
            for k in 1..=last - first {
                let part = k as f64 / (last - first) as f64;
                let mut x: Vec<f64> =
                    from.iter().zip(to).map(|(a, b)| a + part * (b - a)).collect();
                let reached = covered.partition_point(|&c| c < part * covered[covered.len() - 1]);
                for (i, at) in way.get(reached).into_iter().flatten().enumerate() {
                    x[self.axes[i]] = self.lower[i] + at * self.spacing[i];
                }
                states.push(x);
            }
            visited.extend(chain.into_iter().flatten());
        }
        for _ in 0..self.side / 4 {
            visited.sort_unstable();
            visited.dedup();
            visited =
                visited.iter().flat_map(|&cell| self.neighbours(cell).chain([cell])).collect();
        }
        visited.sort_unstable();
        visited.dedup();
        visited.into_iter().for_each(|cell| self.cost[cell] *= TOLL);
        Matrix::from_rows(&states)
    }
}
