//! The keys of `[method]`.

use super::cover::MOST_ORDER;
use reticent_model::{InputError, Key, Problem, values};
use serde::Deserialize;

/// The longest period, in slots.
const LONGEST: usize = 400;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Among which sequences each slot is chosen.
    pub scheduler: Scheduler,
    /// What makes a sequence the best.
    pub objective: Objective,
    /// The slots of a sequence; searched if absent.
    pub period: Option<usize>,
    /// The one sequence to use, with loops counted from 1.
    pub sequence: Option<Vec<usize>>,
    /// The degree of the polynomials in the delay; chosen from their remainder if absent.
    pub order: Option<usize>,
}

/// Among which sequences each slot is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scheduler {
    /// All of the period.
    #[default]
    All,
    /// The shifts of the best one.
    Shifts,
    /// The best one is followed.
    Fixed,
}

/// What makes a sequence the best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Objective {
    /// Its bound at `x0`.
    #[default]
    Start,
    /// The mean of its bound over starts of unit covariance.
    Expected,
    /// Its largest bound over starts of unit length.
    WorstCase,
}

impl Settings {
    pub(super) fn validate(&self, problem: &Problem, channels: usize) -> Result<(), InputError> {
        let loops = problem.loops.len();
        values::whole(self.order.unwrap_or(1), 1, MOST_ORDER, &Key::setting("order"))?;
        if let Some(period) = self.period {
            let key = Key::setting("period");
            values::whole(period, 1, LONGEST, &key)?;
            if period < loops.div_ceil(channels) {
                return Err(key
                    .error(format!("a period of {period} has too few slots to serve {loops} loops"))
                    .help(format!(
                        "it must be at least {}, or left out",
                        loops.div_ceil(channels)
                    )));
            }
        }
        let Some(sequence) = &self.sequence else { return Ok(()) };
        let fault = if channels > 1 || self.period.is_some() {
            "a `sequence` needs `channels = 1` and no `period`".into()
        } else if sequence.len() > LONGEST {
            format!("a sequence has at most {LONGEST} slots")
        } else if let Some(number) = sequence.iter().find(|number| !(1..=loops).contains(number)) {
            format!("there is no loop {number}; they are counted from 1 to {loops}")
        } else if let Some(number) = (1..=loops).find(|number| !sequence.contains(number)) {
            format!("the sequence never serves {}", problem.loops[number - 1].name)
        } else {
            return Ok(());
        };
        Err(Key::setting("sequence").error(fault))
    }
}
