//! The law as it is stored, and the timing of its cycles.

use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_model::Problem;
use reticent_nodes::laws::keeper::Timing;
use serde::{Deserialize, Serialize};

/// The most slots of a cycle.
pub const LONGEST_CYCLE: usize = 1024;

/// For each slot, the loops that are measured in it.
pub type Cycle = Vec<Vec<usize>>;

/// The controllers and the schedule.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Law {
    /// The controller of each loop.
    pub loops: Vec<Local>,
    /// Groups of loops, each on channels of its own.
    pub groups: Vec<Group>,
    /// Whether each group chooses its place in its cycles again at each slot.
    pub online: bool,
}

/// The controller of one loop, which sits at its actuator.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Local {
    /// The invariant set.
    pub set: Polytope,
    /// The ticks for which a plan can keep any state of the set within it.
    pub safe_ticks: usize,
    /// The ticks of a plan.
    pub horizon: usize,
    /// The gain of a linear controller. Without it the controller is predictive.
    #[serde(rename = "K")]
    pub k: Option<Matrix>,
    /// The cost from a measurement on is about `x'Px`.
    #[serde(rename = "P")]
    pub p: Matrix,
    /// Bounds on `|[x; u]|` that stand in for limits that were not given.
    pub region: Vec<f64>,
}

/// Loops that take turns.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    /// The cycles, with the loops counted from 0.
    pub cycles: Vec<Cycle>,
    /// The cycle and the slot at time 0.
    pub start: [usize; 2],
    /// For each cycle and slot, what the worst disturbances add to the cost from there on.
    pub penalties: Option<Vec<Vec<f64>>>,
}

impl Group {
    /// The group that starts at the first slot of the first cycle.
    pub fn new(cycles: Vec<Cycle>) -> Self {
        Self { cycles, start: [0, 0], penalties: None }
    }

    /// The channels that it takes.
    pub(super) fn width(&self) -> usize {
        self.cycles.iter().flatten().map(Vec::len).max().unwrap_or(0)
    }
}

/// The loops of a cycle, in order.
pub fn members(cycle: &Cycle) -> Vec<usize> {
    let mut members = cycle.concat();
    members.sort_unstable();
    members.dedup();
    members
}

/// For each slot, the slots until the turn of a loop that has one.
pub fn waits(cycle: &Cycle, index: usize) -> Vec<usize> {
    let (mut waits, mut wait) = (vec![0; cycle.len()], 0);
    for slot in (0..cycle.len()).rev().cycle().take(2 * cycle.len()) {
        wait = if cycle[slot].contains(&index) { 0 } else { wait + 1 };
        waits[slot] = wait;
    }
    waits
}

/// The timing of a group on so many channels.
pub fn timing(problem: &Problem, width: usize) -> Timing {
    let losses = problem.network.loss.most_in_a_row().unwrap_or(0);
    Timing { losses, lingers: if width > 1 { losses } else { 0 } }
}
