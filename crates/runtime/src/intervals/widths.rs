//! Boxes that are judged by their widths.

use super::{larger, load};
use crate::dense::{combine, dot, solve_definite};
use crate::qp::{Solver, Status};

const MOST_ITERATIONS: usize = 60;
/// The mean product of a slack and its multiplier at which Newton's method stops.
const GAP: f64 = 1e-10;

/// One linear programme, in the lower sides and the common scale, as fractions of the widths.
pub(super) fn scaled(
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
    for j in 0..n {
        let (up, down) = (ratio(j), ratio(n + j));
        for (i, row) in g.chunks_exact_mut(n + 1).take(kept).enumerate() {
            row[j] = loads[(n + j) * kept + i] * down - loads[j * kept + i] * up;
            row[n] += loads[j * kept + i] * up;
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

/// The sides `t` with the largest product of widths, by a primal-dual Newton method. They start at 1.
pub(super) fn largest_product(loads: &[f64], reach: &[f64], t: &mut [f64], reals: &mut [f64]) {
    let (width, n, kept) = (t.len(), t.len() / 2, loads.len() / t.len());
    let (matrix, rest) = reals.split_at_mut(width * width);
    let (step, rest) = rest.split_at_mut(width);
    let (floors, rest) = rest.split_at_mut(width);
    let (prices, rest) = rest.split_at_mut(kept);
    let (slack, rest) = rest.split_at_mut(kept);
    let (inverse, rest) = rest.split_at_mut(kept);
    let (weighted, rest) = rest.split_at_mut(kept);
    let moves = &mut rest[..kept];
    t.fill(0.7 / load(loads, t, slack).max(1.0));
    prices.fill(width as f64 / kept as f64);
    floors.iter_mut().zip(&*t).for_each(|(floor, t)| *floor = 1.0 / t);
    combine(loads, t, slack);
    slack.iter_mut().for_each(|slack| *slack = 1.0 - *slack);
    let mut length: f64 = 0.5;
    for _ in 0..MOST_ITERATIONS {
        let gap = dot(prices, slack) / kept as f64;
        if gap.is_nan() || gap < GAP {
            break;
        }
        let aim = gap * (1.0 - length).clamp(0.03, 0.5);
        matrix.fill(0.0);
        for k in 0..width {
            (matrix[k * width + k], step[k]) =
                (floors[k] / t[k], if reach[k] > 0.0 { aim / t[k] } else { 0.0 });
            let (other, total) =
                ((k + n) % width, reach[k] * t[k] + reach[(k + n) % width] * t[(k + n) % width]);
            if total > 0.0 {
                step[k] += reach[k] / total;
                matrix[k * width + k] += reach[k] / total * (reach[k] / total);
                matrix[k * width + other] += reach[k] / total * (reach[other] / total);
            }
        }
        inverse.iter_mut().zip(&*slack).for_each(|(inverse, slack)| *inverse = 1.0 / slack);
        for (k, side) in loads.chunks_exact(kept).enumerate() {
            step[k] -= aim * dot(side, inverse);
            for i in 0..kept {
                weighted[i] = side[i] * prices[i] * inverse[i];
            }
            // No row loads both sides of one coordinate.
            for other in (0..=k).filter(|other| other + n != k) {
                matrix[k * width + other] += dot(weighted, &loads[other * kept..]);
            }
        }
        if !solve_definite(matrix, step) {
            break;
        }
        combine(loads, step, moves);
        let mut fastest: f64 = 0.99;
        for i in 0..kept {
            moves[i] *= inverse[i];
            let falls = larger(moves[i], 1.0 - aim * inverse[i] / prices[i] - moves[i]);
            fastest = larger(falls, fastest);
        }
        for k in 0..width {
            fastest = fastest.max(-step[k] / t[k]).max(1.0 + (step[k] - aim / floors[k]) / t[k]);
        }
        length = 0.99 / fastest;
        for i in 0..kept {
            prices[i] += length * (aim * inverse[i] + prices[i] * (moves[i] - 1.0));
            slack[i] *= 1.0 - length * moves[i];
        }
        for k in 0..width {
            floors[k] += length * ((aim - floors[k] * step[k]) / t[k] - floors[k]);
            t[k] += length * step[k];
        }
    }
}
