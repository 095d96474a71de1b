//! An input that is affine in the measurements taken so far, at times fixed in advance.

use crate::dense::dot;

/// The updates of one stretch of time. Ticks count from its start, and each list ascends.
#[derive(Clone, Copy, Debug)]
pub struct Recall<'a> {
    measure: &'a [usize],
    update: &'a [usize],
    gains: &'a [f64],
    offsets: &'a [f64],
}

impl<'a> Recall<'a> {
    /// The law `u = offset - K y`, with rows for each update and columns for each measurement.
    pub const fn new(
        measure: &'a [usize],
        update: &'a [usize],
        gains: &'a [f64],
        offsets: &'a [f64],
    ) -> Self {
        Self { measure, update, gains, offsets }
    }

    /// Keeps a measurement, if one is due at this tick. `memory` has room for all of them.
    #[inline]
    pub fn remember(&self, tick: usize, y: &[f64], memory: &mut [f64]) {
        if let Ok(number) = self.measure.binary_search(&tick) {
            memory[number * y.len()..][..y.len()].copy_from_slice(y);
        }
    }

    /// Writes the input, and returns true, if an update is due at this tick.
    #[inline]
    pub fn input(&self, tick: usize, memory: &[f64], u: &mut [f64]) -> bool {
        let Ok(number) = self.update.binary_search(&tick) else { return false };
        for (row, u) in (number * u.len()..).zip(u) {
            *u = self.offsets[row] - dot(memory, &self.gains[row * memory.len()..]);
        }
        true
    }
}
