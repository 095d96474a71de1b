//! Diagonal changes of units by powers of two, which cause no rounding.

use crate::Matrix;

const SWEEPS: usize = 100;

/// The power of two nearest to `x`, or 1 unless `x` is positive, finite and not subnormal.
pub fn power_of_two(x: f64) -> f64 {
    if !(x.is_normal() && x > 0.0) {
        return 1.0;
    }
    // Dropping the mantissa rounds down.
    let exponent = (x * std::f64::consts::SQRT_2).to_bits() >> 52;
    f64::from_bits(exponent.min(1023 + 1022) << 52)
}

/// The reciprocals of some scales.
pub fn reciprocal(scales: &[f64]) -> Vec<f64> {
    scales.iter().map(|scale| 1.0 / scale).collect()
}

/// `D^-1 A D` with `D = diag(scales)`: the same dynamics in the state `z` with `x = D z`.
pub fn similar(a: &Matrix, scales: &[f64]) -> Matrix {
    a.scaled(&reciprocal(scales), scales)
}

/// Scales for [`similar`] that give each row about the size of its column.
pub fn scales(a: &Matrix) -> Vec<f64> {
    let n = a.nrows();
    let (mut scales, mut back) = (vec![1.0; n], vec![1.0; n]);
    for _ in 0..SWEEPS {
        let mut changed = false;
        for i in 0..n {
            // Counting the diagonal stops a nearly triangular matrix from being scaled without end.
            let row: f64 = (0..n).map(|j| a[(i, j)].abs() * scales[j] * back[i]).sum();
            let column: f64 = (0..n).map(|j| a[(j, i)].abs() * scales[i] * back[j]).sum();
            let factor = power_of_two((row / column).sqrt());
            if column * factor + row / factor < 0.95 * (column + row) {
                (scales[i], back[i]) = (scales[i] * factor, back[i] / factor);
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    scales
}

/// Scales of the state that balance the Hamiltonian `[A G; Q A']` and keep its structure.
pub(crate) fn hamiltonian_scales(a: &Matrix, g: &Matrix, q: &Matrix) -> Vec<f64> {
    let n = a.nrows();
    let both = scales(&Matrix::blocks(&[&[a, g], &[q, &a.t()]]));
    (0..n).map(|i| power_of_two((both[i] / both[n + i]).sqrt())).collect()
}
