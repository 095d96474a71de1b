//! The dual active-set iteration for quadratic programmes.

use super::{FEASIBILITY, INDEPENDENCE, Solver, Status, trimmed};
use crate::dense::{add_scaled, dot, multiply, unrolled};

impl Solver<'_> {
    /// Finds the point of least norm with `G x <= h`, after [`Solver::start_least_norm`].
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
            if let Err(status) = self.enforce::<true>(row, &g[row * n..][..n], h[row], bound) {
                return status;
            }
        }
    }

    /// Minimises `x'Hx / 2 + linear'x` subject to `G x <= h`, from cold. `inverse_factor` is `L^-1`
    /// for any `H = L L'`. `scratch` has room for a copy of `G` and `h`.
    pub fn solve_quadratic(
        &mut self,
        inverse_factor: &[f64],
        linear: &[f64],
        g: &[f64],
        h: &[f64],
        scratch: &mut [f64],
    ) -> Status {
        let (rows, bounds) = scratch[..g.len() + h.len()].split_at_mut(g.len());
        bounds.copy_from_slice(h);
        // With x = L^-T (z - L^-1 linear), the objective is |z|^2 / 2.
        multiply(inverse_factor, linear, self.x);
        for ((row, given), bound) in
            rows.chunks_exact_mut(linear.len()).zip(g.chunks_exact(linear.len())).zip(&mut *bounds)
        {
            multiply(inverse_factor, given, row);
            let rounding: f64 = row.iter().zip(&*self.x).map(|(g, x)| 1e-15 * (g * x).abs()).sum();
            *bound += dot(row, self.x) + rounding;
        }
        self.start_least_norm();
        let status = self.solve(rows, bounds);
        multiply(inverse_factor, linear, self.step);
        self.step.iter_mut().zip(&*self.x).for_each(|(step, z)| *step = z - *step);
        self.x.fill(0.0);
        for (row, &weight) in inverse_factor.chunks_exact(linear.len()).zip(&*self.step) {
            add_scaled(self.x, weight, row);
        }
        status
    }

    /// The point of least norm within rows of unit length, or zero. It starts from the rows that
    /// were active in the last such solve, which must have had the same `G`.
    pub(super) fn solve_unit_rows(&mut self, g: &[f64], h: &[f64]) -> Status {
        let warm = !self.active.rows().is_empty();
        let status = self.resume(g, h);
        if status == Status::Solved || !warm {
            return status;
        }
        self.active.reset();
        self.resume(g, h)
    }

    fn resume(&mut self, g: &[f64], h: &[f64]) -> Status {
        let n = self.x.len();
        (self.iterations, self.blocking) = (0, None);
        // Where no limit is active, the origin is the answer.
        let unlimited = h.iter().fold(true, |all, &bound| all & (bound >= 0.0));
        if unlimited || self.active.is_worn() {
            self.active.reset();
        }
        self.active.meet(h);
        let multipliers = &self.active.multipliers[..self.active.rows().len()];
        if 2 * multipliers.iter().filter(|&&value| value < 0.0).count() > multipliers.len() {
            self.move_rows(g, h);
            self.active.meet(h);
        }
        // Releasing the rows that now pull leaves a point from which the dual method can go on.
        loop {
            let multipliers = &self.active.multipliers[..self.active.rows().len()];
            match (0..multipliers.len())
                .filter(|&at| multipliers[at] < 0.0)
                .min_by(|&a, &b| multipliers[a].total_cmp(&multipliers[b]))
            {
                Some(position) => self.active.remove(position),
                None => break,
            }
            self.active.meet(h);
            self.iterations += 1;
        }
        self.active.meeting_point(self.x);
        if unlimited {
            return Status::Solved;
        }
        loop {
            let point = trimmed(self.x);
            let norm = libm::sqrt(dot(point, point));
            let (mut found, mut farthest) = (None, FEASIBILITY * norm);
            // No row farther from the origin than the point can be violated.
            unrolled!(used = point.len(), [4 8 12 16] => for (row, &bound) in h.iter().enumerate().filter(|(_, bound)| **bound < norm) {
                let excess = dot(&point[..used], &g[row * n..]) - bound;
                if excess > farthest && !self.active.rows().contains(&row) {
                    (found, farthest) = (Some(row), excess);
                }
            });
            let Some(row) = found else {
                return if norm.is_finite() { Status::Solved } else { Status::Failed };
            };
            if let Err(status) = self.enforce::<false>(
                row,
                &g[row * n..][..n],
                h[row],
                Self::iteration_bound(n, h.len()),
            ) {
                return status;
            }
        }
    }

    /// Replaces active rows that no longer fit. As time passes, the limits that a plan meets come
    /// nearer its start. So the row most violated at the origin is taken for the next active one,
    /// and all are moved as far. A wrong guess costs only time.
    fn move_rows(&mut self, g: &[f64], h: &[f64]) {
        let mut worst = (0, 0.0);
        for (row, &bound) in h.iter().enumerate() {
            if bound < worst.1 {
                worst = (row, bound);
            }
        }
        match self.active.rows().iter().filter_map(|row| row.checked_sub(worst.0)).min() {
            Some(0) => {}
            Some(offset) => {
                self.active.move_back(offset, g, self.step);
                self.iterations += self.active.rows().len();
            }
            None => self.active.reset(),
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

    /// Raises the multiplier of a violated row until it holds, releasing rows on the way. `TRACKED`
    /// keeps the reach of each entry, which rows of unit length do not need.
    fn enforce<const TRACKED: bool>(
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
            match slope {
                Some(_) if TRACKED => self.descend(length),
                Some(_) => add_scaled(self.x, -length, self.step),
                None => {}
            }
            add_scaled(&mut self.active.multipliers[..count], -length, self.active.weights);
            multiplier += length;
            match released {
                Some(position) => self.active.remove(position),
                None => {
                    self.active.add(row, multiplier, self.step, slope.unwrap_or_default());
                    return Ok(());
                }
            }
        }
        Err(Status::Failed)
    }
}
