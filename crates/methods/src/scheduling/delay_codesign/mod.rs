//! `delay-codesign`: which plant gets a shared channel next, and with what gain, under delays that
//! vary within known intervals.
//!
//! Each repeated sequence has gains and a bound `z'Pz` on its cost for all delays. In every slot
//! the law takes the sequence of least bound, and serves its first plant.

mod certificate;
mod cover;
mod design;
mod law;
mod lmi;
mod monitor;
mod plants;
mod robust;
mod search;
mod settings;
#[cfg(test)]
mod tests;

pub use certificate::Certificate;
pub use cover::{Idle, served};
pub use design::worst_case_bounds;
pub use law::{Law, Packed};
pub use search::{admissible, sequence_count};
pub use settings::Settings;

use crate::frame::{
    Covers, DelayCover, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method,
    Nodes, figures,
};
use crate::shared::fit;
use reticent_math::format::number;
use reticent_model::{InputError, Key, Loss, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Trace};
use serde_json::json;

/// A run may have so many slots, plus so many per loop and tick.
const SLOTS: (f64, f64) = (3e5, 5.0);

/// The method.
pub struct DelayCodesign;

fn channels(problem: &Problem) -> usize {
    problem.shared_channels().unwrap_or(problem.loops.len())
}

/// The slots suit the plants and the length of the run.
fn require_slots(problem: &Problem) -> Result<(), InputError> {
    let (name, loops, tick) = (DelayCodesign::INFO.name, &problem.loops, problem.network.tick);
    if loops.len() > channels(problem) * design::MOST_LOOPS {
        return Err(Key::network("channels")
            .error(format!("{name} takes at most {} loops a channel", design::MOST_LOOPS))
            .help(format!("it needs {} channels", loops.len().div_ceil(design::MOST_LOOPS))));
    }
    let discrete =
        loops.iter().find(|each| each.plant.dt.is_some() && problem.shared_channels().is_some());
    if let Some((discrete, each)) =
        discrete.zip(loops.iter().find(|each| each.slot(tick).fract() != 0.0))
    {
        let message = format!(
            "a slot of {} ends between two steps of {}, which is discrete",
            each.name, discrete.name
        );
        return Err(each
            .key
            .child("delay")
            .error(message)
            .help("round its longest delay up to a multiple of dt"));
    }
    let shortest = loops.iter().map(|each| each.slot(tick)).fold(f64::INFINITY, f64::min);
    let slots = channels(problem) as f64 * problem.ticks() / shortest;
    if slots > SLOTS.0 + SLOTS.1 * problem.ticks() * loops.len() as f64 {
        return Err(Key::network("delay")
            .error(format!(
                "with slots as short as the delay, the run would have {} of them",
                number(slots)
            ))
            .help("shorten the simulation's `duration`, or state a longer delay"));
    }
    Ok(())
}

impl Method for DelayCodesign {
    const INFO: Info = Info {
        name: "delay-codesign",
        summary: "Gains and a schedule for loops that share channels with varying delay",
        knob: None,
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        problem.loops.iter().try_for_each(|each| fit::weighted_inputs(Self::INFO.name, each))?;
        settings.validate(problem, channels(problem))?;
        require_slots(problem)?;
        let network = &problem.network;
        let acknowledgements =
            network.loss != Loss::None && network.acknowledgements != Some(false);
        Ok(Fit {
            hardware: Hardware { central_scheduler: true, acknowledgements, ..Hardware::default() },
            covers: Covers {
                delay: DelayCover::Varying,
                shared_channels: true,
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
        _: &Settings,
        law: &Law,
        certificate: &Certificate,
    ) -> Result<Guarantee, Failure> {
        certificate::check(problem, law, certificate)
    }

    fn figures(problem: &Problem, law: &Law, certificate: Option<&Certificate>) -> Figures {
        // The best sequence of each channel, with loops counted from 1.
        let best = |(channel, next): (&law::Channel, &Vec<usize>)| {
            let entries = std::iter::successors(Some(0), |&entry| {
                Some(next[entry]).filter(|&next| next != 0)
            });
            let served = |entry: usize| channel.loops[channel.entries[entry].serves].index + 1;
            entries.take(next.len()).map(served).collect::<Vec<_>>()
        };
        figures(json!({
            "sequences": law.channels.iter().map(|channel| channel.entries.len()).sum::<usize>(),
            "best_sequence": certificate.map(|proof| law.channels.iter().zip(&proof.next).map(best).collect::<Vec<_>>()),
            "cost_bound": certificate::cost_bound(problem, law),
            "order": certificate.and_then(|proof| proof.orders.iter().max()),
        }))
    }

    fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(problem))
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
