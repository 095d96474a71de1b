//! A polytope in well-scaled units, with a solver for many programmes over it.

use super::Polytope;
use crate::dense_program::Outcome;
use crate::{Matrix, balance};
use reticent_runtime::dense::dot;
use reticent_runtime::qp::{Solver, Status};

/// The set in `z`, where `x = units * z`, with normals of unit length.
pub struct Faces {
    pub units: Vec<f64>,
    /// What each row was divided by.
    pub lengths: Vec<f64>,
    pub g: Matrix,
    pub h: Vec<f64>,
}

pub fn length(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

impl Faces {
    pub fn new(set: &Polytope) -> Self {
        let units = units(set);
        let g = set.g.scaled(&vec![1.0; set.h.len()], &units);
        let lengths: Vec<f64> =
            g.rows().map(length).map(|length| if length > 0.0 { length } else { 1.0 }).collect();
        let h = set.h.iter().zip(&lengths).map(|(h, length)| h / length).collect();
        Self {
            g: g.scaled(&balance::reciprocal(&lengths), &vec![1.0; units.len()]),
            h,
            units,
            lengths,
        }
    }

    /// Maximises each direction over the set, each from where the last ended, and passes on the
    /// outcomes in the user's units.
    pub fn maximise<T>(
        &self,
        directions: &Matrix,
        mut each: impl FnMut(&[f64], Outcome) -> T,
    ) -> Vec<T> {
        let n = self.units.len();
        let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(n)], vec![0; n]);
        let (mut solver, mut warm) = (Solver::new(&mut reals, &mut indices), false);
        let solve = |direction: &[f64]| {
            let cost: Vec<f64> =
                direction.iter().zip(&self.units).map(|(d, unit)| -d * unit).collect();
            let mut status = if warm {
                solver.resolve_linear(&cost, self.g.as_slice(), &self.h)
            } else {
                Status::Failed
            };
            if status == Status::Failed {
                status = solver.solve_linear(&cost, self.g.as_slice(), &self.h);
            }
            // Rounding builds up in a factorisation that is updated for long.
            warm = status == Status::Solved && solver.iterations() < 50 * n;
            let mut y = vec![0.0; self.h.len()];
            solver.multipliers(&mut y);
            y.iter_mut().zip(&self.lengths).for_each(|(y, length)| *y /= length);
            each(
                direction,
                match status {
                    Status::Solved => Outcome::Solved {
                        x: solver
                            .solution()
                            .iter()
                            .zip(&self.units)
                            .map(|(z, unit)| z * unit)
                            .collect(),
                        y,
                    },
                    Status::Infeasible => Outcome::Infeasible(y),
                    Status::Unbounded => Outcome::Unbounded,
                    _ => Outcome::Failed,
                },
            )
        };
        directions.rows().map(solve).collect()
    }
}

/// For each coordinate, a short distance along its axis to the plane of a row. It scales exactly
/// with the user's units, and a few entries that are mere rounding do not move it.
fn units(set: &Polytope) -> Vec<f64> {
    let mut units = vec![0.0; set.dimension()];
    let mut sizes: Vec<f64> =
        set.h.iter().map(|h| if h.is_finite() { h.abs() } else { 0.0 }).collect();
    for _ in 0..3 {
        for (j, unit) in units.iter_mut().enumerate().filter(|(_, unit)| **unit == 0.0) {
            let mut distances: Vec<f64> = set
                .g
                .rows()
                .zip(&sizes)
                .map(|(row, size)| size / row[j].abs())
                .filter(|d| d.is_normal())
                .collect();
            if !distances.is_empty() {
                let quartile = distances.len() / 4;
                *unit = *distances.select_nth_unstable_by(quartile, f64::total_cmp).1;
            }
        }
        if !units.contains(&0.0) {
            break;
        }
        // A plane through the origin ties a coordinate to those whose units are known.
        sizes = set
            .g
            .rows()
            .map(|row| row.iter().zip(&units).map(|(g, unit)| (g * unit).abs()).sum())
            .collect();
    }
    units.into_iter().map(balance::power_of_two).collect()
}
