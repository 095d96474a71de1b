//! Self-triggered loops that share channels by reserving their slots.

use super::holds::Holds;
use crate::{Access, Call, Event, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::reserve::{Calendar, CheapestWait};

records! {
    /// The waits of one loop.
    pub struct Waits {
        /// The gain and the cost of each.
        pub holds: Holds,
        /// Their lengths in ticks, ascending.
        pub waits: Table<usize>,
        /// What each costs beside its form.
        pub prices: Table<f64>,
        /// The wait that is planned for ever after the first. A slot is reserved with that period.
        pub period: usize,
    }

    /// The controllers of all loops, with the calendar that they share.
    pub struct Reserving {
        /// The loops.
        pub loops: Table<Waits>,
        /// The shared channels; zero if each loop has its own.
        pub channels: u32,
        /// The ticks after which the reservations repeat.
        pub cycle: usize,
        /// The slots that are reserved before the start, if any.
        pub starts: Table<usize>,
        /// The most inputs of a loop.
        pub inputs: usize,
        /// The most states.
        pub states: usize,
    }

    /// A part that sets itself up at its first call.
    #[derive(Default)]
    pub struct Opened {
        /// Whether it has.
        pub is_open: bool,
    }
}

impl Waits {
    /// The online law.
    #[inline]
    pub fn online(&self) -> CheapestWait<'_> {
        CheapestWait::new(self.holds.online(), &self.waits, &self.prices)
    }
}

impl Reserving {
    /// Makes the first reservations. The memory's times hold each loop's next slot, negative for none.
    pub fn open(&self, memory: &mut Memory<'_>) {
        memory.times.fill(-1.0);
        for (member, &slot) in self.starts.iter().enumerate() {
            self.reserve(member, slot as Time, memory);
        }
    }

    fn reserve(&self, member: usize, slot: Time, memory: &mut Memory<'_>) {
        let period = self.loops[member].period;
        memory.times[member] = slot;
        if self.channels > 0 {
            Calendar::new(memory.counts, self.channels).reserve(Call::phase(slot, period), period);
        }
    }

    /// Chooses a loop's wait at a sample, moves its reservation, and leaves its input first among the
    /// memory's reals.
    pub fn decide(&self, member: usize, x: &[f64], tick: Time, memory: &mut Memory<'_>) -> usize {
        let (own, slot, shares) = (&self.loops[member], memory.times[member], self.channels > 0);
        let (mut calendar, period) = (Calendar::new(memory.counts, self.channels), own.period);
        if shares && slot >= 0.0 {
            calendar.release(Call::phase(slot, period), period);
        }
        let ((u, scratch), phase) =
            (memory.reals.split_at_mut(own.holds.inputs), Call::phase(tick, period));
        // Only a sample out of its slot, after a loss or a delay, can find nothing free.
        let wait = own
            .online()
            .decide(x, |wait| !shares || calendar.is_free(phase + wait, period), u, scratch)
            .or_else(|| own.online().decide(x, |_| true, u, scratch))
            .unwrap_or(period);
        self.reserve(member, tick + wait as Time, memory);
        wait
    }
}

impl Part for Reserving {
    type State = Opened;

    fn needs(&self) -> Needs {
        let reals = Needs::reals([self.inputs, CheapestWait::scratch_len(self.states)]);
        Needs { times: self.loops.len(), counts: self.cycle, ..reals }
    }

    fn react(&self, opened: &mut Opened, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let (member, own) = (call.member, &self.loops[call.member]);
        if !replace(&mut opened.is_open, true) {
            self.open(&mut memory);
        }
        if let Event::Sample { y, taken } = call.event {
            let wait = self.decide(member, y, libm::floor(taken), &mut memory);
            call.send_input(&memory.reals[..own.holds.inputs], Access::Fair);
            call.note(0, wait as f64);
        }
        // After a missed sample, the loop's next reserved slot is sure to be free.
        let (slot, next, period) =
            (memory.times[member], libm::floor(call.now) + 1.0, own.period as Time);
        call.wake_sensor(match slot {
            _ if slot >= next => slot,
            0.0.. if self.channels > 0 => slot + libm::ceil((next - slot) / period) * period,
            _ => next,
        });
    }
}
