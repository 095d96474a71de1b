//! The settings, and their validation.

use crate::frame::{Single, check};
use crate::predictive::needs;
use crate::shared::fit;
use reticent_math::Matrix;
use reticent_model::InputError;
use serde::{Deserialize, Serialize};

/// The most packets of a plan, the most losses in a row, and the most ticks of an interval.
pub(super) const LONGEST_HORIZON: usize = 40;
pub(super) const MOST_LOSSES: usize = 16;
pub(super) const MOST_STEPS: usize = 200;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The packets of a plan; the first that works from 3 on if absent.
    pub horizon: Option<usize>,
    /// The most losses in a row to plan for; the network's bound if absent.
    pub losses: Option<usize>,
    /// The ticks between packets after a plan's end; the fewest that the bucket sustains if absent.
    pub period_steps: Option<usize>,
    /// The most ticks between packets; twice the period if absent.
    pub longest_steps: Option<usize>,
    /// Where a history's cost ends.
    pub objective: Objective,
    /// The kind of set in which a plan ends; a polytope if absent and not too complex.
    pub terminal_set: Option<TerminalSet>,
    /// The terminal cost that goes with the loop's `K`; both are designed if absent.
    pub terminal_cost: Option<Matrix>,
}

/// Where a history's cost ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// At the first packet that arrives after the plan's end.
    #[default]
    Repaired,
    /// As many packets after the plan's end as can be lost in a row.
    Printed,
}

/// The kind of set in which a plan ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TerminalSet {
    /// The largest invariant polytope.
    Polytope,
    /// A level set of the terminal cost.
    Ellipsoid,
}

impl Settings {
    pub(super) fn validate(&self, single: Single<'_>) -> Result<(), InputError> {
        let n = single.states();
        let usable = |p: &Matrix| {
            check::symmetric("", p, n).is_ok() && fit::is_definite(p) && single.k.is_some()
        };
        let steps = |least: usize, steps: Option<usize>| {
            steps.is_none_or(|steps| (least..=MOST_STEPS).contains(&steps))
        };
        needs::settings(&[
            (
                "horizon",
                self.horizon.is_none_or(|packets| (1..=LONGEST_HORIZON).contains(&packets)),
                &format!("lie between 1 and {LONGEST_HORIZON}"),
            ),
            (
                "losses",
                self.losses.is_none_or(|losses| losses <= MOST_LOSSES),
                &format!("be at most {MOST_LOSSES}"),
            ),
            (
                "period_steps",
                steps(1, self.period_steps),
                &format!("lie between 1 and {MOST_STEPS}"),
            ),
            (
                "longest_steps",
                steps(self.period_steps.unwrap_or(1), self.longest_steps),
                &format!("lie between the period and {MOST_STEPS}"),
            ),
            (
                "terminal_cost",
                self.terminal_cost.as_ref().is_none_or(usable),
                &format!(
                    "be {n} x {n}, symmetric and positive definite, and come with the loop's K"
                ),
            ),
        ])
    }
}
