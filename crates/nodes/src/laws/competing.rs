//! Packets that compete by priority, and the controller that predicts while its packets lose.

use crate::call::ticks;
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::{replace, take};
use reticent_runtime::priority::{Estimator, Priority};

records! {
    /// A controller beside its actuator, with `u = -K estimate` and the model `x+ = A x + B u`.
    pub struct Estimating {
        /// The number of states.
        pub states: usize,
        /// `A`.
        pub a: Table<f64>,
        /// `B`.
        pub b: Table<f64>,
        /// `K`.
        pub k: Table<f64>,
        /// Whether a sample is used no sooner than a tick after it is taken.
        pub is_late: bool,
        /// The inputs that it remembers, through which a late sample is moved on.
        pub remembered: usize,
    }

    /// An estimate at work.
    #[derive(Default)]
    pub struct Estimate {
        /// Its tick.
        pub due: Time,
        /// Whether it has had an event. Until then it rests at zero.
        pub has_begun: bool,
        /// Whether a sample that may have been late was not, and waits for the next tick.
        pub has_early: bool,
    }

    /// A sensor that sends at every tick, with a priority.
    pub struct Competing {
        /// The priority, as a form in `[x; x - estimate]`, or in `x` alone.
        pub form: Table<f64>,
        /// The controller. If the form needs its estimate, acknowledgements keep a copy in step.
        pub controller: Estimating,
    }

    /// A sensor in a ring of loops, from which each tick serves the next few.
    pub struct InTurn {
        /// Its place in the ring.
        pub place: usize,
        /// The number of loops.
        pub count: usize,
        /// Those served in a tick.
        pub channels: usize,
    }
}

/// The memory of an estimate.
struct Running<'t, 'm> {
    tables: &'t Estimating,
    estimate: &'m mut [f64],
    /// The last inputs, in a ring.
    inputs: &'m mut [f64],
    early: &'m mut [f64],
    scratch: &'m mut [f64],
}

impl Estimating {
    fn lengths(&self) -> [usize; 4] {
        let n = self.states;
        [n, self.remembered * self.k.len() / n, n, 2 * n]
    }

    fn running<'m>(&self, memory: &mut Memory<'m>) -> Running<'_, 'm> {
        let [estimate, inputs, early, scratch] = memory.reals(self.lengths());
        Running { tables: self, estimate, inputs, early, scratch }
    }

    fn online(&self) -> Estimator<'_> {
        Estimator::new(&self.a, &self.b, &self.k)
    }

    /// The place of a tick's input in the ring.
    fn place(&self, tick: Time) -> core::ops::Range<usize> {
        let (m, place) = (self.k.len() / self.states, Call::phase(tick, self.remembered));
        place * m..(place + 1) * m
    }
}

impl Running<'_, '_> {
    /// Takes a sample in place of the estimate, moved on through the inputs of the ticks since.
    fn correct(&mut self, state: &mut Estimate, x: &[f64], taken: Time) {
        let (tables, taken) = (self.tables, libm::floor(taken));
        if tables.is_late && taken == state.due {
            state.has_early = true;
            return self.early.copy_from_slice(x);
        }
        self.estimate.copy_from_slice(x);
        for age in (1..=ticks(state.due - taken).min(tables.remembered)).rev() {
            let u = &self.inputs[tables.place(state.due - age as Time)];
            tables.online().advance(self.estimate, u, self.scratch);
        }
    }

    /// Moves on by a tick, and returns that tick's input.
    fn step(&mut self, state: &mut Estimate) -> &[f64] {
        let (online, u) = (self.tables.online(), &mut self.inputs[self.tables.place(state.due)]);
        online.step(self.estimate, u, self.scratch);
        if take(&mut state.has_early) {
            self.estimate.copy_from_slice(self.early);
            online.advance(self.estimate, u, self.scratch);
        }
        state.due += 1.0;
        u
    }
}

impl Part for Estimating {
    type State = Estimate;

    fn needs(&self) -> Needs {
        Needs { timer: true, ..Needs::reals(self.lengths()) }
    }

    fn react(&self, state: &mut Estimate, mut memory: Memory<'_>, call: &mut Call<'_>) {
        if !replace(&mut state.has_begun, true) {
            state.due = libm::ceil(call.now);
            call.act(Action::WakeController(state.due));
        }
        match call.event {
            Event::Sample { y, taken } => self.running(&mut memory).correct(state, y, taken),
            Event::Timer => {
                call.act(Action::Apply(self.running(&mut memory).step(state)));
                call.act(Action::WakeController(state.due));
            }
            _ => {}
        }
    }
}

impl Part for Competing {
    type State = Estimate;

    fn needs(&self) -> Needs {
        let sent = (self.controller.remembered + 1) * self.controller.states;
        Needs::reals(self.controller.lengths().into_iter().chain([sent]))
    }

    fn react(&self, state: &mut Estimate, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let (n, remembered, now) = (self.controller.states, self.controller.remembered, call.now);
        let (mut copy, mirrors) = (self.controller.running(&mut memory), self.form.len() > n * n);
        // The samples whose fate is open, in a ring.
        let place = |tick: Time| Call::phase(tick, remembered + 1) * n;
        // The controller's timer runs after all else in its instant. A long gap is not made up for.
        state.due = state.due.max(libm::floor(now) - 1000.0);
        while mirrors && state.due < now {
            copy.step(state);
        }
        match call.event {
            Event::Reading { y: x, .. } => {
                memory.reals[place(now)..][..n].copy_from_slice(x);
                let value = Priority::new(&self.form).value(x, copy.estimate, copy.scratch);
                call.act(Action::Reading(Access::Priority(value)));
                call.wake_sensor(libm::floor(now) + 1.0);
            }
            Event::Acknowledged { taken, delivered: true } if mirrors => {
                copy.correct(state, &memory.reals[place(taken)..][..n], taken);
            }
            _ => {}
        }
    }
}

impl Part for InTurn {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        let (Event::Reading { .. }, Self { place, count, channels }) = (call.event, self) else {
            return;
        };
        let ahead = |tick: Time| {
            let served = Call::phase(tick, *count) as u64 * *channels as u64 % *count as u64;
            (place + count - served as usize) % count
        };
        if ahead(call.now) < *channels {
            call.act(Action::Reading(Access::Fair));
        }
        call.wake_sensor(libm::floor(call.now) + (1 + ahead(call.now + 1.0) / channels) as Time);
    }
}
