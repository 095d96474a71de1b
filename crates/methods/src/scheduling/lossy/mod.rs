//! `lossy-scheduling`: a fixed cycle that keeps several loops stable on channels that lose packets.
//!
//! A channel loses at most `l` packets in a row, so a loop that keeps one for a block of `l + 1`
//! ticks gets at least one through. Without a packet its input is zero.

mod certificate;
mod cycle;
mod design;
mod given;
mod law;
mod monitor;
mod norm;
mod rounds;
mod scalars;
mod settings;
mod stages;
#[cfg(test)]
mod tests;

pub use certificate::{Certificate, LoopCertificate};
pub use cycle::{Cycle, shortest};
pub use design::best_rates;
pub use law::{Law, LoopLaw};
pub use scalars::{Rates, Scalars};
pub use settings::{Groups, Settings};
pub use stages::worst_growth;

use super::shares;
use crate::frame::{
    Covers, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, LossCover, Method, Nodes,
    by_name, figures,
};
use reticent_model::{Actuator, InputError, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Trace};
use serde_json::json;

/// The most blocks in a cycle, and the most turns of all loops in it.
const MOST_BLOCKS: usize = 1_000_000;
const MOST_TURNS: usize = 2_000_000;

/// The method.
pub struct LossyScheduling;

/// The ticks of a block. Losses without a bound cannot be planned for.
fn block_ticks(problem: &Problem) -> usize {
    problem.network.loss.most_in_a_row().unwrap_or(0) + 1
}

impl Method for LossyScheduling {
    const INFO: Info = Info {
        name: "lossy-scheduling",
        summary: "A fixed cycle for several loops on channels that lose a bounded number of packets in a row",
        knob: None,
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        settings.validate(problem)?;
        Ok(Fit {
            hardware: Hardware { actuator: Actuator::Zero, ..Hardware::default() },
            covers: Covers { shared_channels: true, loss: LossCover::InARow, ..Covers::default() },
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
        let mut all =
            figures(json!({ "period_ticks": law.period(), "block_ticks": law.block_ticks }));
        let proofs = certificate.map_or(&[][..], |certificate| &certificate.loops);
        let rates: Option<Vec<Rates>> = proofs.iter().map(LoopCertificate::rates).collect();
        if let Some(rates) = rates.filter(|rates| !rates.is_empty()) {
            all.extend(scalars::capacity(&rates, law.block_ticks, shares::channels(problem)));
        }
        let each = |(i, part): (usize, &LoopLaw)| {
            let (served, rates) =
                (part.turns.len(), proofs.get(i).and_then(LoopCertificate::rates));
            figures(json!({
                "share": served as f64 / law.blocks as f64,
                "least_share": rates.map(|rates| rates.share(law.block_ticks)),
                "decay_per_tick": proofs.get(i).map(|proof| proof.decay(law, part)),
                "exponent": rates.map(|rates| rates.exponent(law.block_ticks, served, law.blocks)),
                "unsound_exponent": rates.map(|rates| rates.unsound_exponent(law.block_ticks, served, law.blocks)),
                "K": part.k,
            }))
        };
        all.extend(by_name(law.loops.iter().enumerate().map(each).collect()));
        all
    }

    fn nodes(_: &Problem, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes())
    }

    fn monitor(
        problem: &Problem,
        law: &Law,
        certificate: &Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        for (i, each) in problem.loops.iter().enumerate() {
            let parts = (&law.loops[i], &certificate.loops[i]);
            monitor::monitor(each, law, parts, &trace.loops[i], monitor);
        }
    }
}
