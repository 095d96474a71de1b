//! Self-triggered sampling of an uncertain plant, by boxes around its future states.
//!
//! The law works in coordinates in which the target is the unit box. The *level* of a state is its
//! largest magnitude there.

use crate::dense::{dot, feedback, multiply};
use crate::qp::{Solver, Status};

/// A bound that is frozen gets this much room, so that rounding leaves the next programme feasible.
const ROOM: f64 = 1e-11;

/// The tables of the law.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure<'a> {
    /// The map from the state to the coordinates of the target.
    pub basis: &'a [f64],
    /// The corners of each row of `[A B]` in those coordinates, row after row.
    pub corners: &'a [f64],
    /// For each row, the number of corners up to and including its own.
    pub ends: &'a [usize],
    /// How far each entry of `[A B]` may lie outside the hull of the corners.
    pub spread: &'a [f64],
    /// The most that the disturbance adds to each row.
    pub push: &'a [f64],
    /// A gain on the state that is sure to admit a wait of one step.
    pub gain: &'a [f64],
    /// A typical size of each input.
    pub units: &'a [f64],
    /// The factor per step by which the level must fall outside the target.
    pub rate: f64,
    /// The longest wait.
    pub longest: usize,
    /// Whether the least of the best inputs is taken, and not the lexicographic one.
    pub least_input: bool,
}

/// What was decided at a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    /// The wait that the old input admits; zero if none.
    pub held: usize,
    /// The wait that the new input admits.
    pub fresh: usize,
    /// Whether the new input is sent.
    pub update: bool,
}

impl Decision {
    /// The steps until the next sample.
    pub fn wait(self) -> usize {
        if self.update { self.fresh } else { self.held }
    }
}

fn level(z: &[f64]) -> f64 {
    z.iter().fold(0.0, |most, z| z.abs().max(most))
}

fn absolute_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b).abs()).sum()
}

