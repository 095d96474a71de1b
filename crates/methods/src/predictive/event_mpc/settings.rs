//! The settings, and their validation.

use crate::predictive::needs;
use reticent_math::sets::Polytope;
use reticent_model::InputError;
use serde::{Deserialize, Serialize};

/// The most steps of a plan.
pub(super) const MOST_STEPS: usize = 250;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The steps of a plan; the first that works from 10 on if absent.
    pub horizon: Option<usize>,
    /// The steps in which a plan undoes a disturbance; one less than the horizon if absent.
    pub recovery_steps: Option<usize>,
    /// How the sensors' intervals are made.
    pub boxes: Boxes,
    /// A set within which the terminal set is found.
    pub terminal: Option<Polytope>,
}

/// The constructions of the sensors' intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Boxes {
    /// The largest product of the widths.
    Cp1,
    /// The largest product of the distances to both ends.
    #[default]
    Cp2,
    /// Widths in fixed proportion, by one linear programme.
    Lp1,
    /// Distances in fixed proportion, with no solver.
    Lp2,
    /// No intervals: a plan is made at every tick.
    None,
}

impl Settings {
    pub(super) fn validate(&self, states: usize) -> Result<(), InputError> {
        let usable = |set: &Polytope| set.is_well_formed(states) && set.surrounds_origin();
        needs::settings(&[
            (
                "horizon",
                self.horizon.is_none_or(|steps| (2..=MOST_STEPS).contains(&steps)),
                &format!("lie between 2 and {MOST_STEPS}"),
            ),
            (
                "recovery_steps",
                self.recovery_steps
                    .is_none_or(|steps| (1..self.horizon.unwrap_or(MOST_STEPS)).contains(&steps)),
                "be positive and less than the horizon",
            ),
            (
                "terminal",
                self.terminal.as_ref().is_none_or(usable),
                &format!("have {states} columns in H and the origin strictly inside"),
            ),
        ])
    }
}
