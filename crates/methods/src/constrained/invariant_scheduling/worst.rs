//! The cost of a loop under the worst disturbances, for a gain and a pattern of measurements.
//!
//! The cost is convex in the disturbances, so the worst are corners. They are found by ascent: each
//! round picks the corners along the gradient. That gives a lower bound, which is often exact.

use super::proof::Sampled;
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_runtime::dense::{add_scaled, dot};

/// A cost is summed over whole periods of at least this many ticks.
const TICKS: usize = 40;
const ROUNDS: usize = 12;

/// A loop with the state `[x; prediction]`.
pub struct Worst {
    /// Its map and its weight over a tick without a measurement, and with one.
    ticks: [(Matrix, Matrix); 2],
    e: Matrix,
    /// The disturbances: a box, or else vertices.
    sides: Option<(Vec<f64>, Vec<f64>)>,
    vertices: Option<Matrix>,
}

impl Worst {
    pub fn new(plant: &Sampled, k: &Matrix, w: Option<&Polytope>) -> Self {
        let (stage, n, e) = (&plant.stage, plant.stage.states(), &plant.limits.e);
        let part = |first: usize| Matrix::identity(2 * n).block(first..first + n, 0..2 * n);
        let tick = |known: Matrix| {
            let u = -(k * &known);
            let (real, predicted) = (Matrix::stack(&[&part(0), &u]), Matrix::stack(&[&known, &u]));
            (
                Matrix::stack(&[&(stage.map() * &real), &(stage.map() * predicted)]),
                stage.weight().congruence(&real),
            )
        };
        let sides = w.and_then(Polytope::as_box);
        Self {
            ticks: [tick(part(n)), tick(part(0))],
            e: Matrix::stack(&[e, &(e * 0.0)]),
            vertices: w.filter(|_| sides.is_none()).and_then(Polytope::vertices),
            sides,
        }
    }

    /// The disturbance that reaches farthest in a direction.
    fn corner(&self, along: &[f64]) -> Vec<f64> {
        if let Some((lower, upper)) = &self.sides {
            return (0..along.len())
                .map(|i| if along[i] < 0.0 { lower[i] } else { upper[i] })
                .collect();
        }
        let vertices = self.vertices.iter().flat_map(Matrix::rows);
        let farthest = vertices.max_by(|a, b| dot(a, along).total_cmp(&dot(b, along)));
        farthest.map_or(vec![0.0; along.len()], <[f64]>::to_vec)
    }

    fn over(&self, steps: usize, waits: &[usize], slot: usize, x0: &[f64]) -> f64 {
        let kind = |step: usize| usize::from(waits[(slot + step) % waits.len()] == 0);
        let (back, on_w) = (self.ticks.each_ref().map(|(map, _)| map.t()), self.e.t());
        let ascend = |signs: [f64; 2]| {
            let first = |step: usize| self.corner(&vec![signs[step % 2]; self.e.ncols()]);
            let (mut w, mut best): (Vec<_>, f64) = ((0..steps).map(first).collect(), 0.0);
            for round in 0..ROUNDS {
                let (mut z, mut slopes, mut cost) = (x0.repeat(2), Vec::new(), 0.0);
                for step in 0..steps {
                    let (map, weight) = &self.ticks[kind(step)];
                    slopes.push(weight.apply(&z));
                    cost += dot(&z, &slopes[step]);
                    z = map.apply(&z);
                    add_scaled(&mut z, 1.0, &self.e.apply(&w[step]));
                }
                if round > 0 && cost <= best * (1.0 + 1e-12) {
                    break;
                }
                best = cost;
                z.fill(0.0);
                for step in (0..steps).rev() {
                    w[step] = self.corner(&on_w.apply(&z));
                    z = back[kind(step)].apply(&z);
                    add_scaled(&mut z, 1.0, &slopes[step]);
                }
            }
            best
        };
        [[1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]].map(ascend).into_iter().fold(0.0, f64::max)
    }

    /// The cost of a tick in the long run.
    pub fn average(&self, waits: &[usize]) -> f64 {
        let (steps, rest) = (TICKS.next_multiple_of(waits.len()), vec![0.0; self.e.nrows() / 2]);
        (self.over(2 * steps, waits, 0, &rest) - self.over(steps, waits, 0, &rest)) / steps as f64
    }

    /// What the cost from a state and a slot has beyond that `average`.
    pub fn transient(&self, waits: &[usize], slot: usize, x0: &[f64], average: f64) -> f64 {
        let steps = TICKS.next_multiple_of(waits.len());
        self.over(steps, waits, slot, x0) - average * steps as f64
    }
}
