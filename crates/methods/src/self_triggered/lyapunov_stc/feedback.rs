//! A loop under a held gain, and rules as quadratic forms in `z = [x; sample]`.

use reticent_math::sampling::hold_map;
use reticent_math::{Matrix, search};

/// The motion `dx/dt = A x - BK sample`, with the promise `d(x'Px)/dt <= -x'Sx`.
#[derive(Clone, Debug)]
pub struct Feedback {
    /// The state matrix.
    pub a: Matrix,
    /// The input matrix times the gain.
    pub bk: Matrix,
    /// The Lyapunov matrix.
    pub p: Matrix,
    /// The decrease that is promised.
    pub s: Matrix,
}

/// The form of `|x - sample|^2 - sigma^2 |x|^2`.
pub fn relative_form(states: usize, sigma: f64) -> Matrix {
    let one = Matrix::identity(states);
    Matrix::blocks(&[&[&(&one * (1.0 - sigma * sigma)), &-&one], &[&-&one, &one]])
}

/// A form in `z` at the instant of the sample, as a form in the state.
pub(super) fn at_sample(form: &Matrix) -> Matrix {
    let one = Matrix::identity(form.nrows() / 2);
    form.congruence(&Matrix::stack(&[&one, &one]))
}

impl Feedback {
    /// The same loop in the state `y` with `x = M y`, unless `M` is singular.
    pub fn in_basis(&self, m: &Matrix) -> Option<Self> {
        let similar = |matrix: &Matrix| m.solve(&(matrix * m));
        let (a, bk) = (similar(&self.a)?, similar(&self.bk)?);
        Some(Self { a, bk, p: self.p.congruence(m), s: self.s.congruence(m) })
    }

    /// The form of `dV/dt + x'Sx`.
    pub fn exact_form(&self) -> Matrix {
        let (n, cross) = (self.a.nrows(), -(&self.p * &self.bk));
        let state = (&self.p * &self.a).symmetric_part() * 2.0 + &self.s;
        Matrix::blocks(&[&[&state, &cross], &[&cross.t(), &Matrix::zeros(n, n)]])
    }

    /// `W`, with `dV/dt = -x'Wx` under continuous feedback.
    pub(super) fn decrease(&self) -> Matrix {
        (&self.p * (&self.bk - &self.a)).symmetric_part() * 2.0
    }

    /// The size of [`Feedback::decrease`] and `S`, had nothing cancelled.
    pub(super) fn size(&self) -> Matrix {
        (self.p.abs() * (self.a.abs() + self.bk.abs())).symmetric_part() * 2.0 + self.s.abs()
    }

    /// The map from the sample to the state after a hold of this length.
    pub fn transition(&self, time: f64) -> Matrix {
        let (n, map) = (self.a.nrows(), hold_map(&self.a, &self.bk, time));
        map.block(0..n, 0..n) - map.block(0..n, n..2 * n)
    }

    /// The first zero of a rule after a sample, at most `longest`. It is found by a fine scan, to
    /// judge announced times by.
    pub fn event_time(&self, form: &Matrix, sample: &[f64], longest: f64) -> f64 {
        let holds =
            |time| form.quadratic(&[&self.transition(time).apply(sample), sample].concat()) <= 0.0;
        search::first_failure(1e-4 * longest, longest, 1e-12, holds).unwrap_or(longest)
    }
}
