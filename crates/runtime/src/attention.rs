//! Minimum attention control: the input and the longest hold, chosen together.
//!
//! With `V(x) = |Px|` in the maximum norm, an input passes a *level* if holding it for that level's
//! time brings `V` down by that level's factor. The law takes the last level up to which one input
//! passes all. The programmes are nested, so one run of the [solver](crate::qp) serves them all.

use crate::dense::{dot, feedback, multiply};
use crate::qp::{Solver, Status};

/// The solver aims this fraction inside each bound.
const INSIDE: f64 = 1e-10;

/// The tables of the levels. A hold of level `l` leads from `x` to `F x + G u`.
#[derive(Clone, Copy, Debug)]
pub struct Levels<'a> {
    decays: &'a [f64],
    free: &'a [f64],
    normals: &'a [f64],
    roundings: &'a [f64],
}

impl<'a> Levels<'a> {
    /// For each level in turn, `decays` holds its factor, `free` holds `PF`, and `roundings` a row
    /// `r` such that `r |x|` bounds the rounding in `PFx`. `normals` holds the rows on the input:
    /// those of the identity and then of each `PG`, every row followed by its negative.
    pub const fn new(
        decays: &'a [f64],
        free: &'a [f64],
        normals: &'a [f64],
        roundings: &'a [f64],
    ) -> Self {
        Self { decays, free, normals, roundings }
    }
}

/// Which input the law takes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Choice<'a> {
    /// The admissible one of least Euclidean norm.
    LeastNorm,
    /// The admissible one of least `u'Hu / 2 + u'Cx`, with one `H` and `C` for each level.
    LeastCost {
        /// Each `L^-1`, where `H = L L'`.
        inverse_factors: &'a [f64],
        /// Each `C`.
        crosses: &'a [f64],
    },
    /// Always `u = -K x`, so that only the hold is chosen.
    Feedback,
}

/// The law.
#[derive(Clone, Copy, Debug)]
pub struct AttentionLaw<'a> {
    states: usize,
    p: &'a [f64],
    k: &'a [f64],
    input_bound: f64,
    assured: usize,
    levels: Levels<'a>,
    choice: Choice<'a>,
}

impl<'a> AttentionLaw<'a> {
    /// The law with `|u| <= input_bound |x|`. The input `-K x` must meet that bound and pass the
    /// first `assured` levels from every state.
    ///
    /// # Panics
    /// If no level is assured, or the lengths disagree.
    pub const fn new(
        states: usize,
        p: &'a [f64],
        k: &'a [f64],
        input_bound: f64,
        assured: usize,
        levels: Levels<'a>,
        choice: Choice<'a>,
    ) -> Self {
        let (rows, inputs, count) = (p.len() / states, k.len() / states, levels.decays.len());
        assert!(0 < assured && assured <= count);
        assert!(levels.free.len() == count * p.len() && levels.roundings.len() == count * states);
        assert!(levels.normals.len() == 2 * (inputs + count * rows) * inputs);
        Self { states, p, k, input_bound, assured, levels, choice }
    }

    /// The length of the scratch space of [`AttentionLaw::decide`].
    pub const fn scratch_len(&self) -> usize {
        let inputs = self.k.len() / self.states;
        let bounds = self.levels.normals.len() / inputs;
        self.states
            + inputs
            + bounds
            + self.levels.decays.len()
            + Solver::reals_len(inputs)
            + bounds * (inputs + 1)
    }

    /// Writes the input for the sample `x` and returns its level, counted from 0. `indices` has one
    /// entry per input. A sample that is not finite gets no input and the shortest hold.
    pub fn decide(
        &self,
        x: &[f64],
        u: &mut [f64],
        scratch: &mut [f64],
        indices: &mut [usize],
    ) -> usize {
        let (size, finite) = (largest(x.iter().copied()), x.iter().all(|x| x.is_finite()));
        if size == 0.0 || !finite {
            u.fill(0.0);
            return if finite { self.levels.decays.len() - 1 } else { 0 };
        }
        // The law is homogeneous, so it works on a state of unit size.
        let (unit, scratch) = scratch.split_at_mut(self.states);
        unit.iter_mut().zip(x).for_each(|(unit, x)| *unit = x / size);
        let passed = self.search(unit, u, scratch, indices);
        if passed < self.assured {
            feedback(self.k, x, u);
            return self.assured - 1;
        }
        u.iter_mut().for_each(|u| *u *= size);
        passed - 1
    }

