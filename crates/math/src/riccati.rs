//! Algebraic Riccati equations with a cross term.
//!
//! The problem is balanced and solved by structure-preserving doubling. Newton's method then
//! refines the answer. Doubling needs a regular `R` and a cost that sees every unstable mode;
//! without them it solves a problem with heavier weights, whose stabilising gain starts Newton's
//! method towards the stabilising solution of the true one.

use crate::lyapunov::{self, DOUBLINGS, Series};
use crate::{Lq, Matrix, Time, balance, definite, modes};

const NEWTON_STEPS: usize = 60;
/// A solution must leave less than this of the terms of its equation.
const ACCEPTED_RESIDUAL: f64 = 1e-8;

/// The optimal cost `x'Px` and the gain that attains it.
#[derive(Clone, Debug)]
pub struct Lqr {
    /// The stabilising solution.
    pub p: Matrix,
    /// The gain, `u = -K x`.
    pub k: Matrix,
}

/// The stabilising solution. `None` if the plant is not stabilisable, if the cost does not see a
/// mode on the boundary of stability, or if the problem is beyond double precision.
pub fn solve(time: Time, lq: &Lq) -> Option<Lqr> {
    // Inputs in the units that give R a unit diagonal, states in those that balance the Hamiltonian.
    let inputs: Vec<f64> =
        lq.r.diagonal().iter().map(|r| balance::power_of_two(1.0 / r.sqrt())).collect();
    let b = lq.b.scaled(&vec![1.0; lq.states()], &inputs);
    let states = balance::hamiltonian_scales(&lq.a, &(&b * b.t()), &lq.q);
    let scaled = lq.in_units(&states, &inputs);
    let Lqr { p, k } = [0.0, 1e-6, 1.0].into_iter().find_map(|extra| {
        if extra > 0.0 && modes::unseen_on_boundary(time, &lq.a, &lq.q) {
            return None;
        }
        let start = double(time, &heavier(&scaled, extra))?;
        refine(time, &scaled, start)
    })?;
    let back = balance::reciprocal(&states);
    Some(Lqr { p: p.scaled(&back, &back), k: k.scaled(&inputs, &back) })
}

/// The gain that is best for one stage when `x'Px` is the cost from there on.
pub fn gain(time: Time, lq: &Lq, p: &Matrix) -> Option<Matrix> {
    let bp = lq.b.t() * p;
    match time {
        Time::Discrete => (&lq.r + &bp * &lq.b).solve(&(bp * &lq.a + lq.n.t())),
        Time::Continuous => lq.r.solve(&(bp + lq.n.t())),
    }
}

/// One step of the discrete recursion: the cost and the gain one stage before the cost `x'Px`.
pub fn step(lq: &Lq, p: &Matrix) -> Option<Lqr> {
    let k = gain(Time::Discrete, lq, p)?;
    Some(Lqr { p: lq.cost_under(&k) + p.congruence(&lq.closed_loop(&k)), k })
}

/// How far `P` is from the cost of the gain `K`, relative to the terms of that equation.
pub fn residual(time: Time, lq: &Lq, p: &Matrix, k: &Matrix) -> f64 {
    let closed = lq.closed_loop(k);
    let left = lyapunov::residual(time, &closed, p, &lq.cost_under(k));
    let terms = match time {
        Time::Discrete => p.abs().congruence(&closed.abs()) + p.abs(),
        Time::Continuous => {
            let sizes: Vec<f64> = p.diagonal().iter().map(|p| p.abs().sqrt()).collect();
            let rate = balance::similar(&closed, &balance::scales(&closed)).norm_inf();
            Matrix::from_diagonal(&sizes).map(|size| size * size * rate)
        }
    };
    let size = terms + lq.cost_under(k).abs();
    // Rounding of the whole leaves traces in the entries of states that cost nothing.
    let floor = Matrix::identity(lq.states()) * (1e-7 * size.max_abs());
    definite::relative_size(&left, &(size + floor))
}

fn heavier(lq: &Lq, extra: f64) -> Lq {
    let add = |m: &Matrix| {
        let size = if m.max_abs() > 0.0 { m.max_abs() } else { 1.0 };
        m + Matrix::identity(m.nrows()) * (extra * size)
    };
    Lq { q: add(&lq.q), r: add(&lq.r), ..lq.clone() }
}

/// Doubling on `X = H + A'X (I + GX)^-1 A`, after removing the cross term.
fn double(time: Time, lq: &Lq) -> Option<Lqr> {
    let n = lq.states();
    let identity = Matrix::identity(n);
    let cross = lq.r.solve(&lq.n.t())?;
    let mut a = lq.closed_loop(&cross);
    let mut g = (&lq.b * lq.r.solve(&lq.b.t())?).symmetric_part();
    let mut h = lq.cost_under(&cross);
    if time == Time::Continuous {
        let hamiltonian = Matrix::blocks(&[&[&a, &-&g], &[&-&h, &-a.t()]]);
        // An odd factor keeps the shift off the eigenvalues of tidy examples.
        let rate = 1.137 * lyapunov::cayley_rate(&hamiltonian);
        let shifted = a - &identity * rate;
        let resolvent = shifted.inverse()?;
        let w = (shifted.t() + &h * &resolvent * &g).inverse()? * (2.0 * rate);
        a = &identity + w.t();
        g = (&resolvent * g * &w).symmetric_part();
        h = (w * h * resolvent).symmetric_part();
    }
    for _ in 0..DOUBLINGS {
        let solved = (&identity + &g * &h).solve(&Matrix::beside(&[&a, &g]))?;
        let (damped_a, damped_g) = (solved.block(0..n, 0..n), solved.block(0..n, n..2 * n));
        let change = (a.t() * &h * &damped_a).symmetric_part();
        g += (&a * damped_g * a.t()).symmetric_part();
        a = a * damped_a;
        h += &change;
        if definite::relative_size(&change, &h) < 1e-15 {
            break;
        }
    }
    Some(Lqr { k: gain(time, lq, &h)?, p: h })
}

/// Newton's method from a gain, which must stabilise. Returns the iterate of least residual.
fn refine(time: Time, lq: &Lq, start: Lqr) -> Option<Lqr> {
    let Lqr { mut p, mut k } = start;
    let (mut best, mut least) = (None, ACCEPTED_RESIDUAL);
    let mut last_change = f64::INFINITY;
    for _ in 0..NEWTON_STEPS {
        let closed = lq.closed_loop(&k);
        let Some(series) = Series::new(time, &closed) else { break };
        let change = series.sum(&lyapunov::residual(time, &closed, &p, &lq.cost_under(&k)));
        let size = change.max_abs() / p.max_abs().max(f64::MIN_POSITIVE);
        // The change estimates the error, which a small residual can hide when a pole is slow.
        let left = residual(time, lq, &p, &k);
        let improves = left < least || (left < 1e-14 && size < last_change);
        if improves && last_change.is_finite() {
            (best, least) = (Some(Lqr { p: p.clone(), k: k.clone() }), left);
        }
        if best.is_some() && (size < 1e-13 || (!improves && size >= last_change)) {
            break;
        }
        last_change = size.min(f64::MAX);
        p += change;
        let Some(next) = gain(time, lq, &p) else { break };
        k = next;
    }
    best.filter(|best| time.margin(&lq.closed_loop(&best.k)) > 0.0)
}
