//! Proofs that some input takes every state of one set into another.

use crate::frame::Failure;
use crate::frame::check::{self, ROUNDING, require};
use crate::shared::steering::Step;
use reticent_math::Matrix;
use reticent_math::sets::{Convex, Generators, Multipliers, Polytope};
use serde::{Deserialize, Serialize};

const MOST_VERTICES: usize = 3000;

/// The input `u = offset - K x`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Feedback {
    #[serde(rename = "K")]
    pub k: Matrix,
    pub offset: Vec<f64>,
}

impl Feedback {
    /// The states at which it is an allowed input, and those that it takes into `next`.
    pub fn conditions(&self, step: &Step, next: &Polytope) -> [Polytope; 2] {
        let (u, next) = (&step.limits.u, next.difference(&step.limits.pushes()));
        [
            u.tightened(&u.g.apply(&self.offset)).preimage(&-&self.k),
            next.tightened(&(&next.g * &step.b).apply(&self.offset))
                .preimage(&(&step.a - &step.b * &self.k)),
        ]
    }
}

/// A proof for one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Witness {
    /// An input for each vertex, in the order in which the facets give them.
    Inputs(Matrix),
    /// One feedback for the whole set, with proofs that it keeps the limits and leads into the next.
    Feedback { feedback: Feedback, limits: Multipliers, next: Multipliers },
}

fn both_ways(outer: &Polytope) -> Matrix {
    Matrix::stack(&[&outer.g, &-&outer.g])
}

/// A proof for [`lies_within`].
pub fn inclusion(set: &Polytope, outer: &Polytope) -> Option<Multipliers> {
    Multipliers::find(set, &both_ways(outer))
}

/// Whether it is proved that a set lies within another, to rounding of its width.
pub fn lies_within(set: &Polytope, outer: &Polytope, proof: &Multipliers) -> bool {
    proof.bounds(set, &both_ways(outer)).is_some_and(|bounds| {
        let (ahead, behind) = bounds.split_at(outer.h.len());
        // The width counts only as far as the limits themselves are large.
        let size = Matrix::from_row(&outer.h).max_abs();
        (0..ahead.len()).all(|i| {
            ahead[i]
                <= outer.h[i]
                    + 10.0 * ROUNDING * outer.h[i].abs().max((ahead[i] + behind[i]).min(size))
        })
    })
}

fn vertices(set: &Polytope) -> Option<Matrix> {
    set.vertices().filter(|all| (set.dimension() + 1..=MOST_VERTICES).contains(&all.nrows()))
}

fn hull(points: Matrix) -> Generators {
    let none = Matrix::zeros(0, points.ncols());
    Generators { vertices: points, rays: none.clone(), lines: none }
}

/// The same bounded set with rows across which `measure` is 2 wide.
pub fn normalised(set: &Polytope, measure: &dyn Convex) -> Polytope {
    let widths = measure.supports(&set.g).into_iter().zip(measure.supports(&-&set.g));
    let factors: Vec<f64> = widths.map(|(ahead, behind)| 2.0 / (ahead + behind)).collect();
    Polytope {
        g: set.g.scaled(&factors, &vec![1.0; set.dimension()]),
        h: set.h.iter().zip(factors).map(|(h, factor)| h * factor).collect(),
    }
}

impl Witness {
    /// A proof that passes its check, by the feedback if there is one.
    pub fn find(
        step: &Step,
        set: &Polytope,
        next: &Polytope,
        feedback: Option<&Feedback>,
    ) -> Option<Self> {
        let witness = match feedback {
            None => Self::Inputs(step.inputs(&vertices(set)?, 1, &normalised(next, next), 0.0)?.0),
            Some(feedback) => {
                let [allowed, leading] = feedback.conditions(step, next);
                Self::Feedback {
                    feedback: feedback.clone(),
                    limits: inclusion(set, &allowed.intersection(&step.limits.x))?,
                    next: Multipliers::find(set, &leading.g)?,
                }
            }
        };
        witness.check(step, set, next).ok().map(|()| witness)
    }

    /// The set lies within the limits, and allowed inputs take it into `next` under any disturbance.
    /// That last part has no allowance for rounding, which an unstable plant would magnify.
    pub fn check(&self, step: &Step, set: &Polytope, next: &Polytope) -> Result<(), Failure> {
        let (n, m) = step.b.shape();
        let (limited, leads) = match self {
            Self::Inputs(inputs) => {
                let points = vertices(set)
                    .ok_or_else(|| Failure("the set is flat, unbounded or too complex".into()))?;
                check::shape("the table of inputs", inputs, points.nrows(), m)?;
                let reached = hull(&points * step.a.t() + inputs * step.b.t()).supports(&next.g);
                let margins = step.limits.pushes().supports(&next.g);
                (
                    step.limits.x.includes(&hull(points), 10.0 * ROUNDING)
                        && step.limits.u.includes(&hull(inputs.clone()), ROUNDING),
                    (0..next.h.len()).all(|i| reached[i] + margins[i] <= next.h[i]),
                )
            }
            Self::Feedback { feedback, limits, next: proof } => {
                check::shape("the gain", &feedback.k, m, n)?;
                check::shape("the offset", &Matrix::from_column(&feedback.offset), m, 1)?;
                let [allowed, leading] = feedback.conditions(step, next);
                let whole =
                    allowed.h.len() == step.limits.u.h.len() && leading.h.len() == next.h.len();
                (
                    whole && lies_within(set, &allowed.intersection(&step.limits.x), limits),
                    proof.prove_inclusion(set, &leading, 0.0),
                )
            }
        };
        require(limited, "the set or its inputs break a limit")?;
        require(leads, "the set does not lead into the next")
    }
}
