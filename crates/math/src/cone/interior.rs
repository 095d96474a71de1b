//! An interior point method for linear matrix inequalities with few unknowns.
//!
//! Clarabel factors a matrix with a row for each entry of each inequality. The normal equations
//! have one for each unknown, which is many times faster but less precise. So this method answers
//! only where it converges, and leaves every other verdict to Clarabel.
//!
//! It follows the central path from an infeasible start, by Mehrotra's predictor and corrector in
//! the direction of Helmberg, Kojima and Monteiro.

use super::block::Block;
use crate::{Matrix, small};
use reticent_runtime::dense::{add_scaled, dot};

pub(super) const ITERATIONS: usize = 60;
/// The relative gap and residuals at which it stops, and those that do if it can get no further.
const TOLERANCE: (f64, f64) = (1e-8, 3e-7);
/// The start lies this far inside the cones, for data of size one.
const START: f64 = 10.0;

/// The slack `S` of an inequality and its multiplier `Z`, or a change of both.
type Pair = [Matrix; 2];

/// What the steps of one iteration need of an inequality.
struct Linearised {
    /// `S^-1`.
    inverse: Matrix,
    /// `C + sum x_j A_j - S`.
    residual: Matrix,
}

struct Path<'a> {
    blocks: &'a [Block],
    cost: &'a [f64],
    x: Vec<f64>,
    pairs: Vec<Pair>,
}

/// The unknowns of least cost, if they were found.
pub(super) fn minimize(blocks: &[Block], cost: &[f64]) -> Option<Vec<f64>> {
    let start = |block: &Block| {
        let identity = Matrix::identity(block.constant.nrows());
        [block.constant.max_abs(), largest(cost)].map(|size| &identity * (START * size.max(1.0)))
    };
    let pairs = blocks.iter().map(start).collect();
    let mut path = Path { blocks, cost, x: vec![0.0; cost.len()], pairs };
    let mut best = Best::new();
    for _ in 0..ITERATIONS {
        let residuals = path.residuals();
        if best.ends_at(&path.x, path.error(&residuals)) || path.advance(residuals).is_none() {
            break;
        }
    }
    best.point
}

/// The iterate of least error, once one is precise enough.
pub(super) struct Best {
    pub point: Option<Vec<f64>>,
    error: f64,
}

impl Best {
    pub fn new() -> Self {
        Self { point: None, error: TOLERANCE.1 }
    }

    /// Takes note of an iterate, and says whether to stop.
    pub fn ends_at(&mut self, x: &[f64], error: Option<f64>) -> bool {
        match error {
            Some(error) if error < self.error => {
                (self.point, self.error) = (Some(x.to_vec()), error);
                error < TOLERANCE.0
            }
            _ => error.is_none() || self.point.is_some(),
        }
    }
}

/// The largest of the relative gap and the residuals, or `None` once there seems to be no optimum.
/// The multipliers' `pull` should be the cost, and `bound` is what they would then prove.
pub(super) fn relative_error(
    cost: &[f64],
    x: &[f64],
    (mut pull, bound): (Vec<f64>, f64),
    gap: f64,
    residual: f64,
) -> Option<f64> {
    let (value, price) = (dot(cost, x), largest(cost).max(1.0));
    let diverges = bound > 1e7 * largest(&pull).max(price) || largest(x) > 1e9;
    add_scaled(&mut pull, -1.0, cost);
    let relative = gap.max((value - bound).abs()) / value.abs().max(1.0);
    (!diverges && (value + bound + gap + dot(&pull, &pull)).is_finite())
        .then(|| relative.max(residual).max(largest(&pull) / price))
}

pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