    /// Writes an input for a state of unit size, and returns the number of levels that it passes.
    fn search(&self, x: &[f64], u: &mut [f64], work: &mut [f64], indices: &mut [usize]) -> usize {
        let (inputs, count, normals) = (u.len(), self.levels.decays.len(), self.levels.normals);
        let (linear, work) = work.split_at_mut(inputs);
        let (rooms, work) = work.split_at_mut(count);
        let (bounds, reals) = work.split_at_mut(normals.len() / inputs);
        let end = |levels: usize| 2 * (inputs + levels * self.p.len() / self.states);
        let value = largest(self.p.chunks_exact(self.states).map(|row| dot(row, x)));
        // By substitution. Half of the room that the solver was told to leave may be used.
        let passes = |u: &[f64], level: usize, bounds: &[f64], rooms: &[f64]| {
            (end(level)..end(level + 1))
                .all(|row| dot(u, &normals[row * inputs..]) <= bounds[row] + 0.5 * rooms[level])
        };

        if matches!(self.choice, Choice::Feedback) {
            feedback(self.k, x, u);
            let fails = |&level: &usize| {
                rooms[level] = self.fill(level, x, value, &mut bounds[end(level)..end(level + 1)]);
                !passes(u, level, bounds, rooms)
            };
            return (self.assured..count).find(fails).unwrap_or(count);
        }

        let (reals, copy) = reals.split_at_mut(Solver::reals_len(inputs));
        let mut solver = Solver::new(reals, indices);
        let take = |status: Status, solver: &Solver<'_>, u: &mut [f64]| {
            let solved = status == Status::Solved;
            if solved {
                for (u, found) in u.iter_mut().zip(solver.solution()) {
                    *u = found.max(-self.input_bound).min(self.input_bound);
                }
            }
            solved
        };
        solver.start_least_norm();
        bounds[..end(0)].fill(self.input_bound);
        let mut passed = 0;
        while passed < count {
            rooms[passed] = self.fill(passed, x, value, &mut bounds[end(passed)..end(passed + 1)]);
            let rows = end(passed + 1);
            if !take(solver.solve(&normals[..rows * inputs], &bounds[..rows]), &solver, u) {
                break;
            }
            passed += 1;
        }
        if let (Choice::LeastCost { inverse_factors, crosses }, 1..) = (self.choice, passed) {
            let square = inputs * inputs;
            multiply(&crosses[(passed - 1) * self.k.len()..], x, linear);
            let (factor, rows) = (&inverse_factors[(passed - 1) * square..][..square], end(passed));
            take(
                solver.solve_quadratic(
                    factor,
                    linear,
                    &normals[..rows * inputs],
                    &bounds[..rows],
                    copy,
                ),
                &solver,
                u,
            );
        }
        (0..passed).find(|&level| !passes(u, level, bounds, rooms)).unwrap_or(passed)
    }

    /// Writes the bounds on a level's rows, and returns the room that they leave for rounding.
    fn fill(&self, level: usize, x: &[f64], value: f64, bounds: &mut [f64]) -> f64 {
        let target = self.levels.decays[level] * value;
        let roundings = self.levels.roundings[level * self.states..].iter().zip(x);
        let room = roundings.fold(INSIDE * target, |sum, (rounding, x)| sum + rounding * x.abs());
        let rows = self.levels.free[level * self.p.len()..].chunks_exact(self.states);
        for (pair, row) in bounds.as_chunks_mut::<2>().0.iter_mut().zip(rows) {
            let free = dot(row, x);
            *pair = [target - room - free, target - room + free];
        }
        room
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| value.abs().max(most))
}
