//! Output feedback and setpoints: a Kalman filter at the sensor, and the steady state to aim for.
//!
//! With a setpoint or a load, the filter also estimates one constant load per output. Once it has
//! settled its prediction of every output is exact, so the tracked ones have no offset, wherever
//! the true load enters. The filter's error does not depend on the inputs, so any law may work on
//! its estimate.

mod design;
mod proof;

pub use proof::Reference;

use reticent_math::Matrix;
use reticent_model::{Loop, Problem};
use reticent_nodes::laws::filter::Filter;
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
