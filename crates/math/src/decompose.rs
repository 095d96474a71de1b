//! Factorisations. This is the only module that names faer, whose generics are slow to compile.
//!
//! Each returns `None` for data that are not finite, and when its iteration does not converge.

use crate::{Matrix, balance, small};
use faer::linalg::solvers::Solve;
use faer::{Accum, MatMut, MatRef, Par, Side};

/// A complex number.
pub type Complex = faer::c64;

/// `M = V diag(values) V'` with orthogonal `V`.
#[derive(Clone, Debug)]
pub struct SymmetricEigen {
    /// The eigenvalues, ascending.
    pub values: Vec<f64>,
    /// The eigenvectors, as columns.
    pub vectors: Matrix,
}

/// The eigenvalues of a real matrix, with right eigenvectors of unit length as columns.
#[derive(Clone, Debug)]
pub struct Eigen {
    /// The eigenvalues. Conjugate pairs are neighbours.
    pub values: Vec<Complex>,
    /// The real parts of the eigenvectors.
    pub real: Matrix,
    /// Their imaginary parts.
    pub imaginary: Matrix,
}

/// `M = U diag(values) V'` with square orthogonal `U` and `V`.
#[derive(Clone, Debug)]
pub struct Svd {
    /// The left singular vectors, as columns.
    pub u: Matrix,
    /// The singular values, descending.
    pub values: Vec<f64>,
    /// The right singular vectors, as columns.
    pub v: Matrix,
}

fn view(m: &Matrix) -> MatRef<'_, f64> {
    crate::interrupt::check();
    MatRef::from_row_major_slice(m.as_slice(), m.nrows(), m.ncols())
}

fn owned(m: MatRef<'_, f64>) -> Matrix {
    Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)])
}

pub(crate) fn multiply(a: &Matrix, b: &Matrix, product: &mut Matrix) {
    let product = MatMut::from_row_major_slice_mut(product.as_mut_slice(), a.nrows(), b.ncols());
    faer::linalg::matmul::matmul(product, Accum::Replace, view(a), view(b), 1.0, Par::Seq);
}

/// `M'M` for the matrix with these entries and so many columns, or else `M M'` for so many rows.
pub(crate) fn gram(entries: &[f64], count: usize, of_columns: bool) -> Matrix {
    let vectors = match of_columns {
        true => MatRef::from_column_major_slice(entries, count, entries.len() / count),
        false => MatRef::from_row_major_slice(entries, count, entries.len() / count),
    };
    let mut result = Matrix::zeros(count, count);
    let sums = MatMut::from_row_major_slice_mut(result.as_mut_slice(), count, count);
    faer::linalg::matmul::matmul(sums, Accum::Replace, vectors, vectors.transpose(), 1.0, Par::Seq);
    result
}

impl Matrix {
    /// `M^-1 rhs`, or `None` if `M` is singular.
    pub fn solve(&self, rhs: &Self) -> Option<Self> {
        // Rows of like size make the choice of pivots independent of their units.
        let sizes = self.rows().map(|row| row.iter().fold(0.0, |most, x| x.abs().max(most)));
        let rows: Vec<f64> = sizes.map(|size| balance::power_of_two(1.0 / size)).collect();
        let scale = |m: &Self| Self::from_fn(m.nrows(), m.ncols(), |i, j| rows[i] * m[(i, j)]);
        if self.nrows() <= small::MOST_ROWS {
            return Some(small::solve(scale(self), scale(rhs))).filter(Self::is_finite);
        }
        let solution = view(&scale(self)).partial_piv_lu().solve(view(&scale(rhs)));
        Some(owned(solution.as_ref())).filter(Self::is_finite)
    }

    /// `M^-1`, or `None` if `M` is singular.
    pub fn inverse(&self) -> Option<Self> {
        self.solve(&Self::identity(self.nrows()))
    }

    /// The lower triangular `L` with `M = L L'`, or `None` unless `M` is positive definite.
    pub fn cholesky(&self) -> Option<Self> {
        let n = self.nrows();
        if n <= small::MOST_ROWS {
            let mut factor = self.clone();
            (0..n).for_each(|i| factor.row_mut(i)[i + 1..].fill(0.0));
            return (small::cholesky(factor.as_mut_slice(), n) && factor.is_finite())
                .then_some(factor);
        }
        view(self).llt(Side::Lower).ok().map(|factor| owned(factor.L())).filter(Self::is_finite)
    }

