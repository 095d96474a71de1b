//! The proof that from every state of a set, a plan keeps a loop within it for some ticks.

use crate::frame::check::{self, ROUNDING, require};
use crate::frame::{Failure, Single};
use crate::shared::limits::Limits;
use crate::shared::mpc::LONGEST_HORIZON;
use reticent_math::sets::{Multipliers, Polytope, growth};
use reticent_math::{Lq, Matrix};
use serde::{Deserialize, Serialize};

/// The most states for which a set is handled by its vertices.
pub const FEW_STATES: usize = 4;
/// The most facets of a set.
pub const MOST_FACETS: usize = 400;
/// A plan may pass a facet by this fraction. The set is designed to shrink by far more.
pub const SLACK: f64 = 1e-10;
/// The most that the plant may grow by itself within an interval, and rounding errors with it.
const MOST_GROWTH: f64 = 1e4;

/// The plans that show an interval to be safe.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Proof {
    /// A row of inputs for each vertex. Every state of the set mixes them.
    Vertices(Matrix),
    /// The plan of a gain on the predicted state.
    Linear {
        /// The gain.
        #[serde(rename = "K")]
        k: Matrix,
        /// For the limits on the state, and then those on the gain's input.
        within: Multipliers,
        /// For the set's facets after each step.
        after: Vec<Multipliers>,
    },
}

/// A loop over one tick.
pub struct Sampled {
    pub stage: Lq,
    pub limits: Limits,
}

impl Sampled {
    pub fn new(single: Single<'_>, region: &[f64]) -> Result<Self, Failure> {
        Ok(Self {
            stage: single.held(single.tick()),
            limits: Limits::new(&single, single.tick(), region)?,
        })
    }

    /// For each number of steps up to these, what the disturbance can add across each facet.
    pub fn margins(&self, set: &Polytope, steps: usize) -> Vec<Vec<f64>> {
        growth(&set.g, &self.stage.a, &self.limits.pushes(), steps)
    }

    /// The states at which a gain keeps the limits.
    pub fn allowed(&self, k: &Matrix) -> Polytope {
        self.limits.x.intersection(&self.limits.u.preimage(&-k))
    }

    /// The longest interval over which rounding stays harmless.
    pub fn longest(&self) -> usize {
        let rate = self.stage.a.spectral_radius().max(1.0);
        ((MOST_GROWTH.ln() / rate.ln()) as usize).clamp(1, LONGEST_HORIZON)
    }

    /// Whether a plan keeps a state within the set at every one of its steps.
    pub fn keeps(&self, set: &Polytope, margins: &[Vec<f64>], x: &[f64], plan: &[f64]) -> bool {
        let (map, mut x) = (self.stage.map(), x.to_vec());
        plan.chunks_exact(self.stage.inputs()).zip(&margins[1..]).all(|(u, margins)| {
            x = map.apply(&[&x, u].concat());
            self.limits.u.contains(u, SLACK) && clears(set, &set.g.apply(&x), margins)
        })
    }
}

/// Whether what is reached across each facet leaves room for the margins.
pub fn clears(set: &Polytope, reach: &[f64], margins: &[f64]) -> bool {
    (0..set.h.len()).all(|i| margins[i] >= 0.0 && reach[i] + margins[i] <= set.h[i] * (1.0 + SLACK))
}

impl Proof {
    /// The set lies within the limits, and is kept at each of these steps. It is well formed.
    pub fn check(&self, plant: &Sampled, set: &Polytope, steps: usize) -> Result<(), Failure> {
        let (n, m, margins) =
            (plant.stage.states(), plant.stage.inputs(), plant.margins(set, steps));
        let outside = "the set is not shown to lie within the limits";
        let left = format!("the set is not shown to be kept for {steps} ticks");
        match self {
            Self::Vertices(plans) => {
                let vertices = (n <= FEW_STATES).then(|| set.vertices()).flatten();
                let vertices = vertices.filter(|vertices| vertices.nrows() > n);
                let vertices = vertices
                    .ok_or_else(|| Failure("the set is unbounded or too complex".into()))?;
                check::shape("the plans", plans, plans.nrows(), steps * m)?;
                require(vertices.rows().all(|x| plant.limits.x.contains(x, ROUNDING)), outside)?;
                // The plans are in the order of the vertices, but nothing rests on that.
                let count = plans.nrows();
                let has_plan = |(i, x): (usize, &[f64])| {
                    (i..i + count).any(|j| plant.keeps(set, &margins, x, plans.row(j % count)))
                };
                require(vertices.rows().enumerate().all(has_plan), left)
            }
            Self::Linear { k, within, after } => {
                check::shape("K", k, m, n)?;
                require(within.prove_inclusion(set, &plant.allowed(k), ROUNDING), outside)?;
                check::length("the proof of the interval", after, steps)?;
                let (closed, mut directions) = (plant.stage.closed_loop(k), set.g.clone());
                let mut holds = |(proof, margins): (&Multipliers, &Vec<f64>)| {
                    directions = &directions * &closed;
                    proof.bounds(set, &directions).is_some_and(|reach| clears(set, &reach, margins))
                };
                require(after.iter().zip(&margins[1..]).all(&mut holds), left)
            }
        }
    }
}
