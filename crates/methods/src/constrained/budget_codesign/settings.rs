//! The keys of `[method]`.

use super::course::{self, LONGEST_PIECE};
use crate::frame::Single;
use crate::shared::work::Work;
use reticent_model::{InputError, Key, values};
use serde::Deserialize;

/// The most ticks of a run, each of which has its own row in the certificate.
const LONGEST_RUN: usize = 20_000;
/// The work of a search at an effort of 1.
const WORK: f64 = 1e7;

/// What the search looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// Any safe schedule within the budget.
    Safe,
    /// The one whose transmissions cost least.
    Fewest,
    /// The one that stays farthest from the limits on the state.
    Margin,
}

/// The settings.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// What to look for: by default `safe` under a budget, and `fewest` without.
    pub objective: Option<Objective>,
    /// The ticks of the measurements, in place of a search.
    pub measure_ticks: Option<Vec<usize>>,
    /// The ticks of the updates, in place of a search.
    pub update_ticks: Option<Vec<usize>>,
    /// The length of the pieces into which the run is cut.
    pub piece_ticks: Option<usize>,
    /// Whether the run must end within `x0_limits`, so that it can be repeated for ever.
    pub repeat: bool,
    /// Whether to report the fewest measurements for each number of updates.
    pub trade_off: bool,
    /// A factor on the work that the search may do.
    pub effort: Option<f64>,
}

impl Settings {
    pub(super) fn validate(&self, single: Single<'_>) -> Result<(), InputError> {
        let ticks = course::ticks(single);
        if !single.is_limited() {
            let message = format!("budget-codesign keeps limits, but {} has none", single.name);
            return Err(single.key.error(message).help("give `x_limits` or `u_limits`"));
        }
        if single.x0_limits.as_ref().is_some_and(|starts| !starts.is_bounded()) {
            let key = single.key.child("x0_limits");
            return Err(key
                .error("budget-codesign needs bounded starts")
                .help("bound every state"));
        }
        if ticks > LONGEST_RUN {
            let message = format!("budget-codesign plans at most {LONGEST_RUN} ticks, not {ticks}");
            let help = "shorten the run, or certify one period with `repeat = true`";
            return Err(Key::top("simulation").child("duration").error(message).help(help));
        }
        if let Some(effort) = self.effort {
            values::positive(effort, &Key::setting("effort"))?;
        }
        if let Some(steps) = self.piece_ticks {
            values::whole(steps, 1, LONGEST_PIECE, &Key::setting("piece_ticks"))?;
        }
        let lists = [("measure_ticks", &self.measure_ticks), ("update_ticks", &self.update_ticks)];
        for (name, list) in lists.iter().filter(|_| lists.iter().any(|(_, list)| list.is_some())) {
            if !list.as_ref().is_some_and(|list| course::ascends(list, ticks)) {
                let message = format!("`{name}` must be a rising list of ticks below {ticks}");
                let help = "give both `measure_ticks` and `update_ticks`, counted from 0";
                return Err(Key::setting(name).error(message).help(help));
            }
        }
        if self.schedule().is_some_and(|[measure, update]| update.is_empty() && !measure.is_empty())
        {
            return Err(
                Key::setting("update_ticks").error("measurements need an update that uses them")
            );
        }
        let whole = single.problem.ticks().fract() == 0.0;
        if self.repeat && (single.x0_limits.is_none() || !single.changes.is_empty() || !whole) {
            return Err(Key::setting("repeat")
                .error("`repeat` needs `x0_limits`, no changes, and a run of whole ticks")
                .help("the run must end in the set in which it starts"));
        }
        Ok(())
    }

    /// The stated ticks of the measurements and of the updates.
    pub(super) fn schedule(&self) -> Option<[&[usize]; 2]> {
        Some([self.measure_ticks.as_deref()?, self.update_ticks.as_deref()?])
    }

    /// The budget of a search that may do this fraction of the whole work.
    pub(super) fn work(&self, label: &'static str, fraction: f64) -> Work {
        Work::new(label, WORK * fraction * self.effort.unwrap_or(1.0))
    }
}
