//! Searches in one variable. Each has a cap on its evaluations.

const HALVINGS: usize = 200;

/// Bisects between a point where `holds` is true and one where it is false, until they agree to
/// the relative `tolerance`. Returns the last point at which it held.
pub fn boundary(
    mut good: f64,
    mut bad: f64,
    tolerance: f64,
    mut holds: impl FnMut(f64) -> bool,
) -> f64 {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (good + bad);
        if (good - bad).abs() <= tolerance * middle.abs() || middle == good || middle == bad {
            break;
        }
        *(if holds(middle) { &mut good } else { &mut bad }) = middle;
    }
    good
}

/// The first point after 0 and up to `end` at which `holds` fails, from below: a scan by `step`,
/// which also grows by 2 % a time, and then a bisection. `None` if it held throughout.
pub fn first_failure(
    step: f64,
    end: f64,
    tolerance: f64,
    mut holds: impl FnMut(f64) -> bool,
) -> Option<f64> {
    let mut good = 0.0;
    for _ in 0..100_000 {
        let next = (good + step.max(0.02 * good)).min(end);
        if !holds(next) {
            return Some(boundary(good, next, tolerance, holds));
        }
        if next >= end {
            return None;
        }
        good = next;
    }
    Some(good)
}

/// The minimiser and the minimum of a function with one dip in `[low, high]`, by golden section.
pub fn minimum(
    mut low: f64,
    mut high: f64,
    evaluations: usize,
    mut f: impl FnMut(f64) -> f64,
) -> (f64, f64) {
    let ratio = 0.5 * (5f64.sqrt() - 1.0);
    let mut at = |x: f64| (x, f(x));
    let (mut left, mut right) = (at(high - ratio * (high - low)), at(low + ratio * (high - low)));
    for _ in 2..evaluations {
        if left.1 <= right.1 {
            (high, right) = (right.0, left);
            left = at(high - ratio * (high - low));
        } else {
            (low, left) = (left.0, right);
            right = at(low + ratio * (high - low));
        }
    }
    if left.1 <= right.1 { left } else { right }
}
