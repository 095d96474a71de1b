//! The promise along a run, between the rows too.

use super::Law;
use crate::frame::Single;
use reticent_runtime::dense::dot;
use reticent_sim::monitor::{Monitor, PARTS, TOLERANCE};
use reticent_sim::{Flow, LoopTrace};

/// Rounding may move a sum by this fraction of the size of its terms.
const ROUNDING: f64 = 1e-11;

pub fn monitor(single: Single<'_>, law: &Law, record: &LoopTrace, monitor: &mut Monitor) {
    let (motion, tick, rate) = (single.lq().map(), single.tick(), law.decay_rate());
    let (motion_size, p_size) = (motion.abs(), law.p.abs());
    let magnitudes = |x: &[f64]| x.iter().map(|x| x.abs()).collect::<Vec<_>>();
    let mut flow = Flow::new(&single, tick);
    for rows in record.intervals() {
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let start = law.p.quadratic(first.x) + ROUNDING * p_size.quadratic(&magnitudes(first.x));
        for pair in rows.windows(2) {
            let mut states = flow.between(pair[0], pair[1], PARTS);
            states.push((pair[1].now, pair[1].x.to_vec()));
            for (now, x) in states {
                let joint = [&x, pair[0].u].concat();
                let change = 2.0 * dot(&law.p.apply(&x), &motion.apply(&joint));
                let size =
                    dot(&p_size.apply(&magnitudes(&x)), &motion_size.apply(&magnitudes(&joint)));
                monitor.at_most(
                    change,
                    ROUNDING * size - law.s.quadratic(&x),
                    &single,
                    now,
                    "dV/dt",
                );
                let bound = start * (-rate * (now - first.now) * tick).exp();
                monitor.at_most(law.p.quadratic(&x), bound, &single, now, "V");
            }
        }
        let wait = (last.now * (1.0 + ROUNDING) - first.now) * tick * (1.0 + TOLERANCE);
        let too_soon = rows.len() > 1 && last.sent && wait < law.shortest_wait;
        monitor.require(!too_soon, &single, last.now, || "a wait is below the shortest".into());
    }
}
