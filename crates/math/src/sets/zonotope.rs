//! Images of a cube.

use super::{Convex, Generators, Polytope};
use crate::Matrix;
use reticent_runtime::dense::dot;

/// The points `centre + generators * z` with every `|z_i| <= 1`.
#[derive(Clone, Debug, PartialEq)]
pub struct Zonotope {
    /// The centre.
    pub centre: Vec<f64>,
    /// The generators, as columns.
    pub generators: Matrix,
}

impl Zonotope {
    /// The origin alone: the disturbance of a plant that has none.
    pub fn origin(dimension: usize) -> Self {
        Self { centre: vec![0.0; dimension], generators: Matrix::zeros(dimension, 0) }
    }

    /// A bounded box.
    pub fn from_box(lower: &[f64], upper: &[f64]) -> Self {
        let (centre, radii): (Vec<f64>, Vec<f64>) = lower
            .iter()
            .zip(upper)
            .map(|(low, high)| (0.5 * (low + high), 0.5 * (high - low)))
            .unzip();
        Self { centre, generators: Matrix::from_diagonal(&radii) }
    }

    /// The image under a matrix.
    pub fn image(&self, map: &Matrix) -> Self {
        Self { centre: map.apply(&self.centre), generators: map * &self.generators }
    }

    /// The Minkowski sum.
    pub fn sum(&self, other: &Self) -> Self {
        Self {
            centre: self.centre.iter().zip(&other.centre).map(|(a, b)| a + b).collect(),
            generators: Matrix::beside(&[&self.generators, &other.generators]),
        }
    }

    /// The half widths of the least box around it.
    pub fn radii(&self) -> Vec<f64> {
        self.generators.rows().map(|row| row.iter().map(|entry| entry.abs()).sum()).collect()
    }

    /// A zonotope around it with at most `most` generators, or one per dimension. Those that lose
    /// least by it are replaced by their box.
    pub fn reduced(&self, most: usize) -> Self {
        let (n, count) = self.generators.shape();
        if count <= most.max(n) {
            return self.clone();
        }
        let radii = self.radii();
        let loss = |j: usize| {
            let parts = (0..n)
                .filter(|&i| radii[i] > 0.0)
                .map(|i| self.generators[(i, j)].abs() / radii[i]);
            parts.clone().sum::<f64>() - parts.fold(0.0, f64::max)
        };
        let mut order: Vec<(f64, usize)> = (0..count).map(|j| (loss(j), j)).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let columns = |chosen: &[(f64, usize)]| {
            Matrix::from_fn(n, chosen.len(), |i, j| self.generators[(i, chosen[j].1)])
        };
        let (kept, boxed) = order.split_at(most.saturating_sub(n));
        let rest = Self { centre: self.centre.clone(), generators: columns(boxed) };
        Self {
            generators: Matrix::beside(&[&columns(kept), &Matrix::from_diagonal(&rest.radii())]),
            ..rest
        }
    }

    /// The same set by inequalities. `None` if it is too complex.
    pub fn polytope(&self) -> Option<Polytope> {
        let none = Matrix::zeros(0, self.centre.len());
        self.generators.t().rows().try_fold(
            Polytope::hull(&Matrix::from_row(&self.centre))?,
            |so_far, generator| {
                let end = Matrix::from_row(generator);
                so_far
                    .generators()?
                    .sum(&Generators {
                        vertices: Matrix::stack(&[&end, &-&end]),
                        rays: none.clone(),
                        lines: none.clone(),
                    })
                    .polytope()
            },
        )
    }
}

impl Convex for Zonotope {
    fn dimension(&self) -> usize {
        self.centre.len()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.supports(&Matrix::from_row(direction))[0]
    }

    fn supports(&self, directions: &Matrix) -> Vec<f64> {
        let along = directions * &self.generators;
        along
            .rows()
            .zip(directions.rows())
            .map(|(along, direction)| {
                dot(direction, &self.centre) + along.iter().map(|x| x.abs()).sum::<f64>()
            })
            .collect()
    }
}
