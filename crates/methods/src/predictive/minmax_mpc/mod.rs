//! `minmax-mpc`: self-triggered predictive control under a token bucket and bounded loss.
//!
//! A plan has one interval for each depth and one input for each history of losses. It minimises
//! the cost of the worst history. The shifted plan is kept unless a search finds a better one.

mod bound;
mod certificate;
mod cone;
mod design;
mod gains;
mod law;
mod model;
mod search;
mod settings;
mod system;
mod terminal;
#[cfg(test)]
mod tests;
mod tree;

pub use certificate::Certificate;
pub use law::Law;
pub use model::{Situation, histories};
pub use search::Controller;
pub use settings::{Objective, Settings, TerminalSet};
pub use terminal::terminal_cost;

use super::needs;
use crate::frame::{
    Covers, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, LoopMethod, LossCover,
    NamedSet, Nodes, Single, figures,
};
use crate::shared::fit;
use reticent_model::{InputError, Loss};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, LoopTrace, Policy};
use serde_json::json;

/// The method.
pub struct MinmaxMpc;

/// Whether the controller has to be told the fate of its packets.
fn needs_acknowledgements(single: Single<'_>) -> bool {
    single.problem.network.loss != Loss::None || single.problem.shared_channels().is_some()
}

impl LoopMethod for MinmaxMpc {
    const INFO: Info = Info {
        name: "minmax-mpc",
        summary: "MPC that plans against the worst run of losses, within a token bucket",
        knob: Some("period_steps"),
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(single: Single<'_>, settings: &Settings) -> Result<Fit, InputError> {
        needs::origin_inside(Self::INFO.name, &single)?;
        fit::weighted_inputs(Self::INFO.name, &single)?;
        if !fit::is_definite(&single.lq().weight()) {
            let error = single.key.child("Q").error("minmax-mpc needs a positive definite Q");
            return Err(error.help("give every state a positive weight"));
        }
        settings.validate(single)?;
        Ok(Fit {
            hardware: Hardware {
                acknowledgements: needs_acknowledgements(single),
                ..Hardware::default()
            },
            covers: Covers {
                loss: LossCover::InARow,
                bucket: true,
                limits: true,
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

    fn figures(single: Single<'_>, law: &Law, _: Option<&Certificate>) -> Figures {
        let (start, mut controller) = (Situation::first(single), Controller::new(single, law).ok());
        let value = controller.as_mut().map(|controller| controller.decide(&start).value);
        figures(json!({
            "horizon": law.first_plan.intervals.len(),
            "losses": law.losses,
            "period_steps": law.period_steps,
            "longest_steps": law.longest_steps,
            "value_at_x0": value,
            "value_with_gains": controller.and_then(|controller| controller.value_with_gains(&start)),
        }))
    }

    fn nodes(_: Single<'_>, _: &Law) -> Result<Nodes, Failure> {
        Err(Failure(
            "its decision solves a cone programme online, which has no bounded form without a heap here. Run it on a computer with the Python package's controller, or export `event-mpc` or `relaxed-dp-mpc`, which also keep limits with few messages".into(),
        ))
    }

    fn policy<'a>(single: Single<'a>, law: &'a Law) -> Box<dyn Policy + 'a> {
        law.policy(single)
    }

    fn sets(_: Single<'_>, law: &Law, _: Option<&Certificate>) -> Vec<NamedSet> {
        law.terminal.drawn(&law.cost).map(|set| ("terminal set".into(), set)).into_iter().collect()
    }

    fn monitor(
        single: Single<'_>,
        law: &Law,
        _: &Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    ) {
        monitor
            .require(record.blocked == 0, &single, 0.0, || "the bucket held a packet back".into());
        for rows in record.intervals() {
            let (first, last) = (rows[0], rows[rows.len() - 1]);
            monitor.at_most(
                last.now - first.now,
                law.longest_steps as f64,
                &single,
                last.now,
                "the interval",
            );
            if last.sent && law.objective == Objective::Repaired {
                let (before, after) = (first.cost + first.notes[0], last.cost + last.notes[0]);
                monitor.at_most(after, before, &single, last.now, "the cost spent and to come");
            }
        }
    }
}
