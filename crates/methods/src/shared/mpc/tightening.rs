//! Limits lowered by what a disturbance can add to a plan.

use reticent_math::Matrix;
use reticent_math::sets::{Convex, Polytope, growth};

/// Each step of a plan keeps this fraction farther from its limits than the step before. So a
/// shifted plan is feasible by more than rounding, also where it rides a limit.
pub const BACKOFF: f64 = 1e-8;
/// The most steps of a plan, over which that adds up.
pub const LONGEST_HORIZON: usize = 500;

/// `W + A W + ... + A^(steps - 1) W`: what the disturbance adds while nothing corrects it.
pub struct Accumulated<'a> {
    /// The plant over one step.
    pub a: &'a Matrix,
    /// The disturbance of one step.
    pub w: &'a dyn Convex,
    /// The number of steps.
    pub steps: usize,
}

impl Convex for Accumulated<'_> {
    fn dimension(&self) -> usize {
        self.a.nrows()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.supports(&Matrix::from_row(direction))[0]
    }

    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        growth(directions, self.a, self.w, self.steps).swap_remove(self.steps)
    }
}

/// The limits of each step from 0 to `steps`, for a plan whose error `e` moves as `e+ = closed e + w`
/// and shows in the limited quantity as `seen e`. They include the [`BACKOFF`].
pub fn tightened(
    limits: &Polytope,
    seen: &Matrix,
    closed: &Matrix,
    w: &dyn Convex,
    steps: usize,
) -> Vec<Polytope> {
    let lowered = |(step, margins): (usize, Vec<f64>)| {
        let bounds =
            limits.h.iter().zip(margins).map(|(bound, margin)| {
                bound - margin - (step as f64 + 0.5) * BACKOFF * bound.abs()
            });
        Polytope { g: limits.g.clone(), h: bounds.collect() }
    };
    growth(&(&limits.g * seen), closed, w, steps).into_iter().enumerate().map(lowered).collect()
}
