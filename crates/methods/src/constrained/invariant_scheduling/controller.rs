//! The controller at a loop's actuator, which makes a plan at each measurement.

use super::law::Local;
use super::proof::{SLACK, Sampled};
use crate::shared::mpc::{self, Feedback, LONGEST_HORIZON};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_nodes::laws::keeper::{Keeper, Lookout, Tightening, Timing};
use reticent_nodes::laws::planner::Plans;
use reticent_nodes::{Memory, Table};
use reticent_runtime::dense::dot;
use reticent_sim::monitor::TOLERANCE;

/// A linear plan is valid for ever, so it is made this long where a measurement may be postponed.
const POSTPONED: usize = 128;

/// Whether a plan of so many steps within a set is small enough to find online.
pub fn is_affordable(plant: &Sampled, set: &Polytope, steps: usize) -> bool {
    steps <= LONGEST_HORIZON
        && mpc::is_affordable(
            steps * plant.stage.inputs(),
            steps * (set.h.len() + plant.limits.u.h.len()),
        )
}

/// The tube programme, and the gain around which it plans.
fn tube(plant: &Sampled, set: &Polytope, p: &Matrix, steps: usize) -> Option<(Tightening, Matrix)> {
    let (stage, u) = (&plant.stage, &plant.limits.u);
    let (feedback, _) = Feedback::optimal(stage, p)?;
    let mut limits = vec![set.product(u); steps];
    limits[0] = Polytope::whole(stage.states()).product(u);
    let tables = mpc::condense(stage, &vec![feedback.clone(); steps], &limits, set);
    let planner = mpc::planner(&tables, stage.inputs(), steps);
    let rows = planner.rows.chunks_exact(planner.variables).zip(&*planner.bounds);
    let length = |((row, bound), whole): ((&[f64], &f64), &f64)| {
        if row.iter().all(|&entry| entry == 0.0) { 1.0 } else { whole / bound }
    };
    let lengths = rows.zip(u.h.iter().chain(&set.h).cycle()).map(length).collect();
    let margins = plant.margins(set, steps)[1..].concat().into();
    Some((Tightening { planner, lengths, margins }, feedback.k))
}

/// The tube programme with memory of its own, for a design.
pub struct Programme {
    tube: Tightening,
    lowered: Vec<f64>,
    reals: Vec<f64>,
    wholes: Vec<usize>,
}

impl Programme {
    pub fn new(plant: &Sampled, set: &Polytope, p: &Matrix, steps: usize) -> Option<Self> {
        let (tube, _) = tube(plant, set, p, steps)?;
        let (needs, lowered) = (tube.planner.needs(), vec![0.0; tube.lengths.len()]);
        Some(Self { tube, lowered, reals: vec![0.0; needs.reals], wholes: vec![0; needs.wholes] })
    }

    fn solve(&mut self, x: &[f64], gaps: impl Iterator<Item = usize>) -> Option<(f64, Plans<'_>)> {
        let Self { tube, lowered, reals, wholes } = self;
        let mut memory = Memory { reals, times: &mut [], wholes, counts: &mut [] };
        let mut plans = tube.planner.plans(&mut memory);
        Some((tube.solve(x, gaps, lowered, &mut plans)?, plans))
    }

    /// What the limits add to the cost from a state, if it is measured with these gaps.
    pub fn price(&mut self, x: &[f64], gaps: impl Iterator<Item = usize>) -> Option<f64> {
        self.solve(x, gaps).map(|(value, _)| value)
    }

    /// The inputs of the last plan that was priced.
    pub fn priced_plan(&self) -> &[f64] {
        &self.reals[..self.tube.planner.variables]
    }

    /// Whether the plan from a state needs no correction in its last gap.
    pub fn settles(&mut self, x: &[f64], gap: usize) -> bool {
        let first = self.tube.planner.variables - gap * self.tube.planner.inputs;
        self.solve(x, std::iter::repeat(gap)).is_none_or(|(value, plans)| {
            let last = &plans.solution()[first..];
            dot(last, last) <= 1e-20 * value
        })
    }
}

/// A loop's controller, and for a scheduler that is `online` what that needs to look ahead with it.
/// `None` if some input has no cost and no effect.
pub fn keeper(
    plant: &Sampled,
    local: &Local,
    x0: &[f64],
    timing: Timing,
    online: bool,
) -> Option<Keeper> {
    let (Local { set, p, .. }, stage) = (local, &plant.stage);
    let (tube, gain, closed) = match &local.k {
        Some(k) => (None, k.clone(), stage.closed_loop(k).as_slice().into()),
        None => {
            let (tube, gain) = tube(plant, set, p, local.horizon)?;
            (Some(tube), gain, Table::default())
        }
    };
    let lookout = || {
        let (margins, wider) =
            (plant.margins(set, local.safe_ticks), set.scaled(1.0 + 2.0 * SLACK));
        let bounds = margins[1..].iter().flat_map(|margins| wider.h.iter().zip(margins));
        Lookout {
            map: stage.map().as_slice().into(),
            weight: stage.weight().as_slice().into(),
            value: p.as_slice().into(),
            bounds: bounds.map(|(bound, margin)| bound - margin).collect(),
        }
    };
    let (lower, upper) = plant.limits.u.bounding_box();
    Some(Keeper {
        start: x0.into(),
        steps: if online && tube.is_none() { local.horizon.max(POSTPONED) } else { local.horizon },
        timing,
        tube,
        gain: gain.as_slice().into(),
        closed,
        lower: lower.into(),
        upper: upper.into(),
        normals: set.g.as_slice().into(),
        bounds: set.scaled(1.0 + TOLERANCE).h.into(),
        lookout: online.then(lookout),
    })
}
