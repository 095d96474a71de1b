//! The coordinator of a superframe: it schedules each frame from its predictions, and then hears the
//! sensors.

use super::sequences::Costs;
use crate::{Action, Call, Event, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::dense::{dot, quadratic};
use reticent_runtime::kalman::Kalman;

/// The note that holds `u'Ru` of what was sent, whether it arrived or not.
pub const SENT_COST: usize = 1;
/// The first note of the estimate.
pub const ESTIMATE: usize = 2;

records! {
    /// A part of a plant that interacts with no other.
    pub struct Block {
        /// Its loop.
        pub member: usize,
        /// Its places in that loop's `[x; input]`.
        pub states: Table<usize>,
        /// Its actuators, counted through all loops.
        pub actuators: Table<usize>,
        /// The gain that goes with each of its forms.
        pub gains: Table<f64>,
    }

    /// The table of frames.
    pub struct Frames {
        /// The blocks.
        pub blocks: Table<Block>,
        /// The expected cost of each entry.
        pub costs: Costs,
        /// Whether the entries are taken in turn.
        pub in_turn: bool,
        /// Unless empty: the cheapest entry `i` before the first of these is found, and then the
        /// cheapest from number `i` up to number `i + 1`.
        pub greedy: Table<usize>,
    }

    /// The Kalman predictor of a loop, for `x+ = A x + B u + w` and `y = C x + v`.
    pub struct Predicted {
        /// The number of states.
        pub states: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// Its first actuator, counted through all loops.
        pub first_actuator: usize,
        /// Where its estimate, input and covariance begin in the memory.
        pub offset: usize,
        /// `A`.
        pub a: Table<f64>,
        /// `B`.
        pub b: Table<f64>,
        /// `C`.
        pub c: Table<f64>,
        /// The covariance of `w`.
        pub w: Table<f64>,
        /// That of `v`.
        pub v: Table<f64>,
        /// That of the first estimate's error.
        pub start: Table<f64>,
        /// The weight of the input.
        pub r: Table<f64>,
    }

    /// The controller of all loops.
    pub struct Coordinator {
        /// The table.
        pub frames: Frames,
        /// The loops.
        pub loops: Table<Predicted>,
        /// Whether the actuators hold. A command is then a change of input.
        pub holds: bool,
        /// The slots of a frame.
        pub width: usize,
        /// For each entry, the actuator of each slot counted from 1; zero for none.
        pub slots: Table<usize>,
        /// The length of the scratch space of a decision or a predictor.
        pub scratch: usize,
    }

    /// The frame that is under way.
    #[derive(Default)]
    pub struct Frame {
        /// Whether there is one.
        pub has_begun: bool,
        /// Its time.
        pub time: Time,
        /// Its entry.
        pub entry: usize,
    }
}

impl Frames {
    /// The length of the scratch space of a decision.
    pub fn scratch_len(&self) -> usize {
        self.blocks.iter().map(|block| block.states.len()).sum::<usize>() + self.costs.scratch
    }

    /// Chooses the entry of a frame from each loop's `[x; input]`, writes the command of each
    /// actuator, and returns the entry with its cost.
    #[inline]
    pub fn decide<'a>(
        &self,
        frame: Time,
        state_of: impl Fn(usize) -> &'a [f64],
        commands: &mut [f64],
        scratch: &mut [f64],
    ) -> (usize, f64) {
        let (scratch, mut state) = scratch.split_at_mut(self.costs.scratch);
        let mut gathered = state.iter_mut();
        for block in self.blocks.iter() {
            let own = state_of(block.member);
            block.states.iter().zip(&mut gathered).for_each(|(&i, z)| *z = own[i]);
        }
        let (costs, count) = (self.costs.online(), self.costs.constants.len());
        let among = match self.greedy.first() {
            _ if self.in_turn => Call::phase(frame, count)..Call::phase(frame, count) + 1,
            Some(&end) => {
                let (first, _) = costs.cheapest(state, 0..end, scratch);
                self.greedy[first]..self.greedy[first + 1]
            }
            None => 0..count,
        };
        let ((entry, cost), mut first) = (costs.cheapest(state, among, scratch), 0);
        let picks = &self.costs.picks[entry * self.blocks.len()..];
        for (number, (block, &pick)) in self.blocks.iter().zip(picks).enumerate() {
            let (z, later) = state.split_at_mut(block.states.len());
            let gain = &block.gains[(pick as usize - first) * block.actuators.len() * z.len()..];
            for (row, &j) in block.actuators.iter().enumerate() {
                commands[j] = 0.0 - dot(z, &gain[row * z.len()..]);
            }
            (state, first) = (later, first + self.costs.blocks[2 * number + 1]);
        }
        (entry, cost)
    }
}

