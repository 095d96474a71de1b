//! Proofs, by Farkas' lemma, that a polytope reaches no farther than some bounds.

use super::Polytope;
use super::faces::Faces;
use crate::Matrix;
use crate::dense_program::Outcome;
use serde::{Deserialize, Serialize};

/// A combination of rows may miss its direction by this fraction of the terms summed.
const RESIDUAL: f64 = 1e-10;

/// For each of some directions, the rows of a polytope that add up to it, with their weights.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Multipliers(pub Vec<Vec<(usize, f64)>>);

impl Multipliers {
    /// The best proof for the directions, which are rows. `None` if the set is empty, or unbounded
    /// in one of them.
    pub fn find(set: &Polytope, directions: &Matrix) -> Option<Self> {
        let weights = Faces::new(set).maximise(directions, |_, outcome| match outcome {
            Outcome::Solved { y, .. } => {
                Some(y.into_iter().enumerate().filter(|&(_, weight)| weight > 0.0).collect())
            }
            _ => None,
        });
        weights.into_iter().collect::<Option<_>>().map(Self)
    }

    /// The bound on `direction'x` over the set that it proves for each direction, by arithmetic
    /// alone. `None` if it is no proof. Each bound includes an allowance for rounding.
    pub fn bounds(&self, set: &Polytope, directions: &Matrix) -> Option<Vec<f64>> {
        if self.0.len() != directions.nrows() || !set.is_well_formed(directions.ncols()) {
            return None;
        }
        let faces = Faces::new(set);
        let bound = |(weights, direction): (&Vec<(usize, f64)>, &[f64])| {
            let mut missed: Vec<f64> =
                direction.iter().zip(&faces.units).map(|(d, unit)| d * unit).collect();
            let (size, mut bound, mut terms) = (super::faces::length(&missed), 0.0, 0.0);
            for &(row, weight) in weights {
                let scaled = weight * faces.lengths.get(row).filter(|_| weight >= 0.0)?;
                reticent_runtime::dense::add_scaled(&mut missed, -scaled, faces.g.row(row));
                (bound, terms) =
                    (bound + weight * set.h[row], terms + scaled * (1.0 + faces.h[row].abs()));
            }
            // Huge weights that cancel must not buy a loose test.
            let fits = missed.iter().all(|miss| miss.abs() <= RESIDUAL * terms.min(100.0 * size));
            (fits && terms.is_finite()).then_some(bound + 4.0 * f64::EPSILON * terms)
        };
        self.0.iter().zip(directions.rows()).map(bound).collect()
    }

    /// Whether it proves that `inner` lies in `outer`, to a `tolerance` relative to each bound.
    pub fn prove_inclusion(&self, inner: &Polytope, outer: &Polytope, tolerance: f64) -> bool {
        let proved = self.bounds(inner, &outer.g);
        proved.is_some_and(|proved| {
            proved
                .iter()
                .zip(&outer.h)
                .all(|(proved, bound)| *proved <= bound + tolerance * bound.abs())
        })
    }
}
