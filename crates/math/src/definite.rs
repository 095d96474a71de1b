//! Definiteness of symmetric matrices, measured so that units do not matter.

use crate::Matrix;

/// `1 / sqrt(size_ii)`: the scales that give `size` a unit diagonal.
fn unit_scales(size: &Matrix) -> Vec<f64> {
    let diagonal = size.diagonal();
    // A zero on the diagonal has no units of its own; it borrows those of the smallest other entry.
    let smallest =
        diagonal.iter().map(|d| d.abs()).filter(|&d| d > 0.0).reduce(f64::min).unwrap_or(1.0);
    diagonal.iter().map(|d| 1.0 / d.abs().max(smallest).sqrt()).collect()
}

/// The least eigenvalue of `m` in the units in which `size` has a unit diagonal.
///
/// With `size` the magnitude of the terms from which `m` was summed, rounding moves the result by
/// a small multiple of the machine epsilon. It is minus infinity for data that are not finite.
pub fn margin(m: &Matrix, size: &Matrix) -> f64 {
    let scales = unit_scales(size);
    let values = m.symmetric_part().scaled(&scales, &scales).symmetric_eigenvalues();
    values
        .filter(|_| size.is_finite())
        .map_or(f64::NEG_INFINITY, |values| values.first().copied().unwrap_or(f64::INFINITY))
}

/// The largest entry of `m` in the units in which `size` has a unit diagonal.
pub fn relative_size(m: &Matrix, size: &Matrix) -> f64 {
    let scales = unit_scales(size);
    let largest = m.scaled(&scales, &scales).max_abs();
    if size.is_finite() && !largest.is_nan() { largest } else { f64::INFINITY }
}

/// The least and the largest `x'Mx / x'Px`, or `None` unless `P` is positive definite.
pub fn ratio_range(m: &Matrix, p: &Matrix) -> Option<(f64, f64)> {
    let values = m.congruence(&p.cholesky()?.inverse()?.t()).symmetric_eigenvalues()?;
    Some((*values.first()?, *values.last()?))
}

/// A square `F` with `F F' = M`, taking negative eigenvalues of `M` as zero.
pub fn factor(m: &Matrix) -> Option<Matrix> {
    let scales = unit_scales(m);
    let eigen = m.scaled(&scales, &scales).symmetric_eigen()?;
    let roots: Vec<f64> = eigen.values.iter().map(|value| value.max(0.0).sqrt()).collect();
    Some(eigen.vectors.scaled(&crate::balance::reciprocal(&scales), &roots))
}
