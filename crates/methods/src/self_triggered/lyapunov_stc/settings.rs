//! The settings, and the matrices in them.

use super::modes;
use crate::shared::fit::{OTHER_METHODS, is_definite};
use reticent_math::Matrix;
use reticent_model::{InputError, Key, Loop, values};
use serde::Deserialize;
use serde_json::Value;

/// The tables of a larger plant take too long to build and prove.
const MOST_STATES: usize = 100;
/// The semidefinite programme grows with the sixth power of the states.
const MOST_IMPROVED_STATES: usize = 16;
/// The most splits, rounds or halvings.
pub(super) const MOST_EFFORT: usize = 100;

/// The rule whose first zero ends a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    /// `dV/dt + x'Sx` itself.
    Exact,
    /// The error of the modal state, relative to that state.
    Relative,
    /// The tightest rule between those two that has one term per mode.
    Improved,
}

/// The keys of `[method]`. Weights are in the plant's own coordinates.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The fraction of the continuous loop's decrease that is kept: `S = decay W`; 0.5 if absent.
    pub decay: Option<f64>,
    /// `W`, with `dV/dt = -x'Wx` under continuous feedback; found by rehearsal if absent.
    pub lyapunov_weight: Option<Value>,
    /// `S` itself, in place of `decay`.
    pub decay_weight: Option<Value>,
    /// The longest wait, in the plant's time unit.
    pub longest_wait: Option<f64>,
    /// The rule; if absent, the exact one, or the improved one when a setting belongs to that.
    pub rule: Option<Rule>,
    /// The relative error at which the relative rule fires; just below its limit if absent.
    pub sigma: Option<f64>,
    /// The eigenvectors of `A` as columns, whose lengths are the units of the modes.
    pub eigenvectors: Option<Value>,
    /// `N`, a weight on `[x; sample]`, for an improved rule `F` of least `trace(N F)`.
    pub objective: Option<Value>,
    /// How often a modal rule is split among the modes in one decision.
    pub splits: usize,
    /// The rounds that improve each split.
    pub rounds: usize,
    /// The steps of bisection in each round.
    pub halvings: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            decay: None,
            lyapunov_weight: None,
            decay_weight: None,
            longest_wait: None,
            rule: None,
            sigma: None,
            eigenvectors: None,
            objective: None,
            splits: 2,
            rounds: 10,
            halvings: 15,
        }
    }
}

/// What the settings mean for one loop.
pub(super) struct Wishes {
    pub rule: Rule,
    pub decay: f64,
    pub w: Option<Matrix>,
    pub s: Option<Matrix>,
    /// For a modal rule: the user's eigenvectors, or else those of unit length.
    pub m: Option<Matrix>,
    pub objective: Option<Matrix>,
}

impl Settings {
    /// Checks every setting against the loop.
    pub(super) fn read(&self, each: &Loop) -> Result<Wishes, InputError> {
        let (n, rule) = (each.states(), self.chosen_rule()?);
        self.check_numbers()?;
        require_size(each, rule)?;
        let w = definite("lyapunov_weight", self.lyapunov_weight.as_ref(), n)?;
        let s = definite("decay_weight", self.decay_weight.as_ref(), n)?;
        if w.as_ref().zip(s.as_ref()).is_some_and(|(w, s)| !is_definite(&(w - s))) {
            return Err(Key::setting("decay_weight")
                .error("`decay_weight` must lie below `lyapunov_weight` in every direction")
                .help("a held input cannot match continuous feedback; ask for less"));
        }
        let key = Key::setting("objective");
        let weight = |value| values::weight(value, 2 * n, "joint state", &key, None);
        let m = (rule != Rule::Exact).then(|| modes::basis(each, self.eigenvectors.as_ref()));
        Ok(Wishes {
            rule,
            decay: self.decay.unwrap_or(0.5),
            w,
            s,
            m: m.transpose()?,
            objective: self.objective.as_ref().map(weight).transpose()?,
        })
    }

    fn chosen_rule(&self) -> Result<Rule, InputError> {
        let modal_key = [
            ("objective", self.objective.is_some()),
            ("sigma", self.sigma.is_some()),
            ("eigenvectors", self.eigenvectors.is_some()),
        ]
        .into_iter()
        .find_map(|(name, given)| given.then_some(name));
        match (self.rule, modal_key) {
            (None, None) => Ok(Rule::Exact),
            (None, Some(_)) => Ok(Rule::Improved),
            (Some(Rule::Exact), Some(name)) | (Some(Rule::Relative), Some(name @ "objective")) => {
                Err(Key::setting(name)
                    .error(format!("this rule has no use for `{name}`"))
                    .help("remove it, or set `rule = \"improved\"`"))
            }
            (Some(rule), _) => Ok(rule),
        }
    }

    fn check_numbers(&self) -> Result<(), InputError> {
        let key = Key::setting;
        if let Some(decay) = self.decay {
            if !(1e-12..1.0).contains(&decay) {
                let message = format!("`decay` must be above 0 and below 1, but is {decay}");
                return Err(key("decay").error(message));
            }
            if self.decay_weight.is_some() {
                let error = key("decay").error("`decay` and `decay_weight` both set S");
                return Err(error.help("remove one of them"));
            }
        }
        values::positive(self.longest_wait.unwrap_or(1.0), &key("longest_wait"))?;
        values::positive(self.sigma.unwrap_or(1.0), &key("sigma"))?;
        values::whole(self.splits, 1, MOST_EFFORT, &key("splits"))?;
        values::whole(self.rounds, 0, MOST_EFFORT, &key("rounds"))?;
        values::whole(self.halvings, 0, MOST_EFFORT, &key("halvings")).map(drop)
    }
}

fn require_size(each: &Loop, rule: Rule) -> Result<(), InputError> {
    let (what, most, help) = match rule {
        Rule::Improved => ("the improved rule", MOST_IMPROVED_STATES, modes::USE_EXACT),
        _ => ("lyapunov-stc", MOST_STATES, OTHER_METHODS),
    };
    if each.states() <= most {
        return Ok(());
    }
    let message =
        format!("{what} takes up to {most} states, but {} has {}", each.name, each.states());
    Err(each.key.child("A").error(message).help(help))
}

fn definite(name: &str, value: Option<&Value>, n: usize) -> Result<Option<Matrix>, InputError> {
    let key = Key::setting(name);
    match value.map(|value| values::weight(value, n, "state", &key, None)).transpose()? {
        Some(weight) if !is_definite(&weight) => Err(key
            .error(format!("`{name}` must be positive definite"))
            .help("give every state a positive weight")),
        weight => Ok(weight),
    }
}
