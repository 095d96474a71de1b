//! The invariant along a run.

use super::{Law, LoopCertificate, LoopLaw};
use reticent_model::Loop;
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;

/// A loop sends in its turns and only then, a packet of each turn arrives, and `V` keeps its rates.
pub fn monitor(
    each: &Loop,
    law: &Law,
    (part, proof): (&LoopLaw, &LoopCertificate),
    record: &LoopTrace,
    monitor: &mut Monitor,
) {
    let turns = law.online(part);
    let (mut sent, mut served, mut bound) = (0, false, None);
    // The last row ends the run, perhaps within a tick.
    for row in record.rows().take(record.rows().len().saturating_sub(1)) {
        let (now, arrived) = (row.now as usize, row.sent && !row.lost);
        let due = turns.next_from(now).is_some_and(|(tick, _)| tick == now);
        monitor.require(row.sent == due, each, row.now, || {
            "the loop did not keep to its turns".into()
        });
        let value_and_factor = match proof {
            LoopCertificate::Common { p, rates } => {
                Some((p.quadratic(row.x), if arrived { rates.closed } else { rates.open }))
            }
            LoopCertificate::Staged { stages, factor } => due.then(|| {
                let stage = &stages[sent % stages.len()];
                let form = stage.served.as_ref().filter(|_| served).unwrap_or(&stage.waiting);
                (form.quadratic(row.x), if (sent + 1) % stages.len() == 0 { *factor } else { 1.0 })
            }),
        };
        if let Some((value, factor)) = value_and_factor {
            bound.inspect(|&bound| monitor.at_most(value, bound, each, row.now, "V"));
            bound = Some(value * factor);
        }
        sent += usize::from(due);
        served |= arrived;
        if due && sent % law.block_ticks == 0 {
            monitor.require(served, each, row.now, || "no packet of a turn arrived".into());
            served = false;
        }
    }
}
