//! The tests of which every certificate check is made.
//!
//! A matrix inequality is judged beside a *size*: a matrix whose diagonal has the magnitude of the
//! terms that were summed. So the result does not depend on units. Every test fails on a NaN.

use reticent_math::format::number;
use reticent_math::{Matrix, definite};

/// An equation, or an inequality that may be tight, can miss by this fraction of its size. A
/// conclusion that needs a margin, such as stability, must rest on a strict test as well.
pub const ROUNDING: f64 = 1e-9;
/// A strict inequality must hold by this fraction of its size, far more than rounding explains.
pub const MARGIN: f64 = 1e-13;

/// The condition of a certificate that does not hold: a clause without a full stop.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Failure(pub String);

/// Fails with this clause unless the condition holds.
pub fn require(holds: bool, otherwise: impl Into<String>) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure(otherwise.into())) }
}

/// A matrix has this shape and finite entries. It comes before any arithmetic on the matrix.
pub fn shape(name: &str, m: &Matrix, rows: usize, columns: usize) -> Result<(), Failure> {
    if m.shape() != (rows, columns) {
        return Err(Failure(format!(
            "{name} is {} x {}, but must be {rows} x {columns}",
            m.nrows(),
            m.ncols()
        )));
    }
    if m.is_finite() { Ok(()) } else { Err(Failure(format!("{name} is not finite"))) }
}

/// A matrix is `n` x `n`, finite and symmetric.
pub fn symmetric(name: &str, m: &Matrix, n: usize) -> Result<(), Failure> {
    shape(name, m, n, n)?;
    require(definite::relative_size(&(m - m.t()), m) <= MARGIN, format!("{name} is not symmetric"))
}

/// A list has this many entries.
pub fn length<T>(name: &str, list: &[T], length: usize) -> Result<(), Failure> {
    require(
        list.len() == length,
        format!("{name} has {} entries, but must have {length}", list.len()),
    )
}

/// `m` is positive definite, by the [`MARGIN`].
pub fn positive(name: &str, m: &Matrix, size: &Matrix) -> Result<(), Failure> {
    let margin = definite::margin(m, size);
    if margin > MARGIN {
        Ok(())
    } else {
        Err(Failure(format!(
            "{name} is not positive definite (relative margin {})",
            number(margin)
        )))
    }
}

/// `m` is positive semidefinite, to [`ROUNDING`].
pub fn nonnegative(name: &str, m: &Matrix, size: &Matrix) -> Result<(), Failure> {
    let margin = definite::margin(m, size);
    if margin >= -ROUNDING {
        Ok(())
    } else {
        Err(Failure(format!(
            "{name} is not positive semidefinite (relative margin {})",
            number(margin)
        )))
    }
}

/// A square matrix is zero, to [`ROUNDING`].
pub fn vanishes(name: &str, m: &Matrix, size: &Matrix) -> Result<(), Failure> {
    let miss = definite::relative_size(m, size);
    require(miss <= ROUNDING, format!("{name} does not hold (relative residual {})", number(miss)))
}

/// A stored matrix is the one that the problem gives, to [`ROUNDING`] of its row and its column.
pub fn same(name: &str, stored: &Matrix, rebuilt: &Matrix) -> Result<(), Failure> {
    shape(name, stored, rebuilt.nrows(), rebuilt.ncols())?;
    let largest =
        |m: &Matrix| m.rows().map(|row| Matrix::from_row(row).max_abs()).collect::<Vec<_>>();
    let (rows, columns, gap) = (largest(rebuilt), largest(&rebuilt.t()), stored - rebuilt);
    let near = (0..gap.nrows())
        .all(|i| (0..gap.ncols()).all(|j| gap[(i, j)].abs() <= ROUNDING * rows[i].min(columns[j])));
    require(near && rebuilt.is_finite(), format!("{name} does not match the problem"))
}

/// `value <= bound`, to [`ROUNDING`].
pub fn at_most(name: &str, value: f64, bound: f64) -> Result<(), Failure> {
    let holds = value.is_finite() && value <= bound + ROUNDING * bound.abs();
    if holds {
        Ok(())
    } else {
        Err(Failure(format!("{name} is {value}, but may be at most {bound}")))
    }
}

/// The size of `T' P T`, had nothing cancelled.
pub fn size_of_congruence(p: &Matrix, t: &Matrix) -> Matrix {
    p.abs().congruence(&t.abs())
}

/// `V = x'Px` is positive and falls under `x+ = F x`. Returns the factor, below 1, to which it
/// falls at least. `P` has been checked to be symmetric and of the right shape.
pub fn contracts(name: &str, p: &Matrix, f: &Matrix) -> Result<f64, Failure> {
    positive(name, p, p)?;
    let after = p.congruence(f);
    positive(&format!("the decrease of {name}"), &(p - &after), &(p + size_of_congruence(p, f)))?;
    let (_, factor) =
        definite::ratio_range(&after, p).ok_or_else(|| Failure(format!("{name} is singular")))?;
    Ok(factor.clamp(0.0, 1.0 - f64::EPSILON))
}
