//! `rate-automaton`: controllers of several rates take turns in what a busy processor leaves free.
//!
//! Each controller makes its own `V = x'Mx` fall. A stay that is long enough pays for the jump of
//! `V` at the next switch. Among such schedules, the search finds the one that leaves least unused.

mod automaton;
mod bank;
mod certificate;
mod decay;
mod design;
pub mod grid;
mod law;
mod product;
mod schedule;
mod settings;
#[cfg(test)]
mod tests;

pub use automaton::{Automaton, Cycle, Scope};
pub use certificate::{Certificate, Decay};
pub use decay::{dwell_time, longest_period};
pub use law::{Controller, Law, LoopLaw};
pub use schedule::{Schedule, search};
pub use settings::{Settings, Stated};

use crate::frame::{
    Covers, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method, Nodes, by_name,
    figures,
};
use crate::shared::fit;
use reticent_model::{InputError, Key, Loop, Problem, Processor};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Row, Trace};
use serde_json::json;

/// The method.
pub struct RateAutomaton;

fn processor(problem: &Problem) -> &Processor {
    problem.network.processor.as_ref().expect("a problem that fits has a processor")
}

impl Method for RateAutomaton {
    const INFO: Info = Info {
        name: "rate-automaton",
        summary: "Switches among control rates to fill what a busy processor leaves free",
        knob: None,
        may_be_default: false,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        let Some(processor) = &problem.network.processor else {
            return Err(Key::network("processor")
                .error("rate-automaton needs a busy processor")
                .help("give `[network.processor]`, and each loop's `cycles`"));
        };
        for each in &problem.loops {
            fit::continuous(Self::INFO.name, each)?;
            fit::weighted_inputs(Self::INFO.name, each)?;
        }
        settings.validate(problem, processor)?;
        Ok(Fit { covers: Covers { processor: true, ..Covers::default() }, ..Fit::default() })
    }

    fn design(
        problem: &Problem,
        settings: &Settings,
    ) -> Result<Designed<Law, Certificate>, Infeasible> {
        design::design(problem, processor(problem), settings)
    }

    fn check(
        problem: &Problem,
        settings: &Settings,
        law: &Law,
        certificate: &Certificate,
    ) -> Result<Guarantee, Failure> {
        certificate::check(problem, processor(problem), settings, law, certificate)
    }

    fn figures(problem: &Problem, law: &Law, certificate: Option<&Certificate>) -> Figures {
        let processor = processor(problem);
        let used = |part: &LoopLaw| part.cycle().mean_load(&law.loads(part, processor.capacity));
        let of_loop = |(i, (each, part)): (usize, (&Loop, &LoopLaw))| {
            let stays = part.cycle().stays;
            figures(json!({
                "periods": part.controllers.iter().map(|c| law.period(c)).collect::<Vec<_>>(),
                "loads": law.loads(part, processor.capacity),
                "decay_rates": certificate.map(|proof| proof.loops[i].iter().map(|decay| decay.rate).collect::<Vec<_>>()),
                "sequence": stays.iter().map(|stay| stay[0] + 1).collect::<Vec<_>>(),
                "stays": stays.iter().map(|stay| stay[1] as f64 * law.step).collect::<Vec<_>>(),
                "spectral_radius": law.spectral_radius(each, part),
            }))
        };
        let mut all = figures(json!({
            "rejection": grid::mean_level(&processor.free) - law.loops.iter().map(used).sum::<f64>(),
            "optimal": certificate.map(|certificate| certificate.optimal),
            "unfoldings": law.unfoldings,
        }));
        all.extend(by_name(
            problem.loops.iter().zip(&law.loops).enumerate().map(of_loop).collect(),
        ));
        all
    }

    fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
        Ok(law.nodes(problem.network.tick))
    }

    fn monitor(
        problem: &Problem,
        _: &Law,
        certificate: &Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        let stated = problem.method.settings.get("contraction").and_then(|value| value.as_f64());
        let contraction = stated.unwrap_or(Settings::default().contraction);
        for (i, each) in problem.loops.iter().enumerate() {
            let active = |row: &Row<'_>| &certificate.loops[i][row.notes[0] as usize - 1];
            let rows = trace.loops[i].rows().skip_while(|row| !row.sent);
            let mut at_switch = None;
            for (row, next) in rows.clone().zip(rows.skip(1)) {
                let Decay { m, rate } = active(&row);
                let bound = m.quadratic(row.x) * (-rate * (next.now - row.now) * trace.tick).exp();
                monitor.at_most(m.quadratic(next.x), bound, each, next.now, "V");
                if next.notes[0] != row.notes[0] {
                    let value = active(&next).m.quadratic(next.x);
                    if let Some(before) = at_switch.replace(value) {
                        monitor.at_most(
                            value,
                            contraction * before,
                            each,
                            next.now,
                            "V at a switch",
                        );
                    }
                }
            }
        }
    }
}
