//! The invariant along a run.

use super::law::is_late;
use super::{Certificate, Law};
use crate::scheduling::shares;
use reticent_model::Problem;
use reticent_sim::Trace;
use reticent_sim::monitor::Monitor;

/// All loops together at one tick.
#[derive(Clone, Copy, Default)]
struct Joint {
    v: f64,
    cost: f64,
    served: usize,
    /// The largest priority that was served, and the smallest that was not.
    last_served: Option<f64>,
    first_waiting: Option<f64>,
}

/// Each input follows from the estimate, each tick serves the loops of smallest priority, and
/// without a disturbance `V` falls by the cost.
pub fn monitor(
    problem: &Problem,
    law: &Law,
    certificate: &Certificate,
    trace: &Trace,
    monitor: &mut Monitor,
) {
    let mut ticks = vec![Joint::default(); (problem.ticks() * (1.0 - 1e-12)).ceil() as usize];
    for (i, each) in problem.loops.iter().enumerate() {
        let (part, served, n) = (&law.loops[i], &certificate.loops[i].served, each.states());
        let (estimator, weight) = (part.estimator(), each.held(problem.network.tick).weight());
        let (mut estimate, mut z) = (vec![0.0; n], vec![0.0; 2 * n]);
        let mut state_and_input = vec![0.0; n + each.inputs()];
        let rows = trace.loops[i].rows().filter(|row| row.now.fract() == 0.0);
        for (row, joint) in rows.zip(&mut ticks) {
            let priority = part.online().map_or(0.0, |form| form.value(row.x, &estimate, &mut z));
            (0..n).for_each(|j| (z[j], z[n + j]) = (row.x[j], row.x[j] - estimate[j]));
            joint.v += served.quadratic(&z);
            if row.sent {
                joint.served += 1;
                joint.last_served = Some(priority.max(joint.last_served.unwrap_or(priority)));
            } else {
                joint.v -= priority;
                joint.first_waiting = Some(priority.min(joint.first_waiting.unwrap_or(priority)));
            }

            let (x, u) = state_and_input.split_at_mut(n);
            x.copy_from_slice(row.x);
            if row.sent && !is_late(each) {
                estimate.copy_from_slice(row.x);
            }
            estimator.step(&mut estimate, u, &mut z);
            if row.sent && is_late(each) {
                estimate.copy_from_slice(row.x);
                estimator.advance(&mut estimate, u, &mut z);
            }
            monitor.require(row.u == u, each, row.now, || {
                "the input is not that of the predicted state".into()
            });
            joint.cost += weight.quadratic(&state_and_input);
        }
    }

    let (first, channels) = (&problem.loops[0], shares::channels(problem));
    let undisturbed = !problem.loops.iter().any(|each| problem.disturbs(each));
    for (tick, joint) in ticks.iter().enumerate() {
        let in_order = joint.last_served.zip(joint.first_waiting).is_none_or(|(a, b)| a <= b);
        monitor.require(joint.served == channels && in_order, first, tick as f64, || {
            format!("the loops served were not the {channels} of smallest priority")
        });
        if let Some(next) = ticks.get(tick + 1).filter(|_| undisturbed) {
            let name = "the joint V plus the last tick's cost";
            monitor.at_most(next.v + joint.cost, joint.v, first, tick as f64 + 1.0, name);
        }
    }
}
