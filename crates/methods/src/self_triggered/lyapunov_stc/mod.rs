//! `lyapunov-stc`: hold the input of a given gain while a Lyapunov function falls fast enough.
//!
//! At each sample the controller announces a time up to which `dV/dt <= -x'Sx`, with `V = x'Px`.

mod certificate;
mod design;
mod feedback;
mod ladder;
mod law;
mod modes;
mod monitor;
mod rehearsal;
mod separable;
mod settings;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use feedback::{Feedback, relative_form};
pub use law::{Law, Modal, Packed};
pub use separable::{Improved, SigmaLimit};
pub use settings::{Rule, Settings};

use crate::frame::{
    Covers, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, LoopMethod, Nodes,
    Single, figures,
};
use crate::shared::fit;
use reticent_model::{InputError, Sensor};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace};
use serde_json::json;

/// The method.
pub struct LyapunovStc;

/// The law uses a sensor that can watch at all times, if there is one.
fn sensor(single: Single<'_>) -> Sensor {
    single.problem.network.sensor.filter(|&sensor| sensor == Sensor::Continuous).unwrap_or_default()
}

impl LoopMethod for LyapunovStc {
    const INFO: Info = Info {
        name: "lyapunov-stc",
        summary: "Holds a gain's input for as long as a Lyapunov function falls fast enough",
        knob: Some("decay"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        fit::continuous(Self::INFO.name, &single)?;
        if single.k.is_none() {
            fit::weighted_inputs(Self::INFO.name, &single)?;
        }
        settings.read(&single)?;
        let sensor = sensor(single);
        let advice = "A polled sensor is blind to a disturbance during a wait. Set a shorter `longest_wait`, or use `sensor = \"continuous\"`.";
        Ok(Fit {
            hardware: Hardware {
                sensor,
                acknowledgements: fit::uses_acknowledgements(single.problem, sensor),
                ..Hardware::default()
            },
            covers: Covers {
                disturbance_advice: (sensor == Sensor::Polled).then_some(advice),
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

    fn figures(_: Single<'_>, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let modal = law.modal.as_ref();
        let limit = modal.and_then(|modal| SigmaLimit::new(&law.feedback().in_basis(&modal.m)?));
        figures(json!({
            "decay_rate": certificate.map(|_| law.decay_rate()),
            "shortest_wait": law.shortest_wait,
            "longest_wait": law.longest_wait,
            "sigma": modal.map(|modal| modal.sigma),
            "largest_sigma": limit.map(|limit| limit.sigma),
            "K": law.k,
            "P": law.p,
            "S": law.s,
            "M": modal.map(|modal| &modal.m),
            "F": modal.map(|modal| &modal.f),
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(sensor(single), single.tick()))
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        _: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        monitor::monitor(single, law, record, monitor);
    }
}
