//! The tightened sets, and the programme of a plan.

use super::Law;
use super::settings::MOST_STEPS;
use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use crate::shared::fit;
use crate::shared::limits::Limits;
use crate::shared::mpc::{self, BACKOFF, Feedback};
use reticent_math::parametric::Tables;
use reticent_math::sets::{Convex, Polytope};
use reticent_math::{Lq, Matrix};

/// The weight of the quadratic cost beside the distances. It picks one of the optimal plans.
pub(super) const TIE: f64 = 1e-8;

/// One tick with definite weights and no cross term, as distances need.
pub(super) fn stage(single: Single<'_>, region: &[f64]) -> Lq {
    let held = single.held(single.tick());
    let sizes =
        held.weight().diagonal().into_iter().zip(region).map(|(weight, side)| weight * side * side);
    let size = sizes.fold(0.0, f64::max);
    let floor = if size > 0.0 { 1e-3 * size } else { 1.0 };
    let definite = |weight: Matrix, sides: &[f64]| {
        let added: Vec<f64> = sides.iter().map(|side| floor / (side * side)).collect();
        if fit::is_definite(&weight) { weight } else { weight + Matrix::from_diagonal(&added) }
    };
    let (states, inputs) = region.split_at(single.states());
    Lq::new(held.a, held.b, definite(held.q, states), definite(held.r, inputs))
}

/// A loop under a law.
pub(super) struct Model {
    pub stage: Lq,
    pub limits: Limits,
    /// Rows on `[x; u]`: the limits, and then the targets.
    pub rows: Matrix,
    /// Their bounds at each step of a plan.
    pub bounds: Vec<Vec<f64>>,
    /// What an error of the state adds to `[x; u]` at each step, while the plan undoes it.
    pub responses: Vec<Matrix>,
}

impl Model {
    pub fn new(single: Single<'_>, law: &Law) -> Result<Self, Failure> {
        let (n, m, horizon) = (single.states(), single.inputs(), law.horizon());
        let limits = Limits::new(&single, single.tick(), &law.region)?;
        require((2..=MOST_STEPS).contains(&horizon), "the horizon is out of range")?;
        check::shape("the gain", &law.gain, m, n)?;
        law.recovery.iter().try_for_each(|gain| check::shape("a recovery gain", gain, m, n))?;
        let usable = |set: &Polytope, size| set.is_well_formed(size) && set.surrounds_origin();
        require(usable(&law.target, n) && usable(&law.input_target, m), "a target is malformed")?;
        let all = limits.x.product(&limits.u).intersection(&law.target.product(&law.input_target));
        require(
            mpc::is_affordable(horizon * (n + 2 * m), horizon * all.h.len() + law.terminal.h.len()),
            "the programme is too large to solve online; a longer tick needs a shorter horizon",
        )?;
        let stage = stage(single, &law.region);
        let (map, mut error, mut responses) = (stage.map(), Matrix::identity(n), Vec::new());
        let mut bounds = vec![all.h.clone()];
        for gain in &law.recovery {
            let response = Matrix::stack(&[&error, &-gain]);
            let pushes = limits.pushes().supports(&(&all.g * &response));
            let lowered =
                |i: usize| bounds[bounds.len() - 1][i] - pushes[i].max(0.0) - BACKOFF * all.h[i];
            bounds.push((0..pushes.len()).map(lowered).collect());
            error = &map * &response;
            responses.push(response);
        }
        responses.push(Matrix::stack(&[&error, &Matrix::zeros(m, n)]));
        Ok(Self { stage, limits, rows: all.g, bounds, responses })
    }

    /// The number of rows that are limits.
    pub fn limiting(&self) -> usize {
        self.limits.x.h.len() + self.limits.u.h.len()
    }

    /// The states at which the gain keeps the last step's limits and targets.
    pub fn admissible(&self, gain: &Matrix) -> Polytope {
        let under = Matrix::stack(&[&Matrix::identity(gain.ncols()), &-gain]);
        Polytope { g: &self.rows * under, h: self.bounds[self.bounds.len() - 1].clone() }
    }

    /// The bounds of the programme's rows.
    pub fn row_bounds(&self, law: &Law) -> Vec<f64> {
        [&self.bounds.concat()[self.limits.x.h.len()..], &law.terminal.h].concat()
    }

    /// The programme in the inputs and the distances to the targets. Its result is the inputs. If it
    /// is `full`, there follow the states, the weighted distances, and the values of the rows along
    /// the plan and for as long again under the gain.
    pub fn tables(&self, law: &Law, full: bool) -> Option<Tables> {
        let (n, m, horizon) = (self.stage.states(), self.stage.inputs(), law.horizon());
        let (feedbacks, _) = Feedback::over_horizon(&self.stage, &Matrix::zeros(n, n), horizon)?;
        let (each, count, limiting) = (n + 2 * m, self.rows.nrows(), self.limiting());
        let width = n + horizon * each;
        let unweighted = self.stage.weight().cholesky()?.inverse()?.t();
        let moved = -(self.rows.block(limiting..count, 0..n + m) * unweighted);
        // Each is a map from [x_0; y].
        let identity = Matrix::identity(width);
        let (map, mut state) = (self.stage.map(), identity.block(0..n, 0..width));
        let [mut inputs, mut states, mut distances, mut values] = [const { Vec::new() }; 4];
        for (step, feedback) in feedbacks.iter().enumerate() {
            let (first, mut input) = (n + step * each, -(&feedback.k * &state));
            input.set_block(0, first, &(&feedback.spread * TIE.sqrt().recip()));
            let joint = Matrix::stack(&[&state, &input]);
            let mut value = &self.rows * &joint;
            value.set_block(limiting, first + m, &moved);
            values.push(value);
            distances.push(identity.block(first + m..first + each, 0..width));
            inputs.push(input);
            states.push(std::mem::replace(&mut state, &map * joint));
        }
        let stacked = |blocks: &[Matrix]| Matrix::stack(&blocks.iter().collect::<Vec<_>>());
        // No plan can change its first state.
        let given = self.limits.x.h.len();
        let rows = Matrix::stack(&[&stacked(&values), &(&law.terminal.g * &state)]);
        if full {
            let (seen, closed) = (self.admissible(&law.gain).g, self.stage.closed_loop(&law.gain));
            for _ in 1..horizon {
                values.push(&seen * &state);
                state = &closed * state;
            }
            inputs.extend(states.into_iter().chain(distances).chain(values));
        }
        let (result, kept) = (stacked(&inputs), given..rows.nrows());
        Some(Tables::least_norm(
            &rows.block(kept.clone(), n..width),
            &self.row_bounds(law),
            &-rows.block(kept, 0..n),
            result.block(0..result.nrows(), 0..n),
            &result.block(0..result.nrows(), n..width),
        ))
    }
}
