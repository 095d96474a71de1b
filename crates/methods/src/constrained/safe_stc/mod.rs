//! `safe-stc`: the latest next sample at which the limits are sure to hold.
//!
//! An invariant complex zonotope is found once, with a table of how fast it can grow under a held
//! input. Online, the size of a sample within that set gives its deadline.

mod certificate;
mod design;
mod gain;
mod invariant;
mod joint;
mod law;
mod settings;
mod table;
mod template;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use design::invariant_set;
pub use invariant::Invariant;
pub use joint::{Demands, Joint};
pub use law::Law;
pub use settings::{Settings, Stated, operations};
pub use table::{Knot, knots, sequences};

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, figures,
};
use crate::shared::fit;
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_model::InputError;
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde_json::json;

/// The method.
pub struct SafeStc;

impl LoopMethod for SafeStc {
    const INFO: Info = Info {
        name: "safe-stc",
        summary: "Keeps limits at all times under disturbances, with deadlines from a small table",
        knob: None,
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
        let limits = [("x_limits", &single.x_limits), ("u_limits", &single.u_limits)];
        if limits.iter().all(|(_, set)| set.as_ref().is_none_or(|set| set.h.is_empty())) {
            let message = format!("safe-stc keeps limits, but {} has none", single.name);
            return Err(single.key.error(message).help("give `x_limits` or `u_limits`"));
        }
        for (name, set) in limits {
            if set.as_ref().is_some_and(|set| set.h.iter().any(|&bound| bound <= 0.0)) {
                let message = format!("safe-stc needs the origin strictly inside {name}");
                return Err(single.key.child(name).error(message).help(fit::OTHER_METHODS));
            }
        }
        settings.validate(single)?;
        let covers = Covers {
            disturbance: DisturbanceCover::Limited,
            limits: true,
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

    fn figures(single: Single<'_>, law: &Law, _: Option<&Certificate>) -> Figures {
        let (count, steps) = (law.gauge.shape().0, law.thresholds.len() + 1);
        figures(json!({
            "shortest": law.step,
            "longest": law.step * steps as f64,
            "generators": count,
            "operations": operations(single.states() + single.inputs(), count, steps).ceil(),
            "K": law.k,
        }))
    }

    fn region(certificate: &Certificate) -> Option<Polytope> {
        let radii = certificate.set.radii();
        Some(Polytope::from_box(&radii.iter().map(|radius| -radius).collect::<Vec<_>>(), &radii))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(Nodes::polled(law.part(single.tick())))
    }

    fn sets(single: Single<'_>, _: &Law, certificate: Option<&Certificate>) -> Vec<NamedSet> {
        let (n, m) = (single.states(), single.inputs());
        let states = Matrix::identity(n + m).block(0..n, 0..n + m);
        let invariant = certificate.map(|certificate| {
            ("invariant set".to_string(), Box::new(certificate.set.image(&states)) as _)
        });
        let starts = single.x0_limits.clone().map(|set| ("starts".to_string(), Box::new(set) as _));
        invariant.into_iter().chain(starts).collect()
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        certificate: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        let (packed, radii, step) =
            (law.part(single.tick()), certificate.set.radii(), law.step / single.tick());
        for rows in record.intervals() {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            // The gauge may pass 1 inside the set, so the box around the set is tested.
            let inside = first.x.iter().zip(&radii).all(|(x, radius)| x.abs() <= *radius);
            monitor.require(inside, &single, first.now, || "the sample has left the set".into());
            let (wait, deadline) = (last.now - first.now, packed.online().steps(first.x));
            // The clock moves a time onto a tick that is within 1e-12 of it, which shows in a very
            // short wait late in a run.
            let (longest, moved) = (deadline as f64 * step, 1e-12 * last.now);
            monitor.at_most(wait, longest + moved, &single, last.now, "the wait in ticks");
            if last.sent && rows.len() > 1 {
                monitor.at_most(
                    step,
                    wait + moved,
                    &single,
                    last.now,
                    "the shortest interval in ticks",
                );
            }
        }
    }
}
