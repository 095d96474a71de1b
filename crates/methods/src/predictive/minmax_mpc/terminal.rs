//! The gain, the cost and the set that follow a plan, for every length of a run of losses.

use super::model::unit_rows;
use crate::frame::Failure;
use crate::frame::check::{self, require};
use crate::shared::limits::Limits;
use crate::shared::mpc::Feedback;
use reticent_math::cone::{Affine, Program};
use reticent_math::sets::{Convex, Polytope};
use reticent_math::{Lq, Matrix, Time, definite, riccati};
use serde::{Deserialize, Serialize};

/// The fractions by which the LMI is made strict, in the order in which they are tried.
const STRICTNESS: [f64; 5] = [1e-6, 1e-6, 1e-6, 1e-4, 1e-2];

/// Above the first number of states the LMI is the last resort. Above the second it takes too long.
const MOST_STATES: (usize, usize) = (6, 12);

/// The set in which a plan ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Terminal {
    /// Any state, for a loop without limits.
    Whole,
    /// A polytope.
    Polytope(Polytope),
    /// The states whose terminal cost is at most this.
    Level(f64),
}

/// An ellipsoid `x'Px <= 1`, by the inverse of `P`.
struct Ellipsoid(Matrix);

impl Convex for Ellipsoid {
    fn dimension(&self) -> usize {
        self.0.nrows()
    }

    fn support(&self, direction: &[f64]) -> f64 {
        self.0.quadratic(direction).sqrt()
    }
}

impl Terminal {
    /// Its faces, as rows that may reach 1.
    pub(super) fn rows(&self, n: usize) -> Result<Matrix, Failure> {
        match self {
            Self::Polytope(set) if set.is_well_formed(n) && set.surrounds_origin() => {
                Ok(unit_rows(set))
            }
            Self::Level(level) if *level > 0.0 => Ok(Matrix::zeros(0, n)),
            Self::Whole => Ok(Matrix::zeros(0, n)),
            _ => Err(Failure("the terminal set is malformed, or misses the origin".into())),
        }
    }

    pub(super) fn drawn(&self, cost: &Matrix) -> Option<Box<dyn Convex>> {
        match self {
            Self::Whole => None,
            Self::Polytope(set) => Some(Box::new(set.clone())),
            Self::Level(level) => Some(Box::new(Ellipsoid(cost.inverse()? * *level))),
        }
    }
}

/// The holds of one period, and of one more for each loss.
pub(super) fn holds(tick: &Lq, period: usize, losses: usize) -> Vec<Lq> {
    (1..=losses + 1).map(|periods| tick.held(periods * period)).collect()
}

/// The states from which the gain's input keeps the limits while it is held for so many ticks.
pub(super) fn admissible(tick: &Lq, limits: &Limits, gain: &Matrix, steps: usize) -> Polytope {
    let states = (0..steps).map(|step| limits.x.preimage(&tick.held(step).closed_loop(gain)));
    states.fold(limits.u.preimage(&-gain), |all, next| all.intersection(&next))
}

/// The highest level set of a cost within a set around the origin.
pub(super) fn highest_level(cost: &Matrix, within: &Polytope) -> Option<f64> {
    let inverse = cost.cholesky()?.inverse()?;
    let reach = |row: &[f64]| inverse.apply(row).iter().map(|entry| entry * entry).sum::<f64>();
    Some(unit_rows(within).rows().map(reach).fold(0.0, f64::max).recip())
}

/// Over each hold, the terminal cost falls by at least what the hold costs.
pub(super) fn check_cost(holds: &[Lq], cost: &Matrix, gain: &Matrix) -> Result<(), Failure> {
    holds.iter().enumerate().try_for_each(|(losses, hold)| {
        let (closed, spent) = (hold.closed_loop(gain), hold.cost_under(gain));
        require(closed.is_finite() && spent.is_finite(), "a hold grows beyond double precision")?;
        check::contracts("the terminal cost", cost, &closed)?;
        let name = format!("the terminal cost's decrease over {losses} losses, less their cost,");
        check::nonnegative(&name, &(cost - cost.congruence(&closed) - spent), cost)
    })
}

