//! Lyapunov equations of stable systems, by balancing, doubling and refinement.

use crate::{Matrix, Time, balance};

/// Each doubling squares the transition, so this covers poles as near the circle as a float can be.
pub(crate) const DOUBLINGS: usize = 64;
const REFINEMENTS: usize = 2;

/// The `X` with `A'XA - X + Q = 0` in discrete time, or `A'X + XA + Q = 0` in continuous time:
/// the sum or integral of `x'Qx` from a state. `None` unless `A` is stable.
pub fn solve(time: Time, a: &Matrix, q: &Matrix) -> Option<Matrix> {
    let series = Series::new(time, a)?;
    let mut x = series.sum(q);
    let mut left = residual(time, a, &x, q);
    for _ in 0..REFINEMENTS {
        let refined = &x + series.sum(&left);
        let refined_left = residual(time, a, &refined, q);
        if series.size(&refined_left) >= series.size(&left) {
            break;
        }
        (x, left) = (refined, refined_left);
    }
    x.is_finite().then_some(x)
}

/// The left side of the equation of [`solve`].
pub fn residual(time: Time, a: &Matrix, x: &Matrix, q: &Matrix) -> Matrix {
    match time {
        Time::Discrete => x.congruence(a) - x + q,
        Time::Continuous => (x * a).symmetric_part() * 2.0 + q,
    }
}

/// A positive definite `X` that proves `A` stable with a wide margin, whatever the units of the
/// state: the solution for a weight that is the identity in well-chosen units.
pub fn certificate(time: Time, a: &Matrix) -> Option<Matrix> {
    let weights: Vec<f64> = balance::scales(a).iter().map(|scale| scale.powi(-2)).collect();
    let first = solve(time, a, &Matrix::from_diagonal(&weights))?;
    solve(time, a, &Matrix::from_diagonal(&first.diagonal()))
}

/// The rate of a Cayley transform that treats the fastest and the slowest mode alike.
pub(crate) fn cayley_rate(a: &Matrix) -> f64 {
    let fastest = a.norm_frobenius();
    let slowest = a.inverse().map_or(0.0, |inverse| 1.0 / inverse.norm_frobenius());
    let rate = (fastest * slowest.max(1e-12 * fastest)).sqrt();
    if rate > 0.0 { rate } else { 1.0 }
}

/// The repeated squares of a stable transition, which sum any weight in few products.
pub(crate) struct Series {
    scales: Vec<f64>,
    /// In continuous time, the congruence that takes a weight through the Cayley transform.
    cayley: Option<Matrix>,
    squares: Vec<Matrix>,
}

impl Series {
    pub fn new(time: Time, a: &Matrix) -> Option<Self> {
        let scales = balance::scales(a);
        let (mut power, mut cayley) = (balance::similar(a, &scales), None);
        if time == Time::Continuous {
            let (rate, identity) = (cayley_rate(&power), Matrix::identity(a.nrows()));
            let resolvent = (&identity * rate - power).inverse()?;
            power = &resolvent * (2.0 * rate) - identity;
            cayley = Some(resolvent * (2.0 * rate).sqrt());
        }
        let mut squares = Vec::new();
        while squares.len() < DOUBLINGS && power.is_finite() {
            if power.max_abs() < 1e-18 {
                return Some(Self { scales, cayley, squares });
            }
            let next = &power * &power;
            squares.push(std::mem::replace(&mut power, next));
        }
        None
    }

    pub fn sum(&self, q: &Matrix) -> Matrix {
        let mut x = q.scaled(&self.scales, &self.scales);
        if let Some(cayley) = &self.cayley {
            x = x.congruence(cayley);
        }
        for square in &self.squares {
            x += x.congruence(square);
        }
        let back = balance::reciprocal(&self.scales);
        x.scaled(&back, &back)
    }

    fn size(&self, m: &Matrix) -> f64 {
        m.scaled(&self.scales, &self.scales).max_abs()
    }
}
