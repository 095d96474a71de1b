//! The longest hold that keeps the limits and ends within a tube of sets.

use crate::steer::{AsFaces, AsStage, Course, Faces, Stage, Workspace};

/// The law.
#[derive(Clone, Copy, Debug)]
pub struct Tube<'a, S = Stage<'a>, F = Faces<'a>> {
    /// The plant.
    pub course: Course<'a, S>,
    /// The distinct sets.
    pub sets: &'a [F],
    /// The set of each step, up to and including the horizon.
    pub order: &'a [usize],
    /// The most steps in a hold.
    pub longest: usize,
}

impl<S: AsStage, F: AsFaces> Tube<'_, S, F> {
    /// Writes the input that ends deepest within the tube, and returns the steps for which to hold
    /// it. Where no hold is safe it does its best for one step, or leaves `u` as it is.
    pub fn decide(&self, step: usize, x: &[f64], u: &mut [f64], work: &mut Workspace<'_>) -> usize {
        let horizon = self.order.len() - 1;
        let start = step.min(horizon - 1);
        let mut holds = work.holds(self.course, start, x);
        // Every hold shorter than a safe one is safe, so doubling and halving find the longest.
        let (mut safe, mut beyond) = (0, self.longest.min(horizon - start) + 1);
        while safe + 1 < beyond {
            let steps = (2 * safe).clamp(1, (safe + beyond) / 2);
            let excess = holds.excess(steps, self.sets[self.order[start + steps]].faces());
            if excess.is_some_and(|excess| excess <= 0.0 || steps == 1) {
                holds.input(u);
                safe = steps;
            } else {
                beyond = steps;
            }
        }
        safe.max(1)
    }
}