/// The terminal cost of least trace with its gain, for a plant over one tick. A given gain is kept.
/// Where the LMI fails or is too large, it is a multiple of the longest hold's Riccati solution.
pub fn terminal_cost(
    tick: &Lq,
    period: usize,
    losses: usize,
    gain: Option<&Matrix>,
) -> Option<(Matrix, Matrix)> {
    let holds = holds(tick, period, losses);
    let longest = holds.last().filter(|hold| hold.is_finite())?;
    let lqr = riccati::solve(Time::Discrete, longest)?;
    let mut guess = (lqr.p, gain.cloned().unwrap_or(lqr.k));
    let proves = |(cost, gain): &(Matrix, Matrix)| check_cost(&holds, cost, gain).is_ok();
    let scaled = scaled_up(&holds, &guess).filter(proves);
    let most = if scaled.is_some() { MOST_STATES.0 } else { MOST_STATES.1 };
    let attempts = if tick.states() > most { 0 } else { STRICTNESS.len() };
    // A cost that serves the shortest and the longest hold often serves those between them. So the
    // first attempt has only those two, and is forgotten if it fails.
    let ends = [holds[0].clone(), longest.clone()];
    for attempt in 0..attempts {
        if proves(&guess) {
            break;
        }
        let some = if attempt == 0 { &ends[..holds.len().min(2)] } else { &holds[..] };
        let better = solve(some, &guess, gain.is_some(), attempt);
        guess = better.filter(|found| attempt > 0 || proves(found)).unwrap_or(guess);
    }
    Some(guess).filter(proves).or(scaled)
}

/// The least multiple of a cost that pays for every hold, if the cost falls over each.
fn scaled_up(holds: &[Lq], (cost, gain): &(Matrix, Matrix)) -> Option<(Matrix, Matrix)> {
    let factor = holds.iter().try_fold(0.0, |factor: f64, hold| {
        let fall = cost - cost.congruence(&hold.closed_loop(gain));
        Some(factor.max(definite::ratio_range(&hold.cost_under(gain), &fall)?.1))
    })?;
    Some((cost * (factor * (1.0 + STRICTNESS[0])), gain.clone()))
}

/// The LMI in coordinates in which a guess of the cost is the identity, and its gain is zero.
/// The trace is that of the user's coordinates in the first three attempts, and then of those.
fn solve(
    holds: &[Lq],
    (cost, gain): &(Matrix, Matrix),
    fixed: bool,
    attempt: usize,
) -> Option<(Matrix, Matrix)> {
    let (m, n) = gain.shape();
    let into = cost.cholesky()?.t();
    let (back, spread) = (into.inverse()?, Feedback::optimal(holds.last()?, cost)?.0.spread);
    let joint = Matrix::blocks(&[&[&back, &Matrix::zeros(n, m)], &[&-(gain * &back), &spread]]);
    let mut program = Program::new();
    let (x, bound) = (program.symmetric(n), program.symmetric(n));
    let y = if fixed { Affine::zeros(m, n) } else { program.matrix(m, n) };
    let both = Affine::blocks(&[&[&x], &[&y]]);
    for hold in holds {
        let next = &(&into * hold.map() * &joint) * &both;
        let spent = &definite::factor(&hold.weight().congruence(&joint))?.t() * &both;
        // Bounding parts of the hold's cost by themselves gives several small LMIs for one large one.
        let mut left = &x * (1.0 - STRICTNESS[attempt]);
        for rows in [0..n, n..n + m] {
            let (unit, part) =
                (Affine::from(Matrix::identity(rows.len())), spent.block(rows, 0..n));
            let paid = program.symmetric(n);
            program.require_psd(Affine::blocks(&[&[&paid, &part.t()], &[&part, &unit]]));
            left = left - paid;
        }
        program.require_psd(Affine::blocks(&[&[&left, &next.t()], &[&next, &x]]));
    }
    let identity = Affine::from(Matrix::identity(n));
    program.require_psd(Affine::blocks(&[&[&bound, &identity], &[&identity, &x]]));
    let weights =
        if attempt < 3 { &into * into.t() * cost.trace().recip() } else { Matrix::identity(n) };
    let trace = bound.inner(&weights);
    let solution =
        if attempt == 0 { program.minimize_unrefined(trace) } else { program.minimize(trace) }
            .ok()?;
    let inverse = solution.value(&x).inverse()?;
    let found = inverse.congruence(&into).symmetric_part();
    found.cholesky()?;
    Some((found, gain - spread * solution.value(&y) * inverse * into))
}
