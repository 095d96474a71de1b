//! The law at its nodes: sensors that send in every frame, and one coordinator.

use super::filter::Filter;
use super::law::Law;
use super::model;
use crate::frame::{Nodes, Side};
use reticent_model::Problem;
use reticent_nodes::laws::frames::{Coordinator, ESTIMATE, Predicted};
use reticent_nodes::laws::periodic::Clock;
use reticent_runtime::kalman::Kalman;
use std::sync::LazyLock;

/// The most states of a loop.
pub const MOST_STATES: usize = 400;

static NOTES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let estimates = (1..=MOST_STATES).map(|i| &*format!("xhat{i}").leak());
    ["entry", "sent_cost"].into_iter().chain(estimates).collect()
});

pub fn nodes(problem: &Problem, law: &Law) -> Nodes {
    let (mut loops, frames) = (Vec::<Predicted>::new(), law.frames());
    let (mut scratch, mut states) = (frames.scratch_len(), 0);
    for (each, Filter { a, b, c, w, v, start }) in problem.loops.iter().zip(&law.filters) {
        let [a, b, c, w, v, start, r] =
            [a, b, c, w, v, start, &each.r].map(|m| m.as_slice().into());
        let (first_actuator, offset) = loops.last().map_or((0, 0), |last| {
            (last.first_actuator + last.inputs, last.offset + last.reals_len())
        });
        let (n, inputs) = (each.states(), each.inputs());
        loops.push(Predicted {
            states: n,
            inputs,
            first_actuator,
            offset,
            a,
            b,
            c,
            w,
            v,
            start,
            r,
        });
        (scratch, states) = (scratch.max(Kalman::scratch_len(n, each.outputs())), states.max(n));
    }
    let guaranteed = model::network(problem).guaranteed;
    let used = |entry: &super::law::Entry| match entry.contention.len() {
        0 => entry.guaranteed.len(),
        count => guaranteed + count,
    };
    let width = law.entries.iter().map(used).fold(1, usize::max);
    let mut slots = vec![0; width * law.entries.len()];
    for (slots, entry) in slots.chunks_exact_mut(width).zip(&law.entries) {
        let contention = (guaranteed..).zip(&entry.contention);
        entry
            .guaranteed
            .iter()
            .enumerate()
            .chain(contention)
            .for_each(|(slot, j)| slots[slot] = j + 1);
    }
    let clock = Clock { first: 0.0, period: 1.0, channel: None, sends_at_start: true };
    let sensors: Nodes = loops.iter().map(|_| Nodes::sensor(clock.clone())).collect();
    let (loops, slots) = (loops.into(), slots.into());
    let coordinator = Coordinator { frames, loops, holds: law.holds, width, slots, scratch };
    sensors
        .with(Side::Controller, 0..problem.loops.len(), coordinator)
        .noting(&NOTES[..ESTIMATE + states])
}
