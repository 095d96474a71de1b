//! The scales that one length of hold leads down, each to the next.

use super::certificate::{Knot, Ladder, reach};
use crate::shared::steering::Step;
use reticent_math::Matrix;
use reticent_math::dense_program::{self, Outcome};
use reticent_math::sets::{Polytope, growth};
use reticent_runtime::ladder::TIE;

/// The most rungs of one ladder.
pub const MOST_RUNGS: usize = 4000;

/// The conditions of one hold on `[x; u]`, under the worst disturbance.
pub struct Hold {
    /// The steps.
    pub steps: usize,
    /// The limits on the input, and on the state before each step. Each row is divided by its limit.
    pub limits: Polytope,
    /// The size at the end is the largest entry of `end.g [x; u] - end.h`.
    pub end: Polytope,
}

impl Hold {
    /// By arithmetic alone, for limits around the origin.
    pub fn new(step: &Step, gauge: &Matrix, steps: usize) -> Self {
        let ((n, m), w) = (step.b.shape(), step.limits.pushes());
        let [x, u] = [&step.limits.x, &step.limits.u].map(unit_bounds);
        let (mut map, push) = (
            Matrix::identity(n + m).block(0..n, 0..n + m),
            Matrix::beside(&[&Matrix::zeros(n, n), &step.b]),
        );
        let mut limits = Polytope::whole(n).product(&u);
        for margins in &growth(&x.g, &step.a, &w, steps - 1) {
            limits.h.extend(margins.iter().map(|margin| 1.0 - margin));
            limits.g = Matrix::stack(&[&limits.g, &(&x.g * &map)]);
            map = &step.a * map + &push;
        }
        let h = growth(gauge, &step.a, &w, steps)[steps].iter().map(|margin| -margin).collect();
        Self { steps, limits, end: Polytope { g: gauge * map, h } }
    }

    /// The size that the disturbance alone can reach.
    pub fn floor(&self) -> f64 {
        self.end.h.iter().fold(0.0, |most, bound| most.max(-bound))
    }

    /// Whether the origin can wait so long within the limits and the target set.
    pub fn suits_origin(&self) -> bool {
        self.limits.surrounds_origin() && self.floor() < 1.0
    }

    /// The ladder up to the scale `top`. `depth` bounds the halvings of the range of scales.
    pub fn ladder(
        &self,
        vertices: &Matrix,
        units: &[f64],
        top: f64,
        least_growth: f64,
        depth: usize,
    ) -> Option<Ladder> {
        let knot = |to: f64| self.knot(vertices, units, to, 1.0 + least_growth);
        // The next scale is a concave, piecewise linear function of the last, so where two of its
        // tangents meet there is either a corner or a new tangent.
        let mut knots = vec![knot(1.0)?];
        let mut pending: Vec<_> = knot(top).map(|last| (last, depth)).into_iter().collect();
        while let Some(((right, right_slope), depth)) = pending.pop() {
            let (left, left_slope) = &knots[knots.len() - 1];
            let width = right.to - left.to;
            let offset =
                (right.from - left.from - right_slope * width) / (left_slope - right_slope);
            let bends = depth > 0
                && left_slope - right_slope > 1e-9
                && offset > 1e-7 * width
                && offset < (1.0 - 1e-7) * width;
            match bends.then(|| knot(left.to + offset)).flatten() {
                Some(middle) => {
                    pending.extend([((right, right_slope), depth - 1), (middle, depth - 1)])
                }
                None => knots.push((right, right_slope)),
            }
        }
        let knots: Vec<Knot> = knots.into_iter().map(|(knot, _)| knot).collect();
        let above = |&scale: &f64| {
            Some(reach(&knots, scale) * (1.0 - 4.0 * TIE))
                .filter(|next| *next >= scale + least_growth)
        };
        let scales: Vec<f64> = std::iter::successors(Some(1.0), above).take(MOST_RUNGS).collect();
        (scales.len() > 1).then_some(Ladder { steps: self.steps, scales, knots })
    }

    /// The largest scale that leads to the scale `to`, and its derivative. `None` below `least`.
    fn knot(&self, vertices: &Matrix, units: &[f64], to: f64, least: f64) -> Option<(Knot, f64)> {
        let (n, m, first_end) = (vertices.ncols(), units.len(), self.limits.h.len());
        let rows = Matrix::stack(&[&self.limits.g, &self.end.g]);
        let h: Vec<f64> =
            self.limits.h.iter().copied().chain(self.end.h.iter().map(|h| h + to)).collect();
        let on_state = rows.block(0..h.len(), 0..n);
        let mut g =
            Matrix::from_fn(
                h.len(),
                m + 1,
                |i, j| if j < m { rows[(i, n + j)] * units[j] } else { 0.0 },
            );
        let cost: Vec<f64> = (0..=m).map(|j| -f64::from(j == m)).collect();
        let (mut inputs, mut from, mut slope) = (Matrix::zeros(vertices.nrows(), m), f64::MAX, 0.0);
        for (i, vertex) in vertices.rows().enumerate() {
            g.set_block(0, m, &Matrix::from_column(&on_state.apply(vertex)));
            let Outcome::Solved { x, y } = dense_program::linear(&cost, &g, &h) else {
                return None;
            };
            if x[m] < least {
                return None;
            }
            if x[m] < from {
                (from, slope) = (x[m], y[first_end..].iter().sum());
            }
            (0..m).for_each(|j| inputs[(i, j)] = x[j] * units[j] / x[m]);
        }
        Some((Knot { from, to, inputs: inputs * from }, slope))
    }
}

/// A set around the origin, with each row divided by its bound.
pub fn unit_bounds(set: &Polytope) -> Polytope {
    let g = Matrix::from_fn(set.h.len(), set.dimension(), |i, j| set.g[(i, j)] / set.h[i]);
    Polytope { g, h: vec![1.0; set.h.len()] }
}
