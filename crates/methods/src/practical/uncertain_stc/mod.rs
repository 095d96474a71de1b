//! `uncertain-stc`: few samples and fewer updates for a plant with uncertain parameters.
//!
//! Boxes around the future states say how long the old input and a new one could each be held. The
//! new one is sent only if it costs less per tick.

mod certificate;
mod design;
mod law;
pub mod lft;
mod model;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use law::{Law, Online, TieBreak};
pub use model::{Model, Rows};

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, figures,
};
use crate::shared::fit::OTHER_METHODS;
use reticent_math::sets::Zonotope;
use reticent_model::{InputError, Key, values};
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::Deserialize;
use serde_json::json;

const MOST_STATES: usize = 60;

/// The keys of `[method]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The cost of an input update, in samples.
    pub update_cost: f64,
    /// Increasing times, each with that cost from then on.
    pub later_costs: Vec<(f64, f64)>,
    /// The factor per tick by which samples must approach the target; found if absent.
    pub rate: Option<f64>,
    /// The longest wait, in ticks.
    pub longest: usize,
    /// The choice among inputs that are equally good after one step.
    pub tie_break: TieBreak,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            update_cost: 1.0,
            later_costs: Vec::new(),
            rate: None,
            longest: 20,
            tie_break: TieBreak::default(),
        }
    }
}

/// The method.
pub struct UncertainStc;

impl LoopMethod for UncertainStc {
    const INFO: Info = Info {
        name: "uncertain-stc",
        summary: "Few samples and fewer updates for a plant with uncertain parameters",
        knob: Some("update_cost"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        values::nonnegative(settings.update_cost, &Key::setting("update_cost"))?;
        values::whole(settings.longest, 1, 2000, &Key::setting("longest"))?;
        if settings.rate.is_some_and(|rate| !(rate > 0.0 && rate <= 1.0 - 1e-7)) {
            return Err(Key::setting("rate").error("`rate` must lie above 0 and below 1"));
        }
        let (costs, key) = (&settings.later_costs, Key::setting("later_costs"));
        for (i, &(time, cost)) in costs.iter().enumerate() {
            values::nonnegative(time, &key.index(i).index(0))?;
            values::nonnegative(cost, &key.index(i).index(1))?;
        }
        if !costs.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(key.error("the times of `later_costs` must increase"));
        }
        if single.formulas.as_ref().is_some_and(|formulas| !formulas.is_linear()) {
            let message = "uncertain-stc needs a plant that is linear for each set of parameters";
            return Err(single.key.child("dynamics").error(message).help(OTHER_METHODS));
        }
        if single.states() > MOST_STATES {
            let message = format!("uncertain-stc takes at most {MOST_STATES} states");
            return Err(single.key.error(message).help(OTHER_METHODS));
        }
        if single.x_target.as_ref().is_some_and(|target| target.h.iter().any(|&h| h <= 0.0)) {
            let message = "uncertain-stc needs a target with the origin inside";
            return Err(single.key.child("x_target").error(message).help(OTHER_METHODS));
        }
        let covers = Covers {
            disturbance: DisturbanceCover::Limited,
            uncertainty: true,
            targets: single.problem.loops.iter().all(|each| each.u_target.is_none()),
            disturbance_advice: Some("Bound the disturbance with `w_limits` to get a guarantee."),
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

    fn figures(_: Single<'_>, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let widths = law.basis.inverse().map(|axes| axes.abs().apply(&vec![1.0; axes.ncols()]));
        figures(json!({
            "update_cost": law.update_cost,
            "rate": law.rate,
            "contraction": certificate.map(|certificate| certificate.contraction),
            "longest": law.longest,
            "final_bounds": widths,
            "basis": law.basis,
            "K": law.gain,
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        law.nodes(single)
    }

    fn sets(single: Single<'_>, law: &Law, _: Option<&Certificate>) -> Vec<NamedSet> {
        let set = |generators| Zonotope { centre: vec![0.0; single.states()], generators };
        let named = |axes| ("final box".into(), Box::new(set(axes)) as _);
        law.basis.inverse().map(named).into_iter().collect()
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
