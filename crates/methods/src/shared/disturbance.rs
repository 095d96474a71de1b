//! How much smaller a disturbance would have to be for a design to exist.

use crate::shared::progress::Progress;
use reticent_math::format::number;
use reticent_model::Loop;

/// The factors that are tried in turn, and the halvings of the gap that follow the first success.
const FACTORS: [f64; 5] = [0.5, 0.1, 1e-2, 1e-4, 1e-7];
const HALVINGS: usize = 4;

/// The loop with `w_limits` times a factor, at all times. At zero it has none.
pub fn scaled(each: &Loop, factor: f64) -> Loop {
    let mut changed = each.clone();
    changed.w_limits = changed.w_limits.filter(|_| factor > 0.0).map(|mut limits| {
        limits.h.iter_mut().for_each(|bound| *bound *= factor);
        limits
    });
    changed.changes.iter_mut().for_each(|(_, phase)| *phase = scaled(phase, factor));
    changed
}

/// A factor on `w_limits`, of two digits, at which a design `exists`, for a loop that has none as
/// it is. `None` if there is none even without a disturbance. It tries at most ten designs.
pub fn tolerated(each: &Loop, mut exists: impl FnMut(&Loop) -> bool) -> Option<f64> {
    let mut progress = Progress::new("shrinking the disturbance", 1 + FACTORS.len() + HALVINGS);
    let mut holds = |factor: f64| {
        progress.step();
        exists(&scaled(each, factor))
    };
    holds(0.0).then_some(())?;
    let Some(first) = FACTORS.into_iter().position(&mut holds) else { return Some(0.0) };
    let (mut good, mut bad) = (FACTORS[first], first.checked_sub(1).map_or(1.0, |i| FACTORS[i]));
    for _ in 0..HALVINGS {
        let middle = format!("{:.1e}", (good * bad).sqrt()).parse().unwrap_or(good);
        *(if holds(middle) { &mut good } else { &mut bad }) = middle;
    }
    Some(good)
}

/// What [`tolerated`] finds, as a clause for a refusal. `None` if the loop has no `w_limits`.
pub fn advice(each: &Loop, exists: impl FnMut(&Loop) -> bool) -> Option<String> {
    each.phases().find(|phase| phase.w_limits.is_some())?;
    Some(match tolerated(each, exists) {
        None => "no smaller disturbance would help".into(),
        Some(0.0) => "a design was found only without any disturbance".into(),
        Some(factor) => format!("a design exists with `w_limits` scaled by {}", number(factor)),
    })
}
