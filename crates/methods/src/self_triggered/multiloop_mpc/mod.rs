//! `multiloop-mpc`: self-triggered LQ control of several loops that share channels.
//!
//! At each sample a loop plans one hold of `i` ticks, followed by a sample every `p` ticks for ever.
//! It takes the `i` of least `alpha / i + x'P(i)x` whose slots no other loops have reserved.

mod certificate;
mod design;
mod law;
#[cfg(test)]
mod tests;
mod trade_off;

pub use certificate::Certificate;
pub use law::{Law, LoopLaw};

use crate::frame::{
    Covers, Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method, Nodes, by_name,
    figures,
};
use crate::shared::fit;
use crate::shared::per_loop::OneOrEach;
use reticent_model::{InputError, Key, Problem, values};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Trace};
use serde::Deserialize;
use serde_json::json;

/// The longest wait, and the longest cycle of reservations, in ticks.
const LONGEST_WAIT: usize = 2000;
const LONGEST_CYCLE: usize = 100_000;

/// The keys of `[method]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The price of sampling: a wait of `i` ticks costs `alpha / i`.
    pub alpha: Option<OneOrEach<f64>>,
    /// The mean time between samples for which `alpha` is searched.
    pub mean_interval: Option<f64>,
    /// The waits allowed, in ticks.
    pub waits: Option<OneOrEach<Vec<usize>>>,
    /// The wait `p` that a loop plans to keep for ever, in ticks.
    pub terminal_wait: Option<OneOrEach<usize>>,
    /// Whether each wait is also charged for what the declared noise costs during it.
    pub price_noise: bool,
}

/// The method.
pub struct MultiloopMpc;

fn hardware(problem: &Problem) -> Hardware {
    Hardware { joint_start: problem.shared_channels().is_some(), ..Hardware::default() }
}

impl Method for MultiloopMpc {
    const INFO: Info = Info {
        name: "multiloop-mpc",
        summary: "Self-triggered LQ control of several loops on shared channels, without collisions",
        knob: Some("alpha"),
        may_be_default: true,
    };
    type Settings = Settings;
    type Law = Law;
    type Certificate = Certificate;

    fn fit(problem: &Problem, settings: &Settings) -> Result<Fit, InputError> {
        let wait = |wait: &usize, key: &Key| values::whole(*wait, 1, LONGEST_WAIT, key);
        if let Some(alpha) = &settings.alpha {
            alpha.validate(problem, &Key::setting("alpha"), |alpha, key| {
                values::nonnegative(*alpha, key)
            })?;
        }
        if let Some(interval) = settings.mean_interval {
            values::positive(interval, &Key::setting("mean_interval"))?;
            if settings.alpha.is_some() {
                return Err(Key::setting("mean_interval")
                    .error("`mean_interval` sets alpha, which is given too")
                    .help("remove one of them"));
            }
        }
        if let Some(waits) = &settings.waits {
            waits.validate(problem, &Key::setting("waits"), |waits, key| {
                if waits.is_empty() || !waits.is_sorted_by(|a, b| a < b) {
                    return Err(key
                        .error("`waits` must be a list of ticks that ascend")
                        .help("for example [1, 2, 5, 10]"));
                }
                waits.iter().try_for_each(|each| wait(each, key).map(drop))
            })?;
        }
        if let Some(terminal) = &settings.terminal_wait {
            let key = Key::setting("terminal_wait");
            terminal.validate(problem, &key, wait)?;
            if settings.waits.as_ref().is_some_and(|waits| {
                (0..problem.loops.len()).any(|i| !waits.of(i).contains(terminal.of(i)))
            }) {
                return Err(key
                    .error("`terminal_wait` is not one of the `waits`")
                    .help("add it to them, or leave it out"));
            }
        }
        problem.loops.iter().try_for_each(|each| fit::weighted_inputs(Self::INFO.name, each))?;
        Ok(Fit {
            hardware: hardware(problem),
            covers: Covers { shared_channels: true, ..Covers::default() },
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
        let each = |(i, part): (usize, &LoopLaw)| {
            let epsilon = certificate.map(|certificate| certificate.epsilon[i]);
            figures(json!({
                "alpha": part.alpha,
                "terminal_wait": part.terminal_wait,
                "longest_wait": part.longest(),
                "epsilon": epsilon,
                "ultimate_bound": epsilon.filter(|_| !part.converges()).map(|epsilon| part.ultimate_bound(epsilon)),
            }))
        };
        let mut all = by_name(law.loops.iter().enumerate().map(each).collect());
        all.extend(figures(json!({ "trade_off": trade_off::curve(problem, law) })));
        all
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
        for ((each, part), record) in problem.loops.iter().zip(&law.loops).zip(&trace.loops) {
            certificate::monitor(each, part, record, monitor);
        }
    }
}
