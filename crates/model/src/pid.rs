//! The user's PID controllers.

use reticent_math::Matrix;
use serde::Serialize;

/// The PID controllers of a loop, side by side or in cascade. They run at every tick.
#[derive(Clone, Debug, PartialEq)]
pub struct Pids {
    /// The controllers; in a cascade, the outermost first. There is at least one.
    pub blocks: Vec<Pid>,
    /// Whether each gives the setpoint of the next, so that only the last drives the plant.
    pub cascade: bool,
    /// The inputs, from the outputs of the controllers that drive the plant.
    pub decoupler: Matrix,
}

/// `Kp (b r - y) + Ki / s (r - y) + Kd s / (Tf s + 1) (c r - y) + feedforward' load`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Pid {
    /// The output that it measures, counted from 1.
    pub output: usize,
    /// The proportional gain.
    #[serde(rename = "Kp")]
    pub kp: f64,
    /// The integral gain.
    #[serde(rename = "Ki")]
    pub ki: f64,
    /// The derivative gain.
    #[serde(rename = "Kd")]
    pub kd: f64,
    /// The time constant of the derivative's filter, if there is a derivative.
    #[serde(rename = "Tf", skip_serializing_if = "Option::is_none")]
    pub filter: Option<f64>,
    /// The setpoint's weight in the proportional term.
    pub b: f64,
    /// The setpoint's weight in the derivative term.
    pub c: f64,
    /// The gain on the estimate of each load.
    pub feedforward: Vec<f64>,
    /// The time between its sensor's samples, unless that is a tick.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
}

impl Pids {
    /// The controllers that take a setpoint of the user's.
    pub fn leading(&self) -> &[Pid] {
        if self.cascade { &self.blocks[..1] } else { &self.blocks }
    }

    /// Whether any needs an estimate of the loads.
    pub fn feeds_forward(&self) -> bool {
        self.blocks.iter().flat_map(|pid| &pid.feedforward).any(|&gain| gain != 0.0)
    }
}
