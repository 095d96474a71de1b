//! The check of a filter, and the cost of LQR at every tick on its estimate.

use super::design::with_loads;
use super::{Estimator, outputs};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use reticent_math::{Matrix, Time, definite, lyapunov};

/// What a gain at every tick achieves with a filter, under the declared covariances.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    /// The expected long-run cost per tick.
    pub cost_per_tick: f64,
    /// Whether the filter's surprises are white: it is the Kalman filter of those covariances.
    pub is_optimal: bool,
}

impl Estimator {
    /// The filter models the plant, its error dies out, and its aim is a steady state on the setpoint.
    pub fn check(&self, single: Single<'_>) -> Result<(), Failure> {
        let (stage, n, m, p) =
            (single.held(single.tick()), single.states(), single.inputs(), single.outputs());
        let loads = if single.tracking.is_some() { p } else { 0 };
        check::shape("the filter's A", &self.a, n + loads, n + loads)?;
        check::shape("the filter's gain", &self.gain, n + loads, p)?;
        let entry = self.a.block(0..n, n..n + loads);
        let (a, c) = with_loads(&stage.a, &entry, &outputs(&single));
        check::same("the filter's A", &self.a.block(0..n, 0..n), &stage.a)?;
        check::same(
            "the filter's B",
            &self.b,
            &Matrix::stack(&[&stage.b, &Matrix::zeros(loads, m)]),
        )?;
        let constant = |a: &Matrix| a.block(n..n + loads, 0..n + loads);
        require(
            self.c == c && constant(&self.a) == constant(&a),
            "the filter's outputs or loads do not match the problem",
        )?;
        require(self.error_dynamics().spectral_radius() < 1.0 - 1e-9, "the filter is not stable")?;
        require(
            self.aim.is_some() == single.tracking.is_some(),
            "the filter aims at a setpoint that the loop lacks, or the reverse",
        )?;
        let (Some(aim), Some(tracking)) = (&self.aim, &single.tracking) else { return Ok(()) };

        let q = tracking.outputs.len();
        check::shape("the filter's aim", aim, n + m, loads + q)?;
        let system = Matrix::blocks(&[
            &[&(&stage.a - Matrix::identity(n)), &stage.b],
            &[&tracking.map, &Matrix::zeros(q, m)],
        ]);
        let wanted = Matrix::block_diagonal(&[&-entry, &Matrix::identity(q)]);
        let (miss, size) = (&system * aim - &wanted, system.abs() * aim.abs() + wanted.abs());
        let fits = |j: usize| {
            Matrix::from_row(&miss.column(j)).max_abs()
                <= check::ROUNDING * Matrix::from_row(&size.column(j)).max_abs()
        };
        require((0..loads + q).all(fits), "the filter's aim is no steady state on the setpoint")
    }

    /// From one prediction's error to the next.
    fn error_dynamics(&self) -> Matrix {
        &self.a * (Matrix::identity(self.a.nrows()) - &self.gain * &self.c)
    }

    /// The loop of this filter, once checked, with the stabilising gain `k` at every tick.
    pub fn reference(&self, single: Single<'_>, k: &Matrix) -> Option<Reference> {
        let (n, m, p, size, pushes) = (
            single.states(),
            single.inputs(),
            single.outputs(),
            self.a.nrows(),
            single.disturbances(),
        );
        let stage = single.held_with_disturbance(single.tick());
        let declared = |covariance: &Option<Matrix>, size| {
            covariance.clone().unwrap_or_else(|| Matrix::zeros(size, size))
        };
        let (w, v) = (declared(&single.w_covariance, pushes), declared(&single.v_covariance, p));

        // Each is a map from [x; the error of the prediction; w; v].
        let all = Matrix::identity(n + size + pushes + p);
        let part = |first: usize, count: usize| all.block(first..first + count, 0..all.ncols());
        let (x, error, push, noise) =
            (part(0, n), part(n, size), part(n + size, pushes), part(n + size + pushes, p));
        let lifted = Matrix::identity(size).block(0..size, 0..n);
        let corrected = &error - &self.gain * (&self.c * &error + noise);
        let on_loads = self.aim.as_ref().map_or_else(
            || Matrix::zeros(m, 0),
            |aim| -(k * aim.block(0..n, 0..p)) - aim.block(n..n + m, 0..p),
        );
        let u = -(Matrix::beside(&[k, &on_loads]) * (&lifted * &x - &corrected));
        let joint = Matrix::stack(&[&x, &u, &push]);
        let next = Matrix::stack(&[
            &(stage.map() * &joint),
            &(&self.a * corrected + lifted * stage.b.block(0..n, m..m + pushes) * push),
        ]);

        let (states, noises) = (0..n + size, Matrix::block_diagonal(&[&w, &v]));
        let added = noises.congruence(&next.block(states.clone(), n + size..all.ncols()).t());
        let steady =
            lyapunov::solve(Time::Discrete, &next.block(states.clone(), states).t(), &added)?;
        let predicted = steady.block(n..n + size, n..n + size);
        let surprises = predicted.congruence(&self.c.t()) + v;
        // The gain is optimal if what it leaves of the error is unrelated to the surprise.
        let related = &predicted * self.c.t() - &self.gain * &surprises;
        let both = Matrix::blocks(&[
            &[&(&predicted * 0.0), &related],
            &[&related.t(), &(&surprises * 0.0)],
        ]);
        Some(Reference {
            cost_per_tick: stage
                .weight()
                .congruence(&joint)
                .inner(&Matrix::block_diagonal(&[&steady, &noises])),
            is_optimal: self.aim.is_none()
                && definite::relative_size(
                    &both,
                    &Matrix::block_diagonal(&[&predicted, &surprises]),
                ) <= 1e-7,
        })
    }
}
