//! The best input to hold for some steps: the programme of the [ladder](crate::ladder) and the
//! [tube](crate::tube).

use crate::dense::{add_scaled, dot};
use crate::qp::{Solver, Status};

/// The set `normals x <= bounds`.
#[derive(Clone, Copy, Debug)]
pub struct Faces<'a> {
    /// The outward normals, row by row.
    pub normals: &'a [f64],
    /// Their bounds.
    pub bounds: &'a [f64],
}

/// One step of `x+ = A x + B u + w`, with its limits.
#[derive(Clone, Copy, Debug)]
pub struct Stage<'a> {
    /// The state matrix.
    pub a: &'a [f64],
    /// The input matrix.
    pub b: &'a [f64],
    /// Points in groups of `corners`. `w` is a sum of one point from the hull of each group.
    pub pushes: &'a [f64],
    /// The points in a group; at least one.
    pub corners: usize,
    /// The limits on the state.
    pub x: Faces<'a>,
    /// The limits on the input.
    pub u: Faces<'a>,
    /// Those limits on the state that still bind the next one when another stage follows.
    pub after: Faces<'a>,
}

/// What can be read as [`Faces`], such as a set that owns its numbers.
#[doc(hidden)]
pub trait AsFaces {
    /// The set.
    fn faces(&self) -> Faces<'_>;
}

impl AsFaces for Faces<'_> {
    fn faces(&self) -> Faces<'_> {
        *self
    }
}

/// What can be read as a [`Stage`].
#[doc(hidden)]
pub trait AsStage {
    /// The stage.
    fn stage(&self) -> Stage<'_>;
}

impl AsStage for Stage<'_> {
    fn stage(&self) -> Stage<'_> {
        *self
    }
}

impl Stage<'_> {
    /// Writes `normal A`, adds `normal B` to the weights, and returns the largest `normal w`.
    fn pull(&self, normal: &[f64], earlier: &mut [f64], weights: &mut [f64]) -> f64 {
        let (n, m) = (normal.len(), weights.len());
        earlier.fill(0.0);
        for (i, &entry) in normal.iter().enumerate() {
            add_scaled(earlier, entry, &self.a[i * n..]);
            add_scaled(weights, entry, &self.b[i * m..]);
        }
        let worst =
            |group: &[f64]| group.chunks_exact(n).map(|w| dot(normal, w)).fold(f64::MIN, f64::max);
        self.pushes.chunks_exact(self.corners * n).map(worst).sum()
    }
}

/// A plant through time.
#[derive(Debug)]
pub struct Course<'a, S = Stage<'a>> {
    /// The distinct stages.
    pub stages: &'a [S],
    /// The stage of each step. The last one lasts.
    pub order: &'a [usize],
    /// A typical size of each input.
    pub units: &'a [f64],
}

impl<S> Clone for Course<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Course<'_, S> {}

impl<S: AsStage> Course<'_, S> {
    fn index(&self, step: usize) -> usize {
        self.order[step.min(self.order.len() - 1)]
    }

    /// The limits that step `j` of a hold from `start` adds: on its input, its state and the next.
    fn limits(&self, start: usize, j: usize) -> [Option<Faces<'_>>; 3] {
        let index = self.index(start + j);
        let stage = self.stages[index].stage();
        [
            (j == 0 || self.index(start + j - 1) != index).then_some(stage.u),
            (j > 0).then_some(stage.x),
            (self.index(start + j + 1) != index).then_some(stage.after),
        ]
    }
}

/// The memory of a decision, which the caller lends.
#[derive(Debug)]
pub struct Workspace<'a> {
    solver: Solver<'a>,
    /// Rows in the scaled input and the excess: `end_rows` for the set aimed at, then the limits.
    normals: &'a mut [f64],
    bounds: &'a mut [f64],
    cost: &'a mut [f64],
    pulled: &'a mut [f64],
    /// For each limit on the state: its normal carried back, its weights and its margin so far.
    carried: &'a mut [f64],
    end_rows: usize,
    /// The steps whose limits have been written.
    written: usize,
}

impl<'a> Workspace<'a> {
    /// The reals needed if no set or limit on the state has more than `end_rows`, and the limits of
    /// the longest hold have `rows`.
    pub const fn reals_len(states: usize, inputs: usize, end_rows: usize, rows: usize) -> usize {
        let carried = end_rows * (states + inputs + 1);
        Solver::reals_len(inputs + 1)
            + inputs
            + 1
            + 2 * states
            + carried
            + (end_rows + rows) * (inputs + 2)
    }

    /// A workspace for sets of up to `end_rows`. `indices` has one entry more than there are inputs.
    pub fn new(
        states: usize,
        end_rows: usize,
        reals: &'a mut [f64],
        indices: &'a mut [usize],
    ) -> Self {
        let width = indices.len();
        let (own, rest) = reals.split_at_mut(Solver::reals_len(width));
        let (cost, rest) = rest.split_at_mut(width);
        let (pulled, rest) = rest.split_at_mut(2 * states);
        let (carried, rest) = rest.split_at_mut(end_rows * (states + width));
        let (bounds, normals) = rest.split_at_mut(rest.len() / (width + 1));
        cost.fill(0.0);
        cost[width - 1] = 1.0;
        let solver = Solver::new(own, indices);
        Self { solver, normals, bounds, cost, pulled, carried, end_rows, written: 0 }
    }

