//! A linear controller whose sensors have rates of their own, and the rule for sending its input.

use crate::dense::{dot, multiply, quadratic};

/// PID controllers with any observer, as tables over their *signals*: the controller's state, each
/// sensor's last sample and the one before, the setpoints now and a tick ago, and the held inputs.
/// The signals start at zero.
#[derive(Clone, Copy, Debug)]
pub struct Controller<'a> {
    sensors: &'a [[usize; 2]],
    next: &'a [f64],
    output: &'a [f64],
}

impl<'a> Controller<'a> {
    /// From each sensor's place among the measurements with its period in ticks, and the maps from
    /// the signals to the next state and to the input.
    pub fn new(sensors: &'a [[usize; 2]], next: &'a [f64], output: &'a [f64]) -> Self {
        Self { sensors, next, output }
    }

    /// Moves on to the tick `now`, before which the actuator held `held`, and writes the input `u`.
    /// The scratch space is as long as the controller's state.
    #[inline]
    pub fn step(
        &self,
        now: usize,
        [measured, setpoints, held]: [&[f64]; 3],
        signals: &mut [f64],
        u: &mut [f64],
        scratch: &mut [f64],
    ) {
        let first_held = signals.len() - held.len();
        signals[first_held..].copy_from_slice(held);
        multiply(self.next, signals, scratch);
        let (state, rest) = signals.split_at_mut(scratch.len());
        state.copy_from_slice(scratch);
        let (last, rest) = rest.split_at_mut(self.sensors.len());
        let (before, rest) = rest.split_at_mut(self.sensors.len());
        for (i, &[place, period]) in self.sensors.iter().enumerate() {
            if now.is_multiple_of(period) {
                (before[i], last[i]) = (last[i], measured[place]);
            }
        }
        rest.copy_within(..setpoints.len(), setpoints.len());
        rest[..setpoints.len()].copy_from_slice(setpoints);
        multiply(self.output, signals, u);
    }
}

/// Sends when `|u - held|^2 > sigma |u - steady|^2 + floor^2`, in a weighted norm.
#[derive(Clone, Copy, Debug)]
pub struct Trigger<'a> {
    steady: &'a [f64],
    weight: &'a [f64],
    sigma: f64,
    floor: f64,
}

impl<'a> Trigger<'a> {
    /// From the map of the signals to the steady input, and the weight of the norm.
    pub fn new(steady: &'a [f64], weight: &'a [f64], sigma: f64, floor: f64) -> Self {
        Self { steady, weight, sigma, floor }
    }

    /// The two sides of the rule. The scratch space is as long as the input.
    #[inline]
    pub fn sides(&self, signals: &[f64], u: &[f64], held: &[f64], scratch: &mut [f64]) -> [f64; 2] {
        scratch.iter_mut().enumerate().for_each(|(i, error)| *error = u[i] - held[i]);
        let error = quadratic(self.weight, scratch);
        for (i, effort) in scratch.iter_mut().enumerate() {
            *effort = u[i] - dot(signals, &self.steady[i * signals.len()..]);
        }
        [error, self.sigma * quadratic(self.weight, scratch) + self.floor * self.floor]
    }
}
