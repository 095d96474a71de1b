//! An interior point method for linear programmes that bound sums of magnitudes.
//!
//! Each magnitude `|e|` needs an unknown `t` with the rows `t - e >= 0` and `t + e >= 0`. Those are
//! eliminated in closed form, which leaves dense normal equations in the few other unknowns. Like
//! [`interior`](super::interior), it answers only where it converges.

use super::Scalar;
use super::interior::{Best, ITERATIONS, factor, largest, relative_error};
use crate::{Matrix, decompose, small};
use reticent_runtime::dense::{add_scaled, dot};

/// The sum of the magnitudes of some `parts` is at most each of some `bounds`.
#[derive(Clone, Debug)]
pub(super) struct Sum {
    pub parts: Vec<Scalar>,
    pub bounds: Vec<Scalar>,
}

impl Sum {
    /// Two rows for each part, and then one for each bound.
    fn rows(&self) -> usize {
        2 * self.parts.len() + self.bounds.len()
    }
}

/// A sum at the current point, with an entry for each of its rows in the lists.
struct Rows<'a> {
    sum: &'a Sum,
    slacks: Vec<f64>,
    prices: Vec<f64>,
    /// The price over the slack.
    weights: Vec<f64>,
    /// How far each bound is above the sum of the `t` and its slack. The other rows hold exactly.
    residuals: Vec<f64>,
    /// The prices at which a step aims if it moves nothing.
    pulls: Vec<f64>,
    /// The step of the slacks, and that of the prices.
    steps: [Vec<f64>; 2],
    /// The weight of all bounds, and by how much the sum of the `t` falls as their price rises.
    weight: f64,
    give: f64,
    /// The price of all bounds after a step is `price - slope'dx / (give + 1 / weight)`.
    price: f64,
    slope: Vec<f64>,
    /// The weighted mean of the bounds' gradients.
    mean: Vec<f64>,
}

/// The unknowns of least cost, if they were found.
pub(super) fn minimize(sums: &[Sum], cost: &[f64]) -> Option<Vec<f64>> {
    let mut all: Vec<_> = sums.iter().map(|sum| Rows::new(sum, cost.len())).collect();
    let count = sums.iter().map(Sum::rows).sum::<usize>() as f64;
    let (mut x, mut best) = (vec![0.0; cost.len()], Best::new());
    for _ in 0..ITERATIONS {
        crate::interrupt::check();
        let (mut pull, mut bound) = (vec![0.0; x.len()], 0.0);
        all.iter().for_each(|rows| rows.add_dual(&mut pull, &mut bound));
        let gap = all.iter().map(|rows| rows.gap_after([0.0; 2])).sum();
        let primal = all.iter().map(|rows| largest(&rows.residuals)).fold(0.0, f64::max);
        if best.ends_at(&x, relative_error(cost, &x, (pull, bound), gap, primal)) {
            break;
        }
        let Some(factor) = factor(normal(&mut all, x.len())) else { break };
        let (_, lengths) = direction(&mut all, cost, &factor, None);
        let left: f64 = all.iter().map(|rows| rows.gap_after(lengths.map(|l| l.min(1.0)))).sum();
        let aim = (left / gap).min(1.0).powi(3) * gap / count;
        let (dx, lengths) = direction(&mut all, cost, &factor, Some(aim));
        let [primal, dual] = lengths.map(|length| (0.99 * length).min(1.0));
        add_scaled(&mut x, primal, &dx);
        for rows in &mut all {
            add_scaled(&mut rows.slacks, primal, &rows.steps[0]);
            add_scaled(&mut rows.prices, dual, &rows.steps[1]);
            rows.residuals.iter_mut().for_each(|residual| *residual *= 1.0 - primal);
        }
    }
    best.point
}

