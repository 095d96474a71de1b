//! The dual active-set iteration for quadratic programmes.

use super::{FEASIBILITY, INDEPENDENCE, Solver, Status};
use crate::dense::{add_scaled, dot};

impl Solver<'_> {
    /// Minimises the objective subject to `G x <= h`.
    ///
    /// After [`Status::Solved`], it may be called again with more rows appended, and goes on from
    /// where it is. So nested programmes cost little more than the last one.
    pub fn solve(&mut self, g: &[f64], h: &[f64]) -> Status {
        let n = self.x.len();
        let bound = self.iterations + Self::iteration_bound(n, h.len());
        self.blocking = None;
        loop {
            let row = match self.most_violated(g, h) {
                Ok(row) => row,
                Err(status) => return status,
            };
            if let Err(status) = self.enforce(row, &g[row * n..][..n], h[row], bound) {
                return status;
            }
        }
    }

    /// The row that is farthest from holding, or the status if there is none.
    fn most_violated(&self, g: &[f64], h: &[f64]) -> Result<usize, Status> {
        let (mut found, mut farthest) = (Err(Status::Solved), 0.0);
        for (row, (normal, &bound)) in g.chunks_exact(self.x.len()).zip(h).enumerate() {
            let excess = dot(normal, self.x) - bound;
            if excess <= 0.0 {
                continue;
            }
            if !excess.is_finite() {
                return Err(Status::Failed);
            }
            let size =
                normal.iter().zip(&*self.reach).fold(bound.abs(), |sum, (g, x)| sum + g.abs() * x);
            let distance = excess * excess / dot(normal, normal);
            if excess > FEASIBILITY * size
                && distance >= farthest
                && !self.active.rows().contains(&row)
            {
                (found, farthest) = (Ok(row), distance);
            }
        }
        found
    }

    /// Raises the multiplier of a violated row until it holds, releasing rows on the way.
    fn enforce(
        &mut self,
        row: usize,
        normal: &[f64],
        limit: f64,
        bound: usize,
    ) -> Result<(), Status> {
        let mut multiplier = 0.0;
        while self.iterations < bound {
            self.iterations += 1;
            let slope = self.active.resolve(normal, self.step);
            let count = self.active.rows().len();
            let to_hold =
                slope.map_or(f64::INFINITY, |slope| (dot(normal, self.x) - limit) / slope);
            let (mut length, mut released) = (to_hold, None);
            for position in (0..count).filter(|&position| self.active.weights[position] > 0.0) {
                let to_release = self.active.multipliers[position] / self.active.weights[position];
                if to_release < length
                    && (slope.is_some() || self.active.share(position) > INDEPENDENCE)
                {
                    (length, released) = (to_release, Some(position));
                }
            }
            if length == f64::INFINITY {
                self.blocking = Some(row);
                return Err(Status::Infeasible);
            }
            if slope.is_some() {
                self.descend(length);
            }
            add_scaled(&mut self.active.multipliers[..count], -length, self.active.weights);
            multiplier += length;
            match released {
                Some(position) => self.active.remove(position),
                None => {
                    self.active.add(row, multiplier);
                    return Ok(());
                }
            }
        }
        Err(Status::Failed)
    }
}
