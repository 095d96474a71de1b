//! The settings, and their validation.

use crate::predictive::needs;
use crate::shared::mpc::LONGEST_HORIZON;
use reticent_model::{InputError, Problem};
use serde::{Deserialize, Serialize};

/// The keys of `[method]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The cost stays within the optimum over this.
    pub alpha: f64,
    /// The steps of a plan; searched if absent.
    pub horizon: Option<usize>,
    /// The horizon grows online, up to this, whenever no wait passes.
    pub longest_horizon: Option<usize>,
    /// The most steps between updates; 1 gives periodic predictive control.
    pub longest_steps: Option<usize>,
    /// What is applied between updates.
    pub play: Play,
    /// Whether an update may spend what earlier ones saved.
    pub slack: bool,
    /// How a disturbance is met; by the predicted tube if there are `w_limits` and plans are played.
    pub tube: Option<Tube>,
}

/// What is applied between updates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Play {
    /// The inputs of the plan.
    Plan,
    /// Its first input.
    Hold,
    /// Its first input, and then zero.
    Zero,
}

/// How the true state is kept near the nominal one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tube {
    /// There is no nominal state: each plan starts from the sample.
    None,
    /// The gain acts on a prediction of the error.
    Predicted,
    /// The gain acts on the last sample less the nominal state.
    Held,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: 0.8,
            horizon: None,
            longest_horizon: None,
            longest_steps: None,
            play: Play::Plan,
            slack: true,
            tube: None,
        }
    }
}

impl Settings {
    pub(super) fn tube(&self, problem: &Problem) -> Tube {
        let robust =
            self.play == Play::Plan && problem.loops.iter().any(|each| each.w_limits.is_some());
        self.tube.unwrap_or(if robust { Tube::Predicted } else { Tube::None })
    }

    pub(super) fn validate(&self) -> Result<(), InputError> {
        let from = |least: usize, steps: Option<usize>| {
            steps.is_none_or(|steps| (least..=LONGEST_HORIZON).contains(&steps))
        };
        needs::settings(&[
            ("alpha", self.alpha > 0.0 && self.alpha < 1.0, "lie strictly between 0 and 1"),
            ("horizon", from(2, self.horizon), &format!("lie between 2 and {LONGEST_HORIZON}")),
            (
                "longest_horizon",
                from(self.horizon.unwrap_or(2), self.longest_horizon),
                &format!("lie between the horizon and {LONGEST_HORIZON}"),
            ),
            (
                "longest_steps",
                from(1, self.longest_steps),
                &format!("lie between 1 and {LONGEST_HORIZON}"),
            ),
        ])
    }
}
