//! The inequality behind each bound on `V`, and for how long the bound holds.

use crate::frame::{Failure, check};
use reticent_math::{Matrix, definite};

/// The time for which a bound holds: `delta T_max(gain, Lambda)`, with `delta` below 1.
pub fn longest(gain: f64, rate: f64, delta: f64) -> f64 {
    // The paper's least Lambda is 1 - delta, which is too much for a plant that is slow in its unit.
    let lambda = (0.5 * rate).max((1.0 - delta) * gain.min(1.0));
    let excess = (gain / lambda).powi(2) - 1.0;
    let r = excess.abs().sqrt();
    let ratio = match excess {
        _ if r < 1e-8 => 1.0,
        0.0.. => r.atan() / r,
        _ => r.min(1.0 - 1e-12).atanh() / r,
    };
    delta * ratio / lambda
}

/// `2 x'P f + rate x'Px + f'Mf <= gain^2 e'Me + disturbance |w|^2`, for `f = [A E B] [x; w; e]`.
#[derive(Clone, Copy)]
pub struct Supply<'a> {
    /// `P`.
    pub p: &'a Matrix,
    /// `M`.
    pub weight: &'a Matrix,
    /// The weight of the disturbance.
    pub disturbance: f64,
    /// The rate at which `V` falls; negative if it may rise.
    pub rate: f64,
}

impl Supply<'_> {
    /// The left side minus the right, as a form in `[x; w; e]`.
    fn form(&self, corner: &Matrix, gain: f64) -> Matrix {
        let (n, width) = corner.shape();
        let (mut form, cross) = (self.weight.congruence(corner), self.p * corner);
        for i in 0..n {
            for j in 0..width {
                form[(i, j)] += cross[(i, j)];
                form[(j, i)] += cross[(i, j)];
            }
            for j in 0..n {
                form[(i, j)] += self.rate * self.p[(i, j)];
                form[(width - n + i, width - n + j)] -= gain * gain * self.weight[(i, j)];
            }
        }
        (n..width - n).for_each(|i| form[(i, i)] -= self.disturbance);
        form
    }

    /// The least gain for which it holds at all corners, from a Schur complement. It is convex in
    /// the corner, so it then holds between them.
    pub fn least_gain(&self, corners: &[Matrix]) -> Option<f64> {
        let square = |corner: &Matrix| {
            let (form, width) = (self.form(corner, 0.0), corner.ncols());
            let split = width - corner.nrows();
            let root = (-form.block(0..split, 0..split)).cholesky()?;
            let cross = root.solve(&form.block(0..split, split..width))?;
            let needed = form.block(split..width, split..width) + cross.t() * cross;
            Some(definite::ratio_range(&needed, self.weight)?.1)
        };
        corners
            .iter()
            .try_fold(0.0, |most: f64, corner| Some(most.max(square(corner)?)))
            .map(f64::sqrt)
    }

    /// That it holds strictly at all corners.
    pub fn check(&self, corners: &[Matrix], gain: f64) -> Result<(), Failure> {
        let (p, weight) = (self.p.abs(), self.weight.abs());
        let sizes = Supply {
            p: &p,
            weight: &weight,
            disturbance: -self.disturbance,
            rate: self.rate.abs(),
        };
        corners.iter().try_for_each(|corner| {
            let (n, width) = corner.shape();
            let mut size = sizes.form(&corner.abs(), 0.0);
            (0..n)
                .for_each(|i| size[(width - n + i, width - n + i)] += gain * gain * weight[(i, i)]);
            check::positive("the margin of a bound on V", &-self.form(corner, gain), &size)
        })
    }
}
