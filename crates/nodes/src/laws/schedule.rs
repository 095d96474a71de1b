//! Transmissions at times fixed in advance, and the controllers that work from them.

use crate::call::ticks;
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::replace;
use reticent_runtime::recall::Recall;
use reticent_runtime::schedule::{PredictorTable, Schedule};

/// The most ticks by which a late sample is brought up to date.
const OLDEST: Time = 10_000.0;

records! {
    /// A sensor that sends from tick 0 on, up to a horizon.
    pub struct Scheduled {
        /// Pairs of an interval in ticks and the number of such intervals.
        pub runs: Table<usize>,
    }

    /// A controller beside its actuator, whose predictor changes from tick to tick.
    pub struct Varying {
        /// The number of states.
        pub states: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The first predictor serves up to this tick, and the last all later ones.
        pub first_tick: usize,
        /// Their gains.
        pub gains: Table<f64>,
        /// Their maps to the next estimate.
        pub transitions: Table<f64>,
    }

    /// The age of an estimate.
    #[derive(Default)]
    pub struct Estimated {
        /// Its tick.
        pub tick: Time,
    }

    /// A sensor that sends at some ticks. At time 0 its controller starts too.
    pub struct Listed {
        /// The ticks, ascending.
        pub ticks: Table<usize>,
    }

    /// A stretch of time, whose inputs are `offsets - K y` for all its measurements `y`.
    pub struct Stretch {
        /// The ticks of its measurements, counted from its start.
        pub measure: Table<usize>,
        /// Likewise of its updates.
        pub update: Table<usize>,
        /// The length of `y`.
        pub width: usize,
        /// `K`.
        pub k: Table<f64>,
        /// The offsets.
        pub offsets: Table<f64>,
    }

    /// A controller that sends inputs at ticks of its own.
    pub struct Recalling {
        /// The number of inputs.
        pub inputs: usize,
        /// The stretches.
        pub stretches: Table<Stretch>,
        /// The first tick of each.
        pub firsts: Table<usize>,
        /// The ticks of all updates.
        pub updates: Table<usize>,
        /// The most measured values of a stretch.
        pub width: usize,
    }

    /// The measurements that a controller remembers.
    #[derive(Default)]
    pub struct Recalled {
        /// Their stretch.
        pub stretch: usize,
    }
}

impl Part for Scheduled {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        let Event::Reading { .. } = call.event else { return };
        call.act(Action::Reading(Access::Fair));
        if let Some(next) = Schedule::new(self.runs.as_chunks().0).next_after(tick(call.now)) {
            call.wake_sensor(next as Time);
        }
    }
}

impl Varying {
    /// The online table.
    #[inline]
    pub fn online(&self) -> PredictorTable<'_> {
        PredictorTable::new(self.states, self.first_tick, &self.gains, &self.transitions)
    }
}

impl Part for Varying {
    type State = Estimated;

    fn needs(&self) -> Needs {
        Needs { timer: true, ..Needs::reals([self.states, self.inputs, self.states]) }
    }

    fn react(&self, estimated: &mut Estimated, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let ([estimate, u], next) =
            (memory.reals([self.states, self.inputs]), libm::floor(call.now) + 1.0);
        match call.event {
            Event::Sample { y, taken } => {
                estimate.copy_from_slice(y);
                estimated.tick = libm::floor(taken);
            }
            Event::Timer => {}
            _ => return call.wake_sensor(next),
        }
        // One step, unless a late sample must be brought up to date.
        let first = replace(&mut estimated.tick, next).max(next - OLDEST);
        for step in 0..ticks(next - first) {
            self.online().step(tick(first) + step, estimate, u, memory.reals);
        }
        call.act(Action::Apply(u));
        call.act(Action::WakeController(next));
    }
}

/// The tick that holds a time, within a horizon of a billion.
fn tick(time: Time) -> usize {
    time.min(1e9) as usize
}

/// The first of some ticks after this one.
fn next(ticks: &[usize], now: usize) -> Option<Time> {
    ticks.get(ticks.partition_point(|&tick| tick <= now)).map(|&tick| tick as Time)
}

impl Part for Listed {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        let (Event::Reading { .. }, now) = (call.event, tick(call.now)) else { return };
        if now == 0 {
            call.act(Action::WakeController(0.0));
        }
        if self.ticks.binary_search(&now).is_ok() {
            call.act(Action::Reading(Access::Fair));
        }
        next(&self.ticks, now).inspect(|&time| call.wake_sensor(time));
    }
}

impl Part for Recalling {
    type State = Recalled;

    fn needs(&self) -> Needs {
        Needs { timer: true, ..Needs::reals([self.inputs, self.width]) }
    }

    fn react(&self, recalled: &mut Recalled, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let now = tick(call.now);
        let number = self.firsts.partition_point(|&first| first <= now) - 1;
        let (first, Stretch { measure, update, width, k, offsets }) =
            (self.firsts[number], &self.stretches[number]);
        let ([u, measured], online) =
            (memory.reals([self.inputs, *width]), Recall::new(measure, update, k, offsets));
        if replace(&mut recalled.stretch, number) != number {
            measured.fill(0.0);
        }
        match call.event {
            Event::Sample { y, taken } if tick(taken) >= first => {
                online.remember(tick(taken) - first, y, measured)
            }
            Event::Timer => {
                if online.input(now - first, measured, u) {
                    call.send_input(u, Access::Fair);
                }
                next(&self.updates, now).inspect(|&time| call.act(Action::WakeController(time)));
            }
            _ => {}
        }
    }
}
