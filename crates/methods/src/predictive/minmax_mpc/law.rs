//! The stored law, and its controller at the sensor.

use super::terminal::Terminal;
use super::tree::Plan;
use super::{Controller, Objective, Situation, needs_acknowledgements};
use crate::frame::Single;
use reticent_math::Matrix;
use reticent_sim::{Access, Policy, SensorNode};
use serde::{Deserialize, Serialize};

/// The law.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Law {
    /// The most losses in a row that it plans for.
    pub losses: usize,
    /// The ticks between packets after a plan's end.
    pub period_steps: usize,
    /// The most ticks between packets.
    pub longest_steps: usize,
    /// Where a history's cost ends.
    pub objective: Objective,
    /// The gain after a plan's end.
    pub gain: Matrix,
    /// The matrix through which a plan's offsets move the input.
    pub spread: Matrix,
    /// The terminal cost.
    pub cost: Matrix,
    /// The terminal set.
    pub terminal: Terminal,
    /// Bounds on `|[x; u]|` that stand in for the missing limits of a loop that has some.
    pub region: Vec<f64>,
    /// A feasible plan from `x0`, on which the first decision improves. Its length is the horizon.
    pub first_plan: Plan,
}

impl Law {
    pub(super) fn policy<'a>(&'a self, single: Single<'a>) -> Box<dyn Policy + 'a> {
        let (controller, now) = (Controller::new(single, self).ok(), Situation::first(single));
        Box::new(Sender {
            controller,
            now,
            sent: None,
            reliable: !needs_acknowledgements(single),
            arrived: false,
        })
    }
}

struct Sender<'a> {
    controller: Option<Controller<'a>>,
    now: Situation,
    /// The input of the last packet.
    sent: Option<Vec<f64>>,
    /// Whether every packet arrives.
    reliable: bool,
    /// Whether the last one was acknowledged.
    arrived: bool,
}

impl Policy for Sender<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        let Some(controller) = &mut self.controller else { return };
        if let Some(input) = self.sent.take() {
            let arrived = std::mem::take(&mut self.arrived) || self.reliable;
            controller.shift(arrived);
            if arrived {
                (self.now.held, self.now.lost) = (input, 0);
            } else {
                self.now.lost += 1;
            }
        }
        (self.now.x, self.now.tokens) = (node.state().to_vec(), node.tokens().unwrap_or(0.0));
        let decision = controller.decide(&self.now);
        if decision.fell_back {
            node.fell_back();
        }
        node.note(0, if decision.value.is_finite() { decision.value } else { -1.0 });
        node.note(1, self.now.tokens);
        node.send_input(&decision.input, Access::Fair);
        node.wake_at(node.now() + decision.steps as f64);
        self.sent = Some(decision.input);
    }

    fn acknowledged(&mut self, _: usize, _: [f64; 2], delivered: bool) {
        self.arrived = delivered;
    }

    fn notes(&self) -> &'static [&'static str] {
        &["value", "tokens"]
    }
}
