//! `invariant-scheduling`: loops with limits take turns, each before it can leave its invariant set.
//!
//! Each loop gets an invariant set and a safe interval, for which it can run on a plan. A cycle
//! measures every loop within its interval. Online, a scheduler may jump within the cycles.

mod certificate;
mod controller;
mod cycles;
mod design;
mod interval;
mod law;
mod nodes;
mod proof;
mod settings;
#[cfg(test)]
mod tests;
mod worst;

pub use design::worst_average_costs;
pub use interval::safe_set;
pub use law::{Group, Law, Local};
pub use proof::Proof;
pub use settings::Settings;

use crate::frame::{
    Covers, Designed, DisturbanceCover, Failure, Figures, Fit, Guarantee, Infeasible, Info,
    LossCover, Method, NamedSet, Nodes, PerLoop, Single, by_name, figures,
};
use proof::Sampled;
use reticent_model::{Actuator, InputError, Loop, Loss, Network, Problem, Sensor};
use reticent_sim::monitor::{Monitor, TOLERANCE};
use reticent_sim::{Hardware, Options, Simulator, Trace};
use serde_json::json;

/// Longer cycles are left to `design.json`.
const LISTED: usize = 24;

/// The method.
pub struct InvariantScheduling;

impl Method for InvariantScheduling {
    const INFO: Info = Info {
        name: "invariant-scheduling",
        summary: "Keeps limits in loops that share channels, by measuring each within a safe interval",
        knob: None,
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = PerLoop<Proof>;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        settings.validate(problem)?;
        let lossy = problem.network.loss != Loss::None;
        let hardware = Hardware {
            sensor: if settings.online { Sensor::Watching } else { Sensor::Polled },
            actuator: Actuator::Buffer,
            acknowledgements: lossy,
            central_scheduler: settings.online || (lossy && problem.loops.len() > 1),
            ..Hardware::default()
        };
        let covers = Covers {
            disturbance: DisturbanceCover::Limited,
            loss: LossCover::InARow,
            shared_channels: true,
            limits: true,
            disturbance_advice: Some("Bound the disturbance by `w_limits` to get a guarantee."),
            ..Covers::default()
        };
        Ok(Fit { hardware, covers })
    }

    fn design(
        problem: &Problem,
        settings: &Settings,
    ) -> Result<Designed<Law, PerLoop<Proof>>, Infeasible> {
        design::design(problem, settings)
    }

    fn check(
        problem: &Problem,
        settings: &Settings,
        law: &Law,
        certificate: &PerLoop<Proof>,
    ) -> Result<Guarantee, Failure> {
        certificate::check(problem, settings, law, &certificate.loops)
    }

    fn figures(problem: &Problem, law: &Law, certificate: Option<&PerLoop<Proof>>) -> Figures {
        let mut each: Vec<Figures> = Vec::new();
        for copies in problem.loops.chunk_by(Loop::is_copy_of) {
            let (local, single) = (&law.loops[each.len()], Single { problem, each: &copies[0] });
            let margin = |steps: usize| {
                let plant = Sampled::new(single, &local.region).ok()?;
                interval::margin(&plant, &local.set, &certificate?.loops[each.len()], steps)
            };
            let own = figures(json!({
                "safe_ticks": local.safe_ticks,
                "margin": margin(local.safe_ticks),
                "margin_one_later": margin(local.safe_ticks + 1),
                "facets": local.set.h.len(),
                "horizon": local.horizon,
            }));
            each.extend(vec![own; copies.len()]);
        }
        let numbered = |group: &Group| -> Vec<Vec<usize>> {
            let slots = group.cycles[group.start[0]].iter();
            slots.map(|slot| slot.iter().map(|index| index + 1).collect()).collect()
        };
        let cycles: Vec<_> = law.groups.iter().map(numbered).collect();
        let listed =
            problem.loops.len() > 1 && cycles.iter().map(Vec::len).sum::<usize>() <= LISTED;
        let mut all = by_name(each);
        all.extend(figures(json!({
            "density": law.loops.iter().map(|local| 1.0 / local.safe_ticks as f64).sum::<f64>(),
            "cycles": listed.then_some(cycles),
            "always_connected_cost": always_connected(problem, law).cost(),
        })));
        all
    }

    fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
        nodes::nodes(problem, law)
    }

    fn sets(
        problem: &Problem,
        index: usize,
        law: &Law,
        _: Option<&PerLoop<Proof>>,
    ) -> Vec<NamedSet> {
        let (local, single) = (&law.loops[index], Single { problem, each: &problem.loops[index] });
        let mut sets: Vec<NamedSet> = vec![("invariant set".into(), Box::new(local.set.clone()))];
        if let Ok(plant) = Sampled::new(single, &local.region) {
            let margins = &plant.margins(&local.set, local.safe_ticks)[local.safe_ticks];
            sets.push(("where a plan must end".into(), Box::new(local.set.tightened(margins))));
        }
        sets
    }

    fn monitor(
        problem: &Problem,
        law: &Law,
        _: &PerLoop<Proof>,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        for ((each, local), record) in problem.loops.iter().zip(&law.loops).zip(&trace.loops) {
            monitor.require(record.blocked == 0, each, 0.0, || "a packet found no channel".into());
            monitor
                .require(record.fallbacks == 0, each, 0.0, || "a programme had no solution".into());
            let mut measured = 0.0;
            for row in record.rows().filter(|row| row.now.fract() == 0.0) {
                let inside = local.set.contains(row.x, TOLERANCE);
                monitor.require(inside, each, row.now, || "the state has left its set".into());
                let (wait, most) = match law.online {
                    true => (row.notes[0], row.notes[1]),
                    false => (row.now - measured, local.safe_ticks as f64),
                };
                monitor.at_most(wait, most, each, row.now, "the wait in ticks");
                measured = if row.sent && !row.lost { row.now } else { measured };
            }
        }
    }
}

/// The run of the same controllers, were every loop measured at every tick.
fn always_connected(problem: &Problem, law: &Law) -> Trace {
    let ideal = Problem { network: Network::ideal(problem.network.tick), ..problem.clone() };
    let groups = (0..law.loops.len()).map(|index| Group::new(vec![vec![vec![index]]])).collect();
    let law = Law { loops: law.loops.clone(), groups, online: false };
    let hardware = Hardware { actuator: Actuator::Buffer, ..Hardware::default() };
    let mut policy = InvariantScheduling::policy(&ideal, &law);
    Simulator::new(&ideal).run(&mut *policy, hardware, Options::TOTALS)
}
