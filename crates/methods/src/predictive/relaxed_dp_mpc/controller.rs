//! The updates of the nominal loop, whoever supplies the solutions of their programmes.

use super::{Law, tube};
use crate::frame::check::require;
use crate::frame::{Failure, Single};
use crate::shared::mpc::{self, Feedback, LONGEST_HORIZON, Planner};
use reticent_math::sets::{Polytope, Zonotope};
use reticent_math::{Lq, Matrix, definite};
use reticent_runtime::dense::safe_radius;
use reticent_runtime::relaxed::{Trigger, Wait};

/// The programme of one horizon.
pub(super) struct Programme {
    pub planner: Planner,
    pub feedbacks: Vec<Feedback>,
    /// The cost of a plan is `x'Px + |y|^2`.
    p: Matrix,
}

/// Puts the optimal plan from a state into the planner, and returns its `|y|^2`.
pub(super) type Solve<'a> = &'a mut dyn FnMut(&mut Programme, &[f64]) -> Option<f64>;

impl Programme {
    fn new(stage: &Lq, [x, u]: &[Polytope; 2], horizon: usize) -> Option<Self> {
        let (n, m, joint) = (stage.states(), stage.inputs(), x.product(u));
        if !mpc::is_affordable(horizon * m, horizon * joint.h.len()) {
            return None;
        }
        let (feedbacks, p) = Feedback::over_horizon(stage, &Matrix::zeros(n, n), horizon)?;
        let mut limits = mpc::tightened(
            &joint,
            &Matrix::zeros(n + m, 1),
            &Matrix::zeros(1, 1),
            &Zonotope::origin(1),
            horizon,
        );
        let last = Polytope { g: x.g.clone(), h: limits[horizon].h[..x.h.len()].to_vec() };
        limits[0] = limits[0].with_rows(&(x.h.len()..joint.h.len()).collect::<Vec<_>>());
        let tables = mpc::condense(stage, &feedbacks, &limits, &last);
        Some(Self { planner: Planner::new(tables, m, horizon), feedbacks, p })
    }

    fn value(&mut self, x: &[f64], solve: Solve<'_>) -> Option<f64> {
        Some(solve(self, x)? + self.p.quadratic(x))
    }
}

/// The largest `alpha` that a horizon supports where no limit is active: in periodic control, and
/// for a wait of one step without slack. `None` if some state costs nothing.
pub fn local_alpha(stage: &Lq, horizon: usize) -> Option<[f64; 2]> {
    let n = stage.states();
    let (feedbacks, p) =
        Feedback::over_horizon(stage, &Matrix::zeros(n, n), horizon.min(LONGEST_HORIZON))?;
    let first = &feedbacks.first()?.k;
    let (cost, fall) = (stage.cost_under(first), &p - p.congruence(&stage.closed_loop(first)));
    let end = feedbacks
        .iter()
        .fold(Matrix::identity(n), |state, step| stage.closed_loop(&step.k) * state);
    Some([
        definite::ratio_range(&fall, &cost)?.0,
        1.0 - definite::ratio_range(&stage.q.congruence(&end), &cost)?.1,
    ])
}

/// The nominal controller with its account of the cost.
pub struct Controller<'a> {
    law: &'a Law,
    pub(super) stage: Lq,
    pub(super) programme: Programme,
    limits: [Polytope; 2],
    /// `[A B]` and the weight of `[x; u]`, which is just its diagonal if the rest is zero.
    tables: [Matrix; 2],
    /// A state whose entries are smaller than this keeps its limits.
    radius: f64,
    /// The nominal state after each step of the last wait.
    path: Vec<f64>,
    scratch: Vec<f64>,
    /// The state of the first update.
    first: Option<Vec<f64>>,
    /// The value there.
    pub(super) budget: f64,
    /// The cost up to the next update.
    pub(super) spent: f64,
    /// The bound on the value at the next update.
    pub(super) promised: f64,
    /// The value at the last update.
    pub(super) value: f64,
}

impl<'a> Controller<'a> {
    /// The controller of a loop.
    pub fn new(single: Single<'_>, law: &'a Law) -> Result<Self, Failure> {
        let ordered = 2 <= law.horizon
            && law.horizon <= law.longest_horizon
            && law.longest_horizon <= LONGEST_HORIZON;
        require(
            ordered && law.longest_steps > 0,
            "the horizon or the longest wait is out of range",
        )?;
        let (stage, limits) = (single.held(single.tick()), tube::tightened(single, law)?);
        for (name, set) in ["x_limits", "u_limits"].iter().zip(&limits) {
            require(
                set.surrounds_origin(),
                format!(
                    "{name} is empty once tightened for the tube and the tick; reduce w_limits or the tick"
                ),
            )?;
        }
        let programme = Programme::new(&stage, &limits, law.horizon).ok_or_else(|| {
            Failure(
                "the programme is too large to solve online; a longer tick needs a shorter horizon"
                    .into(),
            )
        })?;
        let (weight, diagonal) = (stage.weight(), stage.weight().diagonal());
        let is_diagonal = weight == Matrix::from_diagonal(&diagonal);
        Ok(Self {
            law,
            programme,
            radius: safe_radius(limits[0].g.as_slice(), &limits[0].h),
            limits,
            path: vec![0.0; stage.states() * law.longest_horizon],
            tables: [stage.map(), if is_diagonal { Matrix::from_row(&diagonal) } else { weight }],
            scratch: vec![0.0; 2 * (law.region.len() + law.longest_horizon) + 1],
            stage,
            first: None,
            budget: 0.0,
            spent: 0.0,
            promised: 0.0,
            value: 0.0,
        })
    }

