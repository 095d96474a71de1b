//! Output feedback and setpoints: a Kalman filter at the sensor, and the steady state to aim for.
//!
//! With a setpoint or a load, the filter also estimates one constant load per output. Once it has
//! settled its prediction of every output is exact, so the tracked ones have no offset, wherever
//! the true load enters. The filter's error does not depend on the inputs, so any law may work on
//! its estimate.

mod design;
mod proof;

pub use proof::Reference;

use crate::frame::Single;
use reticent_math::Matrix;
use reticent_model::{Loop, Problem};
use reticent_nodes::laws::filter::Filter;
use reticent_runtime::estimate::SteadyFilter;
use reticent_sim::SensorNode;
use serde::{Deserialize, Serialize};

/// The filter, on the state followed by the loads.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Estimator {
    /// Its model of one tick.
    #[serde(rename = "A")]
    pub a: Matrix,
    /// Likewise.
    #[serde(rename = "B")]
    pub b: Matrix,
    /// Its model of the outputs.
    #[serde(rename = "C")]
    pub c: Matrix,
    /// The correction for each output's surprise.
    pub gain: Matrix,
    /// The steady `[x; u]` from `[loads; setpoint]`, if the loop tracks.
    pub aim: Option<Matrix>,
}

/// Whether a loop needs an estimator.
pub fn is_needed(each: &Loop) -> bool {
    each.c.is_some()
        || each.v_covariance.is_some()
        || each.v_limits.is_some()
        || each.tracking.is_some()
}

/// Whether any loop does.
pub fn any_needs(problem: &Problem) -> bool {
    problem.loops.iter().any(is_needed)
}

fn outputs(each: &Loop) -> Matrix {
    each.c.clone().unwrap_or_else(|| Matrix::identity(each.states()))
}

impl Estimator {
    /// Its tables at a sensor.
    pub fn tables(&self, each: &Loop) -> Filter {
        let (states, outputs) = (each.states(), each.outputs());
        let start = self::outputs(each).pseudo_inverse();
        Filter {
            states,
            size: self.a.nrows(),
            inputs: each.inputs(),
            outputs,
            a: self.a.as_slice().into(),
            b: self.b.as_slice().into(),
            c: self.c.as_slice().into(),
            gain: self.gain.as_slice().into(),
            aim: self.aim.as_ref().map_or(&[][..], Matrix::as_slice).into(),
            start: start.unwrap_or_else(|| Matrix::zeros(states, outputs)).as_slice().into(),
        }
    }
}

/// The filter in motion at a sensor, which must be woken at every tick.
pub struct Estimating<'a> {
    estimator: &'a Estimator,
    /// Takes the first outputs to the least state that explains them.
    start: Option<Matrix>,
    estimate: Vec<f64>,
    scratch: Vec<f64>,
    /// The estimated state less the steady state.
    pub deviation: Vec<f64>,
    /// The steady input.
    pub steady_input: Vec<f64>,
}

impl<'a> Estimating<'a> {
    /// The filter before its first sample.
    pub fn new(single: Single<'_>, estimator: &'a Estimator) -> Self {
        let (n, size) = (single.states(), estimator.a.nrows());
        Self {
            estimator,
            start: Some(
                outputs(&single)
                    .pseudo_inverse()
                    .unwrap_or_else(|| Matrix::zeros(n, single.outputs())),
            ),
            estimate: vec![0.0; size],
            scratch: vec![0.0; size + single.outputs()],
            deviation: vec![0.0; n],
            steady_input: vec![0.0; single.inputs()],
        }
    }

    /// Takes in this tick's outputs and setpoint, after a tick under the input `held`.
    pub fn observe(&mut self, node: &SensorNode<'_, '_>, held: &[f64]) {
        let Estimator { a, b, c, gain, aim } = self.estimator;
        let filter = SteadyFilter::new(
            a.as_slice(),
            b.as_slice(),
            c.as_slice(),
            gain.as_slice(),
            aim.as_ref().map_or(&[], Matrix::as_slice),
        );
        match self.start.take() {
            Some(start) => {
                self.estimate[..start.nrows()].copy_from_slice(&start.apply(node.state()))
            }
            None => filter.step(held, node.state(), &mut self.estimate, &mut self.scratch),
        }
        filter.aim(&self.estimate, &node.setpoint(), &mut self.deviation, &mut self.steady_input);
    }
}
