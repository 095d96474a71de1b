//! The keys of `[method]`.

use reticent_math::Matrix;
use reticent_model::{InputError, Key, Problem, values};
use serde::Deserialize;
use serde_json::Value;

/// The longest period, in frames.
pub(super) const LONGEST: usize = 512;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How the slots are given out.
    pub scheduler: Scheduler,
    /// The frames that `rollout` and `horizon` look ahead; 1 if absent.
    pub horizon: Option<usize>,
    /// The frames of a cycle; searched if absent.
    pub period: Option<usize>,
    /// The factor by which each frame of a cycle counts less; 1 if absent.
    pub discount: Option<f64>,
    /// The terminal weight of `horizon`: "Q" or a matrix. That of the best cycle if absent.
    pub terminal: Option<Value>,
}

/// How the slots are given out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scheduler {
    /// The best frames ahead, followed by any phase of the best cycle.
    #[default]
    Rollout,
    /// The best frames ahead, followed by one terminal weight.
    Horizon,
    /// The best of all cycles, chosen anew in every frame.
    Periodic,
    /// Likewise, choosing the guaranteed slots first.
    Greedy,
    /// The best cycle at the start, repeated.
    Fixed,
    /// Every actuator in turn.
    RoundRobin,
}

impl Settings {
    pub(super) fn discount(&self) -> f64 {
        self.discount.unwrap_or(1.0)
    }

    /// The terminal weight of each loop, if it is given.
    pub(super) fn terminal(&self, problem: &Problem) -> Result<Option<Vec<Matrix>>, InputError> {
        let key = Key::setting("terminal");
        match (&self.terminal, &problem.loops[..]) {
            (None, _) => Ok(None),
            (Some(name), loops) if name == "Q" => {
                Ok(Some(loops.iter().map(|each| each.held(problem.network.tick).q).collect()))
            }
            (Some(weight), [each]) => {
                Ok(Some(vec![values::weight(weight, each.states(), "state", &key, None)?]))
            }
            (Some(_), _) => Err(key.error("with several loops the terminal weight must be \"Q\"")),
        }
    }

    pub(super) fn validate(&self, problem: &Problem) -> Result<(), InputError> {
        values::whole(self.horizon.unwrap_or(1), 1, 20, &Key::setting("horizon"))?;
        values::whole(self.period.unwrap_or(1), 1, LONGEST, &Key::setting("period"))?;
        values::positive(self.discount(), &Key::setting("discount"))?;
        values::fraction(self.discount(), &Key::setting("discount"))?;
        let looks_ahead = matches!(self.scheduler, Scheduler::Rollout | Scheduler::Horizon);
        let has_cycle = self.terminal.is_none();
        for (name, is_given, is_used) in [
            ("horizon", self.horizon.is_some(), looks_ahead),
            ("terminal", self.terminal.is_some(), self.scheduler == Scheduler::Horizon),
            ("period", self.period.is_some(), has_cycle && self.scheduler != Scheduler::RoundRobin),
            ("discount", self.discount.is_some(), has_cycle),
        ] {
            if is_given && !is_used {
                let message = format!("`{name}` has no effect with these settings");
                return Err(Key::setting(name)
                    .error(message)
                    .help("remove it, or change `scheduler`"));
            }
        }
        self.terminal(problem).map(drop)
    }
}
