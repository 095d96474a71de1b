//! The slopes of a plant of formulas over a box, enclosed by finitely many matrices.

use reticent_math::Matrix;
use reticent_math::expression::{Binary, Expression, Interval, Unary};
use reticent_model::{Formulas, Loop};

/// With more quantities that vary than this, each entry gets an interval of its own.
const MOST_QUANTITIES: usize = 8;
const SPLITS: usize = 24;

/// The convex hull of some matrices, widened entry by entry.
#[derive(Clone, Debug)]
pub struct Hull {
    /// The corners; at least one.
    pub corners: Vec<Matrix>,
    /// How far each entry may lie outside their hull.
    pub spread: Matrix,
}

/// Rewrites formulas to be affine in each single variable, which puts their values in the hull of
/// those at the corners. Any other part becomes a new variable with its own range.
struct Lifting {
    ranges: Vec<Interval>,
    parts: Vec<(Expression, usize)>,
}

impl Lifting {
    fn variable_for(&mut self, part: Expression) -> Expression {
        let known = self.parts.iter().find(|(known, _)| *known == part).map(|(_, index)| *index);
        Expression::Variable(known.unwrap_or_else(|| {
            self.ranges.push(part.tight_bound(&self.ranges, SPLITS));
            self.parts.push((part, self.ranges.len() - 1));
            self.ranges.len() - 1
        }))
    }

    fn lift(&mut self, formula: &Expression) -> Expression {
        let (x, y) = match formula {
            Expression::Constant(_) | Expression::Variable(_) => return formula.clone(),
            Expression::Unary(Unary::Negate, x) => return -self.lift(x),
            Expression::Binary(Binary::Add, x, y) => return self.lift(x) + self.lift(y),
            Expression::Binary(Binary::Subtract, x, y) => return self.lift(x) - self.lift(y),
            Expression::Binary(Binary::Multiply, x, y) => (self.lift(x), self.lift(y)),
            Expression::Binary(Binary::Divide, x, y) => {
                let inverse = match Expression::Constant(1.0) / (**y).clone() {
                    constant @ Expression::Constant(_) => constant,
                    varying => self.variable_for(varying),
                };
                (self.lift(x), inverse)
            }
            _ => return self.variable_for(formula.clone()),
        };
        let shared = (0..self.ranges.len()).any(|i| x.uses(i..i + 1) && y.uses(i..i + 1));
        if shared { self.variable_for(formula.clone()) } else { x * y }
    }
}

impl Hull {
    /// The hull of these matrices alone.
    pub fn new(corners: Vec<Matrix>) -> Self {
        Self { spread: Matrix::zeros(corners[0].nrows(), corners[0].ncols()), corners }
    }

    /// The nominal `[A B E]` of a loop.
    pub fn nominal(each: &Loop) -> Self {
        Self::new(vec![Matrix::beside(&[&each.plant.a, &each.plant.b, &each.plant.e])])
    }

    /// The derivatives `[A B E]` of the dynamics while each variable stays in its range. `None` if
    /// they have no finite bound.
    pub fn of_slopes(formulas: &Formulas, ranges: &[Interval]) -> Option<Self> {
        let (rows, columns) = (formulas.dynamics.len(), formulas.layout()[2].end);
        let fixed = |i: usize| match ranges[i].width() {
            0.0 => Expression::Constant(ranges[i].low),
            _ => Expression::Variable(i),
        };
        let slope = |i: usize| {
            formulas.dynamics[i / columns].expression.derivative(i % columns).substitute(&fixed)
        };
        let slopes: Vec<_> = (0..rows * columns).map(slope).collect();
        let mut lifting = Lifting { ranges: ranges.to_vec(), parts: Vec::new() };
        let lifted: Vec<_> = slopes.iter().map(|slope| lifting.lift(slope)).collect();
        let used: Vec<usize> = (0..lifting.ranges.len())
            .filter(|&i| lifted.iter().any(|entry| entry.uses(i..i + 1)))
            .collect();
        let hull = if used.len() > MOST_QUANTITIES {
            let bounds: Vec<_> = slopes.iter().map(|f| f.tight_bound(ranges, SPLITS)).collect();
            let matrix = |of: fn(&Interval) -> f64| {
                Matrix::new(rows, columns, bounds.iter().map(of).collect())
            };
            Self { corners: vec![matrix(|b| b.middle())], spread: matrix(|b| 0.5 * b.width()) }
        } else {
            let corner = |bits: usize| {
                let mut at = vec![0.0; lifting.ranges.len()];
                for (bit, &i) in used.iter().enumerate() {
                    let Interval { low, high } = lifting.ranges[i];
                    at[i] = if bits >> bit & 1 == 1 { high } else { low };
                }
                Matrix::new(rows, columns, lifted.iter().map(|entry| entry.value(&at)).collect())
            };
            Self::new((0..1 << used.len()).map(corner).collect())
        };
        hull.is_finite().then_some(hull)
    }

    /// Whether all its numbers are finite.
    pub fn is_finite(&self) -> bool {
        self.spread.is_finite() && self.corners.iter().all(Matrix::is_finite)
    }

    /// The mean of the corners.
    pub fn middle(&self) -> Matrix {
        let mut sum = Matrix::zeros(self.spread.nrows(), self.spread.ncols());
        let share = 1.0 / self.corners.len() as f64;
        self.corners.iter().for_each(|corner| sum.add_scaled(share, corner));
        sum
    }

    /// It holds `left M right` for each of its matrices `M`.
    pub fn between(&self, left: &Matrix, right: &Matrix) -> Self {
        Self {
            corners: self.corners.iter().map(|corner| left * corner * right).collect(),
            spread: left.abs() * &self.spread * right.abs(),
        }
    }

    /// The maps over one hold of constant continuous plants `[A B E]`. The corners are exact to
    /// first order, and the series of magnitudes bounds the rest.
    pub fn sampled(&self, tick: f64) -> Self {
        let ((n, size), middle) = (self.spread.shape(), self.middle());
        let square = |m: &Matrix| Matrix::stack(&[m, &Matrix::zeros(size - n, size)]) * tick;
        let flow = |m: &Matrix| square(m).exp().block(0..n, 0..size);
        if self.corners.len() == 1 && self.spread.max_abs() == 0.0 {
            return Self::new(vec![flow(&middle)]);
        }
        let first_order = |m: &Matrix, change: &Matrix| {
            let (m, zero) = (square(m), Matrix::zeros(size, size));
            let joint = Matrix::blocks(&[&[&m, &square(change)], &[&zero, &m]]).exp();
            joint.block(0..n, 0..size) + joint.block(0..n, size..2 * size)
        };
        let changes: Vec<_> = self.corners.iter().map(|corner| corner - &middle).collect();
        let widest = Matrix::from_fn(n, size, |i, j| {
            changes.iter().map(|change| change[(i, j)].abs()).fold(0.0, f64::max)
        });
        // A diagonal entry keeps its sign: decay only shrinks the terms of the series.
        let sizes =
            Matrix::from_fn(
                n,
                size,
                |i, j| {
                    if i == j { middle[(i, j)] } else { middle[(i, j)].abs() }
                },
            );
        Self {
            corners: changes.iter().map(|change| first_order(&middle, change)).collect(),
            spread: (flow(&(&sizes + &widest + &self.spread)) - first_order(&sizes, &widest)).abs(),
        }
    }
}
