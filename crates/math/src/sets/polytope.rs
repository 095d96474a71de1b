//! Sets given by linear inequalities.

use crate::Matrix;
use crate::dense_program::{self, Outcome};
use reticent_runtime::dense::dot;

/// The set `G x <= h`. It may be empty, flat or unbounded; without rows it is the whole space.
#[derive(Clone, Debug, PartialEq)]
pub struct Polytope {
    /// The outward normals, as rows.
    pub g: Matrix,
    /// Their bounds.
    pub h: Vec<f64>,
}

impl Polytope {
    /// The box between two corners. An infinite bound gives no row.
    pub fn from_box(lower: &[f64], upper: &[f64]) -> Self {
        let faces = (0..lower.len()).flat_map(|i| [(i, 1.0, upper[i]), (i, -1.0, 0.0 - lower[i])]);
        let faces: Vec<_> = faces.filter(|(_, _, bound)| bound.is_finite()).collect();
        let g = Matrix::from_fn(faces.len(), lower.len(), |row, j| {
            if faces[row].0 == j { faces[row].1 } else { 0.0 }
        });
        Self { g, h: faces.iter().map(|&(_, _, bound)| bound).collect() }
    }

    /// The dimension of the space.
    pub fn dimension(&self) -> usize {
        self.g.ncols()
    }

    /// The lower and upper corner, if each row bounds one coordinate.
    pub fn as_box(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let n = self.dimension();
        let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n]);
        for (row, bound) in self.g.rows().zip(&self.h) {
            let mut used = (0..n).filter(|&i| row[i] != 0.0);
            match (used.next(), used.next()) {
                (Some(i), None) if row[i] > 0.0 => upper[i] = upper[i].min(bound / row[i]),
                (Some(i), None) => lower[i] = lower[i].max(bound / row[i]),
                _ => return None,
            }
        }
        Some((lower, upper))
    }

    /// The first row that `x` breaks by more than `tolerance` times the size of the row's terms.
    pub fn broken_row(&self, x: &[f64], tolerance: f64) -> Option<usize> {
        self.g.rows().zip(&self.h).position(|(row, bound)| {
            let size = row.iter().zip(x).fold(bound.abs(), |sum, (g, x)| sum + (g * x).abs());
            let excess = dot(row, x) - bound;
            excess > tolerance * size || !excess.is_finite()
        })
    }

    /// Whether `x` lies in the set, to a relative `tolerance`.
    pub fn contains(&self, x: &[f64], tolerance: f64) -> bool {
        self.broken_row(x, tolerance).is_none()
    }

    /// The least `a >= 0` with `x` in `a` times the set, which must hold the origin.
    pub fn gauge(&self, x: &[f64]) -> f64 {
        self.g.rows().zip(&self.h).map(|(row, bound)| dot(row, x) / bound).fold(0.0, f64::max)
    }

    /// The programme that maximises `direction'x` over the set.
    pub fn farthest(&self, direction: &[f64]) -> Outcome {
        dense_program::linear(&direction.iter().map(|d| -d).collect::<Vec<_>>(), &self.g, &self.h)
    }

    /// The largest `direction'x`: minus infinity for an empty set, and infinity if there is no
    /// bound or none was found.
    pub fn support(&self, direction: &[f64]) -> f64 {
        match self.farthest(direction) {
            Outcome::Solved { x, .. } => dot(direction, &x),
            Outcome::Infeasible(_) => f64::NEG_INFINITY,
            Outcome::Unbounded | Outcome::Failed => f64::INFINITY,
        }
    }

    /// Whether no point meets the rows.
    pub fn is_empty(&self) -> bool {
        self.support(&vec![0.0; self.dimension()]) == f64::NEG_INFINITY
    }

    /// The corners of the least box around the set.
    pub fn bounding_box(&self) -> (Vec<f64>, Vec<f64>) {
        self.as_box().unwrap_or_else(|| {
            let axes = Matrix::identity(self.dimension());
            (
                (-&axes).rows().map(|axis| -self.support(axis)).collect(),
                axes.rows().map(|axis| self.support(axis)).collect(),
            )
        })
    }
}
