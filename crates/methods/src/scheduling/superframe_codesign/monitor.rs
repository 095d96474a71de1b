//! What must hold in every frame of a run. The claims on cost hold only in expectation.

use super::law::{Law, Rule};
use super::{filter, model};
use reticent_math::Matrix;
use reticent_model::Problem;
use reticent_nodes::laws::frames::ESTIMATE;
use reticent_sim::monitor::{Monitor, TOLERANCE};
use reticent_sim::{LoopTrace, Trace};

pub fn monitor(problem: &Problem, law: &Law, trace: &Trace, monitor: &mut Monitor) {
    let (actuators, mut packed) = (model::actuators(problem), law.packed());
    let (first, guaranteed) = (&problem.loops[0], model::network(problem).guaranteed);
    let frames = trace.loops.iter().map(|record| record.rows().len()).min().unwrap_or(0);
    for frame in 0..frames.saturating_sub(1) {
        let state = |(each, record): (&reticent_model::Loop, &LoopTrace)| {
            let mut state = record.row(frame).notes[ESTIMATE..][..each.states()].to_vec();
            state.extend(
                frame
                    .checked_sub(1)
                    .filter(|_| law.holds)
                    .iter()
                    .flat_map(|&last| record.row(last).u),
            );
            state.resize(each.states() + each.inputs(), 0.0);
            state
        };
        let mut states: Vec<_> = problem.loops.iter().zip(&trace.loops).map(state).collect();
        let (now, (chosen, _)) = (frame as f64, packed.decide(frame, &states));
        monitor.require(trace.loops[0].row(frame).notes[0] == chosen as f64, first, now, || {
            let due = if law.rule == Rule::InTurn {
                "next in turn"
            } else {
                "the cheapest at the estimate"
            };
            format!("the entry is not {due}")
        });

        let entry = &law.entries[chosen];
        let uses = &trace.slots[trace.slots.partition_point(|used| used.now < now)..];
        let uses = &uses[..uses.partition_point(|used| used.now == now)];
        let mut as_planned = uses.len() == entry.guaranteed.len() + entry.contention.len();
        for used in uses {
            let planned = match used.slot.checked_sub(guaranteed) {
                None => entry.guaranteed.get(used.slot),
                Some(slot) => entry.contention.get(slot),
            };
            let planned = planned.filter(|&&j| actuators[j] == (used.index, used.entry));
            as_planned &= planned.is_some();
            if let Some(&j) = planned.filter(|_| !used.lost) {
                states[used.index][problem.loops[used.index].states() + used.entry] +=
                    packed.commands[j];
            }
        }
        monitor
            .require(as_planned, first, now, || "the slots are not used as the entry says".into());

        for (index, (each, record)) in problem.loops.iter().zip(&trace.loops).enumerate() {
            monitor.require(
                record.row(frame).u == &states[index][each.states()..],
                each,
                now,
                || "the input is not that of the commands that arrived".into(),
            );
            if frame > 0 && filter::is_exact(problem, each) {
                let (last, model) = (record.row(frame - 1), &law.filters[index]);
                let (map, joint) = (
                    Matrix::beside(&[&model.a, &model.b]),
                    Matrix::from_column(&[last.x, last.u].concat()),
                );
                let before = Matrix::from_column(
                    &[&last.notes[ESTIMATE..][..each.states()], last.u].concat(),
                );
                let (exact, size) = (&map * &joint, map.abs() * (joint.abs() + before.abs()));
                let error = exact - Matrix::from_column(&states[index][..each.states()]);
                monitor.at_most(
                    error.max_abs(),
                    TOLERANCE * size.max_abs(),
                    each,
                    now,
                    "the error of the prediction",
                );
            }
        }
    }
}