impl Enclosure<'_> {
    /// The reals that a decision needs. It also needs one index more than there are inputs.
    pub const fn scratch_len(&self) -> usize {
        let (n, m) = (self.push.len(), self.units.len());
        5 * n + m + 1 + m + Solver::reals_len(m + 1) + 2 * self.ends[n - 1] * (m + 4)
    }

    /// The numbers of a row's corners.
    fn of_row(&self, row: usize) -> core::ops::Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    /// The parts in `A` and in `B` of a row of a table.
    fn parts<'t>(&self, table: &'t [f64], row: usize) -> (&'t [f64], &'t [f64]) {
        let width = self.push.len() + self.units.len();
        table[row * width..][..width].split_at(self.push.len())
    }

    /// The longest wait that an input admits; zero if none. Inside the target every box must stay
    /// inside. Outside, only the last box must have a lower level.
    pub fn wait(&self, x: &[f64], u: &[f64], scratch: &mut [f64]) -> usize {
        let n = x.len();
        let (mut now, mut next) = scratch[..4 * n].split_at_mut(2 * n);
        multiply(self.basis, x, &mut now[..n]);
        now[n..].fill(0.0);
        let (mut goal, mut wait) = (level(&now[..n]), 0);
        let inside = goal <= 1.0;
        for step in 1..=self.longest {
            let ((centre, radius), mut reached) = (now.split_at(n), 0.0);
            for row in 0..n {
                let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
                for corner in self.of_row(row) {
                    let (a, b) = self.parts(self.corners, corner);
                    let (middle, half) = (dot(a, centre) + dot(b, u), absolute_dot(a, radius));
                    (low, high) = (low.min(middle - half), high.max(middle + half));
                }
                let (a, b) = self.parts(self.spread, row);
                let more = absolute_dot(a, centre) + dot(a, radius) + absolute_dot(b, u);
                next[row] = 0.5 * (low + high);
                next[n + row] = 0.5 * (high - low) + more + self.push[row];
                let reach = next[row].abs() + next[n + row];
                if !reach.is_finite() {
                    return wait;
                }
                reached = reach.max(reached);
            }
            goal *= self.rate;
            if reached <= goal.max(1.0) {
                wait = step;
            } else if inside {
                break;
            }
            core::mem::swap(&mut now, &mut next);
        }
        wait
    }

    /// Writes the input of least worst level after one step, and returns that level. `None` if
    /// the programme fails.
    pub fn candidate(
        &self,
        x: &[f64],
        u: &mut [f64],
        scratch: &mut [f64],
        indices: &mut [usize],
    ) -> Option<f64> {
        let (n, m) = (x.len(), u.len());
        let (count, width) = (2 * self.ends[n - 1], m + 1);
        let (z, rest) = scratch.split_at_mut(n);
        let (cost, rest) = rest.split_at_mut(width);
        let (own, rest) = rest.split_at_mut(Solver::reals_len(width));
        let (g, rest) = rest.split_at_mut(count * width);
        let (h, rest) = rest.split_at_mut(count);
        let y = &mut rest[..count];
        multiply(self.basis, x, z);
        let size = level(z).max(1.0);
        for row in 0..n {
            let more = self.push[row] + absolute_dot(self.parts(self.spread, row).0, z);
            for corner in self.of_row(row) {
                let (a, b) = self.parts(self.corners, corner);
                for (side, sign) in [(2 * corner, 1.0), (2 * corner + 1, -1.0)] {
                    (0..m).for_each(|j| g[side * width + j] = sign * b[j] * self.units[j]);
                    g[side * width + m] = -1.0;
                    h[side] = -(sign * dot(a, z) + more) / size;
                }
            }
        }
        cost.fill(0.0);
        cost[m] = 1.0;
        let (mut solver, mut best, mut free) = (Solver::new(own, indices), None, n);
        for _ in 0..=n {
            let status = if free > 0 {
                solver.solve_linear(cost, g, h)
            } else {
                solver.start_least_norm();
                solver.solve(g, h)
            };
            if status != Status::Solved {
                break;
            }
            let (found, bound) = (solver.solution(), solver.solution()[m]);
            (0..m).for_each(|j| u[j] = found[j] * self.units[j] * size);
            best = best.or(Some(bound * size));
            if free == 0 {
                break;
            }
            // A row with a multiplier attains the bound in every solution, so it is frozen there.
            solver.multipliers(y);
            for row in 0..n {
                let sides = 2 * self.of_row(row).start..2 * self.ends[row];
                let binds = self.least_input || y[sides.clone()].iter().any(|&y| y > 1e-9);
                if binds && g[sides.start * width + m] != 0.0 {
                    free -= 1;
                    for side in sides {
                        g[side * width + m] = 0.0;
                        h[side] += bound + ROOM;
                    }
                }
            }
            if free == 0 && !self.least_input {
                break;
            }
        }
        best
    }

    /// Decides at a sample, and replaces `u` if an update costs less per step than holding it.
    /// `update_cost` is in samples. It is `None` while the actuator has no input to hold.
    pub fn decide(
        &self,
        x: &[f64],
        u: &mut [f64],
        update_cost: Option<f64>,
        scratch: &mut [f64],
        indices: &mut [usize],
    ) -> Decision {
        let (new, scratch) = scratch.split_at_mut(u.len());
        let held = update_cost.map_or(0, |_| self.wait(x, u, scratch));
        let mut fresh =
            self.candidate(x, new, scratch, indices).map_or(0, |_| self.wait(x, new, scratch));
        if fresh == 0 {
            feedback(self.gain, x, new);
            fresh = self.wait(x, new, scratch).max(1);
        }
        let update = update_cost.is_none_or(|cost| (cost + 1.0) * (held as f64) < fresh as f64);
        if update {
            u.copy_from_slice(new);
        }
        Decision { held, fresh, update }
    }
}
