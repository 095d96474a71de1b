//! Matrices whose entries are affine in the unknowns of a programme.

use crate::Matrix;
use std::ops::{Add, Mul, Neg, Range, Sub};

/// Fewer terms are sorted quickly.
const MANY_TERMS: usize = 20;

/// A constant plus multiples of unknowns, sorted by unknown.
#[derive(Clone, Debug, Default)]
pub(super) struct Scalar {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

impl Scalar {
    pub fn unknown(index: usize) -> Self {
        Self { constant: 0.0, terms: vec![(index, 1.0)] }
    }

    pub fn combine<'a>(parts: impl IntoIterator<Item = (f64, &'a Self)>) -> Self {
        let mut sum = Self::default();
        for (factor, part) in parts.into_iter().filter(|(factor, _)| *factor != 0.0) {
            sum.constant += factor * part.constant;
            sum.terms.extend(part.terms.iter().map(|&(index, weight)| (index, factor * weight)));
        }
        if sum.terms.len() > MANY_TERMS && sum.gather() {
            return sum;
        }
        sum.terms.sort_by_key(|&(index, _)| index);
        sum.terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 += next.1;
            }
            same
        });
        sum
    }

    /// Adds up the terms of each unknown without sorting, if the unknowns lie close together.
    fn gather(&mut self) -> bool {
        let indices = || self.terms.iter().map(|&(index, _)| index);
        let (first, last) = (indices().min().unwrap_or(0), indices().max().unwrap_or(0));
        if last - first > 4 * self.terms.len() {
            return false;
        }
        let mut sums = vec![0.0; last + 1 - first];
        self.terms.drain(..).for_each(|(index, weight)| sums[index - first] += weight);
        self.terms.extend((first..).zip(sums).filter(|(_, weight)| *weight != 0.0));
        true
    }

    /// `sum += factor * gradient`.
    pub(crate) fn add_gradient(&self, factor: f64, sum: &mut [f64]) {
        self.terms.iter().for_each(|&(index, weight)| sum[index] += factor * weight);
    }

    /// Its change in a step of the unknowns.
    pub fn along(&self, step: &[f64]) -> f64 {
        self.terms.iter().map(|&(index, weight)| weight * step[index]).sum()
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(index, weight)| sum + weight * x[index])
    }
}

/// A matrix that is affine in the unknowns. It adds to others and to a [`Matrix`], and multiplies
/// with a `Matrix` on either side or with a number.
#[derive(Clone, Debug)]
pub struct Affine {
    rows: usize,
    columns: usize,
    entries: Vec<Scalar>,
}

impl Affine {
    pub(super) fn from_fn(
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> Scalar,
    ) -> Self {
        Self {
            rows,
            columns,
            entries: (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect(),
        }
    }

    pub(super) fn at(&self, i: usize, j: usize) -> &Scalar {
        assert!(j < self.columns);
        &self.entries[i * self.columns + j]
    }

    pub(super) fn entries(&self) -> &[Scalar] {
        &self.entries
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::from_fn(rows, columns, |_, _| Scalar::default())
    }

    /// The matrix with these rows of blocks.
    pub fn blocks(rows: &[&[&Self]]) -> Self {
        let columns = rows[0].iter().map(|block| block.columns).sum();
        let mut whole = Self::zeros(0, columns);
        for row in rows {
            assert!(row.iter().all(|block| block.rows == row[0].rows), "blocks of one height");
            for i in 0..row[0].rows {
                for block in *row {
                    whole
                        .entries
                        .extend_from_slice(&block.entries[i * block.columns..][..block.columns]);
                }
            }
            whole.rows += row[0].rows;
            assert_eq!(whole.entries.len(), whole.rows * columns, "rows of blocks of one width");
        }
        whole
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.columns
    }

    /// A block.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        Self::from_fn(rows.len(), columns.len(), |i, j| {
            self.at(rows.start + i, columns.start + j).clone()
        })
    }

    /// The transpose.
    pub fn t(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self.at(j, i).clone())
    }

    /// `T' M T`.
    pub fn congruence(&self, t: &Matrix) -> Self {
        &t.t() * (self * t)
    }

    /// The sum of the diagonal.
    pub fn trace(&self) -> Self {
        self.inner(&Matrix::identity(self.rows))
    }

    /// The sum of the entries, each times its weight.
    pub fn inner(&self, weights: &Matrix) -> Self {
        assert_eq!((self.rows, self.columns), weights.shape(), "shapes in an inner product");
        Self::from_fn(1, 1, |_, _| {
            Scalar::combine(weights.as_slice().iter().copied().zip(&self.entries))
        })
    }

    /// This number times a constant matrix.
    pub fn times(&self, m: &Matrix) -> Self {
        assert_eq!(self.entries.len(), 1, "only a number scales a matrix");
        Self::from_fn(m.nrows(), m.ncols(), |i, j| Scalar::combine([(m[(i, j)], &self.entries[0])]))
    }

    fn plus(&self, sign: f64, other: &Self) -> Self {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns), "shapes in a sum");
        Self::from_fn(self.rows, self.columns, |i, j| {
            Scalar::combine([(1.0, self.at(i, j)), (sign, other.at(i, j))])
        })
    }
}

impl From<&Matrix> for Affine {
    fn from(m: &Matrix) -> Self {
        Self::from_fn(m.nrows(), m.ncols(), |i, j| Scalar {
            constant: m[(i, j)],
            terms: Vec::new(),
        })
    }
}

impl From<Matrix> for Affine {
    fn from(m: Matrix) -> Self {
        Self::from(&m)
    }
}

impl From<f64> for Affine {
    fn from(number: f64) -> Self {
        Matrix::from_row(&[number]).into()
    }
}

impl From<&Affine> for Affine {
    fn from(m: &Affine) -> Self {
        m.clone()
    }
}

macro_rules! operators {
    ($($affine:ty),*) => {$(
        impl<T: Into<Affine>> Add<T> for $affine {
            type Output = Affine;
            fn add(self, other: T) -> Affine {
                self.plus(1.0, &other.into())
            }
        }

        impl<T: Into<Affine>> Sub<T> for $affine {
            type Output = Affine;
            fn sub(self, other: T) -> Affine {
                self.plus(-1.0, &other.into())
            }
        }

        impl Neg for $affine {
            type Output = Affine;
            fn neg(self) -> Affine {
                self * -1.0
            }
        }

        impl Mul<f64> for $affine {
            type Output = Affine;
            fn mul(self, factor: f64) -> Affine {
                Affine::from_fn(self.rows, self.columns, |i, j| Scalar::combine([(factor, self.at(i, j))]))
            }
        }

        impl Mul<&Matrix> for $affine {
            type Output = Affine;
            fn mul(self, m: &Matrix) -> Affine {
                assert_eq!(self.columns, m.nrows(), "shapes in a product");
                Affine::from_fn(self.rows, m.ncols(), |i, j| {
                    Scalar::combine((0..self.columns).map(|k| (m[(k, j)], self.at(i, k))))
                })
            }
        }

        impl Mul<$affine> for &Matrix {
            type Output = Affine;
            fn mul(self, m: $affine) -> Affine {
                (m.t() * &self.t()).t()
            }
        }
    )*};
}

operators!(Affine, &Affine);
