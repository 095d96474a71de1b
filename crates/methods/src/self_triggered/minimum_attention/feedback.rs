//! The decay rate, and the gain that shows it to be within reach.

use super::law::held_loop;
use super::{Norm, Settings};
use crate::frame::{Infeasible, Single};
use crate::shared::lqr;
use reticent_math::cone::{Affine, Program};
use reticent_math::format::{eigenvalue, number};
use reticent_math::{Lq, Matrix, Time, modes, riccati};

/// The share of the rate of continuous feedback that is asked for by default.
const SHARE: f64 = 0.75;
/// The default rate is at most this much per tick.
const PER_TICK: f64 = 0.25;
/// A gain is made this many times faster than asked; the first that can be had is taken.
const HEADROOMS: [f64; 3] = [1.2, 1.02, 1.001];
/// A gain is fitted to a given `P` of up to this many rows.
const FITTED_ROWS: usize = 40;

/// The rate to promise: the stated one, if it can be had, or else a share of what `K` gives.
pub fn decay_rate(
    single: Single<'_>,
    settings: &Settings,
    norm: Option<&Norm>,
) -> Result<f64, Infeasible> {
    let (a, b, stated) = (&single.plant.a, &single.plant.b, settings.decay_rate);
    if let (Some(rate), None) = (stated, &single.k) {
        let shifted = Lq { a: a + Matrix::identity(a.nrows()) * rate, ..single.lq() };
        return match modes::unstabilisable(Time::Continuous, &shifted.a, b) {
            Some(mode) if riccati::solve(Time::Continuous, &shifted).is_none() => {
                Err(Infeasible(format!(
                    "no law decays at the rate {}, because no input reaches the mode at eigenvalue {}; lower `decay_rate`",
                    number(rate),
                    eigenvalue(mode.eigenvalue - rate)
                )))
            }
            _ => Ok(rate),
        };
    }
    let closed = a - b * lqr::gain_or_default(&single)?;
    let own = -closed.spectral_abscissa();
    if own <= 0.0 {
        return Err(Infeasible(format!(
            "A - BK has a pole with the real part {}, so K does not stabilise the plant; gains act as u = -Kx, and one is found if K is left out",
            number(-own)
        )));
    }
    if let Some(rate) = stated.filter(|&rate| rate >= own) {
        return Err(Infeasible(format!(
            "the slowest pole of A - BK decays at the rate {}, which must be above the {} asked for; lower `decay_rate`, or leave K out",
            number(own),
            number(rate)
        )));
    }
    let given = match (&single.k, norm) {
        (None, _) => own,
        (Some(_), Some(norm)) => norm.continuous_rate(&closed).filter(|&r| r > 0.0).unwrap_or(own),
        // Sampling slows a given gain, and most of all its repeated poles.
        (Some(k), None) => {
            let first = settings.holds.as_ref().map_or(single.tick(), |holds| holds[0]);
            let sampled = -held_loop(a, b, k, first).spectral_radius().ln() / first;
            sampled.max(0.5 * own).min(own)
        }
    };
    Ok(stated.unwrap_or((SHARE * given).min(PER_TICK / single.tick())))
}

/// LQR for this period. If that is too slow, LQR for a cost that grows with time.
pub fn optimal(single: Single<'_>, period: f64, rate: f64) -> Option<Matrix> {
    let stage = Some(single.held(period)).filter(Lq::is_finite)?;
    let solve = |rate: f64| {
        let growth = (rate * period).exp();
        let grown = Lq { a: &stage.a * growth, b: &stage.b * growth, ..stage.clone() };
        riccati::solve(Time::Discrete, &grown).map(|lqr| lqr.k)
    };
    let wanted = (-HEADROOMS[0] * rate * period).exp();
    solve(0.0)
        .filter(|k| stage.closed_loop(k).spectral_radius() <= wanted)
        .or_else(|| HEADROOMS.iter().find_map(|headroom| solve(headroom * rate)))
}

/// The gain of least norm that brings a given `|Px|` down at this rate over each of these holds.
pub fn fitted(single: Single<'_>, p: &Matrix, holds: &[f64], rate: f64) -> Option<Matrix> {
    let ((rows, n), m) = (p.shape(), single.inputs());
    if rows * rows * holds.len() > FITTED_ROWS * FITTED_ROWS {
        return None;
    }
    let ones = |count: usize| Matrix::from_column(&vec![1.0; count]);
    let mut program = Program::new();
    let (k, magnitudes, bound) = (program.matrix(m, n), program.matrix(m, n), program.scalar());
    program.require_nonnegative(&magnitudes - &k);
    program.require_nonnegative(&magnitudes + &k);
    program.require_nonnegative(bound.times(&ones(m)) - &magnitudes * &ones(n));
    for &hold in holds {
        let stage = Some(single.held(hold)).filter(Lq::is_finite)?;
        let (q, magnitudes) = (program.matrix(rows, rows), program.matrix(rows, rows));
        program.require_zero(&q * p + &(p * &stage.b) * &k - p * &stage.a);
        program.require_nonnegative(&magnitudes - &q);
        program.require_nonnegative(&magnitudes + &q);
        let allowed = ones(rows) * (-HEADROOMS[1] * rate * hold).exp();
        program.require_nonnegative(Affine::from(allowed) - &magnitudes * &ones(rows));
    }
    program.minimize(bound).ok().map(|solution| solution.value(&k))
}
