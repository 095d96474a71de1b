//! Sets that linear maps never leave, whatever the disturbance.

use super::{Convex, Polytope, TOLERANCE, modal};
use crate::Matrix;

/// The most steps looked ahead.
const ROUNDS: usize = 2000;
/// The most rows of all linear programmes together, where several maps multiply the rows in each round.
const WORK: usize = 5_000_000;
/// The most of them times the square of the dimension, which is about the operations that they take.
const OPERATIONS: usize = 1_500_000_000;
/// Above this dimension a set's rows times its dimension are at most the second number, or it has
/// three to a dimension. Removing redundant rows takes the square of that product.
const LARGE: (usize, usize) = (12, 5000);

/// An invariant set.
#[derive(Clone, Debug)]
pub struct Invariant {
    /// The set, without redundant rows.
    pub set: Polytope,
    /// Whether it is the largest one. If not, it is an inner set of bounded complexity.
    pub maximal: bool,
}

/// Why there is no invariant set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoSet {
    /// None exists: no state can be kept within the limits for this many steps.
    #[error("it is empty after {0} steps")]
    Empty(usize),
    /// The largest is too complex, and no simpler one was found. One may still exist.
    #[error("it is too complex to compute, and no simpler one was found")]
    TooComplex,
}

/// The largest `S` within `limits` with `A S + W` inside `rate S` for each of the maps, or an inner
/// set if that has more than `most_rows`, or more than can be handled in so many dimensions.
///
/// A `rate` below 1 makes the set contractive, and needs the origin inside the limits. A rate a
/// little below 1 leaves a certificate room for rounding.
pub fn invariant(
    maps: &[Matrix],
    w: &dyn Convex,
    limits: &Polytope,
    rate: f64,
    most_rows: usize,
) -> Result<Invariant, NoSet> {
    let n = limits.dimension().max(1);
    let most_rows = if n > LARGE.0 { most_rows.min((LARGE.1 / n).max(3 * n)) } else { most_rows };
    if n > LARGE.0 && limits.h.len() > 2 * most_rows {
        return Err(NoSet::TooComplex);
    }
    let mut set = limits.minimal();
    let (mut newest, mut tidy_at) = (set.clone(), 2 * set.h.len() + 20);
    let mut work = 0;
    for round in 0..ROUNDS {
        if set.is_empty() {
            return Err(NoSet::Empty(round));
        }
        // Only the rows that the last round added can give rows that are new.
        let ahead = before(&newest, maps, w, rate);
        work += ahead.h.len() * (set.h.len() + ahead.h.len());
        if (maps.len() > 1 && work > WORK) || work > OPERATIONS / (n * n) {
            break;
        }
        let reach = set.supports(&ahead.g);
        let cutting: Vec<usize> = (0..reach.len())
            .filter(|&i| reach[i] > ahead.h[i] + TOLERANCE * ahead.h[i].abs())
            .collect();
        if cutting.is_empty() {
            return Some(set.minimal())
                .filter(|set| set.h.len() <= most_rows)
                .map(|set| Invariant { set, maximal: true })
                .map_or_else(|| inner(maps, w, limits, rate, most_rows), Ok);
        }
        newest = ahead.with_rows(&cutting);
        if maps.len() > 1 {
            newest = newest.minimal();
        }
        set = set.intersection(&newest);
        if set.h.len() > tidy_at {
            set = set.minimal();
            tidy_at = 2 * set.h.len() + 20;
            if set.h.len() > 2 * most_rows || !set.g.is_finite() {
                break;
            }
        }
    }
    inner(maps, w, limits, rate, most_rows)
}

/// Whether `A S + W` lies in `rate S` for each map, by linear programmes.
pub fn is_invariant(set: &Polytope, maps: &[Matrix], w: &dyn Convex, rate: f64) -> bool {
    before(set, maps, w, rate).includes(set, 10.0 * TOLERANCE)
}

/// The states that every map takes into `rate S` under every disturbance.
fn before(set: &Polytope, maps: &[Matrix], w: &dyn Convex, rate: f64) -> Polytope {
    let target = set.scaled(rate).difference(w);
    maps.iter().fold(Polytope::whole(set.dimension()), |so_far, map| {
        so_far.intersection(&target.preimage(map))
    })
}

/// A simple invariant set, grown by steps backwards while its rows allow: the states that stay
/// within the limits until they enter it.
fn inner(
    maps: &[Matrix],
    w: &dyn Convex,
    limits: &Polytope,
    rate: f64,
    most_rows: usize,
) -> Result<Invariant, NoSet> {
    let verified = |set: &Polytope| {
        set.h.len() <= most_rows
            && is_invariant(set, maps, w, rate)
            && limits.includes(set, TOLERANCE)
    };
    let mut sets = vec![
        modal::seed(maps, w, limits, rate, most_rows).filter(verified).ok_or(NoSet::TooComplex)?,
    ];
    while sets.len() < ROUNDS {
        let next = limits.intersection(&before(&sets[sets.len() - 1], maps, w, rate));
        if next.h.len() > most_rows {
            break;
        }
        sets.push(next);
    }
    // Fast modes make late rows badly scaled, so the last set is not always the one that verifies.
    let tried = std::iter::successors(Some(sets.len() - 1), |&last| (last > 0).then_some(last / 2));
    tried
        .map(|steps| sets[steps].minimal())
        .find(verified)
        .map(|set| Invariant { set, maximal: false })
        .ok_or(NoSet::TooComplex)
}
