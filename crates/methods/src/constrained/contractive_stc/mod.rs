//! `contractive-stc`: a descent through the multiples of a contractive set, one held input a rung.
//!
//! For each length of hold, a ladder of scales is found once. A shortest path through all ladders
//! gives each scale its hold. Online, one small linear programme gives the input.

mod certificate;
mod design;
mod graph;
mod ladder;
mod law;
mod settings;
mod target;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use law::Law;
pub use settings::Settings;

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, figures,
};
use crate::shared::{fit, steering};
use reticent_model::InputError;
use reticent_runtime::ladder::TIE;
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde_json::json;

/// A size below this is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// The method.
pub struct ContractiveStc;

impl LoopMethod for ContractiveStc {
    const INFO: Info = Info {
        name: "contractive-stc",
        summary: "Keeps limits and converges, down a ladder of sets with one held input a rung",
        knob: Some("thrift"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        steering::require_limits(Self::INFO.name, &single, false)?;
        let sets = [
            ("x_limits", &single.x_limits),
            ("u_limits", &single.u_limits),
            ("x_target", &single.x_target),
        ];
        for (name, set) in sets {
            if set.as_ref().is_some_and(|set| !set.surrounds_origin()) {
                let message = format!("contractive-stc needs the origin strictly inside {name}");
                return Err(single.key.child(name).error(message).help(fit::OTHER_METHODS));
            }
        }
        settings.validate(single.states())?;
        let covers = Covers {
            disturbance: DisturbanceCover::Limited,
            limits: true,
            targets: true,
            starts: true,
            disturbance_advice: Some("Bound the disturbance by `w_limits` to get a guarantee."),
            ..Covers::default()
        };
        Ok(Fit { covers, ..Fit::default() })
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
        figures(json!({
            "largest_scale": law.scales.last(),
            "rungs": law.scales.len(),
            "facets": law.gauge.nrows(),
            "terminal_period": law.holds[0] as f64 * single.tick(),
            "contraction": law.aims[0],
            "path_cost": certificate.and_then(|certificate| certificate.costs.get(law.rung(law.size(&single.x0)))),
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        law.part(single).map(Nodes::polled)
    }

    fn sets(_: Single<'_>, law: &Law, _: Option<&Certificate>) -> Vec<NamedSet> {
        let domain = law.target().scaled(law.scales[law.scales.len() - 1]);
        vec![
            ("domain of attraction".into(), Box::new(domain)),
            ("target set".into(), Box::new(law.target())),
        ]
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        _: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        let Ok(step) = steering::Step::new(&single, single.tick(), &law.region) else { return };
        let floor = ladder::Hold::new(&step, &law.gauge, law.holds[0]).floor();
        for rows in record.intervals() {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            if last.sent && rows.len() > 1 {
                let size = law.size(first.x);
                let aim = match law.rung(size) {
                    0 => law.aims[0] * size + floor * (1.0 + TIE - size) + NEGLIGIBLE,
                    rung => law.aims[rung.min(law.aims.len() - 1)],
                };
                monitor.at_most(law.size(last.x), aim, &single, last.now, "the size of the state");
            }
        }
    }
}
