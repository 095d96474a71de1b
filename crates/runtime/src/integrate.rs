//! Ordinary differential equations, by the embedded pair of Dormand and Prince.

use crate::dense::add_scaled;

/// The error of a step, relative to each state.
const TOLERANCE: f64 = 1e-10;
/// The most steps of one call.
const STEPS: usize = 20_000;

const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

/// The length of the scratch space for so many states.
pub const fn scratch_len(states: usize) -> usize {
    8 * states
}

/// Moves `x` on by `length` under `dx/dt = f(x)`, where `f` writes the derivative. Returns false if
/// the solution escapes, leaves the domain of `f`, or is too stiff to follow.
///
/// Only the first `watched` entries set the step; the others are integrals along the way.
pub fn integrate(
    mut f: impl FnMut(&[f64], &mut [f64]),
    x: &mut [f64],
    watched: usize,
    length: f64,
    scratch: &mut [f64],
) -> bool {
    let n = x.len();
    let (slopes, trial) = scratch[..scratch_len(n)].split_at_mut(7 * n);
    f(x, &mut slopes[..n]);
    let (mut left, mut step) = (length, length);
    for _ in 0..STEPS {
        if left <= 0.0 {
            return true;
        }
        step = step.min(left);
        for (stage, weights) in STAGES.iter().enumerate() {
            trial.copy_from_slice(x);
            weights
                .iter()
                .zip(slopes.chunks_exact(n))
                .for_each(|(weight, slope)| add_scaled(trial, step * weight, slope));
            f(trial, &mut slopes[(stage + 1) * n..][..n]);
        }
        // A state at rest is measured against the others, or its rounding would set the step.
        let largest =
            x[..watched].iter().chain(&trial[..watched]).fold(1e-280, |most, x| x.abs().max(most));
        let miss = |i: usize| {
            let error: f64 = ERROR
                .iter()
                .zip(slopes.chunks_exact(n))
                .map(|(weight, slope)| weight * slope[i])
                .sum();
            (step * error).abs() / (TOLERANCE * (x[i].abs().max(trial[i].abs()) + 1e-5 * largest))
        };
        let miss = if trial.iter().chain(&*slopes).all(|x| x.is_finite()) {
            (0..watched).map(miss).fold(0.0, f64::max)
        } else {
            f64::INFINITY
        };
        if miss <= 1.0 {
            x.copy_from_slice(trial);
            slopes.copy_within(6 * n.., 0);
            left -= step;
        }
        step *= (0.9 * libm::pow(miss, -0.2)).clamp(0.2, 5.0);
    }
    false
}
