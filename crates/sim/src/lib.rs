//! Internal to Reticent: the discrete-event engine that simulates every method.
//!
//! The engine owns the truth: the plants, the network, the cost and the count of messages. A
//! method supplies a [`Policy`], which is called at a loop's sensor and at its controller and sees
//! only what that node could know. Time is counted in ticks, and may fall between them.
//! A [`Stepper`] runs the same engine around plants that the caller moves.

mod agenda;
mod disturbance;
mod engine;
mod flow;
mod link;
mod loss;
pub mod monitor;
mod node;
mod plant;
mod policy;
pub mod response;
mod simulator;
mod stepper;
mod superframe;
mod trace;

pub use flow::Flow;
pub use link::Access;
pub use node::{ControllerNode, Node, SensorNode};
pub use policy::{Event, Hardware, Policy};
pub use simulator::{Options, Simulator};
pub use stepper::{LoopStep, Step, Stepper};
pub use superframe::SlotUse;
pub use trace::{Directions, LoopTrace, Row, Stop, Trace};

/// What a stream of random numbers is for. Each loop or channel has its own, so that every policy
/// meets the same scenario.
#[derive(Clone, Copy)]
enum Stream {
    Disturbance,
    Loss,
    Delay,
    Measurement,
    Slot,
    SensorLoss,
}

impl Stream {
    fn of(self, seed: u64, index: usize) -> reticent_math::random::Random {
        reticent_math::random::Random::new(seed, (self as u64) << 32 | index as u64)
    }
}
