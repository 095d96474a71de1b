//! The nodes of a loop whose controller sits at its sensor: one with a filter, a PID or formulas.

use super::law::LoopLaw;
use crate::shared::controller::Sampled;
use crate::shared::estimator::Estimating;
use crate::shared::pid::Running;
use reticent_math::sampling::snap;
use reticent_runtime::dense::{add_scaled, feedback};
use reticent_sim::{Access, Policy, SensorNode};

/// What turns a sample into an input.
pub enum Control<'a> {
    /// The gain, on the estimate of a filter that runs at every tick.
    Filter(Estimating<'a>),
    /// The user's PID, which runs at every tick.
    Pid(Box<Running>),
    /// The user's controller, and the length of a tick.
    Formulas(Sampled, f64),
}

pub struct Local<'a> {
    part: &'a LoopLaw,
    control: Control<'a>,
    period: f64,
    turns: f64,
    /// The input that the actuator holds, and the one before it.
    input: (Vec<f64>, Vec<f64>),
}

impl<'a> Local<'a> {
    pub fn new(part: &'a LoopLaw, control: Control<'a>, period: f64, inputs: usize) -> Self {
        Self { part, control, period, turns: 0.0, input: (vec![0.0; inputs], vec![0.0; inputs]) }
    }

    fn next_turn(&self) -> f64 {
        snap(self.part.offset + self.turns * self.period)
    }
}

impl Policy for Local<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        match &mut self.control {
            Control::Filter(filter) => filter.observe(node, &self.input.0),
            Control::Pid(pid) => {
                pid.step(node.now(), node.state(), &node.setpoint(), &self.input.0)
            }
            Control::Formulas(..) => {}
        }
        if node.now() >= self.next_turn() {
            self.input.1.clone_from(&self.input.0);
            match &mut self.control {
                Control::Filter(filter) => {
                    feedback(self.part.gain.as_slice(), &filter.deviation, &mut self.input.0);
                    add_scaled(&mut self.input.0, 1.0, &filter.steady_input);
                }
                Control::Pid(pid) => self.input.0.clone_from(&pid.input),
                Control::Formulas(controller, tick) => {
                    self.input.0.copy_from_slice(
                        controller.command(node.state(), self.turns.min(1.0) * self.period * *tick),
                    );
                }
            }
            node.send_input(&self.input.0, Access::Channel(self.part.channel));
            self.turns += 1.0;
        }
        node.wake_at(if matches!(self.control, Control::Filter(_) | Control::Pid(_)) {
            node.now() + 1.0
        } else {
            self.next_turn()
        });
    }

    fn acknowledged(&mut self, _: usize, delivered: bool) {
        if !delivered {
            self.input.0.clone_from(&self.input.1);
        }
    }
}
