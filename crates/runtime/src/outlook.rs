//! How long a loop can go on with its planned inputs unmeasured, and what each wait would cost.

use crate::dense::{dot, multiply, quadratic};

/// A plant with its cost and its invariant set.
#[derive(Clone, Copy, Debug)]
pub struct Outlook<'a> {
    map: &'a [f64],
    weight: &'a [f64],
    value: &'a [f64],
    normals: &'a [f64],
    bounds: &'a [f64],
}

impl<'a> Outlook<'a> {
    /// From `[A B]`, the weight of `[x; u]` in a step, the cost matrix after a measurement, the
    /// set's normals, and its bounds less the disturbance of 1, 2, ... steps.
    pub const fn new(
        map: &'a [f64],
        weight: &'a [f64],
        value: &'a [f64],
        normals: &'a [f64],
        bounds: &'a [f64],
    ) -> Self {
        Self { map, weight, value, normals, bounds }
    }

    /// The deadline: the most steps for which the plan is sure to keep the state in the set.
    ///
    /// `states` starts with the true state and has room for one per cost. For each wait up to the
    /// deadline it receives the state then, and `costs` the cost. Later waits cost infinity.
    /// `joint` has room for `[x; u]`.
    pub fn assess(
        &self,
        plan: &[f64],
        states: &mut [f64],
        costs: &mut [f64],
        joint: &mut [f64],
    ) -> usize {
        let n = self.map.len() / joint.len();
        let inputs = plan.chunks_exact(joint.len() - n);
        let steps = inputs.zip(self.bounds.chunks_exact(self.normals.len() / n));
        costs.fill(f64::INFINITY);
        costs[0] = quadratic(self.value, &states[..n]);
        let (mut spent, mut deadline) = (0.0, 0);
        for (u, bounds) in steps.take(costs.len() - 1) {
            joint[..n].copy_from_slice(&states[deadline * n..][..n]);
            joint[n..].copy_from_slice(u);
            let next = &mut states[(deadline + 1) * n..][..n];
            multiply(self.map, joint, next);
            if !self.normals.chunks_exact(n).zip(bounds).all(|(g, h)| dot(g, next) <= *h) {
                break;
            }
            spent += quadratic(self.weight, joint);
            deadline += 1;
            costs[deadline] = spent + quadratic(self.value, next);
        }
        deadline
    }
}
