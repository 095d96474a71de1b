//! Self-triggered sampling of an uncertain plant, by boxes around its future states.

use super::pid::LastInput;
use crate::{Access, Call, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::enclosure::Enclosure;

records! {
    /// A controller that polls, and answers only when a new input is worth its message.
    pub struct Enclosing {
        /// The map from the state to coordinates in which the target is the unit box.
        pub basis: Table<f64>,
        /// The corners of each row of `[A B]` in those coordinates, row after row.
        pub corners: Table<f64>,
        /// For each row, the number of corners up to and including its own.
        pub ends: Table<usize>,
        /// How far each entry of `[A B]` may lie outside the hull of the corners.
        pub spread: Table<f64>,
        /// The most that the disturbance adds to each row.
        pub push: Table<f64>,
        /// A gain that is sure to admit a wait of one step.
        pub gain: Table<f64>,
        /// A typical size of each input.
        pub units: Table<f64>,
        /// The factor per step by which the level must fall outside the target.
        pub rate: f64,
        /// The longest wait.
        pub longest: usize,
        /// Whether the least of the best inputs is taken, and not the lexicographic one.
        pub least_input: bool,
        /// The cost of an update in samples: at first, and from each of the changes on.
        pub costs: Table<f64>,
        /// The times of those changes.
        pub changes: Table<Time>,
    }
}

impl Enclosing {
    /// The online law.
    pub fn online(&self) -> Enclosure<'_> {
        let Self { basis, corners, ends, spread, push, gain, units, .. } = self;
        let Self { rate, longest, least_input, .. } = *self;
        Enclosure { basis, corners, ends, spread, push, gain, units, rate, longest, least_input }
    }

    /// The cost of an update at a time.
    pub fn cost_at(&self, now: Time) -> f64 {
        self.costs[self.changes.iter().rposition(|&time| time <= now).map_or(0, |last| last + 1)]
    }
}

impl Part for Enclosing {
    type State = LastInput;

    fn needs(&self) -> Needs {
        let inputs = self.units.len();
        Needs { wholes: inputs + 1, ..Needs::reals([inputs, self.online().scratch_len()]) }
    }

    fn react(&self, last: &mut LastInput, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let ([u], cost) = (memory.reals([self.units.len()]), self.cost_at(taken));
        let cost = replace(&mut last.is_known, true).then_some(cost);
        let decision = self.online().decide(x, u, cost, memory.reals, memory.wholes);
        call.note(0, decision.held as f64);
        call.note(1, decision.fresh as f64);
        if decision.update {
            call.send_input(u, Access::Fair);
        }
        call.wake_sensor(taken + decision.wait() as Time);
    }
}
