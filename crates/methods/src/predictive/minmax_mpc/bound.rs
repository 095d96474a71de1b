//! Lower bounds on the worst cost: the least mean cost under any weights on the histories.

use super::Objective;
use super::model::{Hold, Model};
use super::tree::{History, extended};
use reticent_math::Matrix;
use reticent_runtime::dense::{add_scaled, dot, multiply};

/// A fork forgets its forms once they hold more numbers than this.
const MOST_KEPT: usize = 50_000;

/// Histories with weights, as a tree.
pub(super) enum Weights {
    /// The weighted cost after a plan's end, as a form in `[x; u]`.
    Tail(Matrix),
    /// The weight of a loss and of an arrival, each with what follows.
    Fork([Option<(f64, Box<Weights>)>; 2], Known),
}

/// The forms of a fork so far. They depend on the later intervals alone, which many sequences share.
#[derive(Default)]
pub(super) struct Known {
    /// By the number of those intervals: where the form ends, or 0.
    ends: Vec<usize>,
    forms: Vec<f64>,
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
        let branches = [0, 1].map(|bit| {
            let part: Vec<_> =
                leaves.iter().copied().filter(|(history, _)| history >> depth & 1 == bit).collect();
            let weight = part.iter().map(|(_, weight)| weight).sum();
            (!part.is_empty()).then(|| (weight, Box::new(Self::new(model, &part, depth + 1))))
        });
        Self::Fork(branches, Known::default())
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

    /// The least weighted cost as a form in `[x; u]`, by a Riccati recursion. The digits of `number`
    /// choose one interval at each depth, and the first depth varies fastest. The form is left at
    /// the start of `scratch`, which has room for three.
    pub fn form(
        &mut self,
        model: &Model<'_>,
        choices: &[Vec<usize>],
        number: usize,
        scratch: &mut [f64],
    ) {
        let size = model.states + model.inputs;
        let branches = match self {
            Self::Tail(cost) => return scratch[..size * size].copy_from_slice(cost.as_slice()),
            Self::Fork(branches, _) => branches,
        };
        let (later, choice) = (number / choices[0].len(), number % choices[0].len());
        let afters = branches.each_mut().map(|branch| {
            let (weight, rest) = branch.as_mut()?;
            Some((*weight, rest.recall(model, &choices[1..], later, scratch)))
        });
        let (hold, n) = (&model.holds[choices[0][choice]], model.states);
        // With a size that it knows, the compiler unrolls the loops, which is several times faster.
        match size {
            2 => step_back(hold, afters, n, 2, scratch),
            3 => step_back(hold, afters, n, 3, scratch),
            4 => step_back(hold, afters, n, 4, scratch),
            5 => step_back(hold, afters, n, 5, scratch),
            6 => step_back(hold, afters, n, 6, scratch),
            7 => step_back(hold, afters, n, 7, scratch),
            8 => step_back(hold, afters, n, 8, scratch),
            _ => step_back(hold, afters, n, size, scratch),
        }
    }

    /// The value of that form at `[x; u]`, which costs far less than the form.
    pub fn value(
        &mut self,
        model: &Model<'_>,
        choices: &[Vec<usize>],
        number: usize,
        joint: &[f64],
        scratch: &mut [f64],
    ) -> f64 {
        let branches = match self {
            Self::Tail(cost) => return cost.quadratic(joint),
            Self::Fork(branches, _) => branches,
        };
        let (later, choice) = (number / choices[0].len(), number % choices[0].len());
        let (hold, mut sum) = (&model.holds[choices[0][choice]], 0.0);
        for (arrived, branch) in branches.iter_mut().enumerate() {
            let Some((weight, rest)) = branch else { continue };
            let after = rest.recall(model, &choices[1..], later, scratch);
            let given = if arrived == 1 { &joint[..model.states] } else { joint };
            sum += least_from(hold, (*weight, after), given, scratch);
        }
        sum
    }

