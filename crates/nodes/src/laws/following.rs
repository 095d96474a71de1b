//! Feedback around a reference, silent for as long as a bound on the error allows.

use crate::{Access, Action, Call, Memory, Needs, Part, Stateless, Table, Time};
use reticent_runtime::silence::{Follower, Growth, Silence};

records! {
    /// A controller whose answer to a sample is a plan up to the next.
    pub struct Following {
        /// The steps of the reference.
        pub steps: usize,
        /// Whether it starts again at its end.
        pub repeats: bool,
        /// Its state at each step.
        pub states: Table<f64>,
        /// Its input at each step.
        pub inputs: Table<f64>,
        /// The error `e` is measured as `sqrt(e'Pe)`.
        pub p: Table<f64>,
        /// The gain.
        pub k: Table<f64>,
        /// The steps that transmit, unless the schedule is renewed online.
        pub schedule: Table<usize>,
        /// If it is: in row `j`, the largest error at each step from which `j` transmissions are enough.
        pub allowed: Table<f64>,
        /// The factor on the error's bound in a step with a transmission.
        pub closed: f64,
        /// That in a silent step.
        pub open: f64,
        /// What the disturbance adds.
        pub push: f64,
        /// The spacing of the grid to which bounds are rounded up; zero for none.
        pub grid: f64,
        /// The longest wait.
        pub longest: usize,
    }
}

impl Following {
    /// The plan, and the error.
    fn lengths(&self) -> [usize; 2] {
        let m = self.inputs.len() / self.steps;
        [self.longest * m, self.k.len() / m]
    }
}

impl Part for Following {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs { plan: self.longest, ..Needs::reals(self.lengths()) }
    }

    fn react(&self, _: &mut Stateless, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let Self { steps, closed, open, push, grid, .. } = *self;
        let (Self { states, inputs, p, k, allowed, .. }, m) = (self, self.inputs.len() / steps);
        let ([plan, scratch], step) = (memory.reals(self.lengths()), Call::phase(taken, steps));
        let error = Follower { states, inputs, p, k }.correct(step, x, &mut plan[..m], scratch);
        let wait = if allowed.is_empty() {
            Some(self.schedule.iter().find(|&&next| next > step).unwrap_or(&steps) - step)
        } else {
            let silence = Silence { growth: Growth { closed, open, push, grid }, steps, allowed };
            silence.plan(step, error).map(|(_, wait)| wait)
        };
        if wait.is_none() {
            call.act(Action::Outside);
        }
        let wait = wait.unwrap_or(1);
        plan[m..wait * m].copy_from_slice(&inputs[(step + 1) * m..(step + wait) * m]);
        call.note(0, error);
        call.send_input(&plan[..wait * m], Access::Fair);
        if self.repeats || taken + (wait as Time) < steps as Time {
            call.wake_sensor(taken + wait as Time);
        }
    }
}
