//! What a policy can see and do at a sensor and at a controller.

use crate::agenda::Timer;
use crate::engine::World;
use crate::link::{Access, Cargo};
use reticent_model::Sensor;
use std::ops::{Deref, DerefMut};

/// What every node of a loop has: a clock and a notebook.
pub struct Node<'n, 'w> {
    pub(crate) world: &'n mut World<'w>,
    pub(crate) index: usize,
}

impl Node<'_, '_> {
    /// The loop, counted from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The time in ticks.
    pub fn now(&self) -> f64 {
        self.world.now
    }

    /// Sets the processor cycles of this loop's transmissions from now on, in place of its `cycles`.
    pub fn charge(&mut self, cycles: f64) {
        self.world.plants[self.index].cycles = Some(cycles);
    }

    /// The setpoint of the tracked outputs now; empty if the loop has none.
    pub fn setpoint(&self) -> Vec<f64> {
        self.world.plants[self.index].setpoint()
    }

    /// The tokens that this loop carried into this tick, if the network has a bucket.
    pub fn tokens(&self) -> Option<f64> {
        self.world.tokens(self.index)
    }

    /// Records that an online programme failed, and that the law went on with its last plan.
    pub fn fell_back(&mut self) {
        self.world.plants[self.index].trace.fallbacks += 1;
    }

    /// Sets a column of the trace, by its place in [`Policy::notes`](crate::Policy::notes). It
    /// keeps the value until it is set again.
    #[inline]
    pub fn note(&mut self, column: usize, value: f64) {
        self.world.plants[self.index].notes[column] = value;
    }
}

/// A loop's sensor, the only node that sees the state.
pub struct SensorNode<'n, 'w>(pub(crate) Node<'n, 'w>);

impl SensorNode<'_, '_> {
    /// What it measures: the state, or the outputs if the loop has a `C`, with any noise.
    #[inline]
    pub fn state(&self) -> &[f64] {
        self.world.plants[self.index].reading()
    }

    /// Sends the state to the controller.
    pub fn send_state(&mut self, access: Access) {
        self.0.world.request(self.0.index, Cargo::Sample, None, access);
    }

    /// Sends anything else to the controller.
    pub fn send(&mut self, payload: &[f64], access: Access) {
        self.0.world.request(self.0.index, Cargo::Sample, Some(payload), access);
    }

    /// Sends an input to the actuator, for a controller that sits at the sensor.
    pub fn send_input(&mut self, u: &[f64], access: Access) {
        self.0.world.request(self.0.index, Cargo::Input, Some(u), access);
    }

    /// Wakes this sensor at a time in ticks, in place of any earlier wish.
    pub fn wake_at(&mut self, time: f64) {
        self.0.world.set(self.0.index, Timer::Sensor, time);
    }

    /// Wakes this sensor just before its [guard](crate::Policy::guard) reaches zero, which is looked
    /// for in steps of this many ticks. It watches until it is woken, for that or any other reason.
    pub fn watch(&mut self, step: f64) {
        assert_eq!(
            self.world.hardware.sensor,
            Sensor::Continuous,
            "only a continuous sensor has a guard"
        );
        self.0.world.plants[self.0.index].watching = Some(step);
    }

    /// Runs the controller's timer now, without a packet: for one that starts by its own clock.
    pub fn start_controller(&mut self) {
        self.0.world.set(self.0.index, Timer::Controller, self.0.world.now);
    }

    /// Turns to another loop's sensor, as only a central scheduler can.
    pub fn visit(&mut self, index: usize) {
        assert!(self.world.hardware.central_scheduler, "a sensor sees only its own plant");
        self.0.world.catch_up(index);
        self.0.world.plants[index].read_sensor();
        self.0.index = index;
    }
}

/// A loop's controller.
pub struct ControllerNode<'n, 'w> {
    pub(crate) node: Node<'n, 'w>,
    /// Whether a sample has just arrived, whose exchange an input completes.
    pub(crate) replying: bool,
}

impl ControllerNode<'_, '_> {
    /// When the packet that has just been missed was sent.
    pub fn sent(&self) -> f64 {
        self.node.world.last_sent
    }

    /// Sends an input to the actuator, or to a buffering one a plan of one input per tick, whose
    /// last it holds. In answer to a sample it is part of that transmission, whose
    /// loss and delay have been met already; otherwise it is a transmission of its own.
    pub fn send_input(&mut self, u: &[f64]) {
        if self.replying && self.node.world.slots.is_none() {
            self.node.world.plants[self.node.index].trace.count(Cargo::Input, u.len());
            self.apply(u);
        } else {
            self.node.world.request(self.node.index, Cargo::Input, Some(u), Access::Fair);
        }
    }

    /// Sends one input in a slot of the superframe, and returns whether it arrived, if there are
    /// acknowledgements. A slot that is taken or absent delivers nothing.
    pub fn send_entry(&mut self, entry: usize, value: f64, slot: usize) -> Option<bool> {
        let delivered = self.node.world.send_entry(self.node.index, entry, value, slot);
        self.node.world.hardware.acknowledgements.then_some(delivered)
    }

    /// Counts a packet of this many numbers to the sensors, such as their thresholds, as part of the
    /// exchange that a sample began. The policy itself hands them over.
    pub fn inform_sensors(&mut self, numbers: usize) {
        assert!(self.replying, "only an answer reaches the sensors");
        self.node.world.plants[self.node.index].trace.count(Cargo::Input, numbers);
    }

    /// Applies an input without the network, for a controller that sits at the actuator.
    pub fn apply(&mut self, u: &[f64]) {
        self.node.world.actuate(self.node.index, u);
    }

    /// Has the sensor woken at a time in ticks, in place of any earlier wish.
    pub fn poll_at(&mut self, time: f64) {
        self.node.world.set(self.node.index, Timer::Sensor, time);
    }

    /// Sets this controller's timer to a time in ticks.
    pub fn wake_at(&mut self, time: f64) {
        self.node.world.set(self.node.index, Timer::Controller, time);
    }
}

macro_rules! is_node {
    ($($kind:ident.$field:tt),*) => {$(
        impl<'n, 'w> Deref for $kind<'n, 'w> {
            type Target = Node<'n, 'w>;
            fn deref(&self) -> &Self::Target {
                &self.$field
            }
        }

        impl DerefMut for $kind<'_, '_> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.$field
            }
        }
    )*};
}

is_node!(SensorNode.0, ControllerNode.node);
