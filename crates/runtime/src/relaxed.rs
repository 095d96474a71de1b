//! The longest wait after which a plan's cost has fallen enough: relaxed dynamic programming.

use crate::dense::{dot, multiply, quadratic, safe_radius};

/// A state may pass a limit by this fraction, as a plan that rides the limit does.
const RIDING: f64 = 1e-8;

/// What is applied between updates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Between {
    /// The inputs of the plan.
    Plan,
    /// Its first input.
    Hold,
    /// Its first input, and then zero.
    Zero,
}

impl Between {
    /// The step of the plan whose input is applied at this step, or `None` for zero.
    pub fn source(self, step: usize) -> Option<usize> {
        match self {
            Self::Plan => Some(step),
            Self::Hold => Some(0),
            Self::Zero => (step == 0).then_some(0),
        }
    }
}

/// The rule.
#[derive(Clone, Copy, Debug)]
pub struct Trigger<'a> {
    /// `[A B]`.
    pub map: &'a [f64],
    /// The weight of `[x; u]` in one step. A diagonal one may be given as just its diagonal.
    pub weight: &'a [f64],
    /// The rows of the limits on the state.
    pub rows: &'a [f64],
    /// Their bounds.
    pub bounds: &'a [f64],
    /// The number of inputs.
    pub inputs: usize,
    /// The share of the cost by which the value must fall.
    pub alpha: f64,
    /// What is applied between updates.
    pub between: Between,
}

/// The time to the next update.
#[derive(Clone, Copy, Debug)]
pub struct Wait {
    /// Its steps.
    pub steps: usize,
    /// The cost of those steps.
    pub cost: f64,
    /// The cost from there of the shifted plan, padded with zeros.
    pub bound: f64,
    /// Whether it passed the test.
    pub passed: bool,
}

impl Trigger<'_> {
    /// The longest admissible wait, of at most `longest` steps, with `alpha cost + bound <= allowed`.
    /// If none passes it is one step. `scratch` has `2 (n + m + horizon) + 1` entries.
    pub fn decide(
        &self,
        x: &[f64],
        plan: &[f64],
        longest: usize,
        allowed: f64,
        scratch: &mut [f64],
    ) -> Wait {
        let radius = safe_radius(self.rows, self.bounds);
        self.decide_along(x, plan, longest, allowed, radius, (&mut [], scratch))
    }

    /// Likewise, given the [`safe_radius`] of the limits. The state after each step of the wait is
    /// left in `path`, as far as that has room.
    pub fn decide_along(
        &self,
        x: &[f64],
        plan: &[f64],
        longest: usize,
        allowed: f64,
        radius: f64,
        (path, scratch): (&mut [f64], &mut [f64]),
    ) -> Wait {
        let horizon = plan.len() / self.inputs;
        let (work, sums) = scratch.split_at_mut(2 * (x.len() + self.inputs));
        let (mut steps, mut admissible) = (longest, 0);
        loop {
            // When the plan is played, every wait follows the same path.
            if steps == longest || self.between != Between::Plan {
                admissible = self.follow(x, plan, steps, radius, [path, work, sums]);
            }
            let (cost, bound) = (sums[steps], sums[steps + horizon] - sums[steps]);
            // Values near underflow have lost their digits.
            let passed =
                admissible >= steps + horizon && self.alpha * cost + bound <= allowed + 1e-250;
            if passed || steps <= 1 {
                return Wait { steps, cost, bound, passed };
            }
            steps -= 1;
        }
    }

    /// Sums the costs along a wait and the padded plan, and returns the steps that keep the limits.
    /// A state whose entries are smaller than `radius` keeps them all.
    fn follow(
        &self,
        x: &[f64],
        plan: &[f64],
        wait: usize,
        radius: f64,
        [path, work, sums]: [&mut [f64]; 3],
    ) -> usize {
        let (n, m) = (x.len(), self.inputs);
        let (joint, next) = work.split_at_mut(n + m);
        let (horizon, mut admissible) = (plan.len() / m, 0);
        joint[..n].copy_from_slice(x);
        sums[0] = 0.0;
        for step in 0..wait + horizon {
            let source = if step < wait { self.between.source(step) } else { Some(step) };
            match source.filter(|&source| source < horizon) {
                Some(source) => joint[n..].copy_from_slice(&plan[source * m..][..m]),
                None => joint[n..].fill(0.0),
            }
            let cost = if self.weight.len() == n + m {
                next.iter_mut().zip(&*joint).for_each(|(square, entry)| *square = entry * entry);
                dot(self.weight, next)
            } else {
                quadratic(self.weight, joint)
            };
            sums[step + 1] = sums[step] + cost;
            multiply(self.map, joint, &mut next[..n]);
            joint[..n].copy_from_slice(&next[..n]);
            if let Some(state) = path.get_mut(step * n..(step + 1) * n).filter(|_| step < wait) {
                state.copy_from_slice(&next[..n]);
            }
            let keeps = |(row, bound): (&[f64], &f64)| {
                dot(row, &joint[..n]) <= bound + RIDING * bound.abs()
            };
            if admissible == step
                && (joint[..n].iter().all(|entry| entry.abs() < radius)
                    || self.rows.chunks_exact(n).zip(self.bounds).all(keeps))
            {
                admissible += 1;
            }
        }
        admissible
    }
}
