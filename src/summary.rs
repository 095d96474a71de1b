//! `summary.json`, and the same in a few lines of text.

use reticent_math::format::{count, number, percent};
use reticent_methods::frame::Proof;
use reticent_model::{Actuator, Sensor};
use serde::Serialize;
use serde_json::{Map, Value};
use std::fmt;

/// What is known of a design.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The certificate passed its check, and the problem meets its assumptions.
    Certified,
    /// There is a law, but no guarantee for this problem.
    Unproven,
    /// There is no law.
    Infeasible,
}

impl Status {
    pub(crate) fn of(proof: &Proof) -> Self {
        if proof.is_certified() { Self::Certified } else { Self::Unproven }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Certified => "certified",
            Self::Unproven => "unproven",
            Self::Infeasible => "infeasible",
        })
    }
}

/// The result of a run. What needs a simulation is `None` for an infeasible problem.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The problem's title.
    pub title: Option<String>,
    /// The method.
    pub method: String,
    /// What is known of the design.
    pub status: Status,
    /// The guarantee with its numbers and assumptions, or the reason that there is none.
    pub guarantee: String,
    /// The instants at which a loop used the network, delivered or not, time 0 included.
    pub transmissions: Option<usize>,
    /// The sum or integral of `x'Qx + u'Ru`, over all loops.
    pub cost: Option<f64>,
    /// How often a limit or the method's invariant was broken.
    pub violations: usize,
    /// The least distance to a limit, as a fraction of half the width of its set; negative beyond.
    pub margin: Option<f64>,
    /// The first violations, in words.
    pub first_violations: Vec<String>,
    /// The best periodic controller.
    pub baseline: Option<Baseline>,
    /// The baseline's transmissions over the method's; below 1 where periodic control wins.
    pub saving: Option<f64>,
    /// That comparison in words.
    pub comparison: Option<String>,
    /// Further sentences that the user should see.
    pub notes: Vec<String>,
    /// The packets in each direction.
    pub packets: Option<Directions>,
    /// Their payload, at eight bytes a number.
    pub bytes: Option<Directions>,
    /// The mean share of the time for which a channel was taken.
    pub utilisation: Option<f64>,
    /// The tick, in the plant's time unit.
    pub tick: f64,
    /// The length of the run.
    pub duration: f64,
    /// What the law needs.
    pub hardware: Hardware,
    /// The part of each loop.
    pub loops: Vec<LoopSummary>,
    /// The method's named design values.
    pub figures: Map<String, Value>,
    /// How long things took.
    pub timing: Timing,
}

/// The periodic controller, redesigned for its period, with the fewest transmissions that costs no
/// more on the same scenario, network and actuator.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Baseline {
    /// Its period, in the plant's time unit.
    pub period: f64,
    /// Its transmissions.
    pub transmissions: usize,
    /// Its cost.
    pub cost: f64,
    /// How often it broke a limit, which it does only if no period keeps them.
    pub violations: usize,
    /// Whether it does as well. If no period does, this is the cheapest.
    pub does_as_well: bool,
}

/// What one loop did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LoopSummary {
    /// Its name.
    pub name: String,
    /// Its transmissions.
    pub transmissions: usize,
    /// Those that were lost.
    pub lost: usize,
    /// Its packets that found no free channel.
    pub blocked: usize,
    /// How its outputs answered each step in a setpoint or a load.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub responses: Vec<Response>,
    /// Its cost.
    pub cost: f64,
}

/// The answer of one output, from a step to the next step or the end.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// The output, counted from 1.
    pub output: usize,
    /// The time of the step.
    pub at: f64,
    /// The integral of the absolute error.
    pub iae: f64,
    /// The same under the baseline, for the loops that the report plots.
    pub baseline_iae: Option<f64>,
    /// The largest error.
    pub peak: f64,
    /// For a step in this output's setpoint: how far it overshoots, as a fraction of the step.
    pub overshoot: Option<f64>,
    /// For such a step: the time from 10 % to 90 % of it, if it gets there.
    pub rise_time: Option<f64>,
    /// The time after which the error stays within 2 % of the step, or for a load of the peak.
    pub settling_time: Option<f64>,
}

/// A count for each direction.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Directions {
    /// From sensors to controllers.
    pub up: usize,
    /// Towards actuators, and back to sensors.
    pub down: usize,
}

/// Seconds on this machine.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// For the design and its check.
    pub design_s: f64,
    /// In the law for each waking of a sensor, the simulator's calls included.
    pub decision_s: Option<f64>,
}

/// What a law needs at the ends of the network, in the words of the problem file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hardware {
    /// `polled`, `watching` or `continuous`.
    pub sensor: &'static str,
    /// `hold`, `zero` or `buffer`.
    pub actuator: &'static str,
    /// Whether senders must learn the fate of their packets.
    pub acknowledgements: bool,
    /// Whether one scheduler must see the states of all loops.
    pub central_scheduler: bool,
}

impl Hardware {
    pub(crate) fn new(needs: reticent_sim::Hardware) -> Self {
        let sensor = match needs.sensor {
            Sensor::Polled => "polled",
            Sensor::Watching => "watching",
            Sensor::Continuous => "continuous",
        };
        let actuator = match needs.actuator {
            Actuator::Hold => "hold",
            Actuator::Zero => "zero",
            Actuator::Buffer => "buffer",
        };
        Self {
            sensor,
            actuator,
            acknowledgements: needs.acknowledgements,
            central_scheduler: needs.central_scheduler,
        }
    }
}

impl fmt::Display for Hardware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} sensor, {} actuator", self.sensor, self.actuator)?;
        let extras = [
            (self.acknowledgements, "acknowledgements"),
            (self.central_scheduler, "central scheduler"),
        ];
        extras.iter().filter(|(needed, _)| *needed).try_for_each(|(_, name)| write!(f, ", {name}"))
    }
}

impl Summary {
    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        crate::files::json_text(&serde_json::json!(self))
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(title) = &self.title {
            writeln!(f, "{}", title.replace(char::is_control, " "))?;
        }
        writeln!(f, "{}: {}\n{}", self.method, self.status, self.guarantee)?;
        let (Some(transmissions), Some(cost)) = (self.transmissions, self.cost) else {
            return Ok(());
        };
        let mut rows = vec![(self.method.clone(), transmissions, cost)];
        rows.extend(self.baseline.iter().map(|best| {
            (format!("periodic, every {}", number(best.period)), best.transmissions, best.cost)
        }));
        writeln!(f, "\n{:28}{:>14}{:>12}", "", "transmissions", "cost")?;
        for (name, transmissions, cost) in rows {
            writeln!(f, "{name:28}{transmissions:>14}{:>12}", number(cost))?;
        }
        writeln!(f)?;
        self.comparison
            .iter()
            .chain(&self.notes)
            .try_for_each(|sentence| writeln!(f, "{sentence}"))?;
        self.margin.iter().try_for_each(|&margin| {
            writeln!(f, "The smallest margin to a limit is {}.", percent(margin))
        })?;
        self.first_violations.first().map_or(Ok(()), |first| {
            writeln!(f, "{}; the first: {first}.", count(self.violations, "violation"))
        })
    }
}
