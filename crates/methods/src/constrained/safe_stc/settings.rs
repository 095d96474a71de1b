//! The settings, and their validation.

use crate::frame::Single;
use reticent_math::Matrix;
use reticent_math::format::at_most;
use reticent_math::sets::{ComplexMatrix, ComplexZonotope};
use reticent_model::{InputError, Key, values};
use serde::Deserialize;

/// The most steps in a deadline, and the most generators of a set.
pub(super) const MOST_STEPS: usize = 10_000;
pub(super) const MOST_GENERATORS: usize = 200;
/// The most samples that a run can follow.
pub(super) const MOST_SAMPLES: f64 = 3e5;
/// Higher orders add generators that are nearly those already there.
const USEFUL_ORDER: usize = 3;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The shortest interval, which is the step of the table; chosen from the dynamics if absent.
    pub shortest: Option<f64>,
    /// The most steps in a deadline.
    pub longest_steps: Option<usize>,
    /// The template's generators per state and input.
    pub order: Option<usize>,
    /// The greatest rate at which the set may grow under a held input; searched if absent.
    pub growth: Option<f64>,
    /// The most arithmetic operations for one deadline.
    pub operations: Option<usize>,
    /// An invariant set to verify and use.
    pub invariant: Option<Stated>,
}

/// A complex zonotope in the space of `[x; u]`, as the user states it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stated {
    /// The real parts of the generators, as columns.
    pub real: Matrix,
    /// Their imaginary parts; zero if absent.
    pub imaginary: Option<Matrix>,
    /// A factor on each; 1 if absent.
    pub scales: Option<Vec<f64>>,
}

impl Stated {
    pub(super) fn set(&self) -> ComplexZonotope {
        let (rows, columns) = self.real.shape();
        let imaginary = self.imaginary.clone().unwrap_or_else(|| Matrix::zeros(rows, columns));
        let scales = self.scales.clone().unwrap_or_else(|| vec![1.0; columns]);
        let generators = ComplexMatrix { real: self.real.clone(), imaginary };
        ComplexZonotope {
            generators: generators.each_part(|part| part.scaled(&vec![1.0; rows], &scales)),
        }
    }
}

/// A bound on the operations for one deadline, with this many states and inputs together.
pub fn operations(dimension: usize, generators: usize, steps: usize) -> f64 {
    ((8 * dimension + 3) * generators) as f64 + 2.0 * ((steps as f64).log2() + 1.0)
}

impl Settings {
    /// The order and the steps of the table within `operations`: the highest order that leaves room
    /// for the `wanted` steps, or else a low one with as many as fit.
    pub(super) fn sizes(&self, dimension: usize, wanted: usize) -> Option<(usize, usize)> {
        let wanted = self.longest_steps.unwrap_or(wanted);
        let Some(budget) = self.operations else { return Some((self.order.unwrap_or(2), wanted)) };
        let steps = |order: usize| {
            let count = self.invariant.as_ref().map_or(order * dimension, |set| set.real.ncols());
            let left = budget as f64 - operations(dimension, count, 1);
            ((0.5 * left).exp2() as usize).min(wanted)
        };
        let orders = self.order.map_or(1..=USEFUL_ORDER, |order| order..=order);
        let mut options = orders.rev().map(|order| (order, steps(order)));
        // Order 1 has no eigenvectors, and seldom an invariant set.
        options.find(|&(order, steps)| {
            steps == wanted || (steps > 0 && (order <= 2 || self.order.is_some()))
        })
    }

    pub(super) fn validate(&self, single: Single<'_>) -> Result<(), InputError> {
        let (key, dimension) = (Key::setting, single.states() + single.inputs());
        let least = single.problem.scenario.duration / MOST_SAMPLES;
        if let Some(shortest) = self.shortest
            && values::positive(shortest, &key("shortest"))? < least
        {
            return Err(key("shortest")
                .error("the run could take too many samples to follow")
                .help(format!("give at least {}, or a shorter `duration`", at_most(least))));
        }
        values::whole(self.longest_steps.unwrap_or(1), 1, MOST_STEPS, &key("longest_steps"))?;
        values::whole(self.order.unwrap_or(1), 1, 10, &key("order"))?;
        values::positive(self.growth.unwrap_or(1.0), &key("growth"))?;
        if let Some(Stated { real, imaginary, scales }) = &self.invariant {
            let agrees = real.nrows() == dimension
                && (dimension..=MOST_GENERATORS).contains(&real.ncols())
                && imaginary.as_ref().is_none_or(|part| part.shape() == real.shape())
                && scales.as_ref().is_none_or(|scales| scales.len() == real.ncols());
            if !agrees {
                return Err(key("invariant").error(format!(
                    "both parts of the set need {dimension} rows, for x and u, and from {dimension} to {MOST_GENERATORS} columns, with a scale for each"
                )));
            }
        }
        if self.sizes(dimension, 1).is_none() {
            let count = self.order.unwrap_or(1) * dimension;
            let count = self.invariant.as_ref().map_or(count, |set| set.real.ncols());
            let message =
                format!("a deadline takes {} operations", operations(dimension, count, 1));
            return Err(key("operations").error(message).help("allow at least that many"));
        }
        Ok(())
    }
}
