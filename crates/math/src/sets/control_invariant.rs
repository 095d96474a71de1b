//! Sets in which some input can keep a plant, whatever the disturbance.

use super::{Convex, Invariant, NoSet, Polytope, TOLERANCE, invariant};
use crate::Matrix;

/// The iteration need not end, so it aims below the rate by a margin, and stops once it is within
/// that margin. These are the margins tried, each with its number of rounds.
const ATTEMPTS: [(f64, usize); 4] = [(1e-7, 60), (1e-3, 150), (1e-2, 150), (5e-2, 150)];
/// Above this many states, only the set of a linear gain is tried.
const EXACT_STATES: usize = 4;

/// The plant `x+ = A x + B u + w`, with the sets of its inputs and disturbances.
#[derive(Clone, Copy)]
pub struct Controlled<'a> {
    /// The state matrix.
    pub a: &'a Matrix,
    /// The input matrix.
    pub b: &'a Matrix,
    /// The inputs allowed.
    pub u: &'a Polytope,
    /// The disturbances, in the space of the state.
    pub w: &'a dyn Convex,
}

impl Controlled<'_> {
    /// The pairs `[x; u]` with an allowed input that lead into the target under every disturbance.
    pub fn moves_into(&self, target: &Polytope) -> Polytope {
        let allowed = Polytope::whole(self.a.nrows()).product(self.u);
        target
            .difference(self.w)
            .preimage(&Matrix::beside(&[self.a, self.b]))
            .intersection(&allowed)
    }

    /// The states within the limits that some input takes into the target under every disturbance.
    /// `None` if that needs more than `most_rows`.
    pub fn before(
        &self,
        target: &Polytope,
        limits: &Polytope,
        most_rows: usize,
    ) -> Option<Polytope> {
        let within = limits.product(&Polytope::whole(self.b.ncols()));
        self.moves_into(target).intersection(&within).projection(self.a.nrows(), most_rows)
    }

    /// The largest set within the limits that `u = -K x` keeps, with allowed inputs; see [`invariant`].
    pub fn invariant_under(
        &self,
        k: &Matrix,
        limits: &Polytope,
        rate: f64,
        most_rows: usize,
    ) -> Result<Invariant, NoSet> {
        invariant(
            &[self.a - self.b * k],
            self.w,
            &limits.intersection(&self.u.preimage(&-k)),
            rate,
            most_rows,
        )
    }
}

/// The largest `S` within `limits` from which some input leads into `rate S`, to a relative 1e-7.
///
/// Where that converges slowly, has more than `most_rows` or more than four states, the result is an
/// inner set: that of a slightly lower rate, or else the one that the gain `k` keeps, in which case
/// the flag is true. The origin must lie inside the limits.
pub fn control_invariant(
    plant: Controlled<'_>,
    limits: &Polytope,
    k: Option<&Matrix>,
    rate: f64,
    most_rows: usize,
) -> Result<(Invariant, bool), NoSet> {
    let small = limits.dimension() <= EXACT_STATES || k.is_none();
    let mut set = limits.minimal();
    'attempts: for (attempt, &(margin, rounds)) in ATTEMPTS.iter().enumerate().filter(|_| small) {
        for round in 1..=rounds {
            let Some(next) = plant.before(&set.scaled(rate * (1.0 - margin)), limits, most_rows)
            else {
                break 'attempts;
            };
            match next.is_empty() {
                true if attempt == 0 => return Err(NoSet::Empty(round)),
                true => break 'attempts,
                false if next.includes(&set.scaled(1.0 - margin), TOLERANCE) => {
                    return Ok((Invariant { set: next, maximal: attempt == 0 }, false));
                }
                false => set = next,
            }
        }
    }
    let kept = k
        .and_then(|k| plant.invariant_under(k, limits, rate, most_rows).ok())
        .ok_or(NoSet::TooComplex)?;
    Ok((Invariant { maximal: false, ..kept }, true))
}
