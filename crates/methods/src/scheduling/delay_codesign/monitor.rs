//! What must hold in every slot of a run.

use super::law::Law;
use reticent_model::Problem;
use reticent_sim::monitor::Monitor;
use reticent_sim::{LoopTrace, Trace};

/// The rounding of times and of running totals, as a fraction of them.
const ROUNDING: f64 = 1e-10;

/// The number of a loop's first row at or after a time, going on from an earlier row.
fn row_at(record: &LoopTrace, from: usize, now: f64) -> usize {
    let last = record.rows().len() - 1;
    (from..last).find(|&number| record.row(number).now >= now).unwrap_or(last)
}

pub fn monitor(problem: &Problem, law: &Law, trace: &Trace, monitor: &mut Monitor) {
    let tick = problem.network.tick;
    for (number, channel) in law.channels.iter().enumerate() {
        let sends = |part: &super::law::Part| {
            let index = part.index;
            trace.loops[index].transmission_times().into_iter().map(move |now| (now, index))
        };
        let mut slots: Vec<_> = channel.loops.iter().flat_map(sends).collect();
        slots.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut packed, mut rows) = (law.packed(problem, number), vec![0; channel.loops.len()]);
        let (mut free_from, mut before) = (0.0, None::<(f64, f64)>);
        for (slot, &(now, served)) in slots.iter().enumerate() {
            let each = &problem.loops[served];
            monitor.require((now - free_from).abs() <= ROUNDING * now, each, now, || {
                "its slot does not begin where the last one ends".into()
            });
            free_from = now + each.slot(tick);
            let (mut state, mut cost) = (Vec::new(), 0.0);
            for (part, number) in channel.loops.iter().zip(&mut rows) {
                let record = &trace.loops[part.index];
                *number = row_at(record, *number, now);
                let row = record.row(*number);
                state.extend(row.x);
                match number.checked_sub(1) {
                    // Without a delay, the row has the new input already.
                    _ if !row.sent || each.delay.max > 0.0 => state.extend(row.u),
                    Some(last) => state.extend(record.row(last).u),
                    None => state.extend(vec![0.0; row.u.len()]),
                }
                cost += row.cost;
            }
            let (_, bound) = packed.choose(slot, &state);
            if let Some((last_bound, last_cost)) = before.replace((bound, cost)) {
                let name = "the bound plus the last slot's cost";
                monitor.at_most(
                    bound + (cost - last_cost),
                    last_bound + ROUNDING * cost,
                    each,
                    now,
                    name,
                );
            }
        }
    }
    for (each, record) in problem.loops.iter().zip(&trace.loops) {
        let [least, most] =
            [each.delay.min, each.delay.max].map(|time| each.ticks_until(time, tick));
        let mut sent = f64::NEG_INFINITY;
        for (last, row) in record.rows().zip(record.rows().skip(1)) {
            sent = if last.sent { last.now } else { sent };
            let room = ROUNDING * row.now;
            let is_due = (least - room..=most + room).contains(&(row.now - sent))
                || (row.sent && least == 0.0);
            monitor.require(row.u == last.u || is_due, each, row.now, || {
                "the input changes outside the interval of its delay".into()
            });
        }
        monitor.require(record.blocked == 0, each, 0.0, || {
            "a transmission finds its channel taken".into()
        });
    }
}
