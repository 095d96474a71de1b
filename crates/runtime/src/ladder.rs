//! Descent through the multiples of one set, each with the hold that leads to a smaller one.

use crate::dense::dot;
use crate::steer::{Course, Faces, Workspace};

/// Sizes that differ by less than this fraction count as equal.
pub const TIE: f64 = 1e-9;

/// The law. The size of a state is the largest entry of `normals x`.
#[derive(Clone, Copy, Debug)]
pub struct Ladder<'a> {
    /// The plant.
    pub course: Course<'a>,
    /// The normals of the target set, with bounds of zero.
    pub gauge: Faces<'a>,
    /// The sizes of the rungs, rising from 1.
    pub scales: &'a [f64],
    /// The hold of each rung, in steps.
    pub holds: &'a [usize],
    /// The size that each hold is sure to reach.
    pub aims: &'a [f64],
    /// Above the first rung, a hold of up to this many steps is taken if it reaches the aim too.
    pub stretch: usize,
}

impl Ladder<'_> {
    /// The size of a state.
    pub fn size(&self, x: &[f64]) -> f64 {
        self.gauge.normals.chunks_exact(x.len()).map(|normal| dot(normal, x)).fold(0.0, f64::max)
    }

    /// The lowest rung that holds a state, or the top one.
    pub fn rung(&self, x: &[f64]) -> usize {
        let size = self.size(x);
        self.scales.partition_point(|scale| scale * (1.0 + TIE) < size).min(self.scales.len() - 1)
    }

    /// Writes the input and returns the steps for which to hold it. Where the limits cannot be
    /// kept for so long, it does its best for one step.
    pub fn decide(&self, x: &[f64], u: &mut [f64], work: &mut Workspace<'_>) -> usize {
        let (rung, mut holds) = (self.rung(x), work.holds(self.course, 0, x));
        let planned = self.holds[rung];
        let longer = (planned + 1..=if rung > 0 { self.stretch } else { 0 }).rev().find(|&steps| {
            holds.excess(steps, self.gauge).is_some_and(|size| size <= self.aims[rung])
        });
        let found = longer.or_else(|| {
            [planned, 1].into_iter().find(|&steps| holds.excess(steps, self.gauge).is_some())
        });
        match found {
            Some(_) => holds.input(u),
            None => u.fill(0.0),
        }
        found.unwrap_or(1)
    }
}
