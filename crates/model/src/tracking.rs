//! Setpoints and loads that change in steps.

use reticent_math::Matrix;
use reticent_math::sampling::snap;
use serde::Serialize;

/// What a loop's outputs should follow, and against what.
#[derive(Clone, Debug, PartialEq)]
pub struct Tracking {
    /// The outputs that have a setpoint, counted from 0.
    pub outputs: Vec<usize>,
    /// Those outputs, from the state.
    pub map: Matrix,
    /// The setpoints, zero before the first step.
    pub setpoints: Vec<Step>,
    /// The loads, which add to the disturbance `w`, likewise.
    pub loads: Vec<Step>,
    /// The steady `[x; u]` from `[setpoint; load]`. The cost counts the distance from it.
    pub steady: Matrix,
}

/// A value that holds from the first tick at or after a time.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Step {
    /// The time.
    pub at: f64,
    /// The value.
    pub value: Vec<f64>,
}

impl Step {
    /// The tick from which it holds.
    pub fn tick(&self, tick: f64) -> f64 {
        snap(self.at / tick).ceil()
    }
}

fn value_at(steps: &[Step], size: usize, now: f64, tick: f64) -> Vec<f64> {
    let last = steps.partition_point(|step| step.tick(tick) <= now).checked_sub(1);
    last.map_or_else(|| vec![0.0; size], |last| steps[last].value.clone())
}

impl Tracking {
    /// The setpoint at a time in ticks.
    pub fn setpoint(&self, now: f64, tick: f64) -> Vec<f64> {
        value_at(&self.setpoints, self.outputs.len(), now, tick)
    }

    /// The load at a time in ticks.
    pub fn load(&self, now: f64, tick: f64) -> Vec<f64> {
        value_at(&self.loads, self.steady.ncols() - self.outputs.len(), now, tick)
    }
}
