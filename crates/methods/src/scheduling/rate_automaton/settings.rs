//! The settings, and their validation.

use super::grid::MOST_STEPS;
use crate::shared::fit;
use reticent_math::Matrix;
use reticent_model::{InputError, Key, Loop, Problem, Processor, values};
use serde::Deserialize;

pub(super) const MOST_CONTROLLERS: usize = 32;
pub(super) const MOST_UNFOLDINGS: usize = 20;

/// The keys of `[method]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The bank. A loop that has none of these designs its own.
    pub controllers: Vec<Stated>,
    /// The least stay in the row's controller before a switch to the column's; computed if absent.
    pub dwell: Option<Matrix>,
    /// The factor to which `V` falls at least, from one switch to the next.
    pub contraction: f64,
    /// The most periods of the processor's pattern that a schedule spans.
    pub unfoldings: usize,
    /// Whether a stay may span the end and the start of the schedule.
    pub wrap: bool,
    /// Neighbouring stages whose levels differ by no more are joined at the lower.
    pub merge: f64,
    /// The grid of the switches; chosen from the pattern if absent.
    pub step: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            controllers: Vec::new(),
            dwell: None,
            contraction: 0.99,
            unfoldings: 2,
            wrap: true,
            merge: 0.0,
            step: None,
        }
    }
}

/// One controller of the bank, as far as the user states it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stated {
    /// The rate at which `V = x'Mx` falls under sampling.
    pub decay_rate: f64,
    /// The name of its loop; every loop if absent.
    #[serde(rename = "loop")]
    pub owner: Option<String>,
    /// The gain.
    #[serde(rename = "K")]
    pub k: Option<Matrix>,
    /// The matrix of `V`.
    #[serde(rename = "M")]
    pub m: Option<Matrix>,
    /// The period; the longest that keeps the rate if absent.
    pub period: Option<f64>,
    /// The cycles of one job; the loop's if absent.
    pub cycles: Option<f64>,
}

impl Stated {
    fn serves(&self, each: &Loop) -> bool {
        self.owner.as_ref().is_none_or(|name| *name == each.name)
    }

    fn validate(&self, problem: &Problem, key: &Key) -> Result<(), InputError> {
        values::positive(self.decay_rate, &key.child("decay_rate"))?;
        values::positive(self.period.unwrap_or(1.0), &key.child("period"))?;
        values::positive(self.cycles.unwrap_or(1.0), &key.child("cycles"))?;
        if !problem.loops.iter().any(|each| self.serves(each)) {
            return Err(key.child("loop").error("no loop has this name"));
        }
        for each in problem.loops.iter().filter(|each| self.serves(each)) {
            let n = each.states();
            for (name, matrix, rows) in [("K", &self.k, each.inputs()), ("M", &self.m, n)] {
                if matrix.as_ref().is_some_and(|matrix| matrix.shape() != (rows, n)) {
                    let message = format!("for {}, {name} must be {rows} x {n}", each.name);
                    return Err(key.child(name).error(message));
                }
            }
        }
        match &self.m {
            Some(_) if self.k.is_none() => Err(key.child("M").error("M needs its gain K")),
            Some(m) if *m != m.t() || !fit::is_definite(m) => {
                Err(key.child("M").error("M must be symmetric and positive definite"))
            }
            _ => Ok(()),
        }
    }
}

impl Settings {
    /// The controllers that are stated for a loop.
    pub(super) fn bank_of(&self, each: &Loop) -> Vec<&Stated> {
        self.controllers.iter().filter(|stated| stated.serves(each)).collect()
    }

    pub(super) fn validate(
        &self,
        problem: &Problem,
        processor: &Processor,
    ) -> Result<(), InputError> {
        let key = Key::setting;
        if !(self.contraction > 0.0 && self.contraction < 1.0) {
            return Err(key("contraction").error("`contraction` must be above 0 and below 1"));
        }
        values::whole(self.unfoldings, 1, MOST_UNFOLDINGS, &key("unfoldings"))?;
        values::fraction(self.merge, &key("merge"))?;
        if let Some(step) = self.step
            && processor.period() / values::positive(step, &key("step"))? > MOST_STEPS as f64
        {
            let message = format!("the processor's pattern would have over {MOST_STEPS} steps");
            return Err(key("step").error(message).help("give a longer `step`"));
        }
        for (i, stated) in self.controllers.iter().enumerate() {
            stated.validate(problem, &key("controllers").index(i))?;
        }
        for each in &problem.loops {
            let count = self.bank_of(each).len();
            if count > MOST_CONTROLLERS {
                let message = format!("a loop can have at most {MOST_CONTROLLERS} controllers");
                return Err(key("controllers").error(message));
            }
            if self.dwell.as_ref().is_some_and(|dwell| {
                count == 0
                    || dwell.shape() != (count, count)
                    || dwell.as_slice().iter().any(|&time| time < 0.0)
            }) {
                return Err(key("dwell").error(format!(
                    "`dwell` needs a row and a column for each of the `controllers` of {}, and no negative time",
                    each.name
                )));
            }
        }
        Ok(())
    }
}
