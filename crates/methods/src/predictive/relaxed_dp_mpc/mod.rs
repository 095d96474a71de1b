//! `relaxed-dp-mpc`: self-triggered predictive control with no terminal cost or set.
//!
//! Each update solves one programme, and waits for as long as the plan's cost still falls by a share
//! of the cost that is spent. That is proved update by update, along the run from `x0`.

mod certificate;
mod controller;
mod design;
mod law;
mod settings;
#[cfg(test)]
mod tests;
mod tube;

pub use certificate::Certificate;
pub use controller::{Controller, local_alpha};
pub use law::Law;
pub use settings::{Play, Settings, Tube};
pub use tube::state_margins;

use super::needs;
use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, figures,
};
use crate::shared::fit;
use reticent_math::parametric::Tables;
use reticent_math::sets::Polytope;
use reticent_model::{Actuator, InputError};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace};
use serde_json::json;

/// The method.
pub struct RelaxedDpMpc;

impl LoopMethod for RelaxedDpMpc {
    const INFO: Info = Info {
        name: "relaxed-dp-mpc",
        summary: "MPC without terminal sets that waits while its cost stays within a set factor",
        knob: Some("alpha"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        needs::origin_inside(Self::INFO.name, &single)?;
        fit::weighted_inputs(Self::INFO.name, &single)?;
        settings.validate()?;
        let robust = settings.tube(single.problem) != Tube::None;
        let actuator = match settings.play {
            Play::Hold if !robust => Actuator::Hold,
            Play::Zero if !robust => Actuator::Zero,
            _ => Actuator::Buffer,
        };
        let covers = Covers {
            disturbance: if robust { DisturbanceCover::Limited } else { DisturbanceCover::None },
            limits: true,
            disturbance_advice: Some(
                "Bound the disturbance by `w_limits`, with `tube = \"predicted\"`, to get a guarantee.",
            ),
            ..Covers::default()
        };
        Ok(Fit { hardware: Hardware { actuator, ..Hardware::default() }, covers })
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
        let value = Controller::new(single, law)
            .ok()
            .and_then(|mut controller| controller.start(&single.x0));
        figures(json!({
            "alpha": law.alpha,
            "horizon": law.horizon,
            "longest_steps": law.longest_steps.min(law.longest_horizon.saturating_sub(1)),
            "value_at_x0": value,
            "local_alpha": local_alpha(&single.held(single.tick()), law.horizon).map(|both| both[1]),
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Controller::nodes(single, law)
    }

    fn programme(single: Single<'_>, law: &Law) -> Option<Tables> {
        Controller::new(single, law).ok().map(|controller| controller.tables)
    }

    fn sets(single: Single<'_>, law: &Law, _: Option<&Certificate>) -> Vec<NamedSet> {
        let Some(sides) = state_margins(single, law) else { return Vec::new() };
        let mut sets: Vec<NamedSet> =
            vec![("box around the tube".into(), Box::new(Polytope::symmetric_box(&sides)))];
        if let (Ok([x, _]), Some(_)) = (tube::tightened(single, law), &single.x_limits) {
            sets.push(("tightened limits".into(), Box::new(x)));
        }
        sets
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        _: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        let sides = state_margins(single, law);
        for row in record.rows().filter(|row| row.sent) {
            let &[value, budget, passed, strayed] = row.notes else { continue };
            monitor.require(passed > 0.0, &single, row.now, || "no wait passed the test".into());
            if sides.is_some() {
                monitor.at_most(strayed, 1.0, &single, row.now, "the state's share of the tube");
            } else {
                monitor.at_most(
                    law.alpha * row.cost + value,
                    budget,
                    &single,
                    row.now,
                    "the cost spent and to come",
                );
            }
        }
    }
}
