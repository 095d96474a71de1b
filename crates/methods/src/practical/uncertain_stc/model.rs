//! The uncertain plant over one tick, in any coordinates.

use crate::frame::{Failure, Single};
use crate::shared::hull::Hull;
use reticent_math::Matrix;
use reticent_math::expression::Interval;
use reticent_math::sets::{Convex, Zonotope};
use reticent_runtime::dense::dot;

/// `x+ = A x + B u + E w`, for some `[A B E]` in a hull.
pub struct Model {
    hull: Hull,
    inputs: usize,
    w: Box<dyn Convex>,
}

/// A model in the coordinates `z = basis x`, row by row.
#[derive(Clone, Debug)]
pub struct Rows {
    /// The distinct corners of each row of `[A B]`.
    pub corners: Vec<Matrix>,
    /// How far each entry may lie outside their hull.
    pub spread: Matrix,
    /// The most that the disturbance adds to each row.
    pub push: Vec<f64>,
}

impl Model {
    /// The plant with this many inputs, and disturbances in a set.
    pub fn new(hull: Hull, inputs: usize, w: Box<dyn Convex>) -> Self {
        Self { hull, inputs, w }
    }

    /// The plant of a loop, for all values of its parameters.
    pub fn of(single: Single<'_>) -> Result<Self, Failure> {
        let unbounded =
            || Failure("the plant has no finite bound over its parameters' ranges".into());
        let hull = match &single.formulas {
            None => Hull::nominal(&single),
            Some(formulas) => {
                let origin = vec![Interval::point(0.0); formulas.layout()[4].start];
                let ranges = formulas.parameters.iter().map(|parameter| parameter.range);
                Hull::of_slopes(formulas, &origin.into_iter().chain(ranges).collect::<Vec<_>>())
                    .ok_or_else(unbounded)?
            }
        };
        let hull = if single.plant.dt.is_some() { hull } else { hull.sampled(single.tick()) };
        let w = match &single.w_limits {
            Some(limits) => {
                limits.explicit().ok_or_else(|| Failure("w_limits has too many vertices".into()))?
            }
            None => Box::new(Zonotope::origin(single.disturbances())),
        };
        hull.is_finite().then(|| Self::new(hull, single.inputs(), w)).ok_or_else(unbounded)
    }

    /// The nominal `A` and `B`.
    pub fn nominal(&self) -> (Matrix, Matrix) {
        let (middle, n) = (self.hull.middle(), self.hull.spread.nrows());
        (middle.block(0..n, 0..n), middle.block(0..n, n..n + self.inputs))
    }

    /// The model in the coordinates `basis x`, given the inverse of that basis.
    pub fn rows(&self, basis: &Matrix, inverse: &Matrix) -> Rows {
        let (n, size) = self.hull.spread.shape();
        let right = Matrix::block_diagonal(&[inverse, &Matrix::identity(size - n)]);
        let (hull, width) = (self.hull.between(basis, &right), n + self.inputs);
        let reach = |e: &[f64]| {
            self.w.support(e).max(self.w.support(&e.iter().map(|e| -e).collect::<Vec<_>>()))
        };
        let largest: Vec<f64> = Matrix::identity(size - width).rows().map(reach).collect();
        let distinct = |i: usize| {
            let mut rows: Vec<&[f64]> = hull.corners.iter().map(|m| &m.row(i)[..width]).collect();
            rows.sort_by_key(|row| row.iter().map(|entry| entry.to_bits()).collect::<Vec<_>>());
            rows.dedup();
            Matrix::from_rows(&rows)
        };
        let push = |i: usize| {
            hull.corners.iter().map(|m| reach(&m.row(i)[width..])).fold(0.0, f64::max)
                + dot(&largest, &hull.spread.row(i)[width..])
        };
        Rows {
            corners: (0..n).map(distinct).collect(),
            spread: hull.spread.block(0..n, 0..width),
            push: (0..n).map(push).collect(),
        }
    }
}

impl Rows {
    /// For each row, the magnitudes in `A - B K` at each of its corners.
    pub fn closed(&self, k: &Matrix) -> Vec<Matrix> {
        let joint = Matrix::stack(&[&Matrix::identity(self.push.len()), &-k]);
        let spread = &self.spread * joint.abs();
        let row = |(i, corners): (usize, &Matrix)| {
            let closed = corners * &joint;
            Matrix::from_fn(closed.nrows(), closed.ncols(), |c, j| {
                closed[(c, j)].abs() + spread[(i, j)]
            })
        };
        self.corners.iter().enumerate().map(row).collect()
    }

    /// The row that `u = -K z` leaves largest after a step from the unit box, and its magnitude.
    pub fn contraction(&self, k: &Matrix) -> (usize, f64) {
        let reach = |(closed, push): (Matrix, &f64)| {
            if closed.is_finite() && push.is_finite() {
                closed.norm_inf() + push
            } else {
                f64::INFINITY
            }
        };
        let reaches = self.closed(k).into_iter().zip(&self.push).map(reach).enumerate();
        reaches.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY))
    }

    /// The size of each input that moves some row by at most one.
    pub fn units(&self) -> Vec<f64> {
        let unit = |j: usize| {
            let entries = self.corners.iter().flat_map(|corners| corners.column(j));
            entries.map(f64::abs).filter(|&b| b > 0.0).reduce(f64::max).map_or(1.0, f64::recip)
        };
        (self.push.len()..self.spread.ncols()).map(unit).collect()
    }
}