impl Path<'_> {
    fn residuals(&self) -> Vec<Matrix> {
        let residual = |(block, [s, _]): (&Block, &Pair)| {
            let mut residual = &block.constant - s;
            block.add_to(&mut residual, &self.x);
            residual
        };
        self.blocks.iter().zip(&self.pairs).map(residual).collect()
    }

    fn gap(&self) -> f64 {
        self.pairs.iter().map(|[s, z]| s.inner(z)).sum()
    }

    fn error(&self, residuals: &[Matrix]) -> Option<f64> {
        let (mut pull, mut bound, mut primal) = (vec![0.0; self.x.len()], 0.0, 0.0);
        for ((block, [_, z]), residual) in self.blocks.iter().zip(&self.pairs).zip(residuals) {
            block.add_traces(z, &mut pull);
            bound -= block.constant.inner(z);
            primal = residual.norm_frobenius().max(primal);
        }
        relative_error(self.cost, &self.x, (pull, bound), self.gap(), primal)
    }

    /// One iteration. `None` if rounding has ended the progress.
    fn advance(&mut self, residuals: Vec<Matrix>) -> Option<()> {
        let (mut normal, mut parts) = (Matrix::zeros(self.x.len(), self.x.len()), Vec::new());
        for ((block, [s, z]), residual) in self.blocks.iter().zip(&self.pairs).zip(residuals) {
            let lower = small::invert_lower(&s.cholesky()?);
            let root = lower.t();
            let inverse = &root * lower;
            block.add_normal([&inverse, &root], [z, &z.cholesky()?], &mut normal);
            parts.push(Linearised { inverse, residual });
        }
        let factor = factor(normal)?;

        let nothing = self.pairs.iter().map(|[s, _]| s * 0.0).collect();
        let (_, guess) = self.direction(&factor, &parts, nothing);
        let [primal, dual] = [0, 1].map(|side| self.longest_step(&guess, side, 1.0));
        let after = |([s, z], [ds, dz]): (&Pair, &Pair)| {
            s.inner(z) + primal * ds.inner(z) + dual * (s.inner(dz) + primal * ds.inner(dz))
        };
        let (gap, left) = (self.gap(), self.pairs.iter().zip(&guess).map(after).sum::<f64>());
        let order: usize = self.pairs.iter().map(|[s, _]| s.nrows()).sum();
        let shorter = primal.min(dual);
        let centring = (left / gap).clamp(0.0, 1.0).powf((3.0 * shorter * shorter).max(1.0));
        let aim = |[ds, dz]: &Pair| {
            let mut aim = -(ds * dz);
            (0..aim.nrows()).for_each(|i| aim[(i, i)] += centring * gap / order as f64);
            aim
        };

        let (dx, changes) = self.direction(&factor, &parts, guess.iter().map(aim).collect());
        let fraction = 0.9 + 0.09 * shorter;
        let lengths =
            [0, 1].map(|side| fraction * self.longest_step(&changes, side, 1.0 / fraction));
        add_scaled(&mut self.x, lengths[0], &dx);
        for (pair, change) in self.pairs.iter_mut().zip(&changes) {
            (0..2).for_each(|side| pair[side].add_scaled(lengths[side], &change[side]));
        }
        (lengths[0].max(lengths[1]) > 1e-3).then_some(())
    }

    /// Newton's step towards no residuals, and these products `S Z`.
    fn direction(
        &self,
        factor: &Matrix,
        parts: &[Linearised],
        aims: Vec<Matrix>,
    ) -> (Vec<f64>, Vec<Pair>) {
        let all = || self.blocks.iter().zip(&self.pairs).zip(parts).zip(&aims);
        let mut dx: Vec<f64> = self.cost.iter().map(|cost| -cost).collect();
        for (((block, [_, z]), part), aim) in all() {
            block.add_traces(&(&part.inverse * (aim - &part.residual * z)), &mut dx);
        }
        small::solve_factored(factor, &mut dx);
        let mut changes = Vec::with_capacity(parts.len());
        for (((block, [_, z]), part), aim) in all() {
            let mut ds = part.residual.clone();
            block.add_to(&mut ds, &dx);
            let dz = (&part.inverse * (aim - &ds * z)).symmetric_part() - z;
            changes.push([ds, dz]);
        }
        (dx, changes)
    }

    /// Nearly the longest step, up to `length`, that keeps the slacks or the multipliers definite.
    /// Most inequalities take one factorisation, which is far cheaper than their eigenvalues.
    fn longest_step(&self, changes: &[Pair], side: usize, mut length: f64) -> f64 {
        let mut trial = Vec::new();
        for (pair, change) in self.pairs.iter().zip(changes) {
            let mut allows = |length: f64| {
                let entries = pair[side].as_slice().iter().zip(change[side].as_slice());
                trial.clear();
                trial.extend(entries.map(|(entry, change)| entry + length * change));
                small::cholesky(&mut trial, pair[side].nrows())
            };
            if allows(length) {
                continue;
            }
            let mut low = 0.0;
            while length - low > 0.008 * length && length > 1e-9 {
                let middle = 0.5 * (low + length);
                *(if allows(middle) { &mut low } else { &mut length }) = middle;
            }
            length = low;
        }
        length
    }
}

/// The Cholesky factor of a lower triangle, whose diagonal is raised until there is one.
pub(super) fn factor(mut normal: Matrix) -> Option<Matrix> {
    [1e-15, 1e-13, 1e-11].into_iter().find_map(|raise| {
        for i in 0..normal.nrows() {
            // An unknown that occurs nowhere stays as it is.
            normal[(i, i)] =
                if normal[(i, i)] == 0.0 { 1.0 } else { normal[(i, i)] * (1.0 + raise) };
        }
        normal.cholesky()
    })
}
