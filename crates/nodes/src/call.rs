//! What a part is told, and what it can do.

use crate::Time;

/// What happens at a sensor or at a controller.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// At a sensor: it is due, or its guard has reached zero. Every sensor is due at time 0.
    Reading {
        /// The state, or the outputs. The first loop of a sensor that
        /// [reads all](crate::Needs::reads_all) gets those of all its loops, one after another.
        y: &'a [f64],
        /// The setpoint of the tracked outputs; empty if there is none.
        setpoint: &'a [f64],
    },
    /// At a sensor: it learns the fate of its packet, at the time when that should land.
    Acknowledged {
        /// When it sent the packet.
        taken: Time,
        /// Whether it arrived.
        delivered: bool,
    },
    /// At a sensor: the controller has [answered](Action::Answer) its reading.
    Answer {
        /// The answer.
        values: &'a [f64],
        /// When the reading was taken.
        taken: Time,
    },
    /// At a controller: a reading has arrived.
    Sample {
        /// The reading.
        y: &'a [f64],
        /// When it was taken.
        taken: Time,
    },
    /// At a controller: a reading that it knew to be due has not arrived.
    Missed {
        /// When it was due.
        taken: Time,
    },
    /// At a controller: its timer has run out.
    Timer,
    /// At a controller: an [entry](Action::Entry) has reached its actuator.
    Delivered {
        /// The input, counted from 0.
        input: usize,
    },
}

/// How a packet asks for a shared channel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Access {
    /// Any free channel; loops that have waited longest go first.
    #[default]
    Fair,
    /// Any free channel; the smallest values go first, and of equal ones the first loop.
    Priority(f64),
    /// This channel, counted from 0.
    Channel(usize),
}

/// What a part asks for. A call gives at most one of each, but for entries and notes. Unless it
/// names a `member`, which counts the part's own loops from 0, it is for the loop of the call.
#[derive(Clone, Copy, Debug)]
pub enum Action<'a> {
    /// Send this loop's reading to the controller.
    Reading(Access),
    /// Send an input to an actuator, or to a buffering one a plan of one input per tick.
    Input {
        /// The loop.
        member: usize,
        /// The inputs, one after another.
        plan: &'a [f64],
        /// Its access to the network. An answer to a sample is part of that exchange.
        access: Access,
    },
    /// Give the actuator an input or a plan without the network: the controller sits beside it.
    Apply(&'a [f64]),
    /// Send one entry of the input in a slot of the superframe.
    Entry {
        /// The input, counted from 0.
        input: usize,
        /// Its value.
        value: f64,
        /// The slot.
        slot: usize,
    },
    /// Send this to the sensor whose reading has just arrived.
    Answer(&'a [f64]),
    /// Have the sensor read at this time, in place of any earlier wish.
    WakeSensor(Time),
    /// Set the controller's timer to this time.
    WakeController(Time),
    /// Have the sensor read once its guard reaches zero, which is looked for in steps of this length.
    Watch(Time),
    /// The state has left the region for which the law is proved.
    Outside,
    /// An online programme failed, and the law goes on with its last plan.
    FellBack,
    /// The processor cycles of this loop's transmissions from now on.
    Charge(f64),
    /// A value for the simulator's trace.
    Note {
        /// The loop.
        member: usize,
        /// Its place among the law's notes.
        column: usize,
        /// The value.
        value: f64,
    },
}

/// One event at a part, and the way to act on it.
pub struct Call<'a> {
    /// What has happened.
    pub event: Event<'a>,
    /// The loop, counted from 0 among the part's own.
    pub member: usize,
    /// The time.
    pub now: Time,
    act: &'a mut dyn FnMut(Action<'_>),
}

impl<'a> Call<'a> {
    /// The call whose actions go to `act`.
    #[inline]
    pub fn new(
        member: usize,
        now: Time,
        event: Event<'a>,
        act: &'a mut dyn FnMut(Action<'_>),
    ) -> Self {
        Self { event, member, now, act }
    }

    /// Asks for anything.
    #[inline]
    pub fn act(&mut self, action: Action<'_>) {
        (self.act)(action);
    }

    /// Sends an input or a plan to this loop's actuator.
    #[inline]
    pub fn send_input(&mut self, plan: &[f64], access: Access) {
        self.act(Action::Input { member: self.member, plan, access });
    }

    /// See [`Action::WakeSensor`].
    #[inline]
    pub(crate) fn wake_sensor(&mut self, time: Time) {
        self.act(Action::WakeSensor(time));
    }

    /// Sets a column of this loop's trace.
    #[inline]
    pub fn note(&mut self, column: usize, value: f64) {
        self.act(Action::Note { member: self.member, column, value });
    }

    /// The place of a time in a cycle of this many ticks. Unlike a cast of the time itself, it is
    /// right for any length of run on a processor of 32 bits.
    pub fn phase(time: Time, cycle: usize) -> usize {
        (time as u64 % cycle as u64) as usize
    }
}

/// The nearest whole tick if a time differs from it only by rounding, and otherwise the time.
pub(crate) fn snap(time: Time) -> Time {
    if (time - libm::round(time)).abs() <= 1e-12 * time.abs() { libm::round(time) } else { time }
}

/// The whole ticks of a span, but at most a billion.
pub(crate) fn ticks(span: Time) -> usize {
    (span + 0.5).min(1e9) as usize
}
