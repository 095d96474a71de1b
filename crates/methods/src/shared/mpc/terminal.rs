//! Invariant sets with a proof that needs no solver.

use crate::frame::Failure;
use crate::frame::check::{self, require};
use reticent_math::Matrix;
use reticent_math::sets::{Convex, Multipliers, NoSet, Polytope, invariant};
use serde::{Deserialize, Serialize};

/// A set is designed to shrink by the first fraction, and must be proved to by the second.
const SHRINKS: (f64, f64) = (1e-6, 1e-7);
/// Likewise for its distance from the limits, which covers the backoff of the longest plan.
const CLEARS: (f64, f64) = (1e-5, 6e-6);
const MOST_ROWS: usize = 1500;

/// Shows that a set lies within some limits, and that each of some maps takes it into itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InvarianceProof {
    /// For the rows of the limits.
    pub within: Multipliers,
    /// For the set's rows after each map.
    pub after: Vec<Multipliers>,
}

/// The largest set within limits around the origin that `x+ = map x + w` never leaves, or an inner
/// one, with its proof.
pub fn terminal_set(
    maps: &[Matrix],
    w: &dyn Convex,
    limits: &Polytope,
) -> Result<(Polytope, InvarianceProof), NoSet> {
    if !limits.surrounds_origin() {
        return Err(NoSet::Empty(0));
    }
    let set = invariant(maps, w, &limits.scaled(1.0 - CLEARS.0), 1.0 - SHRINKS.0, MOST_ROWS)?.set;
    let proof = InvarianceProof::find(&set, maps, limits)
        .filter(|proof| proof.check(&set, maps, w, limits).is_ok());
    Ok((set, proof.ok_or(NoSet::TooComplex)?))
}

impl InvarianceProof {
    /// The best multipliers, which prove the claim if it is true.
    pub fn find(set: &Polytope, maps: &[Matrix], limits: &Polytope) -> Option<Self> {
        let after = maps
            .iter()
            .map(|map| Multipliers::find(set, &(&set.g * map)))
            .collect::<Option<_>>()?;
        Some(Self { within: Multipliers::find(set, &limits.g)?, after })
    }

    /// Checks the claim, with margins. The support of `w` must need no optimiser.
    pub fn check(
        &self,
        set: &Polytope,
        maps: &[Matrix],
        w: &dyn Convex,
        limits: &Polytope,
    ) -> Result<(), Failure> {
        require(
            set.is_well_formed(limits.dimension()) && set.surrounds_origin(),
            "the terminal set is malformed, or misses the origin",
        )?;
        require(
            self.within.prove_inclusion(set, limits, -CLEARS.1),
            "the terminal set is not shown to lie within the limits",
        )?;
        check::length("the proof of invariance", &self.after, maps.len())?;
        let target = Polytope {
            g: set.g.clone(),
            h: set
                .h
                .iter()
                .zip(w.supports(&set.g))
                .map(|(bound, push)| bound * (1.0 - SHRINKS.1) - push)
                .collect(),
        };
        let holds = |(proof, map): (&Multipliers, &Matrix)| {
            proof.prove_inclusion(set, &Polytope { g: &target.g * map, h: target.h.clone() }, 0.0)
        };
        require(
            self.after.iter().zip(maps).all(holds),
            "the terminal set is not shown to be invariant",
        )
    }
}
