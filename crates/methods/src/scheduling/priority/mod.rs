//! `priority-scheduling`: the packets of several loops compete by priorities that their sensors compute.
//!
//! Each controller predicts its state while it is not served. Each loop has two forms, `P1` for
//! being served and `P0` for waiting, and its priority is their difference. So the `q` smallest
//! priorities give the least joint `V`, which falls by the cost at every tick.

mod certificate;
mod design;
mod heuristic;
mod law;
mod modes;
mod monitor;
mod rates;
mod sweep;
#[cfg(test)]
mod tests;
mod unacknowledged;

pub use certificate::Certificate;
pub use law::{Law, LoopLaw};

use super::shares;
use crate::frame::{
    Covers, DelayCover, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible,
    Info, Method, Nodes, by_name, figures,
};
use reticent_model::{Actuator, InputError, Key, Problem, Sensor, values};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Trace};
use serde::Deserialize;
use serde_json::json;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Takes the rates from the paper's heuristic, in place of those of the least cost bound.
    pub alpha: Option<Alpha>,
}

/// The parameter of the paper's heuristic.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged, expecting = "give a number from 0 to 1, or \"search\"")]
pub enum Alpha {
    /// This one.
    Given(f64),
    /// The one of least `rho`.
    Searched(Search),
}

/// The word that asks for a search.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Search {
    /// `"search"`.
    Search,
}

/// The method.
pub struct PriorityScheduling;

/// Whether the sensors keep a copy of their controller's estimate.
fn acknowledged(problem: &Problem) -> bool {
    problem.shared_channels().is_some() && problem.network.acknowledgements != Some(false)
}

fn hardware(problem: &Problem) -> Hardware {
    Hardware {
        sensor: if problem.shared_channels().is_some() { Sensor::Watching } else { Sensor::Polled },
        actuator: Actuator::Buffer,
        acknowledgements: acknowledged(problem),
        ..Hardware::default()
    }
}

impl Method for PriorityScheduling {
    const INFO: Info = Info {
        name: "priority-scheduling",
        summary: "Loops compete for channels or a queue, by priorities that their sensors compute",
        knob: None,
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        if let Some(Alpha::Given(alpha)) = settings.alpha {
            values::fraction(alpha, &Key::setting("alpha"))?;
        }
        let covers = Covers {
            shared_channels: true,
            delay: DelayCover::WithinTick,
            disturbance: DisturbanceCover::Noise,
            ..Covers::default()
        };
        Ok(Fit { hardware: hardware(problem), covers })
    }

    fn settle(problem: &Problem, settings: &Settings) -> Option<Problem> {
        problem.network.queue.filter(|queue| queue.open)?;
        let points = sweep::points(problem, settings, false);
        let best = points.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
        Some(problem.with_queue_length(best.length))
    }

    fn design(
        problem: &Problem,
        settings: &Settings,
    ) -> Result<Designed<Law, Certificate>, Infeasible> {
        design::design(problem, settings)
    }

    fn check(
        problem: &Problem,
        _: &Settings,
        law: &Law,
        certificate: &Certificate,
    ) -> Result<Guarantee, Failure> {
        certificate::check(problem, law, certificate)
    }

    fn figures(problem: &Problem, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let channels = shares::channels(problem);
        let needs: Vec<f64> = law.loops.iter().map(|part| rates::least_rate(&part.a)).collect();
        let shares = rates::shares(&needs);
        let mut all = figures(json!({
            "channels": channels,
            "fewest_channels": rates::fewest_channels(&shares),
            "cost_bound": certificate.map(|certificate| certificate.cost_bound(problem, law)),
            "rho": certificate.map(|certificate| certificate.rho(law)),
            "queue_sweep": sweep::figure(problem),
        }));
        let lift = certificate.map(|certificate| certificate.lift(channels));
        let each = |(i, part): (usize, &LoopLaw)| {
            let p = certificate.map(|certificate| certificate.loops[i].p);
            let m = p.zip(lift).map(|(p, lift)| p + lift);
            figures(json!({ "least_share": shares[i], "p": p, "m": m, "K": part.k }))
        };
        all.extend(by_name(law.loops.iter().enumerate().map(each).collect()));
        all
    }

    fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(problem))
    }

    fn round_robin(problem: &Problem, law: &Law) -> Option<(Law, f64)> {
        let round = problem.loops.len() as f64 / shares::channels(problem) as f64;
        problem.network.queue.map(|_| (law.round_robin(), round * problem.network.tick))
    }

    fn monitor(
        problem: &Problem,
        law: &Law,
        certificate: &Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        monitor::monitor(problem, law, certificate, trace, monitor);
    }
}
