//! The controller at a loop's actuator, which makes a plan at each measurement.

use super::law::Local;
use super::proof::{SLACK, Sampled};
use crate::shared::mpc::{self, Feedback, LONGEST_HORIZON, Planner};
use reticent_math::Matrix;
use reticent_math::parametric::Workspace;
use reticent_math::sets::Polytope;
use reticent_runtime::dense::{dot, feedback};
use reticent_runtime::outlook::Outlook;
use reticent_runtime::periodic::Predictor;
use reticent_sim::Node;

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

/// The tube programme. A schedule changes only how far its bounds are lowered.
pub struct Programme {
    planner: Planner,
    /// The memory of plans that are only priced.
    trial: Workspace,
    gain: Matrix,
    /// For each age of the last measurement, the margin across each facet.
    margins: Vec<Vec<f64>>,
    input_rows: usize,
    lowered: Vec<f64>,
}

impl Programme {
    pub fn new(plant: &Sampled, set: &Polytope, p: &Matrix, steps: usize) -> Option<Self> {
        let (stage, u) = (&plant.stage, &plant.limits.u);
        let (feedback, _) = Feedback::optimal(stage, p)?;
        let mut limits = vec![set.product(u); steps];
        limits[0] = Polytope::whole(stage.states()).product(u);
        let tables = mpc::condense(stage, &vec![feedback.clone(); steps], &limits, set);
        Some(Self {
            trial: tables.workspace(),
            planner: Planner::new(tables, stage.inputs(), steps),
            gain: feedback.k,
            margins: plant.margins(set, steps),
            input_rows: u.h.len(),
            lowered: Vec::new(),
        })
    }

    /// Sets the margins for measurements with these gaps. The state that is measured at the end of
    /// a gap has met the disturbance of all of it.
    fn schedule(&mut self, gaps: impl Iterator<Item = usize>) {
        self.lowered.clear();
        for age in gaps.flat_map(|gap| 1..=gap).take(self.margins.len() - 1) {
            self.lowered.resize(self.lowered.len() + self.input_rows, 0.0);
            self.lowered.extend(&self.margins[age]);
        }
    }

    /// What the limits add to the cost from a state.
    pub fn price(&mut self, x: &[f64], gaps: impl Iterator<Item = usize>) -> Option<f64> {
        self.schedule(gaps);
        self.planner.tables.tighten(&self.lowered, &mut self.trial);
        self.planner.tables.solve(x, &mut self.trial).ok()
    }

    /// The inputs of the last plan that was priced.
    pub fn priced_plan(&self) -> &[f64] {
        &self.trial.result
    }

    /// Whether the plan from a state needs no correction in its last gap.
    pub fn settles(&mut self, x: &[f64], gap: usize) -> bool {
        self.price(x, std::iter::repeat(gap)).is_none_or(|value| {
            let y = self.planner.tables.solution(&mut self.trial).0;
            let last = &y[y.len() - gap * self.gain.nrows()..];
            dot(last, last) <= 1e-20 * value
        })
    }
}

/// A loop's controller, and what a scheduler needs to look ahead with it.
pub struct Controller<'a> {
    local: &'a Local,
    programme: Option<Programme>,
    /// The gain of a linear controller, and its closed loop.
    linear: Option<(&'a Matrix, Matrix)>,
    u_box: (Vec<f64>, Vec<f64>),
    plan: Vec<f64>,
    /// The tick at which the plan was made.
    pub planned: Option<usize>,
    tables: [Matrix; 2],
    bounds: Vec<f64>,
    /// The state and the cost for each wait, from the last look ahead.
    states: Vec<f64>,
    pub costs: Vec<f64>,
    joint: Vec<f64>,
}

impl<'a> Controller<'a> {
    pub fn new(plant: &Sampled, local: &'a Local, online: bool) -> Self {
        let steps =
            if online && local.k.is_some() { local.horizon.max(POSTPONED) } else { local.horizon };
        let (stage, margins) = (&plant.stage, plant.margins(&local.set, local.safe_ticks));
        let lowered = |margins: &Vec<f64>| {
            local.set.scaled(1.0 + 2.0 * SLACK).h.into_iter().zip(margins.clone())
        };
        let predictive = || Programme::new(plant, &local.set, &local.p, local.horizon);
        Self {
            local,
            programme: local.k.is_none().then(predictive).flatten(),
            linear: local.k.as_ref().map(|k| (k, stage.closed_loop(k))),
            u_box: plant.limits.u.bounding_box(),
            plan: vec![0.0; steps * stage.inputs()],
            planned: None,
            tables: [stage.map(), stage.weight()],
            bounds: margins[1..]
                .iter()
                .flat_map(lowered)
                .map(|(bound, margin)| bound - margin)
                .collect(),
            states: vec![0.0; (local.safe_ticks + 1) * stage.states()],
            costs: vec![0.0; local.safe_ticks + 1],
            joint: vec![0.0; stage.states() + stage.inputs()],
        }
    }

    /// The plan from a state, for measurements with these gaps.
    pub fn replan(
        &mut self,
        x: &[f64],
        gaps: impl Iterator<Item = usize>,
        node: &mut Node<'_, '_>,
    ) -> &[f64] {
        let (now, (lower, upper)) = (node.now() as usize, &self.u_box);
        self.planned = Some(now);
        if let Some((k, closed)) = &self.linear {
            let (predictor, estimate) =
                (Predictor::new(k.as_slice(), closed.as_slice()), &mut self.states[..x.len()]);
            estimate.copy_from_slice(x);
            self.plan
                .chunks_exact_mut(k.nrows())
                .for_each(|u| predictor.step(estimate, u, &mut self.joint));
        } else if let Some(programme) = &mut self.programme {
            programme.schedule(gaps);
            let Programme { planner, gain, lowered, .. } = programme;
            planner.tables.tighten(lowered, &mut planner.workspace);
            let cut = |u: &mut [f64]| {
                feedback(gain.as_slice(), x, u);
                (0..u.len()).for_each(|i| u[i] = u[i].max(lower[i]).min(upper[i]));
            };
            // Without a solution the state is outside the set, where an old plan is of no use.
            planner.replan(x, self.local.horizon, cut, node);
            self.plan.copy_from_slice(planner.plan());
        }
        &self.plan
    }

    /// The deadline in ticks from the true state. It also sets the cost of each wait.
    pub fn look_ahead(&mut self, x: &[f64], now: usize) -> usize {
        let played =
            ((now - self.planned.unwrap_or(now)) * self.u_box.0.len()).min(self.plan.len());
        let ([map, weight], Local { p, set, .. }) = (&self.tables, self.local);
        self.states[..x.len()].copy_from_slice(x);
        Outlook::new(
            map.as_slice(),
            weight.as_slice(),
            p.as_slice(),
            set.g.as_slice(),
            &self.bounds,
        )
        .assess(&self.plan[played..], &mut self.states, &mut self.costs, &mut self.joint)
    }

    /// What the limits add to the cost of a wait, if these gaps follow it.
    pub fn surcharge(&mut self, wait: usize, gaps: impl Iterator<Item = usize>) -> f64 {
        let n = self.local.p.nrows();
        let x = &self.states[wait * n..][..n];
        self.programme.as_mut().map_or(0.0, |own| own.price(x, gaps).unwrap_or(f64::INFINITY))
    }
}
