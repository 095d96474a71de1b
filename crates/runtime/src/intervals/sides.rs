//! The box with the largest product of its sides.
//!
//! At the optimum each side is one over the sum of its loads, weighted by prices on the rows. The
//! prices minimise their sum less the logarithms of those sums, and at most `2 n` are not zero. So
//! Newton's method works on a few rows, takes in the one most broken, and drops any whose price
//! falls to zero.

use super::larger;
use crate::dense::{add_scaled, combine, dot, solve_definite};

/// A row is taken in if it is broken by this fraction.
const BROKEN: f64 = 1e-9;
/// A squared relative step below the first lets a row in. One below the second ends the search.
const NEAR: f64 = 0.25;
const SETTLED: f64 = 1e-10;
/// With this on the diagonal, rows that depend on each other give a long step, which drops one.
const RIDGE: f64 = 1e-11;

/// The rows that have a price. Their numbers are kept as reals.
struct Priced<'a> {
    count: usize,
    rows: &'a mut [f64],
    prices: &'a mut [f64],
}

impl Priced<'_> {
    /// Adds to the price of a row, which is taken in if there is room.
    fn raise(&mut self, row: usize, price: f64) {
        if let Some(at) = self.rows[..self.count].iter().position(|&other| other == row as f64) {
            self.prices[at] += price;
        } else if self.count < self.rows.len() {
            (self.rows[self.count], self.prices[self.count]) = (row as f64, price);
            self.count += 1;
        }
    }

    fn remove(&mut self, at: usize) {
        self.count -= 1;
        (self.rows[at], self.prices[at]) = (self.rows[self.count], self.prices[self.count]);
    }

    /// Writes the sides at these prices. One that cannot reach at all is zero.
    fn sides(&self, loads: &[f64], t: &mut [f64]) {
        let kept = loads.len() / t.len();
        for (k, t) in t.iter_mut().enumerate() {
            let each = self.rows[..self.count].iter().zip(&*self.prices);
            let sum: f64 = each.map(|(&row, price)| price * loads[k * kept + row as usize]).sum();
            *t = if sum > 0.0 { 1.0 / sum } else { 0.0 };
        }
    }
}

/// Writes the sides `t`, in at most `20 + 20 n` steps.
pub(super) fn largest_product(loads: &[f64], t: &mut [f64], reals: &mut [f64]) {
    let (width, kept, most) = (t.len(), loads.len() / t.len(), t.len() + 1);
    let (rows, rest) = reals.split_at_mut(most);
    let (prices, rest) = rest.split_at_mut(most);
    let (step, rest) = rest.split_at_mut(most);
    let (matrix, rest) = rest.split_at_mut(most * most);
    let (taken, rest) = rest.split_at_mut(most * width);
    let (changes, rest) = rest.split_at_mut(width);
    let (shares, mut priced) = (&mut rest[..kept], Priced { count: 0, rows, prices });
    // Each side starts with the row that limits its reach.
    for side in loads.chunks_exact(kept) {
        if let Some(row) = side.iter().position(|&load| load > 1.0 - BROKEN) {
            priced.raise(row, 1.0);
        }
    }
    let mut moved = f64::INFINITY;
    for _ in 0..20 + 10 * width {
        priced.sides(loads, t);
        if moved < NEAR {
            combine(loads, t, shares);
            priced.rows[..priced.count].iter().for_each(|&row| shares[row as usize] = 0.0);
            let worst = shares.iter().fold(0.0, |most, &share| larger(share, most));
            match shares.iter().position(|&share| share == worst) {
                Some(row) if worst > 1.0 + BROKEN => priced.raise(row, 0.0),
                _ if moved < SETTLED => return,
                _ => {}
            }
        }
        let count = priced.count;
        let (step, matrix) = (&mut step[..count], &mut matrix[..count * count]);
        for i in 0..count {
            for k in 0..width {
                taken[i * width + k] = loads[k * kept + priced.rows[i] as usize] * t[k];
            }
            let row = &taken[i * width..][..width];
            step[i] = row.iter().sum::<f64>() - 1.0;
            for other in 0..=i {
                matrix[i * count + other] = dot(row, &taken[other * width..]);
            }
            matrix[i * count + i] += RIDGE;
        }
        if !solve_definite(matrix, step) {
            return;
        }
        // A step that at most doubles each side always lowers the objective.
        combine(taken, step, changes);
        let mut length = 0.5 / changes.iter().fold(0.5, |most, &change| larger(-change, most));
        let mut dropped = None;
        for i in 0..count {
            if step[i] < 0.0 && priced.prices[i] + length * step[i] < 0.0 {
                (length, dropped) = (priced.prices[i] / -step[i], Some(i));
            }
        }
        add_scaled(priced.prices, length, step);
        moved = dot(changes, changes);
        if let Some(at) = dropped {
            priced.remove(at);
            moved = f64::INFINITY;
        }
    }
}
