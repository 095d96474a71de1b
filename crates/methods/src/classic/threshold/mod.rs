//! `threshold`: send when the state has moved too far from the last one sent.
//!
//! The rule keeps the error `e` of the held sample within `max(sigma |x|, floor)`. The loop is
//! stable if `sigma` times the gain from `e` to `x` is below 1.

mod certificate;
mod design;
mod interval;
mod law;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use law::Law;

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, Nodes, Single, figures,
};
use crate::shared::fit;
use certificate::Closed;
use reticent_model::{InputError, Key, Problem, Sensor, values};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace};
use serde::Deserialize;
use serde_json::json;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The error allowed, as a fraction of `|x|`. If absent, the largest that can be proved.
    pub sigma: Option<f64>,
    /// The error that is allowed however small the state is.
    pub floor: f64,
}

/// The method.
pub struct Threshold;

/// The rule is tested at all times if the sensor can and the plants allow it, and otherwise at ticks.
fn is_continuous(problem: &Problem) -> bool {
    problem.network.sensor == Some(Sensor::Continuous)
        && problem.loops.iter().all(|each| each.plant.dt.is_none())
}

impl LoopMethod for Threshold {
    const INFO: Info = Info {
        name: "threshold",
        summary: "Sends when the state is a fraction away from the last one sent",
        knob: Some("sigma"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        values::nonnegative(settings.sigma.unwrap_or(0.0), &Key::setting("sigma"))?;
        values::nonnegative(settings.floor, &Key::setting("floor"))?;
        let continuous = is_continuous(single.problem);
        if continuous && settings.sigma == Some(0.0) && settings.floor == 0.0 {
            return Err(Key::setting("sigma")
                .error("with sigma = 0 and no floor, a continuous sensor would send all the time")
                .help("give a positive `sigma` or `floor`"));
        }
        if continuous && single.k.is_none() {
            fit::weighted_inputs(Self::INFO.name, &single)?;
        }
        let (sensor, disturbance, disturbance_advice) = match (continuous, settings.floor > 0.0) {
            (false, _) => (Sensor::Watching, DisturbanceCover::Any, None),
            (true, true) => (
                Sensor::Continuous,
                DisturbanceCover::Limited,
                Some("The shortest interval needs a bound on the disturbance: give `w_limits`."),
            ),
            (true, false) => (
                Sensor::Continuous,
                DisturbanceCover::None,
                Some(
                    "Under a disturbance the continuous test has no shortest interval. Give a `floor` and `w_limits`, or use `sensor = \"watching\"`.",
                ),
            ),
        };
        Ok(Fit {
            hardware: Hardware {
                sensor,
                acknowledgements: fit::uses_acknowledgements(single.problem, sensor),
                ..Hardware::default()
            },
            covers: Covers { disturbance, disturbance_advice, ..Covers::default() },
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

    fn figures(single: Single<'_>, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let closed = Closed::new(single, &law.k);
        let bounded = closed.is_bounded() && (law.floor > 0.0 || single.w_limits.is_some());
        let timed = law.pause.is_none() || closed.allows_pause(law);
        figures(json!({
            "sigma": law.sigma,
            "floor": law.floor,
            "shortest_interval": timed.then(|| interval::shortest(&closed, law, certificate)),
            "ultimate_bound": certificate
                .filter(|_| bounded)
                .map(|certificate| closed.bounds(law, certificate).ultimate),
            "K": law.k,
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(single))
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        certificate: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        certificate::monitor(single, law, certificate, record, monitor);
    }
}
