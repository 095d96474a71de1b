//! `dynamic-stc`: self-triggered sampling of a nonlinear loop under the user's controller.
//!
//! Several bounds say how fast `V = x'Px` can move after a sample, and for how long. Each sample
//! takes the longest wait that keeps `V` below a filter of its own past, or else a wait in which
//! `V` is sure to fall.

mod bounds;
mod certificate;
mod design;
mod embedding;
mod function;
mod law;
mod polynomial;
#[cfg(test)]
mod tests;

pub use bounds::{Supply, longest};
pub use certificate::Certificate;
pub use function::optimal_gain;
pub use law::{Bound, Law, Level, Mechanism};

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, Nodes, Single, figures,
};
use crate::shared::fit;
use reticent_model::{InputError, Key, Loop, values};
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::Deserialize;
use serde_json::json;

/// The most states of a plant and its controller.
const LARGEST: usize = 12;

/// The keys of `[method]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The rate at which the state must decay; found if absent.
    pub decay_rate: Option<f64>,
    /// The filter of past values of `V`.
    pub mechanism: Mechanism,
    /// The samples over which it averages.
    pub window: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { decay_rate: None, mechanism: Mechanism::Fir, window: 10 }
    }
}

/// The method.
pub struct DynamicStc;

impl LoopMethod for DynamicStc {
    const INFO: Info = Info {
        name: "dynamic-stc",
        summary: "Your nonlinear controller, sampled as seldom as a filtered Lyapunov function allows",
        knob: Some("decay_rate"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        values::positive(settings.decay_rate.unwrap_or(1.0), &Key::setting("decay_rate"))?;
        values::whole(settings.window, 1, 1000, &Key::setting("window"))?;
        fit::continuous(Self::INFO.name, &single)?;
        let Some(formulas) = single.formulas.as_ref().filter(|all| !all.controller.is_empty())
        else {
            // The reader turns formulas that are linear and certain into matrices.
            if single.formulas.is_none() && single.k.is_some() {
                let message = format!(
                    "dynamic-stc is for nonlinear or uncertain loops, but {} and its controller are linear",
                    single.name
                );
                return Err(single.key.error(message).help("`lyapunov-stc` keeps a linear gain"));
            }
            let message = format!(
                "dynamic-stc needs `dynamics` and a `controller`, but {} has no controller of formulas",
                single.name
            );
            return Err(single.key.error(message).help(fit::OTHER_METHODS));
        };
        let lists = [
            ("dynamics", &formulas.dynamics),
            ("controller", &formulas.controller),
            ("controller_dynamics", &formulas.controller_dynamics),
        ];
        for (name, list) in lists {
            if let Some(i) =
                list.iter().position(|f| f.expression.jumps(0..formulas.layout()[4].start))
            {
                return Err(single
                    .key
                    .child(name)
                    .index(i)
                    .error("dynamic-stc needs continuous formulas, but this one may jump")
                    .help("replace sign, floor and comparisons by tanh, min or max"));
            }
        }
        if single.states() + formulas.controller_states.len() > LARGEST {
            return Err(single.key.error(format!(
                "dynamic-stc takes at most {LARGEST} states, with the controller's"
            )));
        }
        if single.w_limits.as_ref().is_some_and(|limits| limits.as_box().is_none()) {
            return Err(single
                .key
                .child("w_limits")
                .error("dynamic-stc needs `w_limits` as a box"));
        }
        let any = |has: fn(&Loop) -> bool| single.problem.loops.iter().any(has);
        let local = any(Loop::is_limited);
        Ok(Fit {
            covers: Covers {
                disturbance: if local { DisturbanceCover::Limited } else { DisturbanceCover::Any },
                disturbance_advice: Some(
                    "Within limits, the proof needs a bound on the disturbance: give `w_limits`.",
                ),
                limits: local,
                nonlinear: true,
                uncertainty: true,
                ..Covers::default()
            },
            ..Fit::default()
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

    fn figures(_: Single<'_>, law: &Law, _: Option<&Certificate>) -> Figures {
        figures(json!({
            "decay_rate": law.decay_rate,
            "shortest_interval": law.shortest_interval(),
            "longest_interval": law.longest_interval(),
            "region_level": law.levels.last().and_then(|level| level.value),
            "ultimate_level": (law.ultimate > 0.0).then_some(law.ultimate),
            "P": law.p,
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        law.nodes(single)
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
