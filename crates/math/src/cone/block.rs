//! One inequality `C + sum x_j A_j >= 0`, and its part of the normal equations.

use super::Scalar;
use crate::{Matrix, decompose};

/// A pair of entries costs as much as this many multiplications in a dense product.
const PAIR: usize = 30;

/// An entry on or above the diagonal. One on it is halved, so that all count twice.
struct Entry {
    row: usize,
    column: usize,
    value: f64,
}

pub(super) struct Block {
    pub constant: Matrix,
    /// The unknowns that occur, ascending, each with the entries of its `A_j`.
    terms: Vec<(usize, Vec<Entry>)>,
    /// Those matrices one above the other, unless they are sparse.
    stacked: Option<Matrix>,
}

impl Block {
    /// From the scaled upper triangle by columns, as [`Program`](super::Program) keeps it.
    pub fn new(size: usize, triangle: &[Scalar]) -> Self {
        let (mut constant, mut all) = (Matrix::zeros(size, size), Vec::new());
        let places = (0..size).flat_map(|column| (0..=column).map(move |row| (row, column)));
        for ((row, column), scalar) in places.zip(triangle) {
            let factor = if row == column { 0.5 } else { std::f64::consts::FRAC_1_SQRT_2 };
            constant[(row, column)] += factor * scalar.constant;
            constant[(column, row)] += factor * scalar.constant;
            let used = scalar.terms.iter().filter(|(_, weight)| *weight != 0.0);
            all.extend(used.map(|&(j, weight)| (j, Entry { row, column, value: factor * weight })));
        }
        all.sort_by_key(|(j, _)| *j);
        let (entries, mut terms) = (all.len(), Vec::<(usize, Vec<Entry>)>::new());
        for (j, entry) in all {
            match terms.last_mut() {
                Some((last, own)) if *last == j => own.push(entry),
                _ => terms.push((j, vec![entry])),
            }
        }
        let dense = terms.len() * size * size * (2 * size + terms.len()) + 4000;
        let stacked = (PAIR * entries * entries / 2 > dense).then(|| {
            let mut stacked = Matrix::zeros(terms.len() * size, size);
            for (k, (_, own)) in terms.iter().enumerate() {
                for &Entry { row, column, value } in own {
                    stacked[(k * size + row, column)] += value;
                    stacked[(k * size + column, row)] += value;
                }
            }
            stacked
        });
        Self { constant, terms, stacked }
    }

    /// `m += sum x_j A_j`.
    pub fn add_to(&self, m: &mut Matrix, x: &[f64]) {
        let mut half = m.map(|_| 0.0);
        for (j, own) in &self.terms {
            own.iter().for_each(|at| half[(at.row, at.column)] += at.value * x[*j]);
        }
        m.add_scaled(2.0, &half.symmetric_part());
    }

    /// `sums_j += trace(A_j m)`.
    pub fn add_traces(&self, m: &Matrix, sums: &mut [f64]) {
        for (j, own) in &self.terms {
            let part = |at: &Entry| at.value * (m[(at.row, at.column)] + m[(at.column, at.row)]);
            sums[*j] += own.iter().map(part).sum::<f64>();
        }
    }

    /// Adds `trace(A_i U A_j V)` to the lower triangle. Each of `U` and `V` comes with an `F` of
    /// which it is `F F'`.
    pub fn add_normal(
        &self,
        [u, u_root]: [&Matrix; 2],
        [v, v_root]: [&Matrix; 2],
        sum: &mut Matrix,
    ) {
        let Some(stacked) = &self.stacked else { return self.add_sparse_normal(u, v, sum) };
        let (size, mut half) = (u.nrows(), stacked * v_root);
        for square in half.as_mut_slice().chunks_exact_mut(size * size) {
            for i in 0..size {
                (0..i).for_each(|j| square.swap(i * size + j, j * size + i));
            }
        }
        let products = decompose::gram((half * u_root).as_slice(), self.terms.len(), false);
        for (k, (i, _)) in self.terms.iter().enumerate() {
            let row = sum.row_mut(*i);
            self.terms[..=k].iter().zip(products.row(k)).for_each(|((j, _), add)| row[*j] += add);
        }
    }

    fn add_sparse_normal(&self, u: &Matrix, v: &Matrix, sum: &mut Matrix) {
        for (k, (i, own)) in self.terms.iter().enumerate() {
            let row = sum.row_mut(*i);
            for first in own {
                let (ua, ub) = (u.row(first.row), u.row(first.column));
                let (va, vb) = (v.row(first.row), v.row(first.column));
                let pair = |&Entry { row: c, column: d, value }: &Entry| {
                    value * (ua[c] * vb[d] + ua[d] * vb[c] + ub[c] * va[d] + ub[d] * va[c])
                };
                for (j, other) in &self.terms[..=k] {
                    row[*j] += first.value * other.iter().map(pair).sum::<f64>();
                }
            }
        }
    }
}
