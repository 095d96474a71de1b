//! PID controllers at their sensors, and the rule for sending their input.

use crate::{Access, Call, Event, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::pid::{Controller, Trigger};

records! {
    /// PID controllers with any observer, as maps from their signals: their state, each sensor's last
    /// sample and the one before, the setpoints now and a tick ago, and the held inputs.
    pub struct Pid {
        /// The number of signals.
        pub width: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The number of setpoints.
        pub setpoints: usize,
        /// For each sensor, its place in a reading and its period in ticks.
        pub sensors: Table<usize>,
        /// A common multiple of the periods.
        pub cycle: usize,
        /// The map to the next state.
        pub next: Table<f64>,
        /// The map to the input.
        pub output: Table<f64>,
    }

    /// A sensor that sends when `|u - held|^2 > sigma |u - steady|^2 + floor^2`.
    pub struct PidTrigger {
        /// The controllers.
        pub pid: Pid,
        /// The map from their signals to the steady input.
        pub steady: Table<f64>,
        /// The weight of the norm.
        pub weight: Table<f64>,
        /// The relative threshold.
        pub sigma: f64,
        /// The absolute one.
        pub floor: f64,
        /// Whether it sends at every tick, whatever the rule says.
        pub always: bool,
    }

    /// What a sensor knows of its last input.
    #[derive(Default)]
    pub struct LastInput {
        /// Whether the actuator has it.
        pub is_known: bool,
    }
}

impl Pid {
    /// The length of its memory.
    pub fn reals_len(&self) -> usize {
        self.width + self.inputs + self.next.len() / self.width + self.setpoints
    }

    /// Moves on to the tick `now`, and returns the signals and the input. Empty setpoints are zero.
    #[inline]
    pub fn step<'m>(
        &self,
        now: Time,
        [y, setpoints, held]: [&[f64]; 3],
        reals: &'m mut [f64],
    ) -> [&'m [f64]; 2] {
        let (signals, rest) = reals.split_at_mut(self.width);
        let (u, rest) = rest.split_at_mut(self.inputs);
        let (zeros, scratch) = rest.split_at_mut(self.setpoints);
        let setpoints = if setpoints.is_empty() { zeros } else { setpoints };
        let controller = Controller::new(self.sensors.as_chunks().0, &self.next, &self.output);
        controller.step(Call::phase(now, self.cycle), [y, setpoints, held], signals, u, scratch);
        [signals, u]
    }
}

impl PidTrigger {
    /// The online rule.
    pub fn rule(&self) -> Trigger<'_> {
        Trigger::new(&self.steady, &self.weight, self.sigma, self.floor)
    }

    /// The held input, the one before it, the scratch space and the controllers' memory.
    fn lengths(&self) -> [usize; 4] {
        [self.pid.inputs, self.pid.inputs, self.pid.inputs, self.pid.reals_len()]
    }
}

impl Part for PidTrigger {
    type State = LastInput;

    fn needs(&self) -> Needs {
        Needs::reals(self.lengths())
    }

    fn react(&self, last: &mut LastInput, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [held, before, scratch, reals] = memory.reals(self.lengths());
        match call.event {
            Event::Reading { y, setpoint } => {
                let [signals, u] = self.pid.step(call.now, [y, setpoint, held], reals);
                let [error, allowed] = self.rule().sides(signals, u, held, scratch);
                if !replace(&mut last.is_known, true) || self.always || error > allowed {
                    before.copy_from_slice(held);
                    held.copy_from_slice(u);
                    call.send_input(held, Access::Fair);
                }
                call.wake_sensor(call.now + 1.0);
            }
            Event::Acknowledged { delivered: false, .. } => {
                held.copy_from_slice(before);
                last.is_known = false;
            }
            _ => {}
        }
    }
}
