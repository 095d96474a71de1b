//! A self-triggered loop: the controller asks for a sample, answers it with an input, and says when
//! to send the next.

use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use reticent_runtime::dense::feedback;

records! {
    /// A sensor that sends its reading whenever it is asked.
    pub struct Polled {}

    /// A controller that answers each sample with `u = -K x`.
    pub struct Gain {
        /// The number of inputs.
        pub inputs: usize,
        /// `K`.
        pub k: Table<f64>,
    }
}

impl Part for Polled {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        if let Event::Reading { .. } = call.event {
            call.act(Action::Reading(Access::Fair));
        }
    }
}

impl Part for Gain {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::reals([self.inputs])
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        if let Event::Sample { y, .. } = call.event {
            feedback(&self.k, y, memory.reals);
            call.send_input(memory.reals, Access::Fair);
        }
    }
}

impl<'a> Call<'a> {
    /// For a controller that polls: the sample and its time, if one has arrived. After a missed one
    /// it asks again a tick later.
    pub fn polled(&mut self) -> Option<(&'a [f64], Time)> {
        match self.event {
            Event::Sample { y, taken } => return Some((y, taken)),
            Event::Missed { taken } => self.wake_sensor(taken + 1.0),
            _ => {}
        }
        None
    }

    /// Answers a polled sample with an input or a plan, and asks for the next at this time.
    pub(crate) fn reply(&mut self, plan: &[f64], next: Time) {
        self.send_input(plan, Access::Fair);
        self.wake_sensor(next);
    }
}
