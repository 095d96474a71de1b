//! How many messages a law will need.

use super::Law;
use crate::frame::{Infeasible, Single};
use reticent_math::Matrix;
use reticent_math::format::number;

/// A run can follow so many messages, plus so many per tick.
const FLOOD: (f64, f64) = (1e5, 4.0);
/// A law that might need more is followed for this many decisions.
const SCRUTINY: usize = 5000;

/// The messages of the run: at most `decisions` are made, and the rest come at the pace of the
/// later half of those.
pub fn messages(single: Single<'_>, law: &Law, decisions: usize) -> f64 {
    let (feedback, duration) = (law.feedback(), single.problem.scenario.duration);
    let (mut packed, mut x) = (law.packed(), single.x0.clone());
    let (mut time, mut later_half) = (0.0, 0.0);
    for count in 0..decisions {
        // Only the direction matters, and a loop at rest is judged from some other start.
        let size = Matrix::from_row(&x).max_abs();
        x.iter_mut().for_each(|entry| *entry = if size > 0.0 { *entry / size } else { 1.0 });
        let wait = packed.wait(&x);
        if time + wait >= duration {
            return count as f64 + (duration - time) / wait;
        }
        (x, time) = (feedback.transition(wait).apply(&x), time + wait);
        later_half += if 2 * count >= decisions { wait } else { 0.0 };
    }
    decisions as f64 * (1.0 + 0.5 * (duration - time) / later_half)
}

/// Refuses a law whose run would be a flood of messages.
pub fn refuse_flood(single: Single<'_>, law: &Law) -> Result<(), Infeasible> {
    let (duration, most) =
        (single.problem.scenario.duration, FLOOD.0 + FLOOD.1 * single.problem.ticks());
    match (duration / law.shortest_wait > most).then(|| messages(single, law, SCRUTINY)) {
        Some(count) if count > most => Err(Infeasible(format!(
            "the best law found waits only about {}, so the run would need some {} messages; try a gentler gain, a lower `decay`{} or a shorter duration",
            number(duration / count),
            number(count.round()),
            if law.modal.is_some() { ", `rule = \"exact\"`" } else { "" }
        ))),
        _ => Ok(()),
    }
}
