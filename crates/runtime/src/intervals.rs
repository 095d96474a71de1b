//! A box of errors inside a polytope, which gives each sensor an interval of its own.
//!
//! A box has `2 n` sides: how far it reaches up in each coordinate, and then how far down.

use crate::dense::{add_scaled, dot};
use crate::qp::{Solver, Status};

const MOST_ITERATIONS: usize = 60;
/// The mean product of a slack and its multiplier at which Newton's method stops.
const GAP: f64 = 1e-10;

/// How a box is made large.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// The largest product of the widths.
    Widths,
    /// The largest product of the sides.
    Sides,
    /// The largest box whose widths are in proportion to the polytope's along the axes.
    ScaledWidths,
    /// Likewise for its sides.
    ScaledSides,
}

/// The numbers of memory that [`inscribe`] needs. It also needs `n + 1` indices.
pub const fn reals_len(n: usize, rows: usize) -> usize {
    2 * n * (rows + 1) + (rows + 2 * n + 2) * (2 * n + 3) + Solver::reals_len(n + 1)
}

/// Writes the sides of a box around the origin within `rows e <= slack`. The slack is not negative,
/// and the polytope is bounded. The box lies inside even if a search for it fails.
pub fn inscribe(
    shape: Shape,
    (rows, slack): (&[f64], &[f64]),
    sides: &mut [f64],
    reals: &mut [f64],
    indices: &mut [usize],
) {
    let (width, n) = (sides.len(), sides.len() / 2);
    let (reach, rest) = reals.split_at_mut(width);
    let (loads, rest) = rest.split_at_mut(width * slack.len());
    // Each side is measured in how far it could reach alone.
    reach.fill(f64::MAX);
    for (row, &slack) in rows.chunks_exact(n).zip(slack) {
        for (j, &entry) in row.iter().enumerate() {
            let side = &mut reach[if entry > 0.0 { j } else { n + j }];
            if entry.abs() * *side > slack {
                *side = slack / entry.abs();
            }
        }
    }
    let mut kept = 0;
    for (row, &slack) in rows.chunks_exact(n).zip(slack).filter(|(_, slack)| **slack > 0.0) {
        let (load, share) = (&mut loads[kept * width..][..width], 1.0 / slack);
        for (j, &entry) in row.iter().enumerate() {
            load[j] = entry.max(0.0) * reach[j] * share;
            load[n + j] = (-entry).max(0.0) * reach[n + j] * share;
        }
        kept += usize::from(load.iter().sum::<f64>() >= 1.0 - 1e-12);
    }
    let loads = &loads[..kept * width];
    let worst =
        |sides: &[f64]| loads.chunks_exact(width).map(|row| dot(row, sides)).fold(0.0, f64::max);
    sides.fill(1.0);
    match shape {
        Shape::ScaledSides => {}
        Shape::ScaledWidths => scaled_widths(loads, reach, sides, rest, indices),
        Shape::Widths | Shape::Sides => {
            sides.fill(0.7 / worst(sides).max(1.0));
            largest_product(shape == Shape::Widths, loads, reach, sides, rest);
        }
    }
    sides.iter_mut().for_each(|side| *side = if *side > 0.0 { side.min(1.0) } else { 0.0 });
    let worst = worst(sides);
    for (side, reach) in sides.iter_mut().zip(reach) {
        *side = if worst > 0.0 { (*side / worst).min(1.0) * *reach } else { 0.0 };
    }
}

