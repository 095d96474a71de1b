//! The gains that are worth a try, and the units in which their sets are sought.

use super::joint::{Demands, lift};
use crate::frame::Infeasible;
use crate::shared::lqr;
use reticent_math::sampling::hold_map;
use reticent_math::{Lq, Matrix, Time, riccati};
use reticent_model::Loop;

/// The factors on R that are tried.
const EFFORTS: [f64; 7] = [1.0, 10.0, 0.1, 100.0, 0.01, 1e3, 1e-3];
/// LQR with the file's weights comes first if it needs at most this much of the limits.
const AMPLE: f64 = 0.6;
/// A response is followed in up to so many stretches of so many steps, each twice as long.
const STRETCHES: (usize, usize) = (40, 30);

/// How far unsampled feedback lets each direction of `[x; u]` go, from some starts and under a
/// disturbance. Infinite unless the gain stabilises.
fn peaks(
    each: &Loop,
    k: &Matrix,
    directions: &Matrix,
    starts: &Matrix,
    pushes: &Matrix,
) -> Vec<f64> {
    let (closed, n) = (each.lq().closed_loop(k), each.states());
    let (slowest, mut step) = (-closed.spectral_abscissa(), 0.1 / closed.spectral_radius());
    if !slowest.gt(&0.0) {
        return vec![f64::INFINITY; directions.nrows().max(1)];
    }
    let sums = |m: Matrix| m.abs().apply(&vec![1.0; m.ncols()]);
    let (mut along, mut time) = (directions * lift(k), 0.0);
    let (mut peaks, mut added) = (vec![0.0; along.nrows()], vec![0.0; along.nrows()]);
    for _ in 0..STRETCHES.0 {
        let map = hold_map(&closed, pushes, step);
        let (flow, push) = (map.block(0..n, 0..n), map.block(0..n, n..map.ncols()));
        for _ in 0..STRETCHES.1 {
            let (own, more) = (sums(&along * starts), sums(&along * &push));
            for i in 0..peaks.len() {
                (peaks[i], added[i]) = ((own[i] + added[i]).max(peaks[i]), added[i] + more[i]);
            }
            along = along * &flow;
        }
        (time, step) = (time + step * STRETCHES.1 as f64, 2.0 * step);
        if time * slowest > 10.0 {
            break;
        }
    }
    peaks
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

/// Gains, best first, each with the share of the limits that it needs even without sampling: the
/// loop's own, or else LQR for the file's weights and for weights made from the limits.
pub fn candidates(each: &Loop, demands: &Demands) -> Result<Vec<(Matrix, f64)>, Infeasible> {
    let rated = |k: Matrix| {
        let starts = &demands.starts.generators.real;
        let need = largest(&peaks(each, &k, &demands.limits, starts, &demands.pushes));
        (k, need)
    };
    let first = rated(lqr::gain_or_default(each)?);
    if each.k.is_some() {
        return Ok(vec![first]);
    }
    let (own, weight) = (each.lq(), demands.limits.t() * &demands.limits);
    let scale = weight.max_abs() / own.weight().max_abs();
    let blended =
        |part: f64| Lq::from_joint(&own.map(), &(&weight + own.weight() * (part * scale)));
    let mut all = Vec::new();
    for lq in [blended(1e-2), blended(1e-5), own.clone()] {
        let gain = |effort: f64| {
            let lq = Lq { r: &lq.r * effort, n: &lq.n * effort.sqrt(), ..lq.clone() };
            Some(rated(riccati::solve(Time::Continuous, &lq)?.k))
        };
        all.extend(EFFORTS.into_iter().filter_map(gain));
    }
    // Of gains that leave like room, one with a narrow spread of poles allows longer holds.
    let rank = |(k, need): &(Matrix, f64)| {
        let closed = own.closed_loop(k);
        let spread = closed.spectral_radius() / -closed.spectral_abscissa();
        if *need < 1.0 { need.max(0.5 * AMPLE) * spread.powf(0.1) - 1e6 } else { *need }
    };
    all.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    all.retain(|(k, _)| *k != first.0);
    let place = if first.1 <= AMPLE { 0 } else { all.partition_point(|other| other.1 < first.1) };
    all.insert(place, first);
    Ok(all)
}

/// Replaces sizes that are next to nothing by the geometric mean of the others.
fn filled(sizes: &[f64]) -> Vec<f64> {
    let is_real = |size: f64| size > 1e-11 * largest(sizes);
    let logs: Vec<f64> =
        sizes.iter().filter(|&&size| is_real(size)).map(|size| size.ln()).collect();
    let mean = (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp();
    sizes.iter().map(|&size| if is_real(size) { size } else { mean }).collect()
}

/// The sides of the box that the set should hold a multiple of: how far each state goes.
pub fn natural_sides(each: &Loop, demands: &Demands, k: &Matrix) -> Vec<f64> {
    let axes = Matrix::identity(each.states() + each.inputs());
    let reach = peaks(each, k, &axes, &demands.starts.generators.real, &demands.pushes);
    filled(&reach[..each.states()])
}

/// The factor that takes a box to where its response meets the limits, and how far each entry of
/// `[x; u]` then goes.
pub fn units(each: &Loop, demands: &Demands, k: &Matrix, sides: &[f64]) -> (f64, Vec<f64>) {
    let (starts, calm) = (Matrix::from_diagonal(sides), Matrix::zeros(sides.len(), 1));
    let need = largest(&peaks(each, k, &demands.limits, &starts, &calm));
    let factor = if need > 1e-12 { 1.0 / need } else { 10.0 };
    let axes = Matrix::identity(each.states() + each.inputs());
    (factor, filled(&peaks(each, k, &axes, &(starts * factor), &calm)))
}