    /// That form, worked out only if it is not known.
    fn recall(
        &mut self,
        model: &Model<'_>,
        choices: &[Vec<usize>],
        number: usize,
        scratch: &mut [f64],
    ) -> &[f64] {
        let length = (model.states + model.inputs).pow(2);
        if matches!(self, Self::Fork(_, known) if !known.has(number)) {
            self.form(model, choices, number, scratch);
        }
        match self {
            Self::Tail(cost) => cost.as_slice(),
            Self::Fork(_, known) => known.keep(number, &scratch[..length]),
        }
    }
}

impl Known {
    fn has(&self, number: usize) -> bool {
        self.ends.get(number).is_some_and(|&end| end > 0)
    }

    /// The form with this number, which is the given one if there is none yet.
    fn keep(&mut self, number: usize, form: &[f64]) -> &[f64] {
        if !self.has(number) {
            if self.forms.len() > MOST_KEPT {
                self.ends.clear();
                self.forms.clear();
            }
            self.forms.extend(form);
            self.ends.resize(self.ends.len().max(number + 1), 0);
            self.ends[number] = self.forms.len();
        }
        &self.forms[self.ends[number] - form.len()..self.ends[number]]
    }
}

/// Writes the form before a hold, from the weights and the forms after a loss and after an arrival.
#[inline(always)]
fn step_back(
    hold: &Hold,
    afters: [Option<(f64, &[f64])>; 2],
    n: usize,
    size: usize,
    scratch: &mut [f64],
) {
    let length = size * size;
    let (sum, rest) = scratch.split_at_mut(length);
    let (form, rest) = rest.split_at_mut(length);
    let (map, cost) = (&hold.map.as_slice()[..length], &hold.weight.as_slice()[..length]);
    sum.fill(0.0);
    for (arrived, after) in afters.into_iter().enumerate() {
        let Some((weight, after)) = after else { continue };
        form.iter_mut().zip(cost).for_each(|(entry, cost)| *entry = weight * cost);
        add_congruence(form, &after[..length], map, &mut rest[..length], size);
        if arrived == 1 {
            minimise_over_input(form, size, n);
        }
        add_scaled(sum, 1.0, form);
    }
}

/// The least cost of a hold and of what follows, over the entries of `[x; u]` that are not given.
fn least_from(
    hold: &Hold,
    (weight, after): (f64, &[f64]),
    given: &[f64],
    scratch: &mut [f64],
) -> f64 {
    let (size, known) = (hold.map.nrows(), given.len());
    // The cost is a form in a 1, which stands for the given entries, and in the free ones.
    let order = 1 + size - known;
    let (form, rest) = scratch.split_at_mut(order * order);
    let (moved, rest) = rest.split_at_mut(order * size);
    let image = |m: &Matrix, i: usize, k: usize| match k {
        0 => dot(given, m.row(i)),
        _ => m[(i, known + k - 1)],
    };
    for k in 0..order {
        (0..size).for_each(|i| moved[k * size + i] = image(&hold.map, i, k));
        multiply(after, &moved[k * size..][..size], &mut rest[..size]);
        for l in 0..=k {
            let own = match k {
                0 => (0..known).map(|i| given[i] * image(&hold.weight, i, 0)).sum(),
                _ => image(&hold.weight, known + k - 1, l),
            };
            let entry = weight * own + dot(&rest[..size], &moved[l * size..]);
            (form[k * order + l], form[l * order + k]) = (entry, entry);
        }
    }
    minimise_over_input(form, order, 1);
    form[0]
}

/// `form += T'MT`, without the allocations that would dominate at this size.
#[inline(always)]
fn add_congruence(form: &mut [f64], m: &[f64], t: &[f64], product: &mut [f64], size: usize) {
    product.fill(0.0);
    for i in 0..size {
        for k in 0..size {
            add_scaled(&mut product[i * size..][..size], m[i * size + k], &t[k * size..][..size]);
        }
    }
    for i in 0..size {
        for k in 0..size {
            add_scaled(
                &mut form[i * size..][..size],
                t[k * size + i],
                &product[k * size..][..size],
            );
        }
    }
}

/// Eliminates the entries from `n` on, which leaves their rows and columns zero.
#[inline(always)]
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
