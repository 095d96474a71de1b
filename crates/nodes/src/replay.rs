//! Calls and their outcomes as lists of numbers, which an export's self-test replays.
//!
//! A call is `[event, loop, now, taken, detail]`, and then two lists: its values and its setpoint.
//! Its outcome is [`GROUPS`] lists. Each list begins with its length.

use crate::{Access, Action, Event, Status, Time};

/// The lists of an outcome: what was decided, the times asked for, the priority, the inputs, the
/// answer, the guard before and after the call, and the input that the actuator then applies.
pub const GROUPS: usize = 7;

/// A call as it was recorded.
pub struct Recorded<'a> {
    /// The loop.
    pub index: usize,
    /// The time.
    pub now: Time,
    /// What happened.
    pub event: Event<'a>,
    /// What the simulator's part did.
    pub outcome: [&'a [f64]; GROUPS],
}

impl<'a> Recorded<'a> {
    /// Takes the next call from a record.
    pub fn next(record: &mut &'a [f64]) -> Option<Self> {
        let &[code, index, now, taken, detail] = record.split_off(..5)? else { return None };
        let mut list = || {
            let length = *record.split_off_first()? as usize;
            record.split_off(..length)
        };
        let (values, setpoint) = (list()?, list()?);
        let event = match code as u8 {
            0 => Event::Reading { y: values, setpoint },
            1 => Event::Acknowledged { taken, delivered: detail != 0.0 },
            2 => Event::Answer { values, taken },
            3 => Event::Sample { y: values, taken },
            4 => Event::Missed { taken },
            5 => Event::Timer,
            _ => Event::Delivered { input: detail as usize },
        };
        let outcome = core::array::from_fn(|_| list().unwrap_or_default());
        Some(Self { index: index as usize, now, event, outcome })
    }
}

impl Event<'_> {
    /// Whether it happens at a sensor.
    pub fn is_at_sensor(&self) -> bool {
        self.numbers().0[0] < 3.0
    }

    /// Its code, `taken` and detail, and its two lists.
    pub fn numbers(&self) -> ([f64; 3], [&[f64]; 2]) {
        match *self {
            Self::Reading { y, setpoint } => ([0.0; 3], [y, setpoint]),
            Self::Acknowledged { taken, delivered } => ([1.0, taken, delivered.into()], [&[]; 2]),
            Self::Answer { values, taken } => ([2.0, taken, 0.0], [values, &[]]),
            Self::Sample { y, taken } => ([3.0, taken, 0.0], [y, &[]]),
            Self::Missed { taken } => ([4.0, taken, 0.0], [&[]; 2]),
            Self::Timer => ([5.0, 0.0, 0.0], [&[]; 2]),
            Self::Delivered { input } => ([6.0, 0.0, input as f64], [&[]; 2]),
        }
    }
}

/// The first three lists of an outcome, gathered from a call's actions.
#[derive(Clone, Copy, Debug)]
pub struct Decided {
    /// The status, whether the reading is sent, the loop that gets an input, whether without the
    /// network, the channel, and a checksum of the entries' slots.
    pub choices: [f64; 6],
    /// The times for the sensor and the controller, and the step of a watch; negative if not set.
    pub times: [Time; 3],
    /// The priority.
    pub priority: [f64; 1],
}

impl Decided {
    /// Before any action of a call at this loop.
    pub fn new(index: usize) -> Self {
        let choices = [0.0, 0.0, index as f64, 0.0, -1.0, 0.0];
        Self { choices, times: [-1.0; 3], priority: [0.0] }
    }

    /// Takes in an action. `index` gives the loop of a member.
    pub fn add(&mut self, action: Action<'_>, index: impl Fn(usize) -> usize) {
        match action {
            Action::Reading(_) => self.choices[1] = 1.0,
            Action::Input { member, .. } => self.choices[2] = index(member) as f64,
            Action::Apply(_) => self.choices[3] = 1.0,
            Action::Entry { input, slot, .. } => {
                self.choices[5] += ((input + 1) * (slot + 1)) as f64;
            }
            Action::WakeSensor(time) => self.times[0] = time,
            Action::WakeController(time) => self.times[1] = time,
            Action::Watch(step) => self.times[2] = step,
            _ => {}
        }
        if let Action::Reading(access) | Action::Input { access, .. } = action {
            match access {
                Access::Channel(channel) => self.choices[4] = channel as f64,
                Access::Priority(priority) => self.priority = [priority],
                Access::Fair => {}
            }
        }
    }

    /// Takes in the status that the call returned.
    pub fn end(&mut self, status: Status) {
        self.choices[0] = status.bits().into();
    }
}
