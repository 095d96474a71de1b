//! A box of errors inside a polytope, which gives each sensor an interval of its own.
//!
//! A box has `2 n` sides: how far it reaches up in each coordinate, and then how far down.

mod sides;
mod widths;

use crate::dense::combine;
use crate::qp::Solver;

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
    let width = sides.len();
    let (reach, rest) = reals.split_at_mut(width);
    let (loads, rest) = rest.split_at_mut(width * slack.len());
    let kept = measure(rows, slack, reach, loads);
    if kept == 0 {
        return sides.fill(0.0);
    }
    let loads = &loads[..kept * width];
    sides.fill(1.0);
    match shape {
        Shape::ScaledSides => {}
        Shape::ScaledWidths => widths::scaled(loads, reach, sides, rest, indices),
        Shape::Sides => sides::largest_product(loads, sides, rest),
        Shape::Widths => widths::largest_product(loads, reach, sides, rest),
    }
    sides.iter_mut().for_each(|side| *side = if *side > 0.0 { side.min(1.0) } else { 0.0 });
    let worst = load(loads, sides, &mut rest[..kept]);
    for (side, reach) in sides.iter_mut().zip(reach) {
        *side = if worst > 0.0 { (*side / worst).min(1.0) * *reach } else { 0.0 };
    }
}

/// Writes how far each side could reach alone, and the share of each row's slack that it would then
/// take, side by side. Only rows that those sides together would fill are kept. Returns their number.
fn measure(rows: &[f64], slack: &[f64], reach: &mut [f64], loads: &mut [f64]) -> usize {
    let (n, count, mut kept) = (reach.len() / 2, slack.len(), 0);
    reach.fill(f64::MAX);
    let (up, down) = reach.split_at_mut(n);
    for (row, &slack) in rows.chunks_exact(n).zip(slack) {
        for ((&entry, up), down) in row.iter().zip(&mut *up).zip(&mut *down) {
            if larger(entry * *up, -entry * *down) > slack {
                *(if entry > 0.0 { up } else { down }) = slack / entry.abs();
            }
        }
    }
    for (row, &slack) in rows.chunks_exact(n).zip(slack) {
        let taken = row.iter().zip(&*up).zip(&*down);
        let taken: f64 = taken.map(|((entry, up), down)| larger(entry * up, -entry * down)).sum();
        if slack > 0.0 && taken >= slack * (1.0 - 1e-12) {
            for (j, &entry) in row.iter().enumerate() {
                loads[j * count + kept] = larger(entry, 0.0) * up[j] / slack;
                loads[(n + j) * count + kept] = larger(-entry, 0.0) * down[j] / slack;
            }
            kept += 1;
        }
    }
    for side in 1..2 * n {
        loads.copy_within(side * count..side * count + kept, side * kept);
    }
    kept
}

/// Unlike `f64::max`, this is one instruction.
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Writes the share of each row that some sides take, and returns the largest.
fn load(loads: &[f64], sides: &[f64], shares: &mut [f64]) -> f64 {
    combine(loads, sides, shares);
    shares.iter().fold(0.0, |most, &share| larger(share, most))
}
