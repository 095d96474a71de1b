//! The matrix exponential.

use crate::{Matrix, balance};

/// The degrees of the Padé approximants, and the norm up to which each is exact to rounding
/// (Higham, "The scaling and squaring method for the matrix exponential revisited", 2005).
const DEGREES: [(usize, f64); 5] =
    [(3, 1.495e-2), (5, 2.539e-1), (7, 9.504e-1), (9, 2.097), (13, 5.371)];

impl Matrix {
    /// The exponential, by balancing, scaling and squaring. Entries that overflow are not finite.
    pub fn exp(&self) -> Self {
        let scales = balance::scales(self);
        let balanced = balance::similar(self, &scales);
        let norm = balanced.norm_inf();
        if !norm.is_finite() {
            return self.map(|_| f64::NAN);
        }
        let (degree, reach) =
            *DEGREES.iter().find(|(_, reach)| norm <= *reach).unwrap_or(&DEGREES[4]);
        let squarings = (norm / reach).log2().ceil().max(0.0);
        let mut result = pade(&(balanced * (-squarings).exp2()), degree);
        for _ in 0..squarings as usize {
            result = &result * &result;
        }
        balance::similar(&result, &balance::reciprocal(&scales))
    }
}

/// `(even - odd)^-1 (even + odd)`, from the even and odd terms of the numerator.
fn pade(a: &Matrix, degree: usize) -> Matrix {
    let n = a.nrows();
    let square = a * a;
    let (mut even, mut odd) = (Matrix::zeros(n, n), Matrix::zeros(n, n));
    let (mut power, mut coefficient) = (Matrix::identity(n), 1.0);
    for k in 0..=degree {
        if k > 0 && k % 2 == 0 {
            power = if k == 2 { square.clone() } else { power * &square };
        }
        if k % 2 == 0 { &mut even } else { &mut odd }.add_scaled(coefficient, &power);
        coefficient *= (degree - k) as f64 / ((2 * degree - k) * (k + 1)) as f64;
    }
    let odd = a * odd;
    match (&even - &odd).solve(&(odd * 2.0)) {
        Some(change) => change + Matrix::identity(n),
        None => a.map(|_| f64::NAN),
    }
}