/// One linear programme, in the lower sides and the common scale, as fractions of the widths.
fn scaled_widths(
    loads: &[f64],
    reach: &[f64],
    sides: &mut [f64],
    reals: &mut [f64],
    indices: &mut [usize],
) {
    let (n, kept) = (sides.len() / 2, loads.len() / sides.len());
    let ratio =
        |k: usize| if reach[k] > 0.0 { (reach[k % n] + reach[n + k % n]) / reach[k] } else { 0.0 };
    let (g, rest) = reals.split_at_mut((kept + 2 * n) * (n + 1));
    let (h, rest) = rest.split_at_mut(kept + 2 * n);
    let (cost, rest) = rest.split_at_mut(n + 1);
    g.fill(0.0);
    for (row, load) in g.chunks_exact_mut(n + 1).zip(loads.chunks_exact(2 * n)) {
        for j in 0..n {
            row[j] = load[n + j] * ratio(n + j) - load[j] * ratio(j);
            row[n] += load[j] * ratio(j);
        }
    }
    for (j, pair) in g[kept * (n + 1)..].chunks_exact_mut(2 * (n + 1)).enumerate() {
        (pair[j], pair[n + 1 + j], pair[2 * n + 1]) = (-1.0, 1.0, -1.0);
    }
    h.fill(0.0);
    h[..kept].fill(1.0);
    cost.fill(0.0);
    cost[n] = -1.0;
    let mut solver = Solver::new(&mut rest[..Solver::reals_len(n + 1)], &mut indices[..=n]);
    if solver.solve_linear(cost, g, h) == Status::Solved {
        let z = solver.solution();
        for j in 0..n {
            (sides[j], sides[n + j]) = ((z[n] - z[j]) * ratio(j), z[j] * ratio(n + j));
        }
    }
}

/// A primal-dual Newton method from strictly feasible sides `t`, for `loads t <= 1`.
fn largest_product(
    of_widths: bool,
    loads: &[f64],
    reach: &[f64],
    t: &mut [f64],
    reals: &mut [f64],
) {
    let (width, n, kept) = (t.len(), t.len() / 2, loads.len() / t.len());
    let (matrix, rest) = reals.split_at_mut(width * width);
    let (step, rest) = rest.split_at_mut(width);
    let (floors, rest) = rest.split_at_mut(width);
    let (prices, rest) = rest.split_at_mut(kept);
    let (slack, rest) = rest.split_at_mut(kept);
    let moves = &mut rest[..kept];
    prices.fill(width as f64 / kept as f64);
    floors.iter_mut().zip(&*t).for_each(|(floor, t)| *floor = 1.0 / t);
    slack
        .iter_mut()
        .zip(loads.chunks_exact(width))
        .for_each(|(slack, row)| *slack = 1.0 - dot(row, t));
    let mut length: f64 = 0.5;
    for _ in 0..MOST_ITERATIONS {
        let gap = dot(prices, slack) / kept as f64;
        if gap.is_nan() || gap < GAP {
            break;
        }
        let aim = gap * (1.0 - length).clamp(0.03, 0.5);
        // The logarithm of a side is a barrier whose weight stays at 1.
        let weight = if of_widths { aim } else { 1.0 };
        matrix.fill(0.0);
        for k in 0..width {
            (matrix[k * width + k], step[k]) =
                (floors[k] / t[k], if reach[k] > 0.0 { weight / t[k] } else { 0.0 });
            let (other, total) =
                ((k + n) % width, reach[k] * t[k] + reach[(k + n) % width] * t[(k + n) % width]);
            if of_widths && total > 0.0 {
                step[k] += reach[k] / total;
                matrix[k * width + k] += reach[k] / total * (reach[k] / total);
                matrix[k * width + other] += reach[k] / total * (reach[other] / total);
            }
        }
        for (i, row) in loads.chunks_exact(width).enumerate() {
            add_scaled(step, -aim / slack[i], row);
            for (k, &entry) in row.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
                add_scaled(&mut matrix[k * width..][..width], prices[i] / slack[i] * entry, row);
            }
        }
        if !crate::dense::solve_definite(matrix, step) {
            break;
        }
        let mut fastest: f64 = 0.99;
        for (i, row) in loads.chunks_exact(width).enumerate() {
            moves[i] = dot(row, step) / slack[i];
            fastest = fastest.max(moves[i]).max(1.0 - aim / (slack[i] * prices[i]) - moves[i]);
        }
        for k in 0..width {
            fastest = fastest.max(-step[k] / t[k]).max(1.0 + (step[k] - weight / floors[k]) / t[k]);
        }
        length = 0.99 / fastest;
        for i in 0..kept {
            prices[i] += length * (aim / slack[i] + prices[i] * (moves[i] - 1.0));
            slack[i] *= 1.0 - length * moves[i];
        }
        for k in 0..width {
            floors[k] += length * ((weight - floors[k] * step[k]) / t[k] - floors[k]);
            t[k] += length * step[k];
        }
    }
}
