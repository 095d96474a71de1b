//! Sensors and controllers that follow a cycle, which repeats for ever.

use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::replace;
use reticent_runtime::timetable::{Job, Timetable};
use reticent_runtime::turns::Turns;

/// The most jobs that a controller passes over at one sample.
const SKIPPED: usize = 1_000_000;

records! {
    /// A sensor that sends at every tick of some blocks of a cycle.
    pub struct Blocks {
        /// The ticks of a block.
        pub block_ticks: usize,
        /// The blocks of the cycle.
        pub blocks: usize,
        /// Pairs of a block and a channel, with the blocks ascending.
        pub turns: Table<usize>,
    }

    /// A sensor that follows a cycle of stays, each a whole number of its controller's beats.
    pub struct Stays {
        /// For each controller, the steps of a beat and the jobs that it spreads evenly over them.
        pub beats: Table<usize>,
        /// The processor cycles of each controller's job.
        pub cycles: Table<f64>,
        /// Pairs of a controller and its beats.
        pub stays: Table<usize>,
        /// The steps of the cycle that have passed at time 0.
        pub phase: usize,
        /// The length of a step.
        pub step: Time,
    }

    /// A bank of gains that follows the same cycle, so that a lost sample does not shift it.
    pub struct Bank {
        /// The cycle.
        pub cycle: Stays,
        /// The number of inputs.
        pub inputs: usize,
        /// The gain of each controller.
        pub gains: Table<f64>,
    }

    /// The next job of a cycle.
    #[derive(Default)]
    pub struct NextJob {
        /// Whether the first has been found.
        pub is_found: bool,
        /// Its stay.
        pub stay: usize,
        /// Its number within that stay.
        pub number: Time,
        /// The step at which the stay began.
        pub began: Time,
    }
}

impl Part for Blocks {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        let Event::Reading { .. } = call.event else { return };
        let turns = Turns::new(self.block_ticks, self.blocks, self.turns.as_chunks().0);
        let now = Call::phase(call.now, self.block_ticks * self.blocks);
        if let Some((_, channel)) = turns.next_from(now).filter(|&(tick, _)| tick == now) {
            call.act(Action::Reading(Access::Channel(channel)));
        }
        if let Some((tick, _)) = turns.next_from(now + 1) {
            call.wake_sensor(libm::floor(call.now) + (tick - now) as Time);
        }
    }
}

/// Whether a time has come, up to rounding.
fn has_come(time: Time, now: Time) -> bool {
    time <= now * (1.0 + 1e-11)
}

impl Stays {
    /// The online table, with these gains.
    #[inline]
    pub fn online<'a>(&'a self, gains: &'a [f64]) -> Timetable<'a> {
        Timetable::new(gains, self.beats.as_chunks().0, self.stays.as_chunks().0)
    }

    fn job(&self, next: &mut NextJob) -> Job {
        if replace(&mut next.is_found, true) {
            Job::from((next.stay, next.number as u64, next.began as i64))
        } else {
            self.online(&[]).first(self.phase)
        }
    }
}

impl NextJob {
    fn keep(&mut self, job: Job) {
        let (stay, number, began) = job.into();
        (self.stay, self.number, self.began) = (stay, number as Time, began as Time);
    }
}

impl Part for Stays {
    type State = NextJob;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, next: &mut NextJob, _: Memory<'_>, call: &mut Call<'_>) {
        let Event::Reading { .. } = call.event else { return };
        let (table, mut job) = (self.online(&[]), self.job(next));
        call.note(0, (table.controller(&job) + 1) as f64);
        if has_come(table.time(&job) * self.step, call.now) {
            call.act(Action::Charge(self.cycles[table.controller(&job)]));
            call.act(Action::Reading(Access::Fair));
            table.advance(&mut job);
        }
        call.wake_sensor(table.time(&job) * self.step);
        next.keep(job);
    }
}

impl Part for Bank {
    type State = NextJob;

    fn needs(&self) -> Needs {
        Needs::reals([self.inputs])
    }

    fn react(&self, next: &mut NextJob, memory: Memory<'_>, call: &mut Call<'_>) {
        let Event::Sample { y, taken } = call.event else { return };
        let (table, mut job) = (self.cycle.online(&self.gains), self.cycle.job(next));
        for _ in 0..SKIPPED {
            if has_come(taken, table.time(&job) * self.cycle.step) {
                break;
            }
            table.advance(&mut job);
        }
        table.input(&job, y, memory.reals);
        call.send_input(memory.reals, Access::Fair);
        next.keep(job);
    }
}
