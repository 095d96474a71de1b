//! A programme solved at each sample, with the last plan to fall back on.

use crate::{Action, Call, Memory, Needs, Table};
use reticent_runtime::dense::dot;
use reticent_runtime::qp::{Parametric, Solver, Status};

records! {
    /// The result `free p + correction y`, for the `y` of least norm with `rows y <= bounds + shift p`.
    /// It starts with the inputs of a plan.
    pub struct Planner {
        /// The number of inputs.
        pub inputs: usize,
        /// The steps of a plan.
        pub steps: usize,
        /// The length of `y`.
        pub variables: usize,
        /// Rows of unit length, or zero.
        pub rows: Table<f64>,
        /// Their bounds.
        pub bounds: Table<f64>,
        /// Stored column by column.
        pub shift: Table<f64>,
        /// Stored row by row.
        pub free: Table<f64>,
        /// Stored column by column.
        pub correction: Table<f64>,
        /// No limit is active while the entries of `p` are smaller than this.
        pub radius: f64,
    }
}

/// A planner's memory.
pub struct Plans<'m> {
    /// The result of the last solve that succeeded, or the plan that it fell back on.
    pub result: &'m mut [f64],
    solver: Solver<'m>,
    scratch: &'m mut [f64],
}

impl<'m> Plans<'m> {
    /// From the result, the solver, and scratch space with an entry per row.
    #[inline]
    pub fn new(result: &'m mut [f64], solver: Solver<'m>, scratch: &'m mut [f64]) -> Self {
        Self { result, solver, scratch }
    }

    /// Solves a programme, warm from the last solve, and returns `|y|^2`.
    #[inline]
    pub fn solve(&mut self, online: Parametric<'_>, p: &[f64]) -> Option<f64> {
        let status = online.solve(p, &mut self.solver, self.result, self.scratch);
        (status == Status::Solved).then(|| dot(self.solution(), self.solution()))
    }

    /// The `y` of a solve that has just succeeded.
    pub fn solution(&self) -> &[f64] {
        self.solver.solution()
    }
}

impl Planner {
    /// Its five tables, in their order.
    #[inline]
    pub fn tables(&self) -> [&[f64]; 5] {
        [&self.rows, &self.bounds, &self.shift, &self.free, &self.correction]
    }

    fn lengths(&self) -> [usize; 3] {
        let results = self.correction.len() / self.variables;
        [results, Solver::reals_len(self.variables), self.bounds.len()]
    }

    /// The memory that it takes.
    pub fn needs(&self) -> Needs {
        Needs { wholes: self.variables, ..Needs::reals(self.lengths()) }
    }

    /// Takes its memory.
    pub fn plans<'m>(&self, memory: &mut Memory<'m>) -> Plans<'m> {
        let ([result, reals, scratch], [indices]) =
            (memory.reals(self.lengths()), memory.wholes([self.variables]));
        Plans { result, solver: Solver::new(reals, indices), scratch }
    }

    /// Solves the programme, warm from its last solve, and returns `|y|^2`. A failure leaves the
    /// result as it was. Other bounds may be given.
    pub fn solve(&self, p: &[f64], bounds: Option<&[f64]>, plans: &mut Plans<'_>) -> Option<f64> {
        let Self { rows, shift, free, correction, .. } = self;
        let online = Parametric::new(rows, &self.bounds, shift, free, correction);
        let online = bounds.map_or(online.with_radius(self.radius), |own| online.with_bounds(own));
        plans.solve(online, p)
    }

    /// After a failure: says so, and drops the `elapsed` steps that were played from the last plan, if
    /// there `is_planned` one. Returns the inputs of the steps that this leaves open.
    pub(crate) fn fall_back<'p>(
        &self,
        is_planned: &mut bool,
        elapsed: usize,
        plans: &'p mut Plans<'_>,
        call: &mut Call<'_>,
    ) -> &'p mut [f64] {
        let plan = &mut plans.result[..self.inputs * self.steps];
        shift_plan(plan, self.inputs, is_planned, elapsed, call)
    }
}

/// [`Planner::fall_back`] for any plan of so many inputs in a step.
pub(super) fn shift_plan<'p>(
    plan: &'p mut [f64],
    inputs: usize,
    is_planned: &mut bool,
    elapsed: usize,
    call: &mut Call<'_>,
) -> &'p mut [f64] {
    call.act(Action::FellBack);
    let steps = plan.len() / inputs;
    let played = if *is_planned { elapsed.min(steps) } else { steps };
    *is_planned = played < steps;
    plan.copy_within(played * inputs.., 0);
    &mut plan[(steps - played) * inputs..]
}
