//! `superframe-codesign`: which actuator gets which slot of a lossy superframe, and with what gain.
//!
//! Each sequence of frames has an expected cost `x'Px + c` under its best gains. In every frame the
//! law takes the cheapest sequence of a table at the predicted state, and applies its first frame.

mod certificate;
mod design;
mod filter;
mod frames;
mod law;
mod model;
mod monitor;
mod nodes;
mod riccati;
mod search;
mod settings;
mod shortage;
mod solver;
mod tables;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use frames::sequence_count;
pub use law::{Law, Packed};
pub use settings::Settings;

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method,
    Nodes, figures,
};
use crate::shared::fit;
use reticent_model::{Actuator, InputError, Key, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Trace};
use serde_json::json;

/// The method.
pub struct SuperframeCodesign;

impl Method for SuperframeCodesign {
    const INFO: Info = Info {
        name: "superframe-codesign",
        summary: "Gains and a schedule for actuators that share the lossy slots of a superframe",
        knob: None,
        may_be_default: true,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        let name = Self::INFO.name;
        if problem.network.superframe.is_none() {
            return Err(Key::network("superframe")
                .error(format!("{name} needs a superframe"))
                .help("add `[network.superframe]` with its `guaranteed` and `contention` slots"));
        }
        for each in &problem.loops {
            fit::weighted_inputs(name, each)?;
            if each.states() > nodes::MOST_STATES {
                let message = format!("{name} takes at most {} states a loop", nodes::MOST_STATES);
                return Err(each.key.child("A").error(message).help(fit::OTHER_METHODS));
            }
        }
        settings.validate(problem)?;
        Ok(Fit {
            hardware: Hardware {
                actuator: if model::holds(problem) { Actuator::Hold } else { Actuator::Zero },
                acknowledgements: true,
                reads_outputs: true,
                ..Hardware::default()
            },
            covers: Covers {
                disturbance: DisturbanceCover::Noise,
                measurement_noise: true,
                superframe: true,
                ..Covers::default()
            },
        })
    }

    fn design(
        problem: &Problem,
        settings: &Settings,
    ) -> Result<Designed<Law, Certificate>, Infeasible> {
        design::design(problem, settings)
    }

    fn check(
        problem: &Problem,
        settings: &Settings,
        law: &Law,
        certificate: &Certificate,
    ) -> Result<Guarantee, Failure> {
        certificate::check(problem, settings, law, certificate)
    }

    fn figures(problem: &Problem, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let start =
            problem.loops.iter().map(|each| [each.x0.clone(), vec![0.0; each.inputs()]].concat());
        let (first, cost) = law.packed().decide(0, &start.collect::<Vec<_>>());
        // The cycle in which the sequence chosen at x0 ends, with actuators counted from 1.
        let cycle = certificate.map(|Certificate { next, .. }| {
            let inside = (0..next.len()).fold(first, |entry, _| next[entry]);
            let following = |&entry: &usize| Some(next[entry]).filter(|&next| next != inside);
            std::iter::successors(Some(inside), following)
                .map(|entry| &law.entries[entry])
                .collect::<Vec<_>>()
        });
        let served = |slots: fn(&law::Entry) -> &[usize]| {
            let frame =
                |entry: &&law::Entry| slots(entry).iter().map(|j| j + 1).collect::<Vec<_>>();
            cycle
                .as_ref()
                .filter(|cycle| !slots(cycle[0]).is_empty())
                .map(|cycle| cycle.iter().map(frame).collect::<Vec<_>>())
        };
        figures(json!({
            "sequences": law.entries.len(),
            "blocks": law.blocks.len(),
            "table_cost_at_x0": cost,
            "cycle_frames": cycle.as_ref().map(Vec::len),
            "cycle_guaranteed": served(|entry| &entry.guaranteed),
            "cycle_contention": served(|entry| &entry.contention),
        }))
    }

    fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
        Ok(nodes::nodes(problem, law))
    }

    fn round_robin(problem: &Problem, law: &Law) -> Option<(Law, f64)> {
        let law = design::round_robin(problem, &law.filters)?;
        let period = law.entries.len() as f64 * problem.network.tick;
        Some((law, period))
    }

    fn monitor(
        problem: &Problem,
        law: &Law,
        _: &Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        monitor::monitor(problem, law, trace, monitor);
    }
}
