//! Whole runs of a problem's scenario.

use crate::engine::World;
use crate::plant::Prepared;
use crate::{Hardware, Policy, Trace};
use reticent_model::Problem;

/// A problem made ready to be run under any number of policies.
pub struct Simulator<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) prepared: Vec<Prepared<'a>>,
}

/// What a run keeps, and when it gives up.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The number of loops, from the first, whose rows are kept.
    pub recorded_loops: usize,
    /// The run stops once it has cost more.
    pub cost_limit: f64,
    /// Whether the policy's calls are timed.
    pub timed: bool,
}

impl Options {
    /// Every row, and the time of a decision.
    pub const FULL: Self =
        Self { recorded_loops: usize::MAX, cost_limit: f64::INFINITY, timed: true };
    /// The totals alone.
    pub const TOTALS: Self = Self { recorded_loops: 0, cost_limit: f64::INFINITY, timed: false };
}

impl<'a> Simulator<'a> {
    /// Samples the plants.
    pub fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            prepared: problem.loops.iter().map(|each| Prepared::new(problem, each)).collect(),
        }
    }

    /// Runs the scenario.
    pub fn run(&self, policy: &mut dyn Policy, hardware: Hardware, options: Options) -> Trace {
        self.run_apart(policy, hardware, options, &[(0..self.prepared.len()).collect()])
    }

    /// Runs one group of loops after another, which keeps each in the processor's cache. The result
    /// is that of [`Simulator::run`] if the groups share nothing, not even a channel, and if the run
    /// reaches its end. Every loop is in one group.
    pub fn run_apart(
        &self,
        policy: &mut dyn Policy,
        hardware: Hardware,
        options: Options,
        groups: &[Vec<usize>],
    ) -> Trace {
        let (problem, notes) = (self.problem, policy.notes());
        let together = groups.iter().map(Vec::len).max().unwrap_or(0);
        let mut world = World::new(self, hardware, options, notes.len(), together, problem.ticks());
        let stop = groups.iter().find_map(|group| world.run(policy, group, options.cost_limit));
        Trace {
            tick: problem.network.tick,
            notes,
            stop,
            decision_time: world
                .stopwatch
                .map_or(0.0, |total| total.as_secs_f64() / world.decisions.max(1) as f64),
            slots: world.slot_uses,
            loops: world.plants.into_iter().map(|plant| plant.trace).collect(),
        }
    }
}