/// The lower triangle of the normal equations.
fn normal(all: &mut [Rows<'_>], n: usize) -> Matrix {
    let mut roots = Vec::new();
    all.iter_mut().for_each(|rows| rows.linearise(&mut roots));
    let mut normal = decompose::gram(&roots, n, true);
    for rows in all {
        for (part, [above, below]) in rows.sum.parts.iter().zip(rows.weights.as_chunks().0) {
            let weight = 4.0 * above * below / (above + below);
            for (k, &(i, first)) in part.terms.iter().enumerate() {
                let (row, factor) = (normal.row_mut(i), weight * first);
                part.terms[..=k].iter().for_each(|&(j, second)| row[j] += factor * second);
            }
        }
    }
    normal
}

/// Newton's step, with the longest lengths that keep the slacks and the prices positive. With an
/// `aim` for their products it corrects the last step, and without one it aims at zero.
fn direction(
    all: &mut [Rows<'_>],
    cost: &[f64],
    factor: &Matrix,
    aim: Option<f64>,
) -> (Vec<f64>, [f64; 2]) {
    let (mut dx, mut falls) = (cost.iter().map(|cost| -cost).collect::<Vec<_>>(), [0.0; 2]);
    all.iter_mut().for_each(|rows| rows.add_right_side(aim, &mut dx));
    small::solve_factored(factor, &mut dx);
    for rows in all {
        rows.follow(&dx);
        for (side, values) in [&rows.slacks, &rows.prices].into_iter().enumerate() {
            let each = rows.steps[side].iter().zip(values).map(|(step, value)| -step / value);
            falls[side] = each.fold(falls[side], f64::max);
        }
    }
    (dx, falls.map(f64::recip))
}

impl<'a> Rows<'a> {
    /// The rows at the origin. The prices of a part's rows always add up to that of the bounds.
    fn new(sum: &'a Sum, n: usize) -> Self {
        let (mut slacks, mut total) = (Vec::with_capacity(sum.rows()), 0.0);
        let room = sum.parts.iter().fold(1.0, |most, part| part.constant.abs().max(most));
        for part in &sum.parts {
            slacks.extend([2.0 * room - part.constant, 2.0 * room + part.constant]);
            total += 2.0 * room;
        }
        let values = || sum.bounds.iter().map(|bound| bound.constant - total);
        let slack = values().fold(room, |most, value| value.abs().max(most));
        let mut prices = vec![0.5 * sum.bounds.len() as f64; slacks.len()];
        slacks.resize(sum.rows(), slack);
        prices.resize(sum.rows(), 1.0);
        let zeros = || vec![0.0; sum.rows()];
        Self {
            sum,
            slacks,
            prices,
            weights: zeros(),
            residuals: values().map(|value| value - slack).collect(),
            pulls: zeros(),
            steps: [zeros(), zeros()],
            weight: 0.0,
            give: 0.0,
            price: 0.0,
            slope: vec![0.0; n],
            mean: vec![0.0; n],
        }
    }

    /// The bounds, each with its row.
    fn bounds(&self) -> impl Iterator<Item = (usize, &'a Scalar)> + use<'a> {
        (2 * self.sum.parts.len()..).zip(&self.sum.bounds)
    }

    fn gap_after(&self, [primal, dual]: [f64; 2]) -> f64 {
        let [slacks, prices] = &self.steps;
        let moved =
            |i: usize| (self.slacks[i] + primal * slacks[i]) * (self.prices[i] + dual * prices[i]);
        (0..slacks.len()).map(moved).sum()
    }

    /// Adds the gradients at their prices, and the bound on the cost that those prices show.
    fn add_dual(&self, pull: &mut [f64], bound: &mut f64) {
        let net = self.prices.as_chunks().0.iter().map(|[above, below]| below - above);
        let bounds = self.bounds().map(|(row, bound)| (bound, self.prices[row]));
        for (scalar, price) in self.sum.parts.iter().zip(net).chain(bounds) {
            scalar.add_gradient(price, pull);
            *bound -= price * scalar.constant;
        }
    }

    /// Eliminates the `t`, and appends rows whose squares are the bounds' part of the equations.
    fn linearise(&mut self, roots: &mut Vec<f64>) {
        (0..self.weights.len()).for_each(|i| self.weights[i] = self.prices[i] / self.slacks[i]);
        self.weight = self.bounds().map(|(row, _)| self.weights[row]).sum();
        self.mean.fill(0.0);
        for (row, bound) in self.bounds() {
            bound.add_gradient(self.weights[row] / self.weight, &mut self.mean);
        }
        for (row, bound) in self.bounds().filter(|_| self.sum.bounds.len() > 1) {
            let (first, root) = (roots.len(), self.weights[row].sqrt());
            roots.extend(self.mean.iter().map(|mean| -root * mean));
            bound.add_gradient(root, &mut roots[first..]);
        }
        self.slope.copy_from_slice(&self.mean);
        self.give = 0.0;
        for (part, [above, below]) in self.sum.parts.iter().zip(self.weights.as_chunks().0) {
            part.add_gradient((below - above) / (above + below), &mut self.slope);
            self.give += 1.0 / (above + below);
        }
        let root = (self.give + 1.0 / self.weight).sqrt().recip();
        roots.extend(self.slope.iter().map(|slope| root * slope));
    }

    fn add_right_side(&mut self, aim: Option<f64>, right: &mut [f64]) {
        let [slacks, prices] = &self.steps;
        for (i, pull) in self.pulls.iter_mut().enumerate() {
            *pull = aim.map_or(0.0, |aim| (aim - slacks[i] * prices[i]) / self.slacks[i]);
        }
        let (mut pull, mut rise) = (0.0, 0.0);
        for ((row, bound), residual) in self.bounds().zip(&self.residuals) {
            self.pulls[row] -= self.weights[row] * residual;
            bound.add_gradient(self.pulls[row], right);
            pull += self.pulls[row];
        }
        let pairs = self.weights.as_chunks().0.iter().zip(self.pulls.as_chunks().0);
        for (part, ([above, below], [up, down])) in self.sum.parts.iter().zip(pairs) {
            let inverse = 1.0 / (above + below);
            part.add_gradient(2.0 * (down * above - up * below) * inverse, right);
            rise += (up + down) * inverse;
        }
        self.price = (pull + self.weight * rise) / (1.0 + self.weight * self.give);
        add_scaled(right, -pull, &self.mean);
        add_scaled(right, self.price, &self.slope);
    }

    /// Sets the steps that go with that of the unknowns.
    fn follow(&mut self, dx: &[f64]) {
        let price = self.price - dot(&self.slope, dx) / (self.give + 1.0 / self.weight);
        let (bounds, mut total) = (self.bounds(), 0.0);
        let pull: f64 = self.bounds().map(|(row, _)| self.pulls[row]).sum();
        let [slacks, prices] = &mut self.steps;
        for (k, part) in self.sum.parts.iter().enumerate() {
            let (i, change) = (2 * k, part.along(dx));
            let (above, below) = (self.weights[i], self.weights[i + 1]);
            let (excess, inverse) =
                (self.pulls[i] + self.pulls[i + 1] - price, 1.0 / (above + below));
            slacks[i] = (excess - 2.0 * below * change) * inverse;
            slacks[i + 1] = (excess + 2.0 * above * change) * inverse;
            total += slacks[i] + change;
            for i in [i, i + 1] {
                prices[i] = self.pulls[i] - self.weights[i] * slacks[i] - self.prices[i];
            }
        }
        let mean = dot(&self.mean, dx);
        for ((row, bound), residual) in bounds.zip(&self.residuals) {
            let change = bound.along(dx);
            slacks[row] = change - total + residual;
            let shortfall = (price - pull) / self.weight + (mean - change);
            prices[row] = self.pulls[row] + self.weights[row] * shortfall - self.prices[row];
        }
    }
}
