//! Sets known by their support function.

use super::Polytope;
use crate::Matrix;

/// The directions in which a shadow is bounded.
const DIRECTIONS: usize = 120;

/// A rectangle in the plane of two coordinates.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// The coordinates.
    pub axes: [usize; 2],
    /// The lower corner.
    pub lower: [f64; 2],
    /// The upper corner.
    pub upper: [f64; 2],
}

/// A closed convex set.
pub trait Convex: Send + Sync {
    /// The dimension of the space.
    fn dimension(&self) -> usize;

    /// The largest `direction'x`: minus infinity for an empty set, and infinity if there is no
    /// bound or none was found.
    fn support(&self, direction: &[f64]) -> f64;

    /// The support in the direction of each row.
    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        directions.rows().map(|direction| self.support(direction)).collect()
    }

    /// Normals of its faces, if it knows them, which make a shadow exact.
    fn normals(&self) -> Option<&Matrix> {
        None
    }

    /// The corners, in order, of its projection on a window, for a picture.
    fn shadow(&self, window: &Window) -> Vec<[f64; 2]> {
        let (Window { axes, lower, upper }, n) = (*window, self.dimension());
        let around = (0..DIRECTIONS)
            .map(|k| (k as f64 / DIRECTIONS as f64 * std::f64::consts::TAU).sin_cos());
        let around = around.map(|(sin, cos)| {
            [
                (cos * 1e9).round() / (upper[0] - lower[0]),
                (sin * 1e9).round() / (upper[1] - lower[1]),
            ]
        });
        let own = self
            .normals()
            .into_iter()
            .flat_map(|g| g.rows().take(DIRECTIONS))
            .map(|row| axes.map(|axis| row[axis]));
        let normals: Vec<[f64; 2]> = around.chain(own).collect();
        let directions = Matrix::from_fn(normals.len(), n, |i, j| {
            axes.iter().position(|&axis| axis == j).map_or(0.0, |k| normals[i][k])
        });
        let corners = vec![lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]];
        normals
            .iter()
            .zip(self.supports(&directions))
            .fold(corners, |corners, (normal, bound)| clip(&corners, *normal, bound))
    }
}

fn clip(corners: &[[f64; 2]], normal: [f64; 2], bound: f64) -> Vec<[f64; 2]> {
    let excess = |p: [f64; 2]| {
        normal[0] * p[0] + normal[1] * p[1] - bound - 1e-9 * bound.abs().min(f64::MAX)
    };
    let mut kept = Vec::new();
    for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        if excess(from) <= 0.0 {
            kept.push(from);
        }
        if (excess(from) <= 0.0) != (excess(to) <= 0.0) {
            let part = excess(from) / (excess(from) - excess(to));
            kept.push([0, 1].map(|k| from[k] + part * (to[k] - from[k])));
        }
    }
    kept
}

/// The image of a set under a matrix, without computing it.
pub struct Mapped<'a>(pub &'a Matrix, pub &'a dyn Convex);

impl Convex for Mapped<'_> {
    fn dimension(&self) -> usize {
        self.0.nrows()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.supports(&Matrix::from_row(direction))[0]
    }

    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        self.1.supports(&(directions * self.0))
    }
}

/// For `k` from 0 to `steps`, how far `W + A W + ... + A^(k-1) W` reaches in each direction: the
/// margins that keep a limit under a disturbance that nothing corrects.
pub fn growth(directions: &Matrix, a: &Matrix, w: &dyn Convex, steps: usize) -> Vec<Vec<f64>> {
    let (mut margins, mut directions) = (vec![vec![0.0; directions.nrows()]], directions.clone());
    for k in 0..steps {
        margins.push(
            margins[k]
                .iter()
                .zip(w.supports(&directions))
                .map(|(so_far, more)| so_far + more)
                .collect(),
        );
        directions = directions * a;
    }
    margins
}

impl Polytope {
    /// The same set in a form whose support needs no optimiser, as a certificate's check requires.
    /// `None` if it has too many vertices.
    pub fn explicit(&self) -> Option<Box<dyn Convex>> {
        match self.as_box() {
            Some((lower, upper))
                if lower
                    .iter()
                    .zip(&upper)
                    .all(|(low, high)| low <= high && (high - low).is_finite()) =>
            {
                Some(Box::new(super::Zonotope::from_box(&lower, &upper)))
            }
            _ => Some(Box::new(self.generators()?)),
        }
    }
}
