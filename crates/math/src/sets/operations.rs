//! New polytopes from old.

use super::faces::{Faces, length};
use super::{Convex, Generators, Polytope, TOLERANCE};
use crate::Matrix;
use crate::dense_program::{self, Outcome};
use reticent_runtime::dense::dot;

/// Eliminating a coordinate may pair up this many times the rows that the result may have.
const PAIRS_PER_ROW: usize = 60;

impl Polytope {
    /// The set of the rows with these numbers.
    pub fn with_rows(&self, rows: &[usize]) -> Self {
        Self {
            g: Matrix::from_fn(rows.len(), self.dimension(), |i, j| self.g[(rows[i], j)]),
            h: rows.iter().map(|&i| self.h[i]).collect(),
        }
    }

    /// The points in both sets. Redundant rows stay.
    pub fn intersection(&self, other: &Self) -> Self {
        Self { g: Matrix::stack(&[&self.g, &other.g]), h: [&self.h[..], &other.h].concat() }
    }

    /// The points of a space that lie in all these sets. Redundant rows stay.
    pub fn common(dimension: usize, sets: &[Self]) -> Self {
        let whole = Self::whole(dimension);
        let rows: Vec<_> = sets.iter().chain([&whole]).map(|set| &set.g).collect();
        Self { g: Matrix::stack(&rows), h: sets.iter().flat_map(|set| &set.h).copied().collect() }
    }

    /// The pairs of a point of each.
    pub fn product(&self, other: &Self) -> Self {
        Self {
            g: Matrix::block_diagonal(&[&self.g, &other.g]),
            h: [&self.h[..], &other.h].concat(),
        }
    }

    /// The set times a positive number.
    pub fn scaled(&self, factor: f64) -> Self {
        Self { g: self.g.clone(), h: self.h.iter().map(|bound| bound * factor).collect() }
    }

    /// The set moved by a vector.
    pub fn translated(&self, offset: &[f64]) -> Self {
        self.tightened(&(-&self.g).apply(offset))
    }

    /// The set with each bound lowered by its margin. An infinite margin empties it.
    pub fn tightened(&self, margins: &[f64]) -> Self {
        let lowered = Self {
            g: self.g.clone(),
            h: self.h.iter().zip(margins).map(|(bound, margin)| bound - margin).collect(),
        };
        if lowered.h.iter().all(|bound| bound.is_finite()) {
            return lowered;
        }
        let bounding: Vec<usize> =
            (0..lowered.h.len()).filter(|&i| lowered.h[i] != f64::INFINITY).collect();
        if bounding.iter().all(|&i| lowered.h[i].is_finite()) {
            lowered.with_rows(&bounding)
        } else {
            Self::empty(self.dimension())
        }
    }

    /// The Pontryagin difference: the points that stay inside when any of `other` is added.
    pub fn difference(&self, other: &dyn Convex) -> Self {
        self.tightened(&other.supports(&self.g))
    }

    /// The points that `map` takes into the set. The map need not be invertible or square.
    pub fn preimage(&self, map: &Matrix) -> Self {
        let (g, size) = (&self.g * map, self.g.abs() * map.abs());
        // What is left of a cancellation is no normal.
        let g = Matrix::from_fn(g.nrows(), g.ncols(), |i, j| {
            if g[(i, j)].abs() > 1e-14 * size[(i, j)] { g[(i, j)] } else { 0.0 }
        });
        Self { g, h: self.h.clone() }
    }

    /// The image under a matrix of any shape. `None` if it is too complex.
    pub fn image(&self, map: &Matrix) -> Option<Self> {
        self.generators()?.image(map).polytope()
    }

    /// The Minkowski sum. `None` if it is too complex.
    pub fn sum(&self, other: &Self) -> Option<Self> {
        self.generators()?.sum(&other.generators()?).polytope()
    }

    /// The convex hull of points, which are rows. `None` if it is too complex.
    pub fn hull(points: &Matrix) -> Option<Self> {
        let none = Matrix::zeros(0, points.ncols());
        Generators { vertices: points.clone(), rays: none.clone(), lines: none }.polytope()
    }

