//! The settings, and their validation.

use reticent_math::sets::Polytope;
use reticent_model::{InputError, Key};
use serde::Deserialize;

/// The most steps in a hold.
pub(super) const MOST_STEPS: usize = 500;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The factor by which one step can shrink the target set; searched if absent.
    pub rate: Option<f64>,
    /// The most steps in a hold; as many as are of use if absent.
    pub longest_steps: Option<usize>,
    /// A ladder ends where a rung would add less than this to the scale.
    pub least_growth: Option<f64>,
    /// From 0 for fast convergence to 1 for few updates; 0.5 if absent.
    pub thrift: Option<f64>,
    /// The weights on slow convergence and on updates, as they are, in place of `thrift`.
    pub weights: Option<[f64; 2]>,
    /// Whether to hold for longer than planned where the measured state allows.
    pub stretch: bool,
    /// A target set to verify and use.
    pub set: Option<Polytope>,
}

impl Settings {
    pub(super) fn validate(&self, states: usize) -> Result<(), InputError> {
        let usable = |set: &Polytope| {
            set.is_well_formed(states) && set.surrounds_origin() && set.is_bounded()
        };
        let rules = [
            (
                "rate",
                self.rate.is_none_or(|rate| rate > 0.0 && rate < 1.0),
                "lie strictly between 0 and 1".into(),
            ),
            (
                "longest_steps",
                self.longest_steps.is_none_or(|steps| (1..=MOST_STEPS).contains(&steps)),
                format!("lie between 1 and {MOST_STEPS}"),
            ),
            (
                "least_growth",
                self.least_growth.is_none_or(|growth| growth > 0.0),
                "be positive".into(),
            ),
            (
                "thrift",
                self.thrift.is_none_or(|thrift| (0.0..=1.0).contains(&thrift)),
                "lie between 0 and 1".into(),
            ),
            (
                "weights",
                self.weights
                    .is_none_or(|both| both.iter().all(|weight| (1e-100..1e100).contains(weight))),
                "both be positive".into(),
            ),
            (
                "weights",
                self.weights.is_none() || self.thrift.is_none(),
                "be left out if `thrift` is given".into(),
            ),
            (
                "set",
                self.set.as_ref().is_none_or(usable),
                format!("be bounded, with {states} columns in H and the origin strictly inside"),
            ),
        ];
        match rules.into_iter().find(|(_, holds, _)| !holds) {
            Some((key, _, rule)) => Err(Key::setting(key).error(format!("`{key}` must {rule}"))),
            None => Ok(()),
        }
    }
}
