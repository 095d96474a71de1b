//! The law at its nodes: self-triggered, or event-triggered at a sensor that watches at all times.

use super::{Law, Packed};
use crate::shared::polled::{Decide, Polled};
use reticent_math::Matrix;
use reticent_model::Sensor;
use reticent_runtime::dense;
use reticent_sim::{Access, Node, Policy, SensorNode};

/// A watching sensor looks for its rule's zero this many times per announced wait.
const LOOKS: f64 = 32.0;

pub fn new(law: &Law, sensor: Sensor, tick: f64) -> Box<dyn Policy + '_> {
    match sensor {
        Sensor::Continuous => Box::new(Watching::new(law, tick)),
        _ => Box::new(Polled::new(Announcer { law, packed: law.packed(), tick }, law.k.nrows())),
    }
}

struct Announcer<'a> {
    law: &'a Law,
    packed: Packed,
    tick: f64,
}

impl Decide for Announcer<'_> {
    fn decide(&mut self, x: &[f64], _: f64, u: &mut [f64], _: &mut Node<'_, '_>) -> f64 {
        dense::feedback(self.law.k.as_slice(), x, u);
        self.packed.wait(x) / self.tick
    }
}

/// Sends at the zero of the rule, but rests for the shortest wait first. The time announced for the
/// exact rule is a deadline, so a zero between two looks cannot break the guarantee.
struct Watching<'a> {
    law: &'a Law,
    exact: Packed,
    /// The rule in the plant's coordinates.
    form: Matrix,
    tick: f64,
    sample: Vec<f64>,
    input: Vec<f64>,
    sent: f64,
    deadline: f64,
    resting: bool,
}

impl<'a> Watching<'a> {
    fn new(law: &'a Law, tick: f64) -> Self {
        let modal = law.modal.as_ref().and_then(|modal| {
            let inverse = modal.m.inverse()?;
            Some(modal.f.congruence(&Matrix::block_diagonal(&[&inverse, &inverse])))
        });
        Self {
            law,
            exact: law.packed_exact(),
            form: modal.unwrap_or_else(|| law.feedback().exact_form()),
            tick,
            sample: vec![0.0; law.k.ncols()],
            input: vec![0.0; law.k.nrows()],
            sent: 0.0,
            deadline: 0.0,
            resting: false,
        }
    }
}

impl Policy for Watching<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        let rested = std::mem::take(&mut self.resting);
        if rested && node.now() < self.deadline && self.guard(0, node.state()) < 0.0 {
            node.watch((self.deadline - self.sent) / LOOKS);
            return node.wake_at(self.deadline);
        }
        self.sample.copy_from_slice(node.state());
        dense::feedback(self.law.k.as_slice(), &self.sample, &mut self.input);
        node.send_input(&self.input, Access::Fair);
        (self.sent, self.resting) = (node.now(), true);
        self.deadline = self.sent + self.exact.wait(&self.sample) / self.tick;
        node.wake_at(self.sent + self.law.shortest_wait / self.tick);
    }

    fn acknowledged(&mut self, _: usize, delivered: bool) {
        if !delivered {
            self.deadline = self.deadline.min(self.sent + 1.0);
        }
    }

    fn guard(&self, _: usize, x: &[f64]) -> f64 {
        // A loop at rest has nothing to send.
        self.form.quadratic(&[x, &self.sample].concat()) - f64::MIN_POSITIVE
    }
}
