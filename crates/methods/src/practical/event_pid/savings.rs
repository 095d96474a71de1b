//! The rule against time-triggered control, on the loop's scenario and an ideal link.

use super::Law;
use crate::frame::{Nodes, Single};
use reticent_math::Matrix;
use reticent_math::format::{number, percent};
use reticent_model::{Problem, Sensor};
use reticent_runtime::dense::dot;
use reticent_sim::{Flow, Hardware, LoopTrace, Options, Simulator};

/// The error is looked at this many times per tick.
const PARTS: usize = 4;

/// Each figure under the rule, and when every input is sent.
#[derive(Clone, Copy)]
pub struct Savings {
    messages: [usize; 2],
    pub iae: [f64; 2],
}

/// A run of one loop on an ideal link, unless it ends early.
pub fn run(single: Single<'_>, law: &Law, time_triggered: bool) -> Option<LoopTrace> {
    let scenario = single.problem.scenario.clone();
    let problem = Problem { scenario, ..single.problem.rehearsal(&single, 1.0) };
    let hardware =
        Hardware { sensor: Sensor::Watching, reads_outputs: true, ..Hardware::default() };
    let mut trace = Simulator::new(&problem).run(
        &mut *Nodes::sensor(law.part(single, time_triggered)).policy(),
        hardware,
        Options { timed: false, ..Options::FULL },
    );
    trace.loops.pop().filter(|_| trace.stop.is_none())
}

/// The integral over a run of the distance of an output, counted from 0, from its setpoint.
pub fn absolute_error(single: Single<'_>, record: &LoopTrace, output: usize) -> f64 {
    let c = single.c.clone().unwrap_or_else(|| Matrix::identity(single.states()));
    let (tick, mut flow, mut sum) = (single.tick(), Flow::new(single.each, single.tick()), 0.0);
    for (from, to) in record.rows().zip(record.rows().skip(1)) {
        let setpoint = single.tracking.as_ref().and_then(|tracking| {
            let place = tracking.outputs.iter().position(|&tracked| tracked == output)?;
            Some(tracking.setpoint(from.now, tick)[place])
        });
        let error = |x: &[f64]| (dot(c.row(output), x) - setpoint.unwrap_or(0.0)).abs();
        let between = flow.between(from, to, PARTS);
        let inner: f64 = between.iter().map(|(_, x)| error(x)).sum();
        let step = (to.now - from.now) * tick / (between.len() + 1) as f64;
        sum += step * (inner + 0.5 * (error(from.x) + error(to.x)));
    }
    sum
}

impl Savings {
    /// `None` if a run ends early. The errors of the tracked outputs are added.
    pub fn measure(single: Single<'_>, law: &Law) -> Option<Self> {
        let (runs, pids) =
            ([run(single, law, false)?, run(single, law, true)?], single.pids.as_ref()?);
        let iae = |run| {
            pids.leading().iter().map(|pid| absolute_error(single, run, pid.output - 1)).sum()
        };
        Some(Self {
            messages: runs.each_ref().map(|run| run.transmissions),
            iae: runs.each_ref().map(iae),
        })
    }

    pub fn messages_saved(&self) -> f64 {
        1.0 - self.messages[0] as f64 / self.messages[1].max(1) as f64
    }

    pub fn iae_change(&self) -> Option<f64> {
        (self.iae[1] > 0.0).then(|| self.iae[0] / self.iae[1] - 1.0)
    }

    pub fn note(&self) -> String {
        let error = self.iae_change().map_or_else(String::new, |change| {
            let verb = if change < 0.0 { "falls" } else { "rises" };
            let [ours, theirs] = self.iae.map(number);
            format!(
                ", and the integral absolute error {verb} by {}, from {theirs} to {ours}",
                percent(change.abs())
            )
        });
        let ([ours, theirs], saved) = (self.messages, percent(self.messages_saved()));
        format!(
            "Against sending at every tick, on an ideal link, the rule saves {saved} of the messages ({ours} in place of {theirs}){error}."
        )
    }
}
