//! The Kalman predictor of a loop, and the proof that its error stays bounded.

use super::model::{self, Stage};
use super::riccati::Cycle;
use crate::frame::check::{self, require};
use crate::frame::{Failure, Infeasible};
use crate::shared::noise;
use crate::shared::work::Work;
use crate::shared::{fit, lqr};
use reticent_math::format::eigenvalue;
use reticent_math::{Matrix, Time, modes};
use reticent_model::{Loop, Problem};
use reticent_runtime::kalman::Kalman;
use serde::{Deserialize, Serialize};

/// Where noise does not reach every state, the filter assumes this fraction of it in each.
const PADDING: f64 = 1e-6;
const BUDGET: f64 = 1e6;

/// The model of a loop's predictor, whose estimate starts at zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "UPPERCASE")]
pub struct Filter {
    /// The state matrix of one frame.
    pub a: Matrix,
    /// The input matrix.
    pub b: Matrix,
    /// The output matrix.
    pub c: Matrix,
    /// The covariance that is assumed to enter the state in a frame.
    pub w: Matrix,
    /// The covariance of the measurement noise.
    pub v: Matrix,
    /// The covariance of the first estimate's error.
    #[serde(rename = "start")]
    pub start: Matrix,
}

/// An observer of constant gain whose error is stable in mean square. Kalman's error is no larger.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Observer {
    /// The transpose of its gain.
    pub gain: Matrix,
    /// A covariance of the error that shrinks in every frame.
    pub covariance: Matrix,
}

/// Whether the controller learns the loop's exact state in every frame.
pub fn is_exact(problem: &Problem, each: &Loop) -> bool {
    each.c.is_none() && each.v_covariance.is_none() && model::network(problem).sensor_loss == 0.0
}

fn sensor(each: &Loop) -> (Matrix, Matrix) {
    (
        each.c.clone().unwrap_or_else(|| Matrix::identity(each.states())),
        each.v_covariance.clone().unwrap_or_else(|| Matrix::zeros(each.outputs(), each.outputs())),
    )
}

impl Filter {
    pub(super) fn new(each: &Loop, tick: f64) -> Result<Self, Infeasible> {
        let (stage, (c, v), (mut w, _)) =
            (each.held(tick), sensor(each), noise::of_tick(each, tick));
        if let Some(mode) = modes::undetectable(Time::Discrete, &stage.a, &(c.t() * &c))
            .filter(|_| each.c.is_some())
        {
            return Err(Infeasible(format!(
                "no output of {} shows its mode at eigenvalue {}, mostly in x{}, which does not decay by itself",
                each.name,
                eigenvalue(mode.eigenvalue),
                mode.state + 1
            )));
        }
        let spread = Matrix::from_diagonal(&each.x0).map(|x| x * x);
        if !fit::is_definite(&w) {
            let costs = lqr::unit_costs(&stage, &lqr::of_stage(each, &stage, tick)?.p);
            let costs = Matrix::from_diagonal(&costs[..each.states()]);
            let levels = [costs.inner(&w), costs.inner(&spread)];
            let level = PADDING * levels.into_iter().find(|&level| level > 0.0).unwrap_or(1.0);
            w += costs.map(|cost| if cost > 0.0 { level / cost } else { 0.0 });
        }
        Ok(Self { a: stage.a, b: stage.b, c, start: &w + spread, w, v })
    }

    /// The online filter.
    pub fn online(&self) -> Kalman<'_> {
        let [a, b, c, w, v] = [&self.a, &self.b, &self.c, &self.w, &self.v].map(Matrix::as_slice);
        Kalman::new(a, b, c, w, v)
    }

    /// The control problem that is dual to estimation: a lost value is a lost command.
    fn dual(&self) -> Stage {
        // Exact sensors that repeat each other would make the gain's equation singular.
        let floor = self.w.congruence(&self.c.t()).diagonal();
        let floor: Vec<f64> = floor.iter().map(|&d| if d > 0.0 { 1e-9 * d } else { 1.0 }).collect();
        Stage {
            map: Matrix::beside(&[&self.a.t(), &self.c.t()]),
            arrived: Matrix::block_diagonal(&[&self.w, &(&self.v + Matrix::from_diagonal(&floor))]),
            commanded: &self.v * 0.0,
        }
    }

    pub(super) fn observer(&self, loss: f64) -> Option<Observer> {
        let frames = [vec![1.0 - loss; self.c.nrows()]];
        let cycle = Cycle { stage: &self.dual(), frames: &frames, discount: 1.0 };
        let solved = cycle.solve(&self.w, &mut Work::new("observer", BUDGET))?.pop()?;
        Some(Observer { gain: solved.k, covariance: solved.p })
    }

    pub(super) fn check(
        &self,
        problem: &Problem,
        each: &Loop,
        observer: Option<&Observer>,
    ) -> Result<(), Failure> {
        let (n, stage, (c, v)) = (each.states(), each.held(problem.network.tick), sensor(each));
        check::same("the filter's A", &self.a, &stage.a)?;
        check::same("the filter's B", &self.b, &stage.b)?;
        check::same("the filter's C", &self.c, &c)?;
        check::same("the filter's V", &self.v, &v)?;
        for (name, covariance) in [("the filter's W", &self.w), ("the filter's start", &self.start)]
        {
            check::symmetric(name, covariance, n)?;
            check::positive(name, covariance, covariance)?;
            require(covariance.max_abs() < 1e150, format!("{name} is too large to compute with"))?;
        }
        let Some(Observer { gain, covariance }) = observer else {
            return require(is_exact(problem, each), format!("{} has no observer", each.name));
        };
        check::shape("the observer's gain", gain, c.nrows(), n)?;
        check::symmetric("the observer's covariance", covariance, n)?;
        let success = vec![1.0 - model::network(problem).sensor_loss; c.nrows()];
        let name = format!("the covariance of the error in {}", each.name);
        super::certificate::decrease(&name, &self.dual(), [covariance; 2], &success, gain).map(drop)
    }
}
