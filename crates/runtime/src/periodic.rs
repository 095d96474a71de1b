//! Linear feedback on a sample and on the commands that are still on their way.

use crate::dense::{feedback, multiply};

/// The law `v = -G [x; v_1; ...; v_d]`, where `v_1` to `v_d` are the last commands, oldest first.
///
/// Without delay `d` is zero, and for an actuator that holds, the command `v` is the input.
#[derive(Clone, Copy, Debug)]
pub struct DelayedFeedback<'a> {
    gain: &'a [f64],
}

impl<'a> DelayedFeedback<'a> {
    /// The law with the gain `G`.
    pub const fn new(gain: &'a [f64]) -> Self {
        Self { gain }
    }

    /// Writes the command for the sample `x`. `memory` has one entry per column of the gain, starts
    /// at zero, and is kept between calls.
    pub fn command(&self, x: &[f64], memory: &mut [f64], command: &mut [f64]) {
        memory[..x.len()].copy_from_slice(x);
        feedback(self.gain, memory, command);
        Self::remember(x.len(), memory, command);
    }

    /// Records what the actuator goes on with in a period whose sample was lost.
    pub fn remember(states: usize, memory: &mut [f64], command: &[f64]) {
        let past = &mut memory[states..];
        if let Some(newest) = past.len().checked_sub(command.len()) {
            past.copy_within(command.len().., 0);
            past[newest..].copy_from_slice(command);
        }
    }
}

/// A model of the closed loop that an actuator runs between messages.
#[derive(Clone, Copy, Debug)]
pub struct Predictor<'a> {
    gain: &'a [f64],
    transition: &'a [f64],
}

impl<'a> Predictor<'a> {
    /// The predictor with `u = -K estimate` and `estimate+ = transition * estimate`.
    pub const fn new(gain: &'a [f64], transition: &'a [f64]) -> Self {
        Self { gain, transition }
    }

    /// Writes this tick's input, and moves the estimate to the next tick. `scratch` is as long as
    /// the estimate.
    #[inline]
    pub fn step(&self, estimate: &mut [f64], u: &mut [f64], scratch: &mut [f64]) {
        let next = &mut scratch[..estimate.len()];
        feedback(self.gain, estimate, u);
        multiply(self.transition, estimate, next);
        estimate.copy_from_slice(next);
    }
}
