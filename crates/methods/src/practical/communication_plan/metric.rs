//! The norm in which errors are measured, with the gain that shrinks them.

use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_runtime::dense::dot;
use reticent_runtime::qp::Solver;

/// A set in more dimensions than this is replaced by the box around it.
const MOST_DIMENSIONS: usize = 10;

/// `V(e) = sqrt(e'Pe)`, and the gain `K`.
#[derive(Clone, Debug)]
pub struct Metric {
    /// The weight.
    pub p: Matrix,
    /// The gain.
    pub k: Matrix,
    /// `V(e) = |root e|`.
    pub root: Matrix,
    /// The inverse of the root, which maps the unit ball to `V <= 1`.
    pub axes: Matrix,
}

/// The Euclidean length.
pub fn length(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// `x - y`.
pub fn minus(x: &[f64], y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}

/// The largest of some numbers that are not negative; infinite if one is not a number.
pub fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| if value.is_nan() { f64::INFINITY } else { value.max(most) })
}

/// A bounded set: the hull of some points, plus a box around the origin.
#[derive(Clone, Debug)]
pub struct Extent {
    points: Matrix,
    radii: Vec<f64>,
}

impl Extent {
    /// One point.
    pub fn point(x: &[f64]) -> Self {
        Self { points: Matrix::from_row(x), radii: vec![0.0; x.len()] }
    }

    /// `None` if the set is unbounded or has too many vertices.
    pub fn of(set: &Polytope) -> Option<Self> {
        let n = set.dimension();
        let extent = match set.as_box() {
            Some((lower, upper)) if n > MOST_DIMENSIONS => Self {
                points: Matrix::from_fn(1, n, |_, j| 0.5 * (lower[j] + upper[j])),
                radii: (0..n).map(|j| 0.5 * (upper[j] - lower[j])).collect(),
            },
            Some((lower, upper)) => {
                let end = |i: usize, j: usize| if i >> j & 1 == 1 { upper[j] } else { lower[j] };
                Self { points: Matrix::from_fn(1 << n, n, end), radii: vec![0.0; n] }
            }
            None => Self { points: set.vertices()?, radii: vec![0.0; n] },
        };
        (extent.points.nrows() > 0 && extent.points.is_finite()).then_some(extent)
    }

    /// The mean of its points.
    pub fn middle(&self) -> Vec<f64> {
        let count = self.points.nrows();
        self.points.t().apply(&vec![1.0 / count as f64; count])
    }

    /// How far it reaches from a point in each coordinate.
    pub fn widths(&self, from: &[f64]) -> Vec<f64> {
        let far = |j: usize| largest(self.points.rows().map(|x| (x[j] - from[j]).abs()));
        (0..from.len()).map(|j| far(j) + self.radii[j]).collect()
    }

    /// A bound on `|map (x - from)|` over the set.
    pub fn reach(&self, map: &Matrix, from: &[f64]) -> f64 {
        let boxed = map.scaled(&vec![1.0; map.nrows()], &self.radii);
        let gram = (boxed.t() * &boxed).abs();
        largest(self.points.rows().map(|x| length(&map.apply(&minus(x, from)))))
            + gram.as_slice().iter().sum::<f64>().sqrt()
    }

    /// Whether it lies in a set.
    pub fn is_within(&self, set: &Polytope) -> bool {
        let inner = set.tightened(&set.g.abs().apply(&self.radii));
        self.points.rows().all(|x| inner.contains(x, 1e-12))
    }
}

/// The half spaces of a set, with how far each row moves per unit of `V`.
pub struct Rows<'a> {
    /// The set.
    pub set: &'a Polytope,
    /// The largest change of each row.
    pub lengths: Vec<f64>,
}

impl<'a> Rows<'a> {
    /// For a quantity whose errors of `V <= 1` are the image of the unit ball under `axes`.
    pub fn new(set: &'a Polytope, axes: &Matrix) -> Self {
        Self { set, lengths: (&set.g * axes).rows().map(length).collect() }
    }

    /// The largest `V` that keeps the quantity in the set; negative if it lies outside.
    pub fn room(&self, at: &[f64]) -> f64 {
        let rows = self.set.g.rows().zip(&self.set.h).zip(&self.lengths);
        rows.map(|((g, h), length)| ratio(h - dot(g, at), *length)).fold(super::FAR, f64::min)
    }
}

/// The errors that fit into a gap, of which each takes `length`; negative if none do.
pub fn ratio(gap: f64, length: f64) -> f64 {
    match gap / length {
        _ if gap == 0.0 && length == 0.0 => super::FAR,
        room if room.is_nan() || !gap.is_finite() => -super::FAR,
        room => room.clamp(-super::FAR, super::FAR),
    }
}

impl Metric {
    /// `None` unless `P` is positive definite.
    pub fn new(p: Matrix, k: Matrix) -> Option<Self> {
        let root = p.cholesky()?.t();
        let axes = root.inverse()?;
        (axes.is_finite() && k.is_finite()).then_some(Self { p, k, root, axes })
    }

    /// `V(x - y)`.
    pub fn distance(&self, x: &[f64], y: &[f64]) -> f64 {
        length(&self.root.apply(&minus(x, y)))
    }

    /// The largest factors on `V` of `A - BK` and of `A`, over some `[A B E]`.
    pub fn factors(&self, corners: &[Matrix]) -> (f64, f64) {
        let (m, n) = self.k.shape();
        let over = |k: &Matrix| {
            largest(corners.iter().map(|corner| {
                let map = corner.block(0..n, 0..n) - corner.block(0..n, n..n + m) * k;
                (&self.root * map * &self.axes).norm_2()
            }))
        };
        (over(&self.k), over(&Matrix::zeros(m, n)))
    }

    /// The weights on an obstacle's faces that give the plane which best parts it from a point.
    /// `faces` are its normals times [`Metric::axes`]. They are zero for a point inside.
    pub fn parting(obstacle: &Polytope, faces: &Matrix, x: &[f64]) -> Vec<f64> {
        let (n, gaps) = (x.len(), minus(&obstacle.h, &obstacle.g.apply(x)));
        let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(n)], vec![0; n]);
        let (mut solver, mut weights) = (Solver::new(&mut reals, &mut indices), gaps.clone());
        solver.start_least_norm();
        solver.solve(faces.as_slice(), &gaps);
        solver.multipliers(&mut weights);
        weights
    }
}
