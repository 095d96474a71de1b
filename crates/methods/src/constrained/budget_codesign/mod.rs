//! `budget-codesign`: measurement times, update times and gains that keep limits within a budget.
//!
//! For given times, the best affine controller is one linear programme. The times come from a
//! search over such programmes, and a long run is cut into pieces that are joined by boxes.

mod allowance;
mod certificate;
mod course;
mod design;
mod exact;
mod law;
mod model;
mod pieces;
mod programme;
mod search;
mod settings;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use design::{least_scale, longest_horizon};
pub use law::{Law, Piece};
pub use settings::{Objective, Settings};

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LoopMethod, NamedSet, Nodes, Single, figures,
};
use reticent_math::Matrix;
use reticent_math::sets::{Convex, Polytope};
use reticent_model::{Actuator, InputError};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace};
use serde_json::json;

/// Longer lists of times are left to `design.json`.
const LISTED: usize = 24;

/// The method.
pub struct BudgetCodesign;

impl LoopMethod for BudgetCodesign {
    const INFO: Info = Info {
        name: "budget-codesign",
        summary: "Keeps limits over a finite run, with few measurements and updates at set times",
        knob: None,
        may_be_default: false,
    };
    const FINITE_HORIZON: bool = true;
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        settings.validate(single)?;
        let actuator = if course::holds(single) { Actuator::Hold } else { Actuator::Zero };
        let covers = Covers {
            disturbance: DisturbanceCover::Limited,
            limits: true,
            changes: true,
            starts: true,
            budget: true,
            limited_measurement_noise: true,
            disturbance_advice: Some("Bound the disturbance by `w_limits` to get a guarantee."),
            ..Covers::default()
        };
        Ok(Fit {
            hardware: Hardware { actuator, reads_outputs: true, ..Hardware::default() },
            covers,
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
        let [measure, update] = law.times();
        let listed = measure.len().max(update.len()) <= LISTED;
        let scale = certificate.map(|certificate| {
            let at = |tick: usize| {
                let limits = single.at(tick as f64, single.tick()).x_limits.as_ref()?;
                let reach = certificate.states(tick, single.states()).supports(&limits.g);
                let rows =
                    reach.iter().zip(&limits.h).zip(model::widths(limits, &certificate.region));
                rows.map(|((reach, bound), width)| 1.0 + (reach - bound) / width).reduce(f64::max)
            };
            (0..certificate.lower.nrows()).filter_map(at).reduce(f64::max)
        });
        figures(json!({
            "measurements": measure.len(),
            "updates": update.len(),
            "measure_ticks": listed.then_some(&measure),
            "update_ticks": listed.then_some(&update),
            "pieces": law.pieces.len(),
            "scale": scale,
        }))
    }

    fn nodes(single: Single<'_>, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(single))
    }

    fn sets(single: Single<'_>, _: &Law, certificate: Option<&Certificate>) -> Vec<NamedSet> {
        let mut sets: Vec<(&str, Polytope)> = Vec::new();
        if let Some(certificate) = certificate {
            let (n, last) = (single.states(), certificate.lower.nrows() - 1);
            let corner = |rows: &Matrix, pick: fn(f64, f64) -> f64| {
                (0..n).filter_map(|j| rows.column(j).into_iter().reduce(pick)).collect::<Vec<_>>()
            };
            let (lower, upper) = (&certificate.lower, &certificate.upper);
            let around = Polytope::from_box(&corner(lower, f64::min), &corner(upper, f64::max));
            sets.push(("worst case of the run", around));
            sets.push(("worst case at the end", certificate.states(last, n)));
            sets.extend(certificate.joints.last().map(|set| ("between pieces", set.clone())));
        }
        sets.extend(single.x0_limits.clone().map(|set| ("starts", set)));
        sets.into_iter().map(|(name, set)| (name.to_string(), Box::new(set) as _)).collect()
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        certificate: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        let ([measure, update], Certificate { lower, upper, .. }) = (law.times(), certificate);
        let size = |j| Matrix::from_column(&[lower.column(j), upper.column(j)].concat()).max_abs();
        let room: Vec<f64> = (0..lower.ncols()).map(|j| 1e-6 * size(j)).collect();
        let rest = vec![0.0; single.inputs()];
        let mut before = &rest[..];
        for row in record.rows().filter(|row| row.now.fract() == 0.0) {
            let (tick, ended) = (row.now as usize, row.now >= single.problem.ticks());
            let values = row.x.iter().chain(row.u.iter().filter(|_| !ended));
            let inside = values.enumerate().all(|(j, value)| {
                (lower[(tick, j)] - room[j]..=upper[(tick, j)] + room[j]).contains(value)
            });
            monitor.require(inside, &single, row.now, || "the run has left its envelope".into());
            let [measures, updates] = [&measure, &update].map(|at| at.binary_search(&tick).is_ok());
            let on_time = row.sent == (measures || updates) && (updates || row.u == before);
            monitor.require(ended || on_time, &single, row.now, || "the schedule is broken".into());
            before = if course::holds(single) { row.u } else { &rest };
        }
    }
}
