//! What a method gives the engine.

use crate::{ControllerNode, SensorNode};
use reticent_model::{Actuator, Sensor};
use serde::Serialize;

/// The code that runs at the nodes of all loops.
///
/// Every sensor is woken at time 0. Within one instant, delayed packets arrive first; then the
/// sensors that are due run, in the order of their loops; then the channels are given out and
/// packets without delay arrive; last come the controllers' timers.
pub trait Policy {
    /// A sensor is due, or its guard has reached zero.
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>);

    /// Something has happened at a controller.
    fn controller(&mut self, _node: &mut ControllerNode<'_, '_>, _event: Event<'_>) {}

    /// The sender of a loop's transmission learns its fate, at the time when it should land.
    /// The times are those at which it was sent and at which that is learnt. Called only if the
    /// hardware has acknowledgements.
    fn acknowledged(&mut self, _index: usize, _times: [f64; 2], _delivered: bool) {}

    /// For a sensor that [watches](SensorNode::watch): negative until it must wake.
    fn guard(&self, _index: usize, _x: &[f64]) -> f64 {
        -1.0
    }

    /// The names of the values that the policy [notes](crate::Node::note) in the trace.
    fn notes(&self) -> &'static [&'static str] {
        &[]
    }
}

/// What a controller can learn.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A sensor's packet has arrived.
    Sample {
        /// What the sensor sent.
        payload: &'a [f64],
        /// When it did, in ticks.
        taken: f64,
    },
    /// A sensor's packet was lost or found no channel. A controller may act on this only if it
    /// knew that the packet was due.
    Missed,
    /// Its own timer has run out.
    Timer,
}

/// What a policy needs at the ends of the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Hardware {
    /// The sensor.
    pub sensor: Sensor,
    /// The actuator.
    pub actuator: Actuator,
    /// Whether senders learn the fate of their packets.
    pub acknowledgements: bool,
    /// Whether one scheduler sees the states of all loops, off the network.
    pub central_scheduler: bool,
    /// Whether all loops may send at time 0, whatever the number of channels.
    pub joint_start: bool,
    /// Whether the law works from outputs `y = C x + v`, and takes a sample of which a superframe
    /// lost some values, with NaN for those. Other laws miss such a sample.
    pub reads_outputs: bool,
}
