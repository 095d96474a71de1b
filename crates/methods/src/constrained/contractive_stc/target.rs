//! Target sets: contractive polytopes with few enough vertices.

use super::ladder::{Hold, unit_bounds};
use crate::frame::Single;
use crate::shared::steering::{Step, reach_of_starts};
use reticent_math::Matrix;
use reticent_math::format::number;
use reticent_math::sets::{NoSet, Polytope, control_invariant};

/// Exact sets are tried up to the first number of states, and any up to the second.
const EXACT_STATES: usize = 4;
pub const MOST_STATES: usize = 10;
const EXACT_ROWS: usize = 100;
/// The rows per state of an inner set, tried in turn.
const INNER_ROWS: [usize; 2] = [60, 10];
const MOST_VERTICES: usize = 4000;
/// A hold contracts the set if it leaves less than this of it.
const CONTRACTS: f64 = 1.0 - 1e-6;

pub const TOO_COMPLEX: &str =
    "too complex to compute, and no simpler one was found, though one may exist";

/// A polytope around the origin.
pub struct Target {
    /// Its normals, for bounds of 1.
    pub gauge: Matrix,
    pub vertices: Matrix,
    /// Whether it is the set of a linear gain, which stands in for the largest one.
    pub inner: bool,
}

impl Target {
    /// `None` if the origin is not inside, or the vertices are too many.
    pub fn new(set: &Polytope, inner: bool) -> Option<Self> {
        let set = set.surrounds_origin().then(|| unit_bounds(set))?;
        let vertices = set
            .vertices()
            .filter(|all| (set.dimension() + 1..=MOST_VERTICES).contains(&all.nrows()))?;
        Some(Self { gauge: set.g, vertices, inner })
    }

    /// The set times a factor.
    pub fn scaled(&self, factor: f64) -> Option<Self> {
        Self::new(
            &Polytope { g: self.gauge.clone(), h: vec![factor; self.gauge.nrows()] },
            self.inner,
        )
    }

    /// The largest multiple of it within a set around the origin.
    pub fn room(&self, within: &Polytope) -> f64 {
        1.0 / self.vertices.rows().map(|vertex| within.gauge(vertex)).fold(0.0, f64::max)
    }

    /// The least multiple of it that holds the starts.
    pub fn size_of_starts(&self, single: Single<'_>) -> f64 {
        reach_of_starts(&single, &self.gauge).into_iter().fold(0.0, f64::max)
    }

    /// If a hold contracts it: the inputs at the vertices, and the factor.
    pub fn contraction(&self, step: &Step, hold: &Hold) -> Option<(Matrix, f64)> {
        let end = Polytope { g: self.gauge.clone(), h: vec![0.0; self.gauge.nrows()] };
        step.inputs(&self.vertices, hold.steps, &end, CONTRACTS)
    }
}

/// The largest set `within` another that one step shrinks by `rate`, or else an inner set: if
/// possible, one that holds the starts. `name` is that of the outer set. If `hopeful`, only gains
/// that keep the limits from `x0` are tried.
pub fn contractive(
    single: Single<'_>,
    step: &Step,
    region: &[f64],
    (name, within): (&str, &Polytope),
    rate: f64,
    hopeful: bool,
) -> Result<Target, String> {
    let (w, n) = (step.limits.pushes(), single.states());
    let (plant, what) =
        (step.controlled(&w), format!("within {name} that contracts at the rate {}", number(rate)));
    let mut exact = None;
    if n <= EXACT_STATES {
        match control_invariant(plant, within, None, rate, EXACT_ROWS) {
            Ok((found, _)) if !found.set.surrounds_origin() && found.maximal => {
                return Err(format!("the largest set {what} is empty around the origin"));
            }
            Ok((found, _)) => exact = Target::new(&found.set, false),
            Err(NoSet::Empty(_)) => return Err(format!("the largest set {what} is empty")),
            Err(NoSet::TooComplex) => {}
        }
    }
    let kept = |k: &Matrix| {
        let sets = INNER_ROWS[usize::from(n > 5)..]
            .iter()
            .map_while(|rows| plant.invariant_under(k, within, rate, rows * n).ok());
        sets.into_iter().find_map(|found| Target::new(&found.set, true))
    };
    let inner = || {
        let mut gains = step.gains(single, region, rate);
        gains.sort_by_key(|k| !step.keeps(k, &single.x0));
        gains.retain(|k| !hopeful || step.keeps(k, &single.x0));
        let mut sets = gains.iter().filter_map(kept);
        let holds =
            |set: &Target| !within.contains(&single.x0, 0.0) || set.size_of_starts(single) <= 1.0;
        let first = sets.next()?;
        if holds(&first) { Some(first) } else { sets.find(holds).or(Some(first)) }
    };
    exact.or_else(inner).ok_or_else(|| format!("the largest set {what} is {TOO_COMPLEX}"))
}