    /// The matrix divided by a power of two near its size, and that power. Iterations on it can
    /// neither overflow nor underflow.
    fn normalised(&self) -> Option<(Self, f64)> {
        let size = balance::power_of_two(self.max_abs());
        self.is_finite().then(|| (self.map(|x| x / size), size))
    }

    /// The eigenvalues of a symmetric matrix, ascending.
    pub fn symmetric_eigenvalues(&self) -> Option<Vec<f64>> {
        let (m, size) = self.normalised()?;
        let values = view(&m).self_adjoint_eigenvalues(Side::Lower).ok()?;
        Some(values.iter().map(|value| value * size).collect())
    }

    /// The eigenvalues and eigenvectors of a symmetric matrix.
    pub fn symmetric_eigen(&self) -> Option<SymmetricEigen> {
        let (m, size) = self.normalised()?;
        let eigen = view(&m).self_adjoint_eigen(Side::Lower).ok()?;
        let values = eigen.S().column_vector().iter().map(|value| value * size).collect();
        Some(SymmetricEigen { values, vectors: owned(eigen.U()) })
    }

    /// The eigenvalues, computed after balancing.
    pub fn eigenvalues(&self) -> Option<Vec<Complex>> {
        let (m, size) = balance::similar(self, &balance::scales(self)).normalised()?;
        let values = view(&m).eigenvalues().ok()?;
        values.iter().map(|value| value.is_finite().then(|| value * size)).collect()
    }

    /// The eigenvalues and eigenvectors, computed after balancing.
    pub fn eigen(&self) -> Option<Eigen> {
        let scales = balance::scales(self);
        let (m, size) = balance::similar(self, &scales).normalised()?;
        let eigen = view(&m).eigen().ok()?;
        let n = self.nrows();
        let entry = |i: usize, j: usize| eigen.U()[(i, j)] * scales[i];
        let lengths: Vec<f64> =
            (0..n).map(|j| (0..n).map(|i| entry(i, j).norm_sqr()).sum::<f64>().sqrt()).collect();
        Some(Eigen {
            values: eigen.S().column_vector().iter().map(|value| value * size).collect(),
            real: Self::from_fn(n, n, |i, j| entry(i, j).re / lengths[j]),
            imaginary: Self::from_fn(n, n, |i, j| entry(i, j).im / lengths[j]),
        })
        .filter(|eigen| eigen.real.is_finite() && eigen.imaginary.is_finite())
    }

    /// The singular values, descending.
    pub(crate) fn singular_values(&self) -> Option<Vec<f64>> {
        let (m, size) = self.normalised()?;
        Some(view(&m).singular_values().ok()?.iter().map(|value| value * size).collect())
    }

    /// The singular value decomposition.
    pub fn svd(&self) -> Option<Svd> {
        let (m, size) = self.normalised()?;
        let svd = view(&m).svd().ok()?;
        let values = svd.S().column_vector().iter().map(|value| value * size).collect();
        Some(Svd { u: owned(svd.U()), values, v: owned(svd.V()) })
    }

    /// The largest singular value; infinite if it cannot be computed.
    pub fn norm_2(&self) -> f64 {
        self.singular_values()
            .map_or(f64::INFINITY, |values| values.first().copied().unwrap_or(0.0))
    }

    /// The largest magnitude of an eigenvalue; infinite if it cannot be computed.
    pub fn spectral_radius(&self) -> f64 {
        self.eigenvalues()
            .map_or(f64::INFINITY, |values| values.iter().map(|v| v.norm()).fold(0.0, f64::max))
    }

    /// The largest real part of an eigenvalue; infinite if it cannot be computed.
    pub fn spectral_abscissa(&self) -> f64 {
        self.eigenvalues().map_or(f64::INFINITY, |values| {
            values.iter().map(|v| v.re).fold(f64::NEG_INFINITY, f64::max)
        })
    }

    /// The pseudo-inverse, taking singular values at the level of rounding as zero.
    pub fn pseudo_inverse(&self) -> Option<Self> {
        let Svd { u, values, v } = self.svd()?;
        let cut = values.first()? * f64::EPSILON * self.nrows().max(self.ncols()) as f64;
        let inverted = Self::from_fn(self.ncols(), self.nrows(), |i, j| {
            if i == j && values[i] > cut { 1.0 / values[i] } else { 0.0 }
        });
        Some(v * inverted * u.t())
    }
}
