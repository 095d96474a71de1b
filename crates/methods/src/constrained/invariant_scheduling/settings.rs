//! The keys of `[method]`.

use super::law::{self, Cycle};
use crate::scheduling::shares;
use crate::shared::fit;
use crate::shared::mpc::LONGEST_HORIZON;
use reticent_model::{InputError, Key, Loop, Problem, values};
use serde::Deserialize;

const LONGEST_TICKS: usize = 50;
/// Each loop has a programme of its own.
const MOST_LOOPS: usize = 1000;

/// How a loop plans its inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Controller {
    /// Predictive control within the set.
    Mpc,
    /// A gain on the predicted state.
    Linear,
}

/// The cost by which schedules are compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cost {
    /// Without further disturbances.
    #[default]
    Nominal,
    /// Under the worst ones.
    Worst,
}

/// The settings.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// By default `linear` for a loop with a `K`, and otherwise `mpc`.
    pub controller: Option<Controller>,
    /// Whether a scheduler that sees the states chooses again at each tick.
    pub online: bool,
    /// The cost by which it chooses.
    pub cost: Cost,
    /// The cycles, in place of a search. Each lists for each slot its loops, counted from 1.
    pub cycles: Option<Vec<Cycle>>,
    /// The ticks of a plan.
    pub horizon: Option<usize>,
    /// The cap on a safe interval.
    pub longest_ticks: Option<usize>,
}

impl Settings {
    pub(super) fn validate(&self, problem: &Problem) -> Result<(), InputError> {
        if problem.loops.len() > MOST_LOOPS {
            let message = format!("invariant-scheduling takes at most {MOST_LOOPS} loops");
            return Err(Key::top("loop").error(message).help(fit::OTHER_METHODS));
        }
        for each in &problem.loops {
            if each.x_limits.is_none() && each.u_limits.is_none() {
                let message =
                    format!("invariant-scheduling keeps limits, but {} has none", each.name);
                return Err(each.key.error(message).help("give `x_limits` or `u_limits`"));
            }
            let sets = [
                ("x_limits", &each.x_limits),
                ("u_limits", &each.u_limits),
                ("w_limits", &each.w_limits),
            ];
            for (name, set) in sets {
                let misses = |&bound: &f64| bound < 0.0 || (bound == 0.0 && name != "w_limits");
                if set.as_ref().is_some_and(|set| set.h.iter().any(misses)) {
                    let message = format!("invariant-scheduling needs the origin inside {name}");
                    return Err(each.key.child(name).error(message).help(fit::OTHER_METHODS));
                }
            }
        }
        for (name, ticks) in [("horizon", self.horizon), ("longest_ticks", self.longest_ticks)] {
            ticks
                .map(|ticks| values::whole(ticks, 1, LONGEST_HORIZON, &Key::setting(name)))
                .transpose()?;
        }
        let Some(cycles) = self.cycles() else { return Ok(()) };
        let (loops, channels) = (problem.loops.len(), shares::channels(problem));
        let is_valid = |cycle: &Cycle| {
            law::members(cycle).into_iter().eq(0..loops)
                && cycle.len() <= law::LONGEST_CYCLE
                && cycle
                    .iter()
                    .all(|slot| slot.len() <= channels && slot.is_sorted_by(|a, b| a < b))
        };
        if cycles.is_empty() || !cycles.iter().all(is_valid) {
            return Err(Key::setting("cycles")
                .error(format!("each cycle must hold the loops 1 to {loops}, with at most {channels} different ones in a slot"))
                .help("`cycles = [[[1], [2], [1], [3]]]` is one cycle of four slots"));
        }
        Ok(())
    }

    /// The stated cycles, with the loops counted from 0 and in order.
    pub(super) fn cycles(&self) -> Option<Vec<Cycle>> {
        let mut cycles = self.cycles.clone()?;
        for slot in cycles.iter_mut().flatten() {
            slot.iter_mut().for_each(|number| *number = number.wrapping_sub(1));
            slot.sort_unstable();
        }
        Some(cycles)
    }

    pub(super) fn is_linear(&self, each: &Loop) -> bool {
        self.controller.map_or(each.k.is_some(), |kind| kind == Controller::Linear)
    }

    pub(super) fn longest(&self) -> usize {
        self.longest_ticks.unwrap_or(LONGEST_TICKS).min(self.horizon.unwrap_or(LONGEST_HORIZON))
    }
}