    /// The same set without redundant rows. Of equal rows the first stays.
    pub fn minimal(&self) -> Self {
        if self.is_empty() {
            return Self::empty(self.dimension());
        }
        let faces = Faces::new(self);
        let scaled = Self { g: faces.g, h: faces.h };
        // Rows that clear the bounding box need no programme.
        let (lower, upper) = scaled.bounding_box();
        let around = Self::from_box(&lower, &upper).supports(&scaled.g);
        let clears = |i: usize| {
            length(scaled.g.row(i)) == 0.0
                || around[i] < scaled.h[i] - 1e-6 * (1.0 + scaled.h[i].abs())
        };
        let candidates: Vec<usize> = (0..scaled.h.len()).filter(|&i| !clears(i)).collect();
        let candidates = scaled.touching(&candidates);

        let Self { g, mut h } = scaled.with_rows(&candidates);
        for i in (0..h.len()).rev() {
            let bound = std::mem::replace(&mut h[i], f64::INFINITY);
            if exceeds(&g, &h, g.row(i), bound, TOLERANCE).is_some() {
                h[i] = bound;
            }
        }
        self.with_rows(
            &(0..h.len()).filter(|&i| h[i].is_finite()).map(|i| candidates[i]).collect::<Vec<_>>(),
        )
    }

    /// Of many rows, some that describe the same set. Each is tested against the few kept so far,
    /// and where it fails, the row that its maximiser breaks most is kept (after Clarkson).
    fn touching(&self, rows: &[usize]) -> Vec<usize> {
        let mut kept: Vec<usize> = Vec::new();
        let mut known = self.with_rows(&kept);
        for &row in rows {
            while !kept.contains(&row) {
                let Some(beyond) =
                    exceeds(&known.g, &known.h, self.g.row(row), self.h[row], 0.01 * TOLERANCE)
                else {
                    break;
                };
                let excess = |i: &usize| {
                    beyond
                        .as_ref()
                        .map_or(f64::from(*i == row), |x| dot(self.g.row(*i), x) - self.h[*i])
                };
                let worst =
                    rows.iter().copied().rev().max_by(|i, j| excess(i).total_cmp(&excess(j)));
                kept.push(worst.filter(|worst| !kept.contains(worst)).unwrap_or(row));
                known = self.with_rows(&kept);
            }
        }
        kept.sort_unstable();
        kept
    }

    /// The projection on the first `kept` coordinates, without redundant rows. `None` if a step
    /// has more than `most_rows`.
    pub fn projection(&self, kept: usize, most_rows: usize) -> Option<Self> {
        let mut set = self.minimal();
        while set.dimension() > kept && set.h.len() <= most_rows {
            set = set.without_last(PAIRS_PER_ROW * most_rows)?.minimal();
        }
        (set.h.len() <= most_rows).then_some(set)
    }

    /// Fourier-Motzkin elimination: each upper bound on the last coordinate meets each lower one.
    fn without_last(&self, most_pairs: usize) -> Option<Self> {
        let (last, faces) = (self.dimension() - 1, Faces::new(self));
        let side = |test: fn(f64) -> bool| {
            (0..self.h.len()).filter(|&i| test(faces.g[(i, last)])).collect::<Vec<_>>()
        };
        let (upper, lower, free) =
            (side(|g| g > 1e-12), side(|g| g < -1e-12), side(|g| g.abs() <= 1e-12));
        if upper.len() * lower.len() > most_pairs {
            return None;
        }
        let whole = Matrix::beside(&[
            &faces.g.block(0..self.h.len(), 0..last),
            &Matrix::from_column(&faces.h),
        ]);
        let mut rows: Vec<f64> = free.iter().flat_map(|&i| whole.row(i)).copied().collect();
        for (&up, &low) in upper.iter().flat_map(|up| lower.iter().map(move |low| (up, low))) {
            let terms = whole
                .row(up)
                .iter()
                .zip(whole.row(low))
                .map(|(a, b)| (-faces.g[(low, last)] * a, faces.g[(up, last)] * b));
            rows.extend(
                terms.map(|(a, b)| if (a + b).abs() > 1e-12 * a.abs() { a + b } else { 0.0 }),
            );
        }
        let count = rows.len() / (last + 1);
        let rows = Matrix::new(count, last + 1, rows);
        Some(Self {
            g: Matrix::from_fn(count, last, |i, j| rows[(i, j)] / faces.units[j]),
            h: rows.column(last),
        })
    }
}

/// `None` if the rows imply `normal'x <= bound`. Otherwise a point beyond it, if there is a farthest.
fn exceeds(
    g: &Matrix,
    h: &[f64],
    normal: &[f64],
    bound: f64,
    tolerance: f64,
) -> Option<Option<Vec<f64>>> {
    match dense_program::linear(&normal.iter().map(|entry| -entry).collect::<Vec<_>>(), g, h) {
        Outcome::Solved { x, .. } => {
            let size = normal.iter().zip(&x).fold(bound.abs(), |sum, (g, x)| sum + (g * x).abs());
            (dot(normal, &x) > bound + tolerance * size).then_some(Some(x))
        }
        _ => Some(None),
    }
}
