//! Periodic sampling, with a gain or a plan at the controller, or with the controller at the sensor.

use super::filter::Filter;
use super::formulas::Formulas;
use super::pid::Pid;
use super::planner::Planner;
use crate::call::snap;
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::replace;
use reticent_runtime::dense::{add_scaled, feedback};
use reticent_runtime::periodic::{DelayedFeedback, Predictor};

records! {
    /// A sensor that sends once in each period.
    pub struct Clock {
        /// The time of its first turn.
        pub first: Time,
        /// The period.
        pub period: Time,
        /// Its channel; any if absent.
        pub channel: Option<usize>,
        /// Whether it sends at time 0, be that a turn or not.
        pub sends_at_start: bool,
    }

    /// A clock at work.
    #[derive(Default)]
    pub struct Turns {
        /// The turns that have passed.
        pub count: Time,
        /// Whether it has had a reading.
        pub has_read: bool,
    }

    /// A controller with a gain on the sample and on the commands that are still on their way.
    pub struct Delayed {
        /// The number of states.
        pub states: usize,
        /// The length of a command.
        pub commands: usize,
        /// The gain.
        pub gain: Table<f64>,
        /// Whether the actuator applies zero after a lost sample.
        pub zeroes: bool,
        /// If the command starts a predictor beside the actuator, its gain.
        pub k: Table<f64>,
        /// Its closed loop over one tick.
        pub transition: Table<f64>,
    }

    /// A controller that plans within limits.
    pub struct Receding {
        /// The programme. A step of its plan is the command of one period.
        pub planner: Planner,
        /// The gain on which it falls back beyond its last plan.
        pub gain: Table<f64>,
        /// The least of each input.
        pub lower: Table<f64>,
        /// The most of each.
        pub upper: Table<f64>,
    }

    /// The age of a plan.
    #[derive(Default)]
    pub struct Age {
        /// Whether there is one.
        pub is_planned: bool,
        /// The samples that were missed since the last.
        pub missed: usize,
    }

    /// A sensor that runs a filter at every tick, and sends the input of a gain on its estimate.
    pub struct FilterClock {
        /// Its turns.
        pub clock: Clock,
        /// The filter.
        pub filter: Filter,
        /// The gain.
        pub gain: Table<f64>,
    }

    /// A sensor that runs PID controllers at every tick, and sends their input.
    pub struct PidClock {
        /// Its turns.
        pub clock: Clock,
        /// The controllers.
        pub pid: Pid,
    }

    /// A sensor that sends the input of a controller given by formulas.
    pub struct FormulaClock {
        /// Its turns.
        pub clock: Clock,
        /// The controller.
        pub formulas: Formulas,
    }
}

impl Clock {
    fn access(&self) -> Access {
        self.channel.map_or(Access::Fair, Access::Channel)
    }

    fn next(&self, turns: &Turns) -> Time {
        snap(self.first + turns.count * self.period)
    }

    /// For a sensor that sends inputs, of which `inputs` holds the last and the one before: takes
    /// back one that was lost, or returns the reading and its setpoint.
    fn reading<'a>(inputs: &mut [f64], call: &Call<'a>) -> Option<[&'a [f64]; 2]> {
        match call.event {
            Event::Reading { y, setpoint } => return Some([y, setpoint]),
            Event::Acknowledged { delivered: false, .. } => {
                inputs.copy_within(inputs.len() / 2.., 0)
            }
            _ => {}
        }
        None
    }

    /// If its turn has come, sends the input that `write` gives.
    fn send(
        &self,
        turns: &mut Turns,
        inputs: &mut [f64],
        call: &mut Call<'_>,
        write: impl FnOnce(&mut [f64]),
    ) {
        if call.now >= self.next(turns) {
            let (held, before) = inputs.split_at_mut(inputs.len() / 2);
            before.copy_from_slice(held);
            write(held);
            call.send_input(held, self.access());
            turns.count += 1.0;
        }
    }
}

impl Part for Clock {
    type State = Turns;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, turns: &mut Turns, _: Memory<'_>, call: &mut Call<'_>) {
        let Event::Reading { .. } = call.event else { return };
        let has_read = replace(&mut turns.has_read, true);
        if has_read || self.sends_at_start {
            call.act(Action::Reading(self.access()));
        }
        if has_read || self.first == 0.0 {
            turns.count += 1.0;
        }
        call.wake_sensor(self.first + turns.count * self.period);
    }
}

