//! What is simulated.

use crate::Loop;
use reticent_math::Matrix;
use reticent_math::expression::Expression;

/// The `[simulation]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    /// The length of the run, in the plant's time unit.
    pub duration: f64,
    /// The seed of all random numbers.
    pub seed: u64,
    /// The disturbance of every loop, set at each tick and held.
    pub disturbance: Disturbance,
}

/// Where `w` comes from. A random kind leaves alone a loop that declares no disturbance.
#[derive(Clone, Debug, PartialEq)]
pub enum Disturbance {
    /// Gaussian for a loop with a covariance, and otherwise uniform within its limits.
    Declared,
    /// Zero.
    None,
    /// Gaussian with the loop's covariance.
    Gaussian,
    /// Uniform within the loop's limits, or else with its covariance.
    Uniform,
    /// A random corner of the loop's limits, or else random signs with its covariance.
    Corners,
    /// Formulas in `t`: one per entry, or one for all.
    Formulas(Vec<Formula>),
    /// Recorded rows, each held from its time on.
    Recorded {
        /// Increasing times. Without them there is a row per tick, and zero after the last.
        times: Option<Vec<f64>>,
        /// One column per entry, or one for all.
        rows: Matrix,
    },
}

/// A formula with the text that it came from.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    /// The text.
    pub text: String,
    /// Its meaning.
    pub expression: Expression,
}

impl Disturbance {
    /// Whether it is a given function of time.
    pub fn is_signal(&self) -> bool {
        matches!(self, Self::Formulas(_) | Self::Recorded { .. })
    }

    /// Whether this loop's `w` is drawn as white noise of its covariance.
    pub fn draws_noise(&self, each: &Loop) -> bool {
        each.w_covariance.is_some()
            && match self {
                Self::Declared | Self::Gaussian => true,
                Self::Uniform | Self::Corners => each.w_limits.is_none(),
                _ => false,
            }
    }

    /// Writes the value of a signal during the tick with this number.
    pub fn signal_at(&self, step: usize, tick: f64, w: &mut [f64]) {
        // A hair late, so that a change meant for this very tick is not missed by rounding.
        let t = step as f64 * tick * (1.0 + 4.0 * f64::EPSILON);
        match self {
            Self::Formulas(formulas) => {
                for (w, formula) in w.iter_mut().zip(formulas.iter().cycle()) {
                    *w = formula.expression.value(&[t]);
                }
            }
            Self::Recorded { times, rows } => {
                let row = match times {
                    Some(times) => times.partition_point(|&time| time <= t).checked_sub(1),
                    None => Some(step).filter(|&step| step < rows.nrows()),
                };
                let values = row.map_or(&[0.0][..], |row| rows.row(row));
                w.iter_mut().zip(values.iter().cycle()).for_each(|(w, value)| *w = *value);
            }
            _ => w.fill(0.0),
        }
    }
}
