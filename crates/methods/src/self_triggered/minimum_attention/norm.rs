//! The norm `V(x) = |Px|`, and what linear programmes over its unit ball tell of it.

use super::law::held_loop;
use reticent_math::{Matrix, search};
use reticent_runtime::dense::{add_scaled, dot};
use reticent_runtime::qp::{Solver, Status};

/// A column of `P` depends on the others if less than this fraction of it is new.
const INDEPENDENCE: f64 = 1e-13;
/// A row that the ball passes by less than this adds nothing.
const REDUNDANT: f64 = 1e-11;

/// A polyhedral norm.
#[derive(Clone, Debug)]
pub struct Norm {
    p: Matrix,
    /// A `C` that makes the columns of `PC` orthonormal, so that the ball is round in any units.
    basis: Matrix,
    /// `PC` above `-PC`.
    faces: Matrix,
}

impl Norm {
    /// The norm of a `P`, or `None` unless its columns are independent.
    pub fn new(p: Matrix) -> Option<Self> {
        let (rows, n) = p.shape();
        // Gram-Schmidt, twice, on the columns of P, each followed by its column of C.
        let mut columns = Matrix::beside(&[&p.t(), &Matrix::identity(n)]);
        for j in 0..n {
            let mut column = columns.row(j).to_vec();
            let length = |column: &[f64]| dot(&column[..rows], column).sqrt();
            let whole = length(&column);
            for i in (0..j).chain(0..j) {
                let part = dot(&column[..rows], columns.row(i));
                add_scaled(&mut column, -part, columns.row(i));
            }
            let new = Some(length(&column)).filter(|&new| new > INDEPENDENCE * whole)?;
            columns.row_mut(j).iter_mut().zip(column).for_each(|(kept, x)| *kept = x / new);
        }
        let basis = columns.block(0..n, rows..rows + n).t();
        let round = &p * &basis;
        Some(Self { faces: Matrix::stack(&[&round, &-&round]), p, basis })
    }

    /// The matrix.
    pub fn p(&self) -> &Matrix {
        &self.p
    }

    /// The `Y` with `YP = C` whose rows have the least sums of magnitudes. Each sum is the largest
    /// value of that row of `C` on the unit ball, and the row of `Y` is the dual of that programme.
    pub fn combination(&self, c: &Matrix) -> Option<Matrix> {
        self.combination_within(c, &vec![1.0; self.faces.nrows()])
    }

    fn combination_within(&self, c: &Matrix, bounds: &[f64]) -> Option<Matrix> {
        let (rows, n) = self.p.shape();
        let costs = -(c * &self.basis);
        if rows == n {
            return Some(-self.faces.block(0..n, 0..n).t().solve(&costs.t())?.t());
        }
        let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(n)], vec![0; n]);
        let mut solver = Solver::new(&mut reals, &mut indices);
        let (mut y, mut duals) = (Matrix::zeros(c.nrows(), rows), vec![0.0; 2 * rows]);
        for (i, cost) in costs.rows().enumerate() {
            if solver.solve_linear(cost, self.faces.as_slice(), bounds) != Status::Solved {
                return None;
            }
            solver.multipliers(&mut duals);
            (0..rows).for_each(|j| y[(i, j)] = duals[j] - duals[rows + j]);
        }
        Some(y)
    }

    /// The left inverse of `P` of least norm.
    pub fn left_inverse(&self) -> Option<Matrix> {
        self.combination(&Matrix::identity(self.p.ncols()))
    }

    /// The `Q` with `PM = QP` that shows the fastest decay of `V` under `dx/dt = M x`.
    pub fn generator(&self, m: &Matrix) -> Option<Matrix> {
        // Under a large shift the diagonal is positive, and so counts with its sign.
        let shift = 1e3 * self.combination(&(&self.p * m))?.norm_inf();
        let shifted = self.combination(&(&self.p * m + &self.p * shift))?;
        Some(shifted - Matrix::identity(self.p.nrows()) * shift)
    }

    /// The rate at which `V` falls at least under `dx/dt = M x`: the paper's (20b).
    pub fn continuous_rate(&self, m: &Matrix) -> Option<f64> {
        let q = self.generator(m)?;
        let sums = super::row_sums(&q).into_iter().zip(q.diagonal());
        sums.map(|(sum, own)| own.abs() - own - sum).reduce(f64::min)
    }

    /// The period up to which holding `u = -K x` brings `V` down at this rate: the paper's (22),
    /// with the true induced norm. `None` if no period is too long.
    pub fn longest_period(&self, a: &Matrix, b: &Matrix, k: &Matrix, rate: f64) -> Option<f64> {
        let closed = a - b * k;
        if self.continuous_rate(&closed).is_none_or(|own| own <= rate) {
            return Some(0.0);
        }
        let holds = |period: f64| {
            let q = self.combination(&(&self.p * held_loop(a, b, k, period)));
            q.is_some_and(|q| q.norm_inf() <= (-rate * period).exp())
        };
        let start = 1e-3 / closed.spectral_radius();
        let periods = (0..60).map(|doublings| start * f64::from(doublings).exp2());
        let failed = periods.take_while(|period| rate * period < 100.0).find(|&h| !holds(h))?;
        search::first_failure(failed / 16.0, failed, 1e-8, holds)
    }

    /// The least norm above `|x|` that none of these maps raises, unless it needs more than `most`
    /// rows. From the identity on, it adds the image of each row until none cuts the ball.
    pub(super) fn invariant(maps: &[Matrix], most: usize) -> Option<Self> {
        let mut norm = Self::new(Matrix::identity(maps[0].nrows()))?;
        let mut next = 0;
        while next < norm.p.nrows() {
            for map in maps {
                let image = Matrix::from_row(norm.p.row(next)) * map;
                if norm.combination(&image)?.norm_inf() > 1.0 + REDUNDANT {
                    if norm.p.nrows() >= most {
                        return None;
                    }
                    norm = Self::new(Matrix::stack(&[&norm.p, &image]))?;
                }
            }
            next += 1;
        }
        norm.pruned()
    }

    /// The same norm without the rows that never decide it.
    fn pruned(self) -> Option<Self> {
        let rows = self.p.nrows();
        let (mut bounds, mut kept) = (vec![1.0; 2 * rows], Vec::new());
        for (i, row) in self.p.rows().enumerate() {
            (bounds[i], bounds[rows + i]) = (2.0, 2.0);
            let y = self.combination_within(&Matrix::from_row(row), &bounds)?;
            if dot(y.abs().as_slice(), &bounds) > 1.0 {
                (bounds[i], bounds[rows + i]) = (1.0, 1.0);
                kept.push(row);
            }
        }
        Self::new(Matrix::from_rows(&kept))
    }
}
