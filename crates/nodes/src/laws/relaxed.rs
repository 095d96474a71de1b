//! The updates of a nominal loop that waits while its plan's cost falls enough, and lengthens its
//! horizon where no wait passes.

use super::growth::Growth;
use super::planner::{Planner, Plans};
use crate::part::take;
use crate::{Bound, Memory, Needs, Table};
use core::mem::replace;
use reticent_runtime::dense::{multiply, quadratic};
use reticent_runtime::qp::{Parametric, Solver};
use reticent_runtime::relaxed::{Between, Trigger, Wait};

choices! {
    /// What is applied between updates.
    pub enum Playing {
        /// The inputs of the plan.
        Plan,
        /// Its first input.
        Hold,
        /// Its first input, and then zero.
        Zero,
    }
}

records! {
    /// The nominal controller.
    pub struct Relaxed {
        /// The programme of the first horizon.
        pub planner: Planner,
        /// What longer ones are made from, if the horizon may grow.
        pub growth: Option<Growth>,
        /// For the first horizon and each longer one, `P` of a plan's cost `x'Px + |y|^2`.
        pub values: Table<f64>,
        /// The number of states.
        pub states: usize,
        /// `[A B]`.
        pub map: Table<f64>,
        /// The weight of `[x; u]` in one step, or just its diagonal if the rest is zero.
        pub weight: Table<f64>,
        /// The rows of the limits on the state.
        pub rows: Table<f64>,
        /// Their bounds.
        pub bounds: Table<Bound>,
        /// A state whose entries are smaller than this keeps them.
        pub radius: f64,
        /// The share of the cost by which the value must fall.
        pub alpha: f64,
        /// Whether an update may spend what earlier ones saved.
        pub slack: bool,
        /// What is applied between updates.
        pub playing: Playing,
        /// The most steps between updates, which is less than the longest horizon.
        pub longest: usize,
        /// How far the nominal state may move from the last sample; any way if empty.
        pub drift: Table<f64>,
    }

    /// Its account of the cost.
    #[derive(Default)]
    pub struct Ledger {
        /// Whether the first update has been made.
        pub is_open: bool,
        /// The value at the state of that one.
        pub budget: f64,
        /// The cost up to the next update.
        pub spent: f64,
        /// The bound on the value at the next update.
        pub promised: f64,
        /// The value at the last update.
        pub value: f64,
        /// The steps by which the horizon has grown.
        pub added: usize,
        /// The horizon whose programme and last solve are in the memory.
        pub loaded: usize,
    }
}

/// The programme of one horizon.
pub struct Programme<'a> {
    /// Its steps.
    pub horizon: usize,
    /// The five tables of a [`Planner`], in its order.
    pub tables: [&'a [f64]; 5],
    radius: f64,
}

impl Programme<'_> {
    /// The online programme.
    #[inline]
    pub fn online(&self) -> Parametric<'_> {
        let [rows, bounds, shift, free, correction] = self.tables;
        Parametric::new(rows, bounds, shift, free, correction).with_radius(self.radius)
    }
}

/// Writes the optimal plan from a state, and returns its `|y|^2`.
pub type Solve<'a> = &'a mut dyn FnMut(&Programme<'_>, &[f64], &mut Plans<'_>) -> Option<f64>;

/// The memory of the nominal controller.
pub struct Desk<'m> {
    /// The nominal state after each step of the last wait.
    pub path: &'m mut [f64],
    /// The inputs of the plan.
    pub plan: &'m mut [f64],
    /// The plan of a longer horizon, until that is taken up.
    trial: &'m mut [f64],
    /// The state of the first update.
    first: &'m mut [f64],
    scratch: &'m mut [f64],
    solver: &'m mut [f64],
    indices: &'m mut [usize],
    excess: &'m mut [f64],
    /// The tables of a horizon longer than the first.
    block: &'m mut [f64],
}

impl Relaxed {
    /// The horizon now.
    pub fn horizon(&self, ledger: &Ledger) -> usize {
        self.planner.steps + ledger.added
    }

    fn longest_horizon(&self) -> usize {
        let each = self.states * self.planner.inputs;
        self.growth.as_ref().map_or(self.planner.steps, |growth| growth.gains.len() / each)
    }

    #[inline]
    fn lengths(&self) -> [usize; 8] {
        let (n, m, horizon) = (self.states, self.planner.inputs, self.longest_horizon());
        let (trial, rows, block) = match &self.growth {
            Some(growth) => {
                let lengths = growth.lengths([n, m], horizon);
                (m * horizon, lengths[1], lengths.iter().sum())
            }
            None => (0, self.planner.bounds.len(), 0),
        };
        let (scratch, solver) = (2 * (n + m + horizon) + 1, Solver::reals_len(m * horizon));
        [n * self.longest, m * horizon, trial, n, scratch, solver, rows, block]
    }

    /// The memory that it takes.
    pub fn needs(&self) -> Needs {
        Needs { wholes: self.lengths()[1], ..Needs::reals(self.lengths()) }
    }