    /// The horizon now.
    pub fn horizon(&self) -> usize {
        self.programme.feedbacks.len()
    }

    /// Opens a new account at the next update.
    pub fn restart(&mut self) {
        self.first = None;
    }

    /// Makes a first update, and returns the value. `None` if there is no plan.
    pub fn start(&mut self, x: &[f64]) -> Option<f64> {
        self.restart();
        self.advance(&mut x.to_vec()).map(|_| self.value)
    }

    /// Makes an update, and moves the state on to the next. `None` if there is no plan.
    pub fn advance(&mut self, x: &mut [f64]) -> Option<usize> {
        let mut solve = |programme: &mut Programme, x: &[f64]| {
            programme.planner.tables.solve(x, &mut programme.planner.workspace).ok()
        };
        let steps = self.update(x, &|_, longest| longest, &mut solve)?.steps;
        self.walk(x, steps);
        Some(steps)
    }

    /// Whether the tube leaves each limit at least this share of its bound.
    pub(super) fn leaves(&self, whole: [&Polytope; 2], share: f64) -> bool {
        self.limits.iter().zip(whole).all(|(left, whole)| {
            left.h.iter().zip(&whole.h).all(|(left, whole)| *left >= share * whole)
        })
    }

    /// The nominal input at a step after the update.
    pub(super) fn input(&self, step: usize) -> Vec<f64> {
        let (m, plan) = (self.stage.inputs(), self.programme.planner.plan());
        self.law
            .between()
            .source(step)
            .map_or_else(|| vec![0.0; m], |source| plan[source * m..][..m].to_vec())
    }

    /// The nominal state after one of those steps.
    pub(super) fn after(&self, x: &[f64], step: usize) -> Vec<f64> {
        self.tables[0].apply(&[x, &self.input(step)].concat())
    }

    /// Moves the nominal state over the wait that the last update chose.
    pub(super) fn walk(&self, x: &mut [f64], steps: usize) {
        x.copy_from_slice(&self.path[(steps - 1) * x.len()..][..x.len()]);
    }

    /// One update. `cap` may shorten the longest wait once the plan is known.
    pub(super) fn update(
        &mut self,
        x: &[f64],
        cap: &dyn Fn(&Self, usize) -> usize,
        solve: Solve<'_>,
    ) -> Option<Wait> {
        let law = self.law;
        self.value = self.programme.value(x, solve)?;
        if self.first.is_none() {
            (self.first, self.budget, self.spent, self.promised) =
                (Some(x.to_vec()), self.value, 0.0, self.value);
        }
        loop {
            let slack = if law.slack {
                law.alpha * self.spent + (self.promised - self.budget)
            } else {
                0.0
            };
            let longest = cap(self, law.longest_steps.min(self.horizon() - 1));
            let trigger = Trigger {
                map: self.tables[0].as_slice(),
                weight: self.tables[1].as_slice(),
                rows: self.limits[0].g.as_slice(),
                bounds: &self.limits[0].h,
                inputs: self.stage.inputs(),
                alpha: law.alpha,
                between: law.between(),
            };
            let wait = trigger.decide_along(
                x,
                self.programme.planner.plan(),
                longest,
                self.value - slack,
                self.radius,
                (&mut self.path, &mut self.scratch),
            );
            if wait.passed || self.lengthen(x, solve).is_none() {
                (self.spent, self.promised) = (self.spent + wait.cost, wait.bound);
                return Some(wait);
            }
        }
    }

    /// Adds a step to the horizon, and with it raises the budget to the new value at the first state.
    fn lengthen(&mut self, x: &[f64], solve: Solve<'_>) -> Option<()> {
        let horizon =
            Some(self.horizon() + 1).filter(|&horizon| horizon <= self.law.longest_horizon)?;
        let mut longer = Programme::new(&self.stage, &self.limits, horizon)?;
        let (budget, value) = (longer.value(self.first.as_ref()?, solve)?, longer.value(x, solve)?);
        (self.programme, self.budget, self.value, self.promised) = (longer, budget, value, value);
        Some(())
    }
}