impl Delayed {
    /// The sample with the commands under way, the last command, the input and the scratch space.
    fn lengths(&self) -> [usize; 4] {
        let commands = self.commands;
        [self.gain.len() / commands, commands, self.k.len() / commands, commands]
    }
}

impl Part for Delayed {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs { timer: !self.k.is_empty(), ..Needs::reals(self.lengths()) }
    }

    fn react(&self, _: &mut Stateless, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [past, command, u, scratch] = memory.reals(self.lengths());
        match call.event {
            Event::Sample { y, .. } => DelayedFeedback::new(&self.gain).command(y, past, command),
            Event::Missed { .. } => {
                if self.zeroes {
                    command.fill(0.0);
                }
                return DelayedFeedback::remember(self.states, past, command);
            }
            _ => {}
        }
        if u.is_empty() {
            return call.send_input(command, Access::Fair);
        }
        Predictor::new(&self.k, &self.transition).step(command, u, scratch);
        call.act(Action::Apply(u));
        call.act(Action::WakeController(call.now + 1.0));
    }
}

impl Part for Receding {
    type State = Age;

    fn needs(&self) -> Needs {
        Needs { plan: self.planner.inputs / self.lower.len(), ..self.planner.needs() }
    }

    fn react(&self, age: &mut Age, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Self { planner, gain, lower, upper } = self;
        let Event::Sample { y: x, .. } = call.event else {
            return age.missed = planner.steps.min(age.missed + 1);
        };
        let (mut plans, elapsed) = (planner.plans(&mut memory), replace(&mut age.missed, 0) + 1);
        let value = planner.solve(x, None, &mut plans);
        if value.is_some() {
            age.is_planned = true;
        } else {
            let open = planner.fall_back(&mut age.is_planned, elapsed, &mut plans, call);
            for command in open.chunks_exact_mut(planner.inputs) {
                feedback(gain, x, command);
                let limits = lower.iter().zip(upper.iter()).cycle();
                command
                    .iter_mut()
                    .zip(limits)
                    .for_each(|(u, (low, high))| *u = u.max(*low).min(*high));
            }
        }
        call.note(0, value.unwrap_or(-1.0));
        call.send_input(&plans.result[..planner.inputs], Access::Fair);
    }
}

impl Part for FilterClock {
    type State = Turns;

    fn needs(&self) -> Needs {
        Needs::reals(self.filter.lengths().into_iter().chain([2 * self.filter.inputs]))
    }

    fn react(&self, turns: &mut Turns, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [inputs] = memory.reals([2 * self.filter.inputs]);
        let Some([y, setpoint]) = Clock::reading(inputs, call) else { return };
        let (first, held) = (!replace(&mut turns.has_read, true), &inputs[..self.filter.inputs]);
        let [deviation, steady] = self.filter.observe(first, [y, setpoint, held], &mut memory);
        self.clock.send(turns, inputs, call, |u| {
            feedback(&self.gain, deviation, u);
            add_scaled(u, 1.0, steady);
        });
        call.wake_sensor(call.now + 1.0);
    }
}

impl Part for PidClock {
    type State = Turns;

    fn needs(&self) -> Needs {
        Needs::reals([2 * self.pid.inputs, self.pid.reals_len()])
    }

    fn react(&self, turns: &mut Turns, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [inputs] = memory.reals([2 * self.pid.inputs]);
        let Some([y, setpoint]) = Clock::reading(inputs, call) else { return };
        let [_, wanted] =
            self.pid.step(call.now, [y, setpoint, &inputs[..self.pid.inputs]], memory.reals);
        self.clock.send(turns, inputs, call, |u| u.copy_from_slice(wanted));
        call.wake_sensor(call.now + 1.0);
    }
}

impl Part for FormulaClock {
    type State = Turns;

    fn needs(&self) -> Needs {
        Needs::reals([2 * self.formulas.inputs, self.formulas.reals_len()])
    }

    fn react(&self, turns: &mut Turns, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [inputs] = memory.reals([2 * self.formulas.inputs]);
        let Some([x, _]) = Clock::reading(inputs, call) else { return };
        let elapsed = turns.count.min(1.0) * self.clock.period;
        self.clock.send(turns, inputs, call, |u| {
            u.copy_from_slice(self.formulas.command(x, elapsed, memory.reals)[0]);
        });
        call.wake_sensor(self.clock.next(turns));
    }
}
