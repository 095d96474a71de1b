//! Lower bounds on the worst cost: the least mean cost under any weights on the histories.

use super::Objective;
use super::model::Model;
use super::tree::{History, extended};
use reticent_math::Matrix;
use reticent_runtime::dense::add_scaled;

/// Histories with weights, as a tree.
pub(super) enum Weights {
    /// The weighted cost after a plan's end, as a form in `[x; u]`.
    Tail(Matrix),
    /// The weight of a loss and of an arrival, each with what follows.
    Fork([Option<(f64, Box<Weights>)>; 2]),
}

impl Weights {
    /// The tree of some leaves, whose weights add up to 1.
    pub fn new(model: &Model<'_>, leaves: &[(History, f64)], depth: usize) -> Self {
        if depth == model.horizon() {
            let size = model.states + model.inputs;
            let mut sum = Matrix::zeros(size, size);
            leaves.iter().for_each(|&(history, weight)| {
                sum.add_scaled(weight, &tail(model, history >> depth))
            });
            return Self::Tail(sum);
        }
        Self::Fork([0, 1].map(|bit| {
            let part: Vec<_> =
                leaves.iter().copied().filter(|(history, _)| history >> depth & 1 == bit).collect();
            let weight = part.iter().map(|(_, weight)| weight).sum();
            (!part.is_empty()).then(|| (weight, Box::new(Self::new(model, &part, depth + 1))))
        }))
    }

    /// All weight on the history that loses a packet whenever it may.
    pub fn most_losses(model: &Model<'_>, mut lost: usize) -> Self {
        let (law, mut history) = (model.law, 1);
        for depth in 0..model.horizon() + law.losses {
            let arrives = lost == law.losses;
            if arrives && depth >= model.horizon() && law.objective == Objective::Repaired {
                break;
            }
            (history, lost) =
                (extended(history, depth, arrives), if arrives { 0 } else { lost + 1 });
        }
        Self::new(model, &[(history, 1.0)], 0)
    }

    /// The least weighted cost as a form in `[x; u]`, by a Riccati recursion, for each choice of one
    /// interval at each depth. The forms come one after another, and the first depth varies fastest.
    pub fn forms(&self, model: &Model<'_>, choices: &[&[usize]]) -> Vec<f64> {
        let branches = match self {
            Self::Tail(cost) => return cost.as_slice().to_vec(),
            Self::Fork(branches) => branches,
        };
        let size = model.states + model.inputs;
        let count: usize = choices.iter().map(|steps| steps.len()).product();
        let mut sums = vec![0.0; count * size * size];
        let mut scratch = vec![0.0; size * (size + 1)];
        let (row, form) = scratch.split_at_mut(size);
        for (arrived, branch) in branches.iter().enumerate() {
            let Some((weight, rest)) = branch else { continue };
            let mut targets = sums.chunks_exact_mut(size * size);
            for after in rest.forms(model, &choices[1..]).chunks_exact(size * size) {
                for (&steps, target) in choices[0].iter().zip(&mut targets) {
                    let hold = &model.holds[steps];
                    form.iter_mut().zip(hold.weight.as_slice()).for_each(|(f, w)| *f = weight * w);
                    add_congruence(form, after, &hold.map, row);
                    if arrived == 1 {
                        minimise_over_input(form, size, model.states);
                    }
                    add_scaled(target, 1.0, form);
                }
            }
        }
        sums
    }
}

/// `form += T'MT`, without the allocations that would dominate at this size. It skips the zero rows
/// that [`minimise_over_input`] leaves.
fn add_congruence(form: &mut [f64], m: &[f64], t: &Matrix, row: &mut [f64]) {
    let size = row.len();
    for (i, (of_m, of_t)) in m.chunks_exact(size).zip(t.rows()).enumerate() {
        if of_m[i] == 0.0 {
            continue;
        }
        row.fill(0.0);
        for (&factor, other) in of_m.iter().zip(t.rows()).filter(|(factor, _)| **factor != 0.0) {
            add_scaled(row, factor, other);
        }
        for (target, &factor) in form.chunks_exact_mut(size).zip(of_t) {
            add_scaled(target, factor, row);
        }
    }
}

/// Eliminates the entries from `n` on, which leaves their rows and columns zero.
fn minimise_over_input(form: &mut [f64], size: usize, n: usize) {
    for k in (n..size).rev() {
        let (above, row) = form.split_at_mut(k * size);
        for earlier in above.chunks_exact_mut(size) {
            add_scaled(earlier, -earlier[k] / row[k], &row[..size]);
        }
        row[..size].fill(0.0);
    }
}

/// The cost of what follows a plan's end in a history.
fn tail(model: &Model<'_>, history: History) -> Matrix {
    let (law, n, size) = (model.law, model.states, model.states + model.inputs);
    let state = Matrix::identity(size).block(0..n, 0..size);
    if history == 1 {
        return law.cost.congruence(&state);
    }
    let hold = &model.holds[law.period_steps];
    let cost = &hold.weight + tail(model, history >> 1).congruence(&hold.map);
    if history & 1 == 1 {
        cost.congruence(&Matrix::stack(&[&state, &-(&law.gain * &state)]))
    } else {
        cost
    }
}
