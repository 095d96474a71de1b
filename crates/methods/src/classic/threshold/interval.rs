//! How soon the rule can fire again.

use super::{Certificate, Closed, Law};
use crate::frame::Single;
use reticent_math::sampling::hold_map;
use reticent_math::{Matrix, Time};
use reticent_runtime::dense::dot;

/// The most steps towards the shortest interval. Each leaves a lower bound.
const STEPS: usize = 300;
/// The times at which the rate of events is estimated.
const SAMPLES: usize = 1000;

/// A lower bound on the time between transmissions. For a continuous test without a floor, it holds
/// only without a disturbance.
pub(super) fn shortest(closed: &Closed<'_>, law: &Law, certificate: Option<&Certificate>) -> f64 {
    if closed.time == Time::Discrete {
        let ticks = if closed.is_disturbed() { 1 } else { ticks_to_sigma(closed, law.sigma) };
        return ticks as f64 * closed.single.tick();
    }
    if law.floor == 0.0 {
        return time_to_sigma(closed, law.sigma);
    }
    // From a sample of norm r, the rule needs an error of max(floor, sigma r / (1 + sigma)), which
    // grows at the speed |F| r + push. That is soonest where the two thresholds meet.
    let largest = certificate.map_or(f64::INFINITY, |proof| closed.bounds(law, proof).always);
    let worst = largest.min(law.floor * (1.0 + 1.0 / law.sigma));
    let speed = closed.f.norm_2() * worst + closed.push(&Matrix::identity(closed.f.nrows()));
    let to_floor = time_to_move(law.floor / speed, growth(closed));
    if closed.is_disturbed() { to_floor } else { to_floor.max(time_to_sigma(closed, law.sigma)) }
}

/// A rate, not negative, with `|exp(A t)| <= exp(rate t)`.
fn growth(closed: &Closed<'_>) -> f64 {
    let values = closed.single.plant.a.symmetric_part().symmetric_eigenvalues();
    values.map_or(f64::INFINITY, |values| values[values.len() - 1].max(0.0))
}

/// The time in which a speed of `exp(growth t)` covers a distance.
fn time_to_move(distance: f64, growth: f64) -> f64 {
    if growth * distance > 1e-300 { (growth * distance).ln_1p() / growth } else { distance }
}

/// For a hold that takes `x` to `x + change x`: the map back, and the largest `|e| / |x|` after it.
fn error_ratio(change: &Matrix) -> Option<(Matrix, f64)> {
    let back = (Matrix::identity(change.nrows()) + change).inverse()?;
    let ratio = (change * &back).norm_2();
    Some((back, ratio))
}

/// The first tick at which the error from some state exceeds `sigma |x|`.
fn ticks_to_sigma(closed: &Closed<'_>, sigma: f64) -> usize {
    let (a, first) = (&closed.f + &closed.g, &closed.f - Matrix::identity(closed.f.nrows()));
    let mut change = first.clone();
    let may_fire = |_: &usize| {
        let quiet = error_ratio(&change).is_some_and(|(_, ratio)| ratio < sigma * (1.0 - 1e-9));
        change = &a * &change + &first;
        !quiet
    };
    (1..STEPS).find(may_fire).unwrap_or(STEPS)
}

/// The first time at which the error from some state reaches `sigma |x|`, from below. No step can
/// pass it: each ends before any state has moved by the fraction that is left.
fn time_to_sigma(closed: &Closed<'_>, sigma: f64) -> f64 {
    let (n, growth, mut time) = (closed.f.nrows(), growth(closed), 0.0);
    for _ in 0..STEPS {
        let flow = hold_map(&closed.single.plant.a, &closed.f, time);
        let Some((back, ratio)) = error_ratio(&flow.block(0..n, n..2 * n)) else { break };
        let speed = (flow.block(0..n, 0..n) * &closed.f * back).norm_2();
        let step = time_to_move((sigma - ratio) / (1.0 + sigma) / speed, growth);
        if !(step.is_finite() && step > 1e-10 * time) {
            break;
        }
        time += step;
    }
    time
}

/// The most events of a continuous test that can be simulated in seconds.
pub(super) fn most_events(single: Single<'_>) -> f64 {
    let size = single.states() + single.inputs() + single.disturbances();
    (5e6 / (size * size + 64) as f64).max(500.0)
}

/// Whether a continuous test would fire more often than that: to follow the state, or because a
/// gain that is held for longer makes the loop unstable.
pub(super) fn floods(closed: &Closed<'_>, law: &Law) -> bool {
    let (single, most) = (closed.single, most_events(closed.single));
    let held = single.held(single.problem.scenario.duration / most).closed_loop(&law.k);
    // The margin is for poles that round to 1 in so short a hold.
    expected_events(closed, law) > most || held.spectral_radius() > 1.0 + 1e-9
}

/// The state's speed over its threshold, integrated along the loop that sends all the time.
fn expected_events(closed: &Closed<'_>, law: &Law) -> f64 {
    let step = closed.single.problem.scenario.duration / SAMPLES as f64;
    let (flow, norm) = ((&closed.f * step).exp(), |x: &[f64]| dot(x, x).sqrt());
    let push = if law.floor > 0.0 { closed.push(&Matrix::identity(flow.nrows())) } else { 0.0 };
    let (pushed, mut x, mut events) = (push / closed.f.norm_2(), closed.single.x0.clone(), 0.0);
    for _ in 0..SAMPLES {
        x = flow.apply(&x);
        let threshold = (law.sigma * (norm(&x) + pushed)).max(law.floor);
        if threshold > 0.0 {
            events += step * (norm(&closed.f.apply(&x)) + push) / threshold;
        }
    }
    events
}