    /// Takes its memory.
    #[inline]
    pub fn desk<'m>(&self, memory: &mut Memory<'m>) -> Desk<'m> {
        let [path, plan, trial, first, scratch, solver, excess, block] =
            memory.reals(self.lengths());
        let [indices] = memory.wholes([plan.len()]);
        Desk { path, plan, trial, first, scratch, solver, indices, excess, block }
    }

    fn between(&self) -> Between {
        match self.playing {
            Playing::Plan => Between::Plan,
            Playing::Hold => Between::Hold,
            Playing::Zero => Between::Zero,
        }
    }

    /// Writes the nominal input at a step after the update.
    pub fn input(&self, plan: &[f64], step: usize, u: &mut [f64]) {
        match self.between().source(step) {
            Some(source) => u.copy_from_slice(&plan[source * u.len()..][..u.len()]),
            None => u.fill(0.0),
        }
    }

    /// The cost of the best plan of a horizon from `x`, or else from the first state. The plan of a
    /// horizon longer than the current one is a trial.
    fn value(
        &self,
        horizon: usize,
        x: Option<&[f64]>,
        ledger: &mut Ledger,
        desk: &mut Desk<'_>,
        solve: Solve<'_>,
    ) -> Option<f64> {
        let (planner, x) = (&self.planner, x.unwrap_or(desk.first));
        let (n, m, added) = (self.states, planner.inputs, horizon - planner.steps);
        let (size, growth) = (m * horizon, self.growth.as_ref().filter(|_| added > 0));
        let solver = &mut desk.solver[..Solver::reals_len(size)];
        if replace(&mut ledger.loaded, horizon) != horizon {
            solver.fill(0.0);
            if let Some(growth) = growth {
                growth.fill(&self.map, [n, m], horizon, desk.block, desk.scratch);
            }
        }
        let programme = match growth {
            Some(growth) => {
                let mut block = &mut *desk.block;
                let tables = growth.lengths([n, m], horizon).map(|len| &*take(&mut block, len));
                Programme { horizon, tables, radius: 0.0 }
            }
            None => Programme { horizon, tables: planner.tables(), radius: planner.radius },
        };
        let result = if added > ledger.added { &mut *desk.trial } else { &mut *desk.plan };
        let solver = Solver::new(solver, &mut desk.indices[..size]);
        let norm = solve(&programme, x, &mut Plans::new(&mut result[..size], solver, desk.excess))?;
        Some(norm + quadratic(&self.values[added * n * n..], x))
    }

    /// The first step at which the nominal state has drifted too far from the sample, up to `longest`.
    fn strays(&self, x: &[f64], sample: &[f64], longest: usize, desk: &mut Desk<'_>) -> usize {
        let n = self.states;
        let (joint, rest) = desk.scratch.split_at_mut(n + self.planner.inputs);
        let state = &mut rest[..n];
        state.copy_from_slice(x);
        let is_far = |&step: &usize| {
            joint[..n].copy_from_slice(state);
            self.input(desk.plan, step - 1, &mut joint[n..]);
            multiply(&self.map, joint, state);
            (0..n).any(|j| (sample[j] - state[j]).abs() > self.drift[j])
        };
        (1..longest).find(is_far).unwrap_or(longest)
    }

    /// One update at the nominal state `x`, and at the true one if there is a `sample`. `None` if
    /// there is no plan.
    pub fn update(
        &self,
        x: &[f64],
        sample: Option<&[f64]>,
        ledger: &mut Ledger,
        desk: &mut Desk<'_>,
        solve: Solve<'_>,
    ) -> Option<Wait> {
        ledger.value = self.value(self.horizon(ledger), Some(x), ledger, desk, solve)?;
        if !replace(&mut ledger.is_open, true) {
            desk.first.copy_from_slice(x);
            (ledger.budget, ledger.spent, ledger.promised) = (ledger.value, 0.0, ledger.value);
        }
        let trigger = Trigger {
            map: &self.map,
            weight: &self.weight,
            rows: &self.rows,
            bounds: &self.bounds,
            inputs: self.planner.inputs,
            alpha: self.alpha,
            between: self.between(),
        };
        loop {
            let Ledger { budget, spent, promised, value, .. } = *ledger;
            let slack = if self.slack { self.alpha * spent + (promised - budget) } else { 0.0 };
            let horizon = self.horizon(ledger);
            let mut longest = self.longest.min(horizon - 1);
            if let Some(sample) = sample.filter(|_| !self.drift.is_empty()) {
                longest = self.strays(x, sample, longest, desk);
            }
            let (plan, room) =
                (&desk.plan[..horizon * trigger.inputs], (&mut *desk.path, &mut *desk.scratch));
            let wait = trigger.decide_along(x, plan, longest, value - slack, self.radius, room);
            if wait.passed || self.lengthen(x, ledger, desk, solve).is_none() {
                (ledger.spent, ledger.promised) = (spent + wait.cost, wait.bound);
                return Some(wait);
            }
        }
    }

    /// Adds a step to the horizon, and with it raises the budget to the new value at the first state.
    fn lengthen(
        &self,
        x: &[f64],
        ledger: &mut Ledger,
        desk: &mut Desk<'_>,
        solve: Solve<'_>,
    ) -> Option<()> {
        let horizon = Some(self.horizon(ledger) + 1).filter(|&to| to <= self.longest_horizon())?;
        let budget = self.value(horizon, None, ledger, desk, solve)?;
        let value = self.value(horizon, Some(x), ledger, desk, solve)?;
        desk.plan.copy_from_slice(desk.trial);
        (ledger.budget, ledger.value, ledger.promised) = (budget, value, value);
        ledger.added += 1;
        Some(())
    }
}
