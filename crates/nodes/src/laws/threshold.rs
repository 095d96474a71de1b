//! A sensor that sends when the state has moved too far from the last one sent.

use crate::{Access, Action, Call, Event, Memory, Needs, Part, Time};
use reticent_runtime::threshold::Threshold;

records! {
    /// Sends when `|x - sent| > max(sigma |x|, floor)`.
    pub struct Distance {
        /// The number of states.
        pub states: usize,
        /// The relative threshold.
        pub sigma: f64,
        /// The absolute threshold.
        pub floor: f64,
        /// Whether it tests at all times, and not only at ticks.
        pub continuous: bool,
        /// For how long it rests after sending.
        pub pause: Time,
        /// The step at which a continuous test looks for the next crossing.
        pub step: Time,
    }

    /// What a sensor knows of its last reading.
    #[derive(Default)]
    pub struct LastSent {
        /// Whether the controller has it.
        pub is_known: bool,
        /// Whether only a crossing can wake the sensor.
        pub is_watching: bool,
    }
}

impl Distance {
    fn excess(&self, x: &[f64], sent: &[f64]) -> f64 {
        Threshold::new(self.sigma, self.floor).excess(x, sent)
    }
}

impl Part for Distance {
    type State = LastSent;

    fn needs(&self) -> Needs {
        Needs { guard: self.continuous, ..Needs::reals([self.states]) }
    }

    fn react(&self, last: &mut LastSent, memory: Memory<'_>, call: &mut Call<'_>) {
        match call.event {
            Event::Reading { y: x, .. } => {
                let sends =
                    !last.is_known || last.is_watching || self.excess(x, memory.reals) > 0.0;
                (last.is_known, last.is_watching) = (true, self.continuous && !sends);
                if sends {
                    memory.reals.copy_from_slice(x);
                    call.act(Action::Reading(Access::Fair));
                }
                if last.is_watching {
                    call.act(Action::Watch(self.step));
                } else {
                    call.wake_sensor(call.now + self.pause);
                }
            }
            Event::Acknowledged { delivered, .. } => last.is_known &= delivered,
            _ => {}
        }
    }

    fn guard(&self, last: &LastSent, sent: &[f64], x: &[f64]) -> f64 {
        // A state at rest in the origin is on the threshold, but not beyond it.
        if last.is_known { self.excess(x, sent) - f64::MIN_POSITIVE } else { f64::INFINITY }
    }
}
