//! Sums, products and norms of matrices.

use crate::{Matrix, small};
use reticent_runtime::dense;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

/// From this many multiplications on, faer's blocked product is the faster one. For a result with
/// many columns it is so from half as many.
const BLOCKED_PRODUCT: usize = 400;

impl Matrix {
    /// The transpose.
    pub fn t(&self) -> Self {
        Self::from_fn(self.ncols(), self.nrows(), |i, j| self[(j, i)])
    }

    /// The matrix with `f` applied to each entry.
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self::new(self.nrows(), self.ncols(), self.as_slice().iter().map(|&x| f(x)).collect())
    }

    /// The magnitudes of the entries.
    pub fn abs(&self) -> Self {
        self.map(f64::abs)
    }

    /// `(M + M') / 2`.
    pub fn symmetric_part(&self) -> Self {
        Self::from_fn(self.nrows(), self.ncols(), |i, j| 0.5 * (self[(i, j)] + self[(j, i)]))
    }

    /// `T' M T` for a symmetric `M`, exactly symmetric.
    pub fn congruence(&self, t: &Self) -> Self {
        let mut result = t.t() * (self * t);
        for i in 0..result.nrows() {
            for j in 0..i {
                let mean = 0.5 * (result[(i, j)] + result[(j, i)]);
                (result[(i, j)], result[(j, i)]) = (mean, mean);
            }
        }
        result
    }

    /// `diag(left) M diag(right)`.
    pub fn scaled(&self, left: &[f64], right: &[f64]) -> Self {
        let (mut result, right) = (self.clone(), &right[..self.ncols()]);
        for (i, left) in left[..self.nrows()].iter().enumerate() {
            result.row_mut(i).iter_mut().zip(right).for_each(|(x, right)| *x = left * *x * right);
        }
        result
    }

    /// `M x`.
    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        assert_eq!(self.ncols(), x.len(), "length of the vector");
        self.rows().map(|row| dense::dot(row, x)).collect()
    }

    /// `x'M x`.
    pub fn quadratic(&self, x: &[f64]) -> f64 {
        assert_eq!(self.shape(), (x.len(), x.len()), "shape of the form");
        dense::quadratic(self.as_slice(), x)
    }

    /// `M^exponent`.
    pub fn power(&self, exponent: usize) -> Self {
        let mut result = Self::identity(self.nrows());
        for bit in (0..usize::BITS - exponent.leading_zeros()).rev() {
            result = &result * &result;
            if exponent >> bit & 1 == 1 {
                result = result * self;
            }
        }
        result
    }

    /// The sum of the diagonal.
    pub fn trace(&self) -> f64 {
        self.diagonal().iter().sum()
    }

    /// The sum of the products of like entries: `trace(M' other)`.
    pub fn inner(&self, other: &Self) -> f64 {
        assert_eq!(self.shape(), other.shape(), "shapes in an inner product");
        dense::dot(self.as_slice(), other.as_slice())
    }

    /// The largest magnitude of an entry; NaN if there is one.
    pub fn max_abs(&self) -> f64 {
        largest(self.as_slice().iter().map(|x| x.abs()))
    }

    /// The norm induced by the maximum norm: the largest sum of magnitudes in a row.
    pub fn norm_inf(&self) -> f64 {
        largest(self.rows().map(|row| row.iter().map(|x| x.abs()).sum()))
    }

    /// The Frobenius norm.
    pub fn norm_frobenius(&self) -> f64 {
        self.inner(self).sqrt()
    }

    /// Whether no entry is infinite or NaN.
    pub fn is_finite(&self) -> bool {
        self.as_slice().iter().all(|x| x.is_finite())
    }

    /// Like [`Matrix::map`], in place.
    fn mapped(mut self, f: impl Fn(f64) -> f64) -> Self {
        self.as_mut_slice().iter_mut().for_each(|x| *x = f(*x));
        self
    }

    /// `M += factor * other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        assert_eq!(self.shape(), other.shape(), "shapes in a sum");
        dense::add_scaled(self.as_mut_slice(), factor, other.as_slice());
    }

    fn product(&self, other: &Self) -> Self {
        assert_eq!(self.ncols(), other.nrows(), "shapes in a product");
        crate::interrupt::check();
        let work = self.as_slice().len() * other.ncols();
        if (1..BLOCKED_PRODUCT).contains(&work) && other.ncols() <= small::MOST_COLUMNS {
            return small::product(self, other);
        }
        let mut result = Self::zeros(self.nrows(), other.ncols());
        if 2 * work >= BLOCKED_PRODUCT {
            crate::decompose::multiply(self, other, &mut result);
            return result;
        }
        for (i, row) in self.rows().enumerate() {
            for (&factor, other) in row.iter().zip(other.rows()) {
                dense::add_scaled(result.row_mut(i), factor, other);
            }
        }
        result
    }
}

/// The largest of some magnitudes. Unlike `f64::max`, it does not hide a NaN.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, x| if x > most || x.is_nan() { x } else { most })
}

macro_rules! sums {
    ($($trait:ident, $method:ident, $assign_trait:ident, $assign:ident, $sign:literal;)*) => {$(
        impl<M: std::borrow::Borrow<Matrix>> $assign_trait<M> for Matrix {
            fn $assign(&mut self, other: M) {
                self.add_scaled($sign, other.borrow());
            }
        }

        impl $trait<&Matrix> for Matrix {
            type Output = Matrix;
            fn $method(mut self, other: &Matrix) -> Matrix {
                self.add_scaled($sign, other);
                self
            }
        }

        impl $trait<Matrix> for Matrix {
            type Output = Matrix;
            fn $method(self, other: Matrix) -> Matrix {
                self.$method(&other)
            }
        }

        impl $trait<&Matrix> for &Matrix {
            type Output = Matrix;
            fn $method(self, other: &Matrix) -> Matrix {
                self.clone().$method(other)
            }
        }

        impl $trait<Matrix> for &Matrix {
            type Output = Matrix;
            fn $method(self, other: Matrix) -> Matrix {
                self.clone().$method(&other)
            }
        }
    )*};
}

sums! {
    Add, add, AddAssign, add_assign, 1.0;
    Sub, sub, SubAssign, sub_assign, -1.0;
}

macro_rules! products {
    ($($left:ty: $map:ident),*) => {$(
        impl Mul<&Matrix> for $left {
            type Output = Matrix;
            fn mul(self, other: &Matrix) -> Matrix {
                self.product(other)
            }
        }

        impl Mul<Matrix> for $left {
            type Output = Matrix;
            fn mul(self, other: Matrix) -> Matrix {
                self.product(&other)
            }
        }

        impl Mul<f64> for $left {
            type Output = Matrix;
            fn mul(self, factor: f64) -> Matrix {
                self.$map(|x| x * factor)
            }
        }

        impl Neg for $left {
            type Output = Matrix;
            fn neg(self) -> Matrix {
                self.$map(|x| 0.0 - x)
            }
        }
    )*};
}

products!(Matrix: mapped, &Matrix: map);
