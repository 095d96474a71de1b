//! The budget on a filter's estimate, for a loop with outputs, sensor noise or setpoints.
//!
//! Take LQR at every tick on the same filter as the reference. The filter's error is the same in
//! both loops, so their difference `e` obeys `e+ = (A - BK) e + B (u - u_LQR)` from zero, and by the
//! regret identity it costs at most the sum of the regrets: at most what the budget earns.

use super::Law;
use super::law::Packed;
use crate::frame::Single;
use crate::shared::estimator::{Estimating, Estimator};
use reticent_math::Matrix;
use reticent_runtime::budget::BudgetLaw;
use reticent_runtime::dense::add_scaled;
use reticent_sim::{Access, Policy, SensorNode};

/// The law at a sensor that runs the filter.
pub struct Estimated<'a> {
    law: &'a Law,
    packed: Packed<'a>,
    filter: Estimating<'a>,
    /// The deviation that the last tick should have led to.
    expected: Vec<f64>,
    model: Matrix,
    setpoint: Option<Vec<f64>>,
    budget: f64,
    /// The input that the actuator holds, and the one before it.
    input: (Vec<f64>, Vec<f64>),
    must_send: bool,
    scratch: Vec<f64>,
}

impl<'a> Estimated<'a> {
    pub fn new(single: Single<'_>, law: &'a Law, estimator: &'a Estimator) -> Self {
        let (n, m) = (single.states(), single.inputs());
        Self {
            law,
            packed: law.packed(),
            filter: Estimating::new(single, estimator),
            expected: vec![0.0; n],
            model: Matrix::beside(&[
                &estimator.a.block(0..n, 0..n),
                &estimator.b.block(0..n, 0..m),
            ]),
            setpoint: None,
            budget: 0.0,
            input: (vec![0.0; m], vec![0.0; m]),
            must_send: true,
            scratch: vec![0.0; BudgetLaw::scratch_len(n, m)],
        }
    }
}

impl Policy for Estimated<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        self.filter.observe(node, &self.input.0);
        let (deviation, setpoint) = (&self.filter.deviation, Some(node.setpoint()));
        // Under noise the income pays for surprises, and only the start and a new setpoint earn.
        if self.law.income == 0.0 || setpoint != self.setpoint {
            add_scaled(&mut self.expected, -1.0, deviation);
            self.budget += self.law.slack * self.law.p.quadratic(&self.expected).max(0.0);
        }
        self.setpoint = setpoint;

        let mut above_steady = self.input.0.clone();
        add_scaled(&mut above_steady, -1.0, &self.filter.steady_input);
        let must_send = std::mem::take(&mut self.must_send);
        if self.packed.online().watch(
            deviation,
            must_send,
            &mut self.budget,
            &mut above_steady,
            &mut self.scratch,
        ) {
            self.input.1 = std::mem::replace(&mut self.input.0, above_steady.clone());
            add_scaled(&mut self.input.0, 1.0, &self.filter.steady_input);
            node.send_input(&self.input.0, Access::Fair);
        }
        self.expected = self.model.apply(&[&deviation[..], &above_steady].concat());
        node.note(0, self.budget);
        node.wake_at(node.now() + 1.0);
    }

    fn acknowledged(&mut self, _: usize, delivered: bool) {
        if !delivered {
            self.input.0.clone_from(&self.input.1);
            self.must_send = true;
        }
    }

    fn notes(&self) -> &'static [&'static str] {
        &["budget"]
    }
}
