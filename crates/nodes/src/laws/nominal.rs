//! A controller that polls its sensor at the updates of a nominal loop, and keeps the state near that.

use super::planner::shift_plan;
use super::relaxed::{Ledger, Playing, Relaxed};
use crate::call::ticks;
use crate::{Action, Call, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::dense::{dot, multiply};

/// Rounding alone parts the two states where there is no disturbance. The trace allows the first
/// fraction of a state's range for that, and a status, which may be in single precision, the second.
const ROUNDING: [f64; 2] = [1e-9, 1e-5];

records! {
    /// The controller.
    pub struct Nominal {
        /// The nominal controller.
        pub relaxed: Relaxed,
        /// The gain of the tube. If it is empty, each plan starts from the sample.
        pub gain: Table<f64>,
        /// Its closed loop, which predicts the error. If it is empty, the sample is held.
        pub closed: Table<f64>,
        /// The half widths of a box around the tube.
        pub tube: Table<f64>,
        /// The range of each state that has one of those.
        pub ranges: Table<f64>,
    }

    /// Its last update.
    #[derive(Default)]
    pub struct LastUpdate {
        /// The account of the cost.
        pub ledger: Ledger,
        /// When its sample was taken.
        pub taken: Time,
        /// The ticks from then to the next.
        pub wait: usize,
        /// Whether there is a plan.
        pub is_planned: bool,
    }
}

impl Nominal {
    /// The most steps that it sends at once.
    fn sent(&self) -> usize {
        let plays = self.relaxed.playing == Playing::Plan || !self.gain.is_empty();
        if plays { self.relaxed.longest } else { 1 }
    }

    /// The nominal state, the error, the next error, and the inputs that it sends.
    fn lengths(&self) -> [usize; 4] {
        let n = self.relaxed.states;
        [n, n, n, self.sent() * self.relaxed.planner.inputs]
    }

    /// The largest share of the tube that an error takes, with this allowance for rounding.
    fn share(&self, error: &[f64], rounding: f64) -> f64 {
        let sides = self.tube.iter().zip(&*self.ranges).map(|(side, size)| side + rounding * size);
        error.iter().zip(sides).map(|(gap, side)| gap.abs() / side).fold(0.0, f64::max)
    }
}

impl Part for Nominal {
    type State = LastUpdate;

    fn needs(&self) -> Needs {
        let own = self.relaxed.needs();
        Needs { reals: own.reals + self.lengths().iter().sum::<usize>(), plan: self.sent(), ..own }
    }

    fn react(&self, last: &mut LastUpdate, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let (relaxed, ledger) = (&self.relaxed, &mut last.ledger);
        let (n, m, mut desk) = (x.len(), relaxed.planner.inputs, relaxed.desk(&mut memory));
        let [nominal, error, next, inputs] = memory.reals(self.lengths());
        let elapsed = ticks(taken - replace(&mut last.taken, taken));
        ledger.is_open &= elapsed == last.wait;
        if !ledger.is_open || self.gain.is_empty() {
            nominal.copy_from_slice(x);
        }
        let wait = relaxed.update(nominal, Some(x), ledger, &mut desk, &mut |own, x, plans| {
            plans.solve(own.online(), x)
        });
        (0..n).for_each(|j| error[j] = x[j] - nominal[j]);
        let passed = wait.is_some_and(|wait| wait.passed);
        if wait.is_some() {
            last.is_planned = true;
            if !passed || self.share(error, ROUNDING[1]) > 1.0 {
                call.act(Action::Outside);
            }
        } else {
            let plan = &mut desk.plan[..m * relaxed.horizon(ledger)];
            shift_plan(plan, m, &mut last.is_planned, elapsed, call).fill(0.0);
            ledger.is_open = false;
        }
        let notes =
            [ledger.value, ledger.budget, f64::from(passed), self.share(error, ROUNDING[0])];
        notes.into_iter().enumerate().for_each(|(column, value)| call.note(column, value));

        let steps = wait.map_or(1, |wait| wait.steps);
        let inputs = &mut inputs[..m * steps.min(self.sent())];
        for (step, u) in inputs.chunks_exact_mut(m).enumerate() {
            relaxed.input(desk.plan, step, u);
            if self.gain.is_empty() {
                continue;
            }
            (0..m).for_each(|i| u[i] -= dot(error, &self.gain[i * n..]));
            nominal.copy_from_slice(&desk.path[step * n..][..n]);
            if self.closed.is_empty() {
                (0..n).for_each(|j| error[j] = x[j] - nominal[j]);
            } else {
                multiply(&self.closed, error, next);
                error.copy_from_slice(next);
            }
        }
        last.wait = steps;
        call.reply(inputs, taken + steps as Time);
    }
}
