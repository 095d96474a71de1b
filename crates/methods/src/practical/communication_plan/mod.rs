//! `communication-plan`: from a set of starts to a target among obstacles, with few transmissions.
//!
//! The actuator plays the inputs of a reference. A bound on the error from it grows in silence and
//! shrinks at a transmission, and must stay within the room that the reference leaves.

mod certificate;
mod corridor;
mod design;
mod feedback;
mod law;
mod metric;
mod mission;
mod planner;
mod route;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use corridor::Corridor;
pub use law::Law;
pub use metric::{Metric, Rows};
pub use mission::Reference;

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, check, figures,
};
use crate::shared::fit::{OTHER_METHODS, is_definite};
use corridor::FAR;
use reticent_math::Matrix;
use reticent_math::format::number;
use reticent_math::sampling::snap;
use reticent_model::{Actuator, InputError, Key, values};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

const MOST_STEPS: f64 = 2000.0;

/// The keys of `[method]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Whether the schedule is renewed from the measured error at each transmission.
    pub online: bool,
    /// The symbols of the paper's grid of errors; no grid if absent.
    pub symbols: Option<usize>,
    /// Boxes in which the state must be on the way.
    pub stops: Vec<Stop>,
    /// The time after which the plan repeats; if absent, it spans the run.
    pub lap: Option<f64>,
    /// The reference's input at each tick, as rows; planned if absent.
    pub inputs: Option<Matrix>,
    /// The weight of the error, to go with the loop's `K`; designed if absent.
    #[serde(rename = "P")]
    pub p: Option<Matrix>,
}

/// A box in which the state must be at some time.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stop {
    /// The time.
    pub at: f64,
    /// The lower corner.
    #[serde(deserialize_with = "corner")]
    pub lower: Vec<f64>,
    /// The upper corner.
    #[serde(deserialize_with = "corner")]
    pub upper: Vec<f64>,
}

/// A list of numbers, in which the infinities come as text.
fn corner<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<f64>, D::Error> {
    let entry = |value: &Value| match value.as_str() {
        Some("inf") => Ok(f64::INFINITY),
        Some("-inf") => Ok(f64::NEG_INFINITY),
        _ => value.as_f64().ok_or_else(|| D::Error::custom("a corner must be a list of numbers")),
    };
    Vec::<Value>::deserialize(list)?.iter().map(entry).collect()
}

impl Default for Settings {
    fn default() -> Self {
        Self { online: true, symbols: None, stops: Vec::new(), lap: None, inputs: None, p: None }
    }
}

impl Settings {
    /// The length of the plan in ticks.
    fn steps(&self, single: Single<'_>) -> f64 {
        self.lap.map_or(single.problem.ticks(), |lap| snap(lap / single.tick()))
    }

    fn validate(&self, single: Single<'_>) -> Result<(), InputError> {
        let (n, steps) = (single.states(), self.steps(single));
        if steps.fract() != 0.0 || !(1.0..=MOST_STEPS).contains(&steps) {
            let duration = Key::top("simulation").child("duration");
            return Err(self.lap.map_or(duration, |_| Key::setting("lap")).error(format!(
                "a plan must last a whole number of ticks from 1 to {MOST_STEPS}, not {}",
                number(steps)
            )));
        }
        values::whole(self.symbols.unwrap_or(2), 2, 1_000_000, &Key::setting("symbols"))?;
        let mut before = 0.0;
        for (i, Stop { at, lower, upper }) in self.stops.iter().enumerate() {
            let (key, step) = (Key::setting("stops").index(i), snap(at / single.tick()));
            if step.fract() != 0.0 || step <= before || step >= steps {
                return Err(
                    key.error("stops must be at ticks, in order, between the start and the end")
                );
            }
            if lower.len() != n
                || upper.len() != n
                || lower.iter().zip(upper).any(|(l, u)| l > u || (u - l).is_nan())
            {
                return Err(
                    key.error(format!("a stop needs `lower` below `upper`, each of {n} entries"))
                );
            }
            before = step;
        }
        if let Some(inputs) = &self.inputs {
            check::shape("`inputs`", inputs, steps as usize, single.inputs())
                .map_err(|failure| Key::setting("inputs").error(failure.0))?;
        }
        if let Some(p) = &self.p {
            check::symmetric("P", p, n).map_err(|failure| Key::setting("P").error(failure.0))?;
            if !is_definite(p) || single.k.is_none() {
                return Err(
                    Key::setting("P").error("P must be positive definite, and needs the loop's K")
                );
            }
        }
        Ok(())
    }
}

/// The method.
pub struct CommunicationPlan;

impl LoopMethod for CommunicationPlan {
    const INFO: Info = Info {
        name: "communication-plan",
        summary: "A path to a target among obstacles, with the fewest transmissions along it",
        knob: None,
        may_be_default: false,
    };
    const FINITE_HORIZON: bool = true;
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        if single.x_target.is_none() {
            let message = "communication-plan needs `x_target`, the set to reach at the end";
            return Err(single.key.child("x_target").error(message).help(OTHER_METHODS));
        }
        if mission::nonlinear(single).is_some() && single.plant.dt.is_none() {
            let message = "communication-plan needs a nonlinear plant to be discrete";
            let help = "give `dt`, and write the next state in `dynamics`";
            return Err(single.key.child("dynamics").error(message).help(help));
        }
        settings.validate(single)?;
        Ok(Fit {
            hardware: Hardware { actuator: Actuator::Buffer, ..Hardware::default() },
            covers: Covers {
                disturbance: DisturbanceCover::Limited,
                limits: true,
                nonlinear: true,
                obstacles: true,
                targets: single.problem.loops.iter().all(|each| each.u_target.is_none()),
                starts: true,
                disturbance_advice: Some(
                    "Bound the disturbance with `w_limits` to get a guarantee.",
                ),
                ..Covers::default()
            },
        })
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

    fn figures(single: Single<'_>, law: &Law, _: Option<&Certificate>) -> Figures {
        let corridor = &law.corridor;
        let tolerated = |start: f64| {
            let most = single
                .w_limits
                .as_ref()
                .and_then(|_| Corridor { start, ..corridor.clone() }.largest_push());
            most.map(|push| push / corridor.push)
        };
        let from_x0 = Metric::new(law.p.clone(), law.k.clone())
            .map(|metric| metric.distance(&single.x0, law.reference.states.row(0)));
        figures(json!({
            "most_transmissions": law.schedule.len(),
            "factor_sending": corridor.closed,
            "factor_silent": corridor.open,
            "tolerated_disturbance": tolerated(corridor.start),
            "tolerated_from_x0": from_x0.and_then(tolerated),
            "K": law.k,
            "P": law.p,
        }))
    }

    fn nodes(_: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes())
    }

    fn sets(_: Single<'_>, law: &Law, _: Option<&Certificate>) -> Vec<NamedSet> {
        law.tube().unwrap_or_default()
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        _: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        certificate::monitor(single, law, record, monitor);
    }
}
