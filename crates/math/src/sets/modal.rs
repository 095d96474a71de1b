//! An invariant set of few rows: an interval for each real mode, and a polygon for each pair.

use super::{Convex, Multipliers, Polytope};
use crate::random::Random;
use crate::{Matrix, balance, dense_program};
use std::f64::consts::PI;

/// Repeated poles have no basis of eigenvectors, so the map is disturbed by these fractions of its
/// distance from the rate and the best result is taken.
const NUDGES: [f64; 6] = [0.0, 1e-6, 1e-4, 1e-2, 0.1, 0.5];

/// A set within the limits that the maps take into `rate` times itself. The caller verifies it.
pub fn seed(
    maps: &[Matrix],
    w: &dyn Convex,
    limits: &Polytope,
    rate: f64,
    most_rows: usize,
) -> Option<Polytope> {
    let a = maps.first()?;
    let (n, room, scales) = (a.nrows(), rate - a.spectral_radius(), balance::scales(a));
    let nudge = balance::similar(&Random::new(0, 0).matrix(n, n), &balance::reciprocal(&scales))
        * (room / n as f64);
    let attempt = |fraction: &f64| {
        let (g, modes) = normals(&(a + &nudge * *fraction), rate, most_rows)?;
        sized(g, &modes, maps, w, limits, rate)
    };
    // The best reaches farthest along its shortest axis, measured against the limits.
    let axes = Matrix::identity(n);
    let thinness = |set: &Polytope| {
        axes.rows()
            .map(|axis| set.gauge(axis) / limits.gauge(axis))
            .filter(|ratio| ratio.is_finite())
            .fold(0.0, f64::max)
    };
    NUDGES
        .iter()
        .filter(|_| room > 0.0)
        .filter_map(attempt)
        .min_by(|a, b| thinness(a).total_cmp(&thinness(b)))
}

/// The normals, and the mode of each.
fn normals(a: &Matrix, rate: f64, most_rows: usize) -> Option<(Matrix, Vec<usize>)> {
    let eigen = a.t().eigen()?;
    let (mut rows, mut modes) = (Vec::new(), Vec::new());
    for (mode, (j, value)) in
        eigen.values.iter().enumerate().filter(|(_, value)| value.im >= 0.0).enumerate()
    {
        // A turn carries a corner of the polygon outwards, by less the more sides it has.
        let growth = |sides: &usize| {
            let half = PI / *sides as f64;
            value.norm() * (half - value.arg().abs() % (2.0 * half)).cos() / half.cos()
        };
        let sides = if value.im == 0.0 {
            2
        } else {
            (4..=most_rows)
                .step_by(2)
                .find(|sides| growth(sides) <= 0.75 * value.norm() + 0.25 * rate)?
        };
        for side in 0..sides {
            let (sin, cos) = (2.0 * PI * side as f64 / sides as f64).sin_cos();
            rows.push(
                (0..a.nrows())
                    .map(|i| cos * eigen.real[(i, j)] + sin * eigen.imaginary[(i, j)])
                    .collect::<Vec<_>>(),
            );
            modes.push(mode);
        }
    }
    (rows.len() <= most_rows).then(|| (Matrix::from_rows(&rows), modes))
}

/// With the multipliers fixed, invariance and the limits are linear in the radii of the modes.
fn sized(
    g: Matrix,
    modes: &[usize],
    maps: &[Matrix],
    w: &dyn Convex,
    limits: &Polytope,
    rate: f64,
) -> Option<Polytope> {
    let count = modes[modes.len() - 1] + 1;
    let shape = Polytope { h: vec![1.0; modes.len()], g };
    let on_radii = |directions: &Matrix| {
        let mut weights = Matrix::zeros(directions.nrows(), count);
        for (i, used) in Multipliers::find(&shape, directions)?.0.iter().enumerate() {
            used.iter().for_each(|&(row, weight)| weights[(i, modes[row])] += weight);
        }
        Some(weights)
    };
    let own = Matrix::from_fn(modes.len(), count, |i, mode| {
        if modes[i] == mode { rate * (1.0 - 1e-8) } else { 0.0 }
    });
    let mut radii = Polytope { g: on_radii(&limits.g)?, h: limits.scaled(1.0 - 1e-8).h };
    // Each radius is measured against the most that the limits would allow it alone.
    let alone: Vec<f64> =
        (0..count).map(|mode| 1.0 / radii.gauge(Matrix::identity(count).row(mode))).collect();
    let fallback =
        alone.iter().copied().filter(|radius| radius.is_finite()).reduce(f64::max).unwrap_or(1.0);
    let alone: Vec<f64> = alone
        .iter()
        .map(|&radius| if radius.is_finite() { radius } else { 1e3 * fallback })
        .collect();
    for map in maps {
        radii = radii.intersection(&Polytope {
            g: on_radii(&(&shape.g * map))? - &own,
            h: w.supports(&shape.g).iter().map(|reach| -reach).collect(),
        });
    }
    // The least of those fractions is maximised.
    let fractions = Matrix::blocks(&[
        &[&radii.g.scaled(&vec![1.0; radii.h.len()], &alone), &Matrix::zeros(radii.h.len(), 1)],
        &[&-Matrix::identity(count), &Matrix::from_column(&vec![1.0; count])],
        &[&Matrix::identity(count), &Matrix::zeros(count, 1)],
    ]);
    let cost: Vec<f64> = (0..=count).map(|j| -f64::from(j == count)).collect();
    let best = dense_program::linear(
        &cost,
        &fractions,
        &[radii.h, vec![0.0; count], vec![1.0; count]].concat(),
    )
    .point()?;
    (best[count] > 1e-9).then(|| Polytope {
        h: modes.iter().map(|&mode| best[mode] * alone[mode]).collect(),
        g: shape.g,
    })
}
