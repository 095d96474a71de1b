//! The coordinator: it schedules each frame from its predictions, and then hears the sensors.

use super::law::{Law, Packed};
use super::model;
use reticent_model::Problem;
use reticent_runtime::kalman::Kalman;
use reticent_sim::{Access, ControllerNode, Event, Policy, SensorNode};
use std::sync::LazyLock;

/// The most states of a loop.
pub const MOST_STATES: usize = 400;
/// The column of the trace that holds `u'Ru` of what was sent, whether it arrived or not.
pub const SENT_COST: usize = 1;
/// The first column of the estimate.
pub const ESTIMATE: usize = 2;

static NOTES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let estimates = (1..=MOST_STATES).map(|i| &*format!("xhat{i}").leak());
    ["entry", "sent_cost"].into_iter().chain(estimates).collect()
});

pub struct Coordinator<'a> {
    problem: &'a Problem,
    law: &'a Law,
    packed: Packed<'a>,
    actuators: Vec<(usize, usize)>,
    /// For each loop, the predicted state followed by the input that is applied.
    states: Vec<Vec<f64>>,
    covariances: Vec<Vec<f64>>,
    entry: usize,
    scratch: Vec<f64>,
}

impl<'a> Coordinator<'a> {
    pub fn new(problem: &'a Problem, law: &'a Law) -> Self {
        let loops = || problem.loops.iter();
        let scratch = loops().map(|each| Kalman::scratch_len(each.states(), each.outputs())).max();
        Self {
            problem,
            law,
            packed: law.packed(),
            actuators: model::actuators(problem),
            states: loops().map(|each| vec![0.0; each.states() + each.inputs()]).collect(),
            covariances: law
                .filters
                .iter()
                .map(|filter| filter.start.as_slice().to_vec())
                .collect(),
            entry: 0,
            scratch: vec![0.0; scratch.unwrap_or(0)],
        }
    }
}

impl Policy for Coordinator<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        // The beacon announces the frame before any sample of it has arrived.
        if node.index() == 0 {
            self.entry = self.packed.decide(node.now() as usize, &self.states).0;
        }
        node.send_state(Access::Fair);
        node.wake_at(node.now() + 1.0);
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: Event<'_>) {
        let Event::Sample { payload, .. } = event else { return };
        let (index, entry) = (node.index(), &self.law.entries[self.entry]);
        let each = &self.problem.loops[index];
        let (estimate, u) = self.states[index].split_at_mut(each.states());
        if !self.law.holds {
            u.fill(0.0);
        }
        let mut values = vec![0.0; u.len()];
        let contention = (model::network(self.problem).guaranteed..).zip(&entry.contention);
        for (slot, &j) in entry.guaranteed.iter().enumerate().chain(contention) {
            let (owner, input) = self.actuators[j];
            if owner == index {
                values[input] = u[input] + self.packed.commands[j];
                if node.send_entry(input, values[input], slot) == Some(true) {
                    u[input] = values[input];
                }
            }
        }
        node.note(0, self.entry as f64);
        node.note(SENT_COST, each.r.quadratic(&values));
        estimate.iter().enumerate().for_each(|(i, &x)| node.note(ESTIMATE + i, x));
        let (filter, covariance) = (self.law.filters[index].online(), &mut self.covariances[index]);
        filter.correct(payload, estimate, covariance, &mut self.scratch);
        filter.predict(u, estimate, covariance, &mut self.scratch);
    }

    fn notes(&self) -> &'static [&'static str] {
        let states = self.problem.loops.iter().map(|each| each.states()).max();
        &NOTES[..ESTIMATE + states.unwrap_or(0)]
    }
}
