//! Linear programmes, by descent along faces from a feasible point.

use super::{INDEPENDENCE, Solver, Status};
use crate::dense::dot;

impl Solver<'_> {
    /// Minimises `cost'x` subject to `G x <= h`. The set may be empty, flat or unbounded.
    pub fn solve_linear(&mut self, cost: &[f64], g: &[f64], h: &[f64]) -> Status {
        self.start_least_norm();
        match self.solve(g, h) {
            Status::Solved => self.resolve_linear(cost, g, h),
            status => status,
        }
    }

    /// Like [`Solver::solve_linear`], but from where a linear solve over the same rows ended with
    /// [`Status::Solved`] or [`Status::Unbounded`].
    pub fn resolve_linear(&mut self, cost: &[f64], g: &[f64], h: &[f64]) -> Status {
        let n = self.x.len();
        if !dot(cost, cost).is_finite() {
            return Status::Failed;
        }
        // Steps of no length in a row; past a few, Bland's rule takes over, which cannot cycle.
        let mut stalls = 0;
        for _ in 0..Self::iteration_bound(n, h.len()) {
            self.iterations += 1;
            let by_index = stalls > n;
            if self.active.resolve(cost, self.step).is_some() {
                let Some((row, length)) = self.first_blocking(g, h, by_index) else {
                    return Status::Unbounded;
                };
                stalls = if length > 0.0 { 0 } else { stalls + 1 };
                self.descend(length);
                let Some(square) = self.active.resolve(&g[row * n..][..n], self.step) else {
                    break;
                };
                self.active.add(row, 0.0, self.step, square);
                continue;
            }
            let rows = self.active.rows();
            let pulling =
                (0..rows.len()).filter(|&position| self.active.share(position) > INDEPENDENCE);
            let released = if by_index {
                pulling.min_by_key(|&position| rows[position])
            } else {
                pulling.max_by(|&a, &b| self.active.share(a).total_cmp(&self.active.share(b)))
            };
            let Some(position) = released else {
                for position in 0..rows.len() {
                    self.active.multipliers[position] = -self.active.weights[position];
                }
                return Status::Solved;
            };
            self.active.remove(position);
        }
        Status::Failed
    }

    /// The first row met along `-step`, and the length to it. Of rows met at once, the steepest
    /// keeps the factorisation best conditioned.
    fn first_blocking(&self, g: &[f64], h: &[f64], by_index: bool) -> Option<(usize, f64)> {
        let speed = dot(self.step, self.step);
        let (mut first, mut steepest) = (None, 0.0);
        for (row, (normal, &bound)) in g.chunks_exact(self.x.len()).zip(h).enumerate() {
            let rate = -dot(normal, self.step);
            if rate <= 0.0 || bound == f64::INFINITY {
                continue;
            }
            let slack = bound - dot(normal, self.x);
            let length = if slack > 4.0 * f64::EPSILON * bound.abs() { slack / rate } else { 0.0 };
            let shortest = first.map_or(f64::INFINITY, |(_, length)| length);
            if length > shortest {
                continue;
            }
            let steepness = rate * rate / (dot(normal, normal) * speed);
            let better = length < shortest || (!by_index && steepness > steepest);
            if better
                && steepness > INDEPENDENCE * INDEPENDENCE
                && !self.active.rows().contains(&row)
            {
                (first, steepest) = (Some((row, length)), steepness);
            }
        }
        first
    }
}
