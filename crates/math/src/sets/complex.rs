//! Images of a product of discs.

use super::{Convex, Zonotope};
use crate::Matrix;
use serde::{Deserialize, Serialize};

/// A complex matrix, by its two parts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ComplexMatrix {
    /// The real part.
    pub real: Matrix,
    /// The imaginary part, of the same shape.
    pub imaginary: Matrix,
}

impl From<Matrix> for ComplexMatrix {
    fn from(real: Matrix) -> Self {
        Self { imaginary: Matrix::zeros(real.nrows(), real.ncols()), real }
    }
}

impl ComplexMatrix {
    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        self.real.shape()
    }

    /// The matrix with a linear function applied to each part.
    pub fn each_part(&self, f: impl Fn(&Matrix) -> Matrix) -> Self {
        Self { real: f(&self.real), imaginary: f(&self.imaginary) }
    }

    /// The magnitudes of the entries.
    pub fn abs(&self) -> Matrix {
        let (rows, columns) = self.shape();
        Matrix::from_fn(rows, columns, |i, j| self.real[(i, j)].hypot(self.imaginary[(i, j)]))
    }

    /// The real part above the imaginary one.
    pub(super) fn stacked(&self) -> Matrix {
        Matrix::stack(&[&self.real, &self.imaginary])
    }

    /// The inverse of [`ComplexMatrix::stacked`].
    pub(super) fn unstacked(m: &Matrix) -> Self {
        let (rows, columns) = (m.nrows() / 2, m.ncols());
        Self { real: m.block(0..rows, 0..columns), imaginary: m.block(rows..2 * rows, 0..columns) }
    }

    /// The real matrix that acts on stacked matrices as this one does on complex ones.
    pub(super) fn embedded(&self) -> Matrix {
        Matrix::blocks(&[&[&self.real, &-&self.imaginary], &[&self.imaginary, &self.real]])
    }
}

/// The real parts of `generators * z` for complex `z` with every `|z_i| <= 1`: a sum of segments
/// and ellipses around the origin. A map that turns an ellipse in its plane leaves it as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ComplexZonotope {
    /// The generators, as columns.
    pub generators: ComplexMatrix,
}

impl ComplexZonotope {
    /// The least zonotope of this kind around a real one that may lie off the origin.
    pub fn around(set: &Zonotope) -> Self {
        let all = Matrix::beside(&[&Matrix::from_column(&set.centre), &set.generators]);
        let kept: Vec<usize> =
            (0..all.ncols()).filter(|&j| all.column(j).iter().any(|&x| x != 0.0)).collect();
        // The origin keeps one generator, since a matrix without entries cannot be stored.
        let kept = if kept.is_empty() { vec![0] } else { kept };
        Self {
            generators: Matrix::from_fn(all.nrows(), kept.len(), |i, j| all[(i, kept[j])]).into(),
        }
    }

    /// The number of generators.
    pub fn count(&self) -> usize {
        self.generators.shape().1
    }

    /// The image under a matrix.
    pub fn image(&self, map: &Matrix) -> Self {
        Self { generators: self.generators.each_part(|part| map * part) }
    }

    /// The Minkowski sum.
    pub fn sum(&self, other: &Self) -> Self {
        let (a, b) = (&self.generators, &other.generators);
        let real = Matrix::beside(&[&a.real, &b.real]);
        let imaginary = Matrix::beside(&[&a.imaginary, &b.imaginary]);
        Self { generators: ComplexMatrix { real, imaginary } }
    }

    /// The half widths of the least box around it.
    pub fn radii(&self) -> Vec<f64> {
        self.generators.abs().rows().map(|row| row.iter().sum()).collect()
    }
}

impl Convex for ComplexZonotope {
    fn dimension(&self) -> usize {
        self.generators.shape().0
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.supports(&Matrix::from_row(direction))[0]
    }

    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        self.image(directions).radii()
    }
}
