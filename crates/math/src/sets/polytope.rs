//! Sets given by linear inequalities.

use super::Convex;
use super::faces::{self, Faces};
use crate::Matrix;
use crate::dense_program::{self, Outcome};
use reticent_runtime::dense::dot;
use serde::{Deserialize, Serialize};

/// The set `G x <= h`. It may be empty, flat or unbounded; without rows it is the whole space.
///
/// It is stored as `{H, h}`, which keeps the dimension only if there is a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Polytope {
    /// The outward normals, as rows.
    #[serde(rename = "H")]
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

    /// The box `|x_i| <= radii_i`.
    pub fn symmetric_box(radii: &[f64]) -> Self {
        Self::from_box(&radii.iter().map(|radius| -radius).collect::<Vec<_>>(), radii)
    }

    /// The whole space.
    pub fn whole(dimension: usize) -> Self {
        Self { g: Matrix::zeros(0, dimension), h: Vec::new() }
    }

    /// The empty set, as the one row `0 <= -1`.
    pub fn empty(dimension: usize) -> Self {
        Self { g: Matrix::zeros(1, dimension), h: vec![-1.0] }
    }

    /// The dimension of the space.
    pub fn dimension(&self) -> usize {
        self.g.ncols()
    }

    /// Whether a stored set has this dimension, a bound per row, and only finite numbers.
    pub fn is_well_formed(&self, dimension: usize) -> bool {
        self.g.shape() == (self.h.len(), dimension)
            && self.g.is_finite()
            && self.h.iter().all(|bound| bound.is_finite())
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
        Faces::new(self).maximise(&Matrix::from_row(direction), |_, outcome| outcome).remove(0)
    }

    /// Whether it has a bound in every direction. An empty set has.
    pub fn is_bounded(&self) -> bool {
        let (lower, upper) = self.bounding_box();
        lower.iter().zip(&upper).all(|(low, high)| high - low < f64::INFINITY)
    }

    /// Whether the origin lies strictly inside every row.
    pub fn surrounds_origin(&self) -> bool {
        self.h.iter().all(|&bound| bound > 0.0)
    }

    /// Whether it holds all of another set, to a `tolerance` relative to each row's terms.
    pub fn includes(&self, inner: &dyn Convex, tolerance: f64) -> bool {
        let reach = inner.supports(&self.g);
        (0..reach.len()).all(|i| {
            let beyond = |size: f64| reach[i] > self.h[i] + tolerance * size || reach[i].is_nan();
            // A plane near the origin has no size of its own; the inner set's width gives one.
            !beyond(self.h[i].abs()) || {
                let width = reach[i] + inner.support((-Matrix::from_row(self.g.row(i))).as_slice());
                width.is_finite() && !beyond(width)
            }
        })
    }

    /// The centre and radius of the largest ball inside, in the set's own well-scaled units. The
    /// radius is zero for a flat set, and at most 1e6. `None` if the set is empty.
    pub fn centre(&self) -> Option<(Vec<f64>, f64)> {
        let (n, Faces { units, g, h, .. }) = (self.dimension(), Faces::new(self));
        let radius = Matrix::from_fn(1, n + 1, |_, j| f64::from(j == n));
        let lengths = Matrix::from_column(&g.rows().map(faces::length).collect::<Vec<_>>());
        let rows = Matrix::stack(&[&Matrix::beside(&[&g, &lengths]), &radius, &-&radius]);
        let z = dense_program::linear((-radius).as_slice(), &rows, &[&h[..], &[1e6, 0.0]].concat())
            .point()?;
        Some((z.iter().zip(&units).map(|(z, unit)| z * unit).collect(), z[n].max(0.0)))
    }

    /// Whether no point meets the rows.
    pub fn is_empty(&self) -> bool {
        self.support(&vec![0.0; self.dimension()]) == f64::NEG_INFINITY
    }

    /// The corners of the least box around the set.
    pub fn bounding_box(&self) -> (Vec<f64>, Vec<f64>) {
        let axes = Matrix::identity(self.dimension());
        (self.supports(&-&axes).iter().map(|reach| 0.0 - reach).collect(), self.supports(&axes))
    }
}

impl Convex for Polytope {
    fn dimension(&self) -> usize {
        self.g.ncols()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.supports(&Matrix::from_row(direction))[0]
    }

    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        if let Some((lower, upper)) = self
            .as_box()
            .filter(|(lower, upper)| lower.iter().zip(upper).all(|(low, high)| low <= high))
        {
            let term = |(j, &d): (usize, &f64)| {
                if d == 0.0 { 0.0 } else { d * if d > 0.0 { upper[j] } else { lower[j] } }
            };
            return directions
                .rows()
                .map(|direction| direction.iter().enumerate().map(term).sum())
                .collect();
        }
        Faces::new(self).maximise(directions, |direction, outcome| match outcome {
            Outcome::Solved { x, .. } => dot(direction, &x),
            Outcome::Infeasible(_) => f64::NEG_INFINITY,
            Outcome::Unbounded | Outcome::Failed => f64::INFINITY,
        })
    }

    fn normals(&self) -> Option<&Matrix> {
        Some(&self.g)
    }
}