impl Predicted {
    /// The reals of its estimate, input and covariance.
    pub fn reals_len(&self) -> usize {
        self.states * (self.states + 1) + self.inputs
    }

    fn online(&self) -> Kalman<'_> {
        Kalman::new(&self.a, &self.b, &self.c, &self.w, &self.v)
    }

    /// Those three, from the memory of all loops.
    fn parts<'m>(&self, all: &'m mut [f64]) -> [&'m mut [f64]; 3] {
        let mut own = &mut all[self.offset..];
        [self.states, self.inputs, self.states * self.states]
            .map(|length| crate::part::take(&mut own, length))
    }
}

impl Coordinator {
    /// The predictors, the commands, the values that were sent, and the scratch space.
    fn lengths(&self) -> [usize; 4] {
        let last = &self.loops[self.loops.len() - 1];
        let actuators = last.first_actuator + last.inputs;
        [last.offset + last.reals_len(), actuators, actuators, self.scratch]
    }
}

impl Part for Coordinator {
    type State = Frame;

    fn needs(&self) -> Needs {
        Needs { entries: self.width, takes_gaps: true, ..Needs::reals(self.lengths()) }
    }

    fn react(&self, frame: &mut Frame, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let ([all, commands, sent, scratch], own) =
            (memory.reals(self.lengths()), &self.loops[call.member]);
        let (first, sent) = (own.first_actuator, &mut sent[own.first_actuator..][..own.inputs]);
        let (y, taken) = match call.event {
            Event::Sample { y, taken } => (Some(y), taken),
            Event::Missed { taken } => (None, taken),
            Event::Delivered { input } if input < own.inputs => {
                return own.parts(all)[1][input] = sent[input];
            }
            _ => return,
        };
        // The beacon announces a frame before any sample of it has arrived.
        let has_begun = replace(&mut frame.has_begun, true);
        if !has_begun || taken > frame.time {
            for each in self.loops.iter() {
                let [estimate, u, covariance] = each.parts(all);
                if has_begun {
                    each.online().predict(u, estimate, covariance, scratch);
                } else {
                    covariance.copy_from_slice(&each.start);
                }
            }
            let state_of = |member: usize| &all[self.loops[member].offset..];
            (frame.time, frame.entry) =
                (taken, self.frames.decide(taken, state_of, commands, scratch).0);
        }
        let [estimate, u, covariance] = own.parts(all);
        if !self.holds {
            u.fill(0.0);
        }
        sent.fill(0.0);
        for (slot, &number) in
            self.slots[frame.entry * self.width..][..self.width].iter().enumerate()
        {
            if let Some(input) = number.checked_sub(first + 1).filter(|&input| input < own.inputs) {
                sent[input] = u[input] + commands[first + input];
                call.act(Action::Entry { input, value: sent[input], slot });
            }
        }
        call.note(0, frame.entry as f64);
        call.note(SENT_COST, quadratic(&own.r, sent));
        estimate.iter().enumerate().for_each(|(i, &x)| call.note(ESTIMATE + i, x));
        y.inspect(|y| own.online().correct(y, estimate, covariance, scratch));
    }
}
