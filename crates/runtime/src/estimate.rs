//! A steady Kalman filter with an estimate of the load, and the steady state to aim for.

use crate::dense::{dot, multiply, multiply_add};

/// The filter of `z+ = A z + B u`, `y = C z`, where `z` is the state followed by a constant load.
#[derive(Clone, Copy, Debug)]
pub struct SteadyFilter<'a> {
    a: &'a [f64],
    b: &'a [f64],
    c: &'a [f64],
    gain: &'a [f64],
    aim: &'a [f64],
}

impl<'a> SteadyFilter<'a> {
    /// The filter with this model and gain. `aim` maps the load followed by the setpoint to the
    /// steady state followed by its input.
    pub const fn new(
        a: &'a [f64],
        b: &'a [f64],
        c: &'a [f64],
        gain: &'a [f64],
        aim: &'a [f64],
    ) -> Self {
        Self { a, b, c, gain, aim }
    }

    /// Moves the estimate on by a tick under `u`, and corrects it by `y`. `scratch` has room for
    /// both the estimate and `y`.
    pub fn step(&self, u: &[f64], y: &[f64], estimate: &mut [f64], scratch: &mut [f64]) {
        let (predicted, rest) = scratch.split_at_mut(estimate.len());
        multiply(self.a, estimate, predicted);
        multiply_add(self.b, u, predicted);
        let surprise = &mut rest[..y.len()];
        multiply(self.c, predicted, surprise);
        surprise.iter_mut().zip(y).for_each(|(expected, y)| *expected = y - *expected);
        estimate.copy_from_slice(predicted);
        multiply_add(self.gain, surprise, estimate);
    }

    /// Writes how far the estimated state is from the steady state, and the steady input.
    pub fn aim(
        &self,
        estimate: &[f64],
        setpoint: &[f64],
        deviation: &mut [f64],
        steady_input: &mut [f64],
    ) {
        let (state, load) = estimate.split_at(deviation.len());
        let steady = |i: usize| {
            let row = &self.aim[i * (load.len() + setpoint.len())..];
            dot(load, row) + dot(setpoint, &row[load.len()..])
        };
        deviation
            .iter_mut()
            .enumerate()
            .for_each(|(i, deviation)| *deviation = state[i] - steady(i));
        steady_input.iter_mut().enumerate().for_each(|(i, input)| *input = steady(state.len() + i));
    }
}
