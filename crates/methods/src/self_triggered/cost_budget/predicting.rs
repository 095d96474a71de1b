//! The law for an actuator with a buffer, which plays LQR on its prediction between messages.
//!
//! The sensor runs the same prediction, pays for the true regret of its input, and sends the state
//! when that is not affordable. So the guarantee does not rest on the prediction being right.

use super::Law;
use super::law::Account;
use reticent_math::Matrix;
use reticent_runtime::periodic::Predictor;
use reticent_sim::{Access, ControllerNode, Event, Policy, SensorNode};

pub struct Predicting<'a> {
    account: Account<'a>,
    predictor: Predictor<'a>,
    /// The predicted state and the input, at the sensor and at the actuator.
    mirror: (Vec<f64>, Vec<f64>),
    played: (Vec<f64>, Vec<f64>),
    must_send: bool,
}

impl<'a> Predicting<'a> {
    pub fn new(account: Account<'a>, law: &'a Law, transition: &'a Matrix) -> Self {
        let blank = (vec![0.0; transition.nrows()], vec![0.0; law.s.nrows()]);
        let predictor = Predictor::new(law.gains[0].as_slice(), transition.as_slice());
        Self { account, predictor, mirror: blank.clone(), played: blank, must_send: true }
    }
}

impl Policy for Predicting<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        let (estimate, u) = &mut self.mirror;
        self.account.observe(node.state(), node.now(), u);
        let Account { packed, budget, scratch, .. } = &mut self.account;
        self.predictor.step(estimate, u, scratch);
        if packed.online().vet(
            node.state(),
            std::mem::take(&mut self.must_send),
            budget,
            u,
            scratch,
        ) {
            estimate.copy_from_slice(node.state());
            self.predictor.step(estimate, u, scratch);
            node.send_state(Access::Fair);
        }
        node.note(0, *budget);
        node.wake_at(node.now() + 1.0);
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: Event<'_>) {
        let (estimate, u) = &mut self.played;
        match event {
            Event::Sample { payload, .. } => estimate.copy_from_slice(payload),
            Event::Missed => return,
            Event::Timer => {}
        }
        self.predictor.step(estimate, u, &mut self.account.scratch);
        node.apply(u);
        node.wake_at(node.now() + 1.0);
    }

    fn acknowledged(&mut self, _: usize, delivered: bool) {
        self.must_send |= !delivered;
    }

    fn notes(&self) -> &'static [&'static str] {
        &["budget"]
    }
}
