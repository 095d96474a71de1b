//! `minimum-attention`: the input and the longest hold, chosen together for a promised decay.
//!
//! All norms are maximum norms, and `V(x) = |Px|`. Each execution takes the longest listed hold
//! for which some input brings `V` down by `exp(-decay_rate h)` at every listed `h` up to it.

mod candidates;
mod certificate;
mod design;
mod feedback;
mod holds;
mod law;
mod modal;
mod norm;
mod overshoot;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use law::{Input, Law, Packed};
pub use norm::Norm;
pub use overshoot::by_norms;

use crate::frame::{
    Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, LoopMethod, Nodes, Single,
    figures,
};
use crate::shared::fit;
use reticent_math::Matrix;
use reticent_math::format::{count, number};
use reticent_model::{InputError, Key, values};
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::Deserialize;
use serde_json::json;

/// The most holds in the list.
const MOST_HOLDS: usize = 200;
/// The most rows of `P`.
const MOST_ROWS: usize = 800;
/// Holds far below a tick may ask for at most this many executions in a run.
const MOST_EXECUTIONS: f64 = 3e5;
/// Figures that take many linear programmes are given for up to this many rows.
const ANALYSED_ROWS: usize = 64;

/// The keys of `[method]`. Whatever is absent is found.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The rate in `|x(t)| <= overshoot exp(-decay_rate t) |x0|`.
    pub decay_rate: Option<f64>,
    /// The most that the factor in that bound may be.
    pub overshoot: Option<f64>,
    /// The factor in `|u| <= input_bound |x|`.
    pub input_bound: Option<f64>,
    /// The holds to choose from, ascending, in the plant's time unit.
    pub holds: Option<Vec<f64>>,
    /// The matrix of `V(x) = |Px|`.
    #[serde(rename = "P")]
    pub p: Option<Matrix>,
    /// Which input is taken.
    pub input: Input,
    /// Whether the last hold must serve every state, which makes the law periodic.
    pub periodic: bool,
}

/// The method.
pub struct MinimumAttention;

/// The maximum norm of a vector.
fn size(x: &[f64]) -> f64 {
    Matrix::from_row(x).max_abs()
}

/// The sum of the magnitudes in each row.
fn row_sums(m: &Matrix) -> Vec<f64> {
    m.rows().map(|row| row.iter().map(|x| x.abs()).sum()).collect()
}

/// Whether a list of holds is positive, finite, ascending, and neither empty nor too long.
fn is_ascending(holds: &[f64]) -> bool {
    (1..=MOST_HOLDS).contains(&holds.len())
        && holds[0] > 0.0
        && holds.is_sorted_by(|a, b| a < b)
        && holds.iter().all(|hold| hold.is_finite())
}

fn fit_norm(p: &Matrix, states: usize) -> Result<(), InputError> {
    let (rows, columns) = p.shape();
    let message = if columns != states {
        format!("P has {}, but the plant has {}", count(columns, "column"), count(states, "state"))
    } else if rows > MOST_ROWS {
        format!("P has {rows} rows, but may have at most {MOST_ROWS}")
    } else if Norm::new(p.clone()).is_none() {
        format!("P must have rank {states}, so that |Px| sees every state")
    } else {
        return Ok(());
    };
    Err(Key::setting("P").error(message).help("leave P out to have one found"))
}

impl LoopMethod for MinimumAttention {
    const INFO: Info = Info {
        name: "minimum-attention",
        summary: "The input that can be held longest, for a stated decay rate and overshoot",
        knob: Some("decay_rate"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        fit::continuous(Self::INFO.name, &single)?;
        values::positive(settings.decay_rate.unwrap_or(1.0), &Key::setting("decay_rate"))?;
        values::nonnegative(settings.input_bound.unwrap_or(0.0), &Key::setting("input_bound"))?;
        let key = Key::setting("overshoot");
        if values::positive(settings.overshoot.unwrap_or(1.0), &key)? < 1.0 {
            return Err(key
                .error("the overshoot must be at least 1")
                .help("it is the factor in |x(t)| <= overshoot exp(-decay_rate t) |x0|"));
        }
        if settings.holds.as_ref().is_some_and(|holds| !is_ascending(holds)) {
            return Err(Key::setting("holds")
                .error(format!("the holds must be 1 to {MOST_HOLDS} positive times, ascending"))
                .help("leave them out to have them found"));
        }
        let least = (single.problem.scenario.duration / MOST_EXECUTIONS).min(0.25 * single.tick());
        if settings.holds.as_ref().is_some_and(|holds| holds[holds.len() - 1] < least) {
            return Err(Key::setting("holds")
                .error("even the longest hold is too short to simulate for this duration")
                .help(format!("add a hold of at least {}, or shorten `duration`", number(least))));
        }
        if let Some(p) = &settings.p {
            fit_norm(p, single.states())?;
        }
        Ok(Fit::default())
    }

    fn design(
        single: Single<'_>,
        settings: &Settings,
    ) -> Result<Designed<Law, Certificate>, Infeasible> {
        design::design(single, settings)
    }

    fn check(
        single: Single<'_>,
        settings: &Settings,
        law: &Law,
        certificate: &Certificate,
    ) -> Result<Guarantee, Failure> {
        certificate::check(single, settings, law, certificate)
    }

    fn figures(_: Single<'_>, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let norm = Norm::new(law.p.clone()).filter(|_| law.p.nrows() <= ANALYSED_ROWS);
        let continuous = norm
            .as_ref()
            .and_then(|norm| norm.continuous_rate(&(&law.a - &law.b * &law.k)))
            .filter(|&rate| rate > law.decay_rate);
        let limit = continuous
            .and(norm)
            .and_then(|norm| norm.longest_period(&law.a, &law.b, &law.k, law.decay_rate));
        figures(json!({
            "decay_rate": law.decay_rate,
            "overshoot": certificate.map(|proof| proof.overshoot),
            "input_bound": law.input_bound,
            "shortest_hold": law.holds[law.assured - 1],
            "longest_hold": law.holds.last(),
            "rows": law.p.nrows(),
            "condition": certificate.map(|proof| law.p.norm_inf() * proof.w.norm_inf()),
            "continuous_rate": continuous,
            "longest_period": limit,
            "holds": law.holds,
            "K": law.k,
            "P": law.p,
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(single.tick()))
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        certificate: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        let (tick, maps) = (single.tick(), law.maps());
        let value = |x: &[f64]| size(&law.p.apply(x));
        let decay = |time: f64| (-law.decay_rate * time).exp();
        for row in record.rows() {
            let bound = certificate.overshoot * decay(row.now * tick) * size(&single.x0);
            monitor.at_most(size(row.x), bound, &single, row.now, "|x|");
        }
        for rows in record.intervals() {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            let (length, start) = ((last.now - first.now) * tick, value(first.x));
            let reached = length + 1e-9 * last.now * tick;
            let allowed = law.input_bound * size(first.x);
            monitor.at_most(size(first.u), allowed, &single, first.now, "|u|");
            let joint = [first.x, first.u].concat();
            for (&hold, map) in law.holds.iter().zip(&maps).take_while(|(h, _)| **h <= reached) {
                let now = first.now + hold / tick;
                monitor.at_most(value(&map.apply(&joint)), decay(hold) * start, &single, now, "V");
            }
            if last.sent && rows.len() > 1 {
                monitor.at_most(value(last.x), decay(length) * start, &single, last.now, "V");
                monitor.require(reached >= law.holds[law.assured - 1], &single, last.now, || {
                    "the hold was shorter than promised".into()
                });
            }
        }
    }
}
