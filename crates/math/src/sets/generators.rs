//! Sets given by vertices, rays and lines, and the passage to and from inequalities.

use super::cone::{Cone, Planes};
use super::faces::{Faces, length};
use super::{Convex, Polytope};
use crate::{Matrix, balance};
use reticent_runtime::dense::dot;

/// The hull of the vertices, plus nonnegative multiples of the rays and any multiples of the lines.
/// Each is a row. Without vertices the set is empty.
#[derive(Clone, Debug)]
pub struct Generators {
    /// Points.
    pub vertices: Matrix,
    /// Directions in which the set has no end.
    pub rays: Matrix,
    /// Directions in which it has no end either way.
    pub lines: Matrix,
}

fn rows(rows: impl IntoIterator<Item = Vec<f64>>, columns: usize) -> Matrix {
    let data: Vec<f64> = rows.into_iter().flatten().collect();
    Matrix::new(data.len() / columns, columns, data)
}

/// What is left of a cancellation among entries of size one is zero.
fn tidy(x: f64) -> f64 {
    if x.abs() > 1e-14 { x } else { 0.0 }
}

impl Polytope {
    /// Its vertices, rays and lines, by arithmetic alone. `None` if they are too many.
    pub fn generators(&self) -> Option<Generators> {
        self.generators_with_rows().map(|(generators, _)| generators)
    }

    /// The vertices of a bounded set, as rows; none for an empty one. `None` if it is unbounded or
    /// they are too many.
    pub fn vertices(&self) -> Option<Matrix> {
        self.generators()
            .filter(|found| found.rays.nrows() + found.lines.nrows() == 0)
            .map(|found| found.vertices)
    }

    /// The generators, and for each vertex the rows on which it lies, counted from 1.
    pub(super) fn generators_with_rows(&self) -> Option<(Generators, Vec<Planes>)> {
        let (n, Faces { units, g, h, .. }) = (self.dimension(), Faces::new(self));
        if !g.is_finite() || h.iter().any(|bound| !bound.is_finite()) {
            return None;
        }
        // The set is the slice t = 1 of the cone of all (z, t) with t >= 0 and G z <= h t.
        let normal = |i: usize| match i {
            0 => (0..=n).map(|j| -f64::from(j == n)).collect(),
            _ => [g.row(i - 1), &[-h[i - 1]]].concat(),
        };
        let cone = Cone::bounded_by((0..h.len() + 1).map(normal), n + 1)?;
        let (endless, points): (Vec<_>, Vec<_>) =
            cone.rays.into_iter().partition(|ray| ray.planes.contains(0));
        let plain = |z: &[f64], t: f64| {
            z.iter().zip(&units).map(|(z, unit)| tidy(*z) * unit / t).collect::<Vec<_>>()
        };
        let generators = Generators {
            vertices: rows(
                points.iter().map(|point| plain(&point.direction, point.direction[n])),
                n,
            ),
            rays: rows(
                endless.iter().filter(|_| !points.is_empty()).map(|ray| plain(&ray.direction, 1.0)),
                n,
            ),
            lines: rows(
                cone.lines.iter().filter(|_| !points.is_empty()).map(|line| plain(line, 1.0)),
                n,
            ),
        };
        Some((generators, points.into_iter().map(|point| point.planes).collect()))
    }
}

impl Generators {
    /// The image under a matrix.
    pub fn image(&self, map: &Matrix) -> Self {
        let image =
            |rows: &Matrix| Polytope { g: rows.clone(), h: Vec::new() }.preimage(&map.t()).g;
        Self { vertices: image(&self.vertices), rays: image(&self.rays), lines: image(&self.lines) }
    }

    /// The Minkowski sum. Not all its points need be vertices.
    pub fn sum(&self, other: &Self) -> Self {
        let count = other.vertices.nrows();
        Self {
            vertices: Matrix::from_fn(self.vertices.nrows() * count, self.dimension(), |i, j| {
                self.vertices[(i / count, j)] + other.vertices[(i % count, j)]
            }),
            rays: Matrix::stack(&[&self.rays, &other.rays]),
            lines: Matrix::stack(&[&self.lines, &other.lines]),
        }
    }

    /// The same set by inequalities, none redundant; a flat set gets opposite pairs. `None` if they
    /// are too many.
    pub fn polytope(&self) -> Option<Polytope> {
        let (n, count) = (self.dimension(), self.vertices.nrows());
        if count == 0 {
            return Some(Polytope::empty(n));
        }
        let centre: Vec<f64> =
            (0..n).map(|j| self.vertices.column(j).iter().sum::<f64>() / count as f64).collect();
        let spread = |j: usize| {
            self.vertices.rows().map(|vertex| (vertex[j] - centre[j]).abs()).fold(0.0, f64::max)
        };
        let units: Vec<f64> = (0..n)
            .map(|j| {
                balance::power_of_two(if spread(j) > 1e-12 * centre[j].abs() {
                    spread(j)
                } else {
                    centre[j].abs()
                })
            })
            .collect();

        // The valid inequalities g'z <= b form a cone in (g, b). Far points first keep it small.
        let point = |vertex: &[f64]| {
            (0..n).map(|j| (vertex[j] - centre[j]) / units[j]).chain([-1.0]).collect::<Vec<_>>()
        };
        let mut normals: Vec<Vec<f64>> = self.vertices.rows().map(point).collect();
        normals.sort_by(|a, b| length(b).total_cmp(&length(a)));
        let endless = Matrix::stack(&[&self.rays, &self.lines, &-&self.lines]);
        normals.extend(
            endless.rows().map(|ray| (0..n).map(|j| ray[j] / units[j]).chain([0.0]).collect()),
        );
        let cone = Cone::bounded_by(normals.into_iter(), n + 1)?;

        // A ray that touches no vertex is the inequality 0 <= 1.
        let facets = cone
            .rays
            .into_iter()
            .filter(|ray| (0..count).any(|vertex| ray.planes.contains(vertex)))
            .map(|ray| ray.direction);
        let flats =
            cone.lines.into_iter().flat_map(|line| [line.iter().map(|x| -x).collect(), line]);
        let all = rows(facets.chain(flats), n + 1);
        let g = Matrix::from_fn(all.nrows(), n, |i, j| tidy(all[(i, j)]) / units[j]);
        let bound = |(row, offset): (&[f64], f64)| {
            let (bound, size) = (
                tidy(offset) + dot(row, &centre),
                offset.abs() + row.iter().zip(&centre).map(|(g, c)| (g * c).abs()).sum::<f64>(),
            );
            if bound.abs() > 1e-14 * size { bound } else { 0.0 }
        };
        Some(Polytope { h: g.rows().zip(all.column(n)).map(bound).collect(), g })
    }
}

impl Convex for Generators {
    fn dimension(&self) -> usize {
        self.vertices.ncols()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        let slope = |ray: &[f64]| {
            dot(ray, direction) / ray.iter().zip(direction).map(|(r, d)| (r * d).abs()).sum::<f64>()
        };
        if self.rays.rows().any(|ray| slope(ray) > 1e-12)
            || self.lines.rows().any(|line| slope(line).abs() > 1e-12)
        {
            return f64::INFINITY;
        }
        let reach = self.vertices.rows().map(|vertex| dot(vertex, direction));
        reach.fold(
            f64::NEG_INFINITY,
            |most, reach| if reach.is_nan() { f64::INFINITY } else { most.max(reach) },
        )
    }
}