    /// The holds that begin at this step and state.
    pub fn holds<'b, S>(
        &'b mut self,
        course: Course<'b, S>,
        start: usize,
        x: &'b [f64],
    ) -> Holds<'a, 'b, S> {
        self.written = 0;
        Holds { work: self, course, start, x }
    }
}

/// The holds from one sample, which share the rows of their limits.
#[derive(Debug)]
pub struct Holds<'a, 'b, S = Stage<'b>> {
    work: &'b mut Workspace<'a>,
    course: Course<'b, S>,
    start: usize,
    x: &'b [f64],
}

impl<S: AsStage> Holds<'_, '_, S> {
    /// The least `t` such that a held input keeps every limit and ends in `normals x <= bounds + t`,
    /// whatever the disturbance. `None` if the limits cannot be kept.
    pub fn excess(&mut self, steps: usize, end: Faces<'_>) -> Option<f64> {
        let (course, n, width) = (self.course, self.x.len(), self.work.cost.len());
        let (mut row, written) = (self.work.end_rows, self.work.written);
        let mut steady = true;
        for j in 0..steps {
            steady &= course.index(self.start + j) == course.index(self.start);
            for (kind, faces) in course.limits(self.start, j).into_iter().enumerate() {
                let Some(faces) = faces else { continue };
                for (i, &bound) in faces.bounds.iter().enumerate().filter(|_| j >= written) {
                    if kind == 0 {
                        let own = &mut self.work.normals[(row + i) * width..][..width];
                        own[..width - 1]
                            .copy_from_slice(&faces.normals[i * (width - 1)..][..width - 1]);
                        self.finish(row + i, bound, 0.0);
                    } else {
                        let normal = &faces.normals[i * n..][..n];
                        let reach = if steady && kind == 1 {
                            self.carry(row + i, i, normal, j)
                        } else {
                            self.pull(row + i, normal, j + kind - 1)
                        };
                        self.finish(row + i, bound - reach, 0.0);
                    }
                }
                row += faces.bounds.len();
            }
        }
        self.work.written = self.work.written.max(steps);
        let first = self.work.end_rows - end.bounds.len();
        for (i, (normal, bound)) in end.normals.chunks_exact(n).zip(end.bounds).enumerate() {
            let reach = self.pull(first + i, normal, steps);
            self.finish(first + i, bound - reach, -1.0);
        }
        let Workspace { solver, normals, bounds, cost, .. } = &mut *self.work;
        let status =
            solver.solve_linear(cost, &normals[first * width..row * width], &bounds[first..row]);
        (status == Status::Solved).then(|| solver.solution()[width - 1])
    }

    /// Writes the input that attains the last [`Holds::excess`].
    pub fn input(&self, u: &mut [f64]) {
        let scaled = self.work.solver.solution().iter().zip(self.course.units);
        u.iter_mut().zip(scaled).for_each(|(u, (z, unit))| *u = z * unit);
    }

    /// Carries a normal back over some steps. Writes its weights on the input into a row, and
    /// returns what the state and the worst disturbance add.
    fn pull(&mut self, row: usize, normal: &[f64], steps: usize) -> f64 {
        let (n, m) = (self.x.len(), self.course.units.len());
        let weights = &mut self.work.normals[row * (m + 1)..][..m];
        let (mut now, mut earlier) = self.work.pulled.split_at_mut(n);
        now.copy_from_slice(normal);
        weights.fill(0.0);
        let mut reach = 0.0;
        for step in (self.start..self.start + steps).rev() {
            reach +=
                self.course.stages[self.course.index(step)].stage().pull(now, earlier, weights);
            core::mem::swap(&mut now, &mut earlier);
        }
        reach + dot(now, self.x)
    }

    /// Like [`Holds::pull`] for the limit with this number while the stage stays the same, which
    /// lets each step go on from the last.
    fn carry(&mut self, row: usize, limit: usize, normal: &[f64], steps: usize) -> f64 {
        let (n, m) = (self.x.len(), self.course.units.len());
        let (now, rest) = self.work.carried[limit * (n + m + 1)..][..=n + m].split_at_mut(n);
        if steps == 1 {
            now.copy_from_slice(normal);
            rest.fill(0.0);
        }
        let (stage, earlier) =
            (self.course.stages[self.course.index(self.start)].stage(), &mut self.work.pulled[..n]);
        rest[m] += stage.pull(now, earlier, &mut rest[..m]);
        now.copy_from_slice(earlier);
        self.work.normals[row * (m + 1)..][..m].copy_from_slice(&rest[..m]);
        rest[m] + dot(now, self.x)
    }

    /// Completes a row whose weights on the input are written, and scales it to size one.
    fn finish(&mut self, row: usize, bound: f64, on_excess: f64) {
        let m = self.course.units.len();
        let own = &mut self.work.normals[row * (m + 1)..][..=m];
        own.iter_mut().zip(self.course.units).for_each(|(weight, unit)| *weight *= unit);
        own[m] = on_excess;
        let size = own.iter().fold(0.0, |most, weight| weight.abs().max(most));
        let factor = if size > 1e-150 { 1.0 / size } else { 1.0 };
        own.iter_mut().for_each(|weight| *weight *= factor);
        self.work.bounds[row] = bound * factor;
    }
}
