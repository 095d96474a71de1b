//! The controller's tables, and its plans and intervals outside a run.

use super::programme::{Model, TIE};
use super::{Boxes, Law};
use crate::frame::{Failure, Nodes, Single};
use crate::shared::mpc::{self, BACKOFF};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_nodes::host::Hosted;
use reticent_nodes::laws::intervals::{BoxShape, Boxing};
use reticent_runtime::dense::dot;

/// Makes plans and their intervals.
pub struct Controller {
    model: Model,
    hosted: Hosted<Boxing>,
    /// What an error adds to each row at each step, and the rows' bounds.
    errors: Polytope,
}

impl Controller {
    /// The controller of a loop.
    pub fn new(single: Single<'_>, law: &Law) -> Result<Self, Failure> {
        let (model, n, m, horizon) =
            (Model::new(single, law)?, single.states(), single.inputs(), law.horizon());
        let tables =
            model.tables(law, true).ok_or_else(|| Failure("the weights are singular".into()))?;
        // The input of the step at which an error is seen has been sent already.
        let later = model.responses[..horizon - 1]
            .iter()
            .map(|response| &model.rows * (response * &model.stage.a));
        let blocks: Vec<Matrix> =
            std::iter::once(model.rows.block(0..model.rows.nrows(), 0..n)).chain(later).collect();
        let spare = model.bounds[0].iter().cycle().map(|bound| 0.25 * BACKOFF * bound);
        let h: Vec<f64> =
            model.bounds.iter().flatten().zip(spare).map(|(bound, spare)| bound - spare).collect();
        let errors = Polytope { g: Matrix::stack(&blocks.iter().collect::<Vec<_>>()), h };
        let part = Boxing {
            planner: mpc::planner(&tables, m, horizon),
            states: n,
            shape: match law.boxes {
                Boxes::Cp1 => Some(BoxShape::Widths),
                Boxes::Cp2 => Some(BoxShape::Sides),
                Boxes::Lp1 => Some(BoxShape::ScaledWidths),
                Boxes::Lp2 => Some(BoxShape::ScaledSides),
                Boxes::None => None,
            },
            errors: errors.g.as_slice().into(),
            bounds: errors.h.clone().into(),
            gain: law.gain.as_slice().into(),
            input_rows: model.limits.u.g.as_slice().into(),
            input_bounds: model.limits.u.h.clone().into(),
            tie: TIE * horizon as f64 * model.stage.weight().abs().quadratic(&law.region),
        };
        Ok(Self { model, hosted: Hosted::new(part), errors })
    }

    /// It and its sensor, at time 0.
    pub(super) fn nodes(self) -> Nodes {
        let part = self.hosted.part;
        Nodes::sensor(part.sensor()).controller(part).noting(&["plan_cost", "promised_cost"])
    }

    /// By how much the limits of the state and then of the input are tightened at a plan's end.
    pub fn margins(&self) -> Vec<f64> {
        let (n, rows, bounds) = (self.model.stage.states(), &self.model.rows, &self.model.bounds);
        let margin = |j: usize| {
            let along = (0..self.model.limiting()).filter(|&i| rows[(i, j)] != 0.0);
            along.map(|i| bounds[0][i] - bounds[bounds.len() - 1][i]).fold(0.0, f64::max)
        };
        (0..n + self.model.stage.inputs()).map(margin).collect()
    }

    /// Makes a plan and its boxes, and returns its cost. `None` if there is no plan.
    pub fn solve(&mut self, x: &[f64]) -> Option<f64> {
        let (part, _, mut memory) = self.hosted.split();
        part.plan(x, &mut memory).then(|| self.hosted.part.cost_from(self.outcome()[2], 0))
    }

    fn outcome(&self) -> [&[f64]; 3] {
        self.hosted.part.outcome(&self.hosted.reals)
    }

    /// The inputs of the plan, one after another.
    pub fn plan(&self) -> &[f64] {
        self.hosted.part.parts(self.outcome()[2])[0]
    }

    /// How far each state may lie above the plan at a step, and then how far below. `None` where
    /// the step has no box.
    pub fn sides(&self, step: usize) -> Option<&[f64]> {
        self.outcome()[0].chunks_exact(2 * self.model.stage.states()).nth(step.checked_sub(1)?)
    }

    /// Whether every sensor is within its interval at a step.
    pub fn is_quiet(&self, step: usize, x: &[f64]) -> bool {
        self.hosted.part.sensor().is_quiet(self.outcome()[1], step, x)
    }

    /// The errors that the plan can absorb at a step.
    pub(super) fn allowed(&self, step: usize) -> Polytope {
        let mut allowed = self.errors.clone();
        self.hosted.part.slack_at(self.outcome()[2], step, &mut allowed.h);
        allowed
    }

    /// The radius of the largest ball among those errors, over that of the largest around the origin.
    pub(super) fn asymmetry(&self, step: usize) -> Option<f64> {
        let allowed = self.allowed(step);
        let centred =
            allowed.g.rows().zip(&allowed.h).map(|(row, bound)| bound / dot(row, row).sqrt());
        Some(allowed.centre()?.1 / centred.fold(f64::INFINITY, f64::min))
    }
}
