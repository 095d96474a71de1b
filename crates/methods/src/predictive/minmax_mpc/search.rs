//! The search over intervals: best first, with a lower bound from each programme's dual weights.

use super::bound::Weights;
use super::model::{Model, Situation};
use super::tree::{Plan, Tree};
use super::{Law, cone, gains};
use crate::frame::{Failure, Single};
use reticent_runtime::dense::{add_scaled, dot, monomials, packed_len};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The most sequences of intervals, and the most numbers in their bounds. Past that, later
/// intervals are the period.
const MOST_SEQUENCES: usize = 16_000;
const MOST_ENTRIES: usize = 4_000_000;
/// A decision starts no programme after this many.
const MOST_PROGRAMMES: usize = 20;
/// A sequence is solved for only if it may lower the value by this fraction.
const GAIN: f64 = 1e-5;
/// A dual weight below this is dropped, and a value below this has lost its digits.
const SLIGHT: f64 = 1e-4;
const NEGLIGIBLE: f64 = 1e-200;

/// What is sent, and when the next sample is due.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The input.
    pub input: Vec<f64>,
    /// The ticks to the next sample.
    pub steps: usize,
    /// The worst cost of the plan.
    pub value: f64,
    /// Whether no programme was solved, which left the shifted plan.
    pub fell_back: bool,
}

/// The controller, with its plan.
pub struct Controller<'a> {
    pub(super) model: Model<'a>,
    pub(super) plan: Plan,
    /// The intervals that each depth may take.
    choices: Vec<Vec<usize>>,
    /// For each run of losses met so far, the packed bounds from the history of most losses.
    first_bounds: Vec<Vec<f64>>,
}

impl<'a> Controller<'a> {
    /// The controller of a loop, with the law's first plan.
    pub fn new(single: Single<'_>, law: &'a Law) -> Result<Self, Failure> {
        let model = Model::new(single, law)?;
        let (most, mut count) =
            (MOST_SEQUENCES.min(MOST_ENTRIES / law.region.len().pow(2)), 1usize);
        let choices = (0..model.horizon()).map(|depth| {
            count = count.saturating_mul(law.longest_steps);
            if depth == 0 || count <= most {
                (1..=law.longest_steps).collect()
            } else {
                vec![law.period_steps]
            }
        });
        Ok(Self {
            choices: choices.collect(),
            model,
            plan: law.first_plan.clone(),
            first_bounds: vec![Vec::new(); law.losses + 1],
        })
    }

    /// Moves the plan on past a packet whose fate is known.
    pub fn shift(&mut self, arrived: bool) {
        self.plan.shift(arrived, self.model.law.period_steps);
    }

    /// The value of the current plan, if it is feasible.
    pub(super) fn value(&self, now: &Situation) -> Option<f64> {
        self.value_on(now, &Tree::new(&self.model, now, &self.plan.intervals))
    }

    fn value_on(&self, now: &Situation, tree: &Tree) -> Option<f64> {
        tree.value(&tree.offsets(&self.plan, self.model.inputs))
            .filter(|_| self.model.affords(now.tokens, &self.plan.intervals))
    }

    /// The value of the paper's policy, with one gain for each depth fitted to the current plan.
    /// `None` if that policy breaks a limit.
    pub fn value_with_gains(&self, now: &Situation) -> Option<f64> {
        let tree = Tree::new(&self.model, now, &self.plan.intervals);
        tree.value(&gains::fitted(&tree, tree.offsets(&self.plan, self.model.inputs))?)
    }

    /// Takes the best plan with these intervals, if there is one.
    pub(super) fn adopt(&mut self, now: &Situation, intervals: &[usize]) -> bool {
        let tree = Tree::new(&self.model, now, intervals);
        let solution = cone::solve(&tree, tree.nodes.len() * self.model.inputs, &mut 0)
            .filter(|_| self.model.affords(now.tokens, intervals));
        solution.map(|solution| self.plan = tree.plan(intervals, &solution.offsets)).is_some()
    }

    /// Improves the plan, and returns its first packet.
    pub fn decide(&mut self, now: &Situation) -> Decision {
        let now = &Situation { lost: now.lost.min(self.model.law.losses), ..now.clone() };
        let tree = Tree::new(&self.model, now, &self.plan.intervals);
        let mut value = self.value_on(now, &tree).unwrap_or(f64::INFINITY);
        let fell_back = value > NEGLIGIBLE && !self.search(now, &tree, &mut value);
        let (law, mut input) = (self.model.law, vec![0.0; self.model.inputs]);
        add_scaled(&mut input, -1.0, &law.gain.apply(&now.x));
        if let Some((_, y)) = self.plan.offsets.iter().rfind(|(history, _)| *history == 1) {
            add_scaled(&mut input, 1.0, &law.spread.apply(y));
        }
        if value.is_infinite() {
            let excess = self.model.limits.u.gauge(&input).max(1.0);
            input.iter_mut().for_each(|u| *u /= excess);
        }
        Decision { input, steps: self.plan.intervals[0], value, fell_back }
    }

    /// The sequence of intervals with this number.
    fn sequence(&self, mut number: usize, intervals: &mut [usize]) {
        for (steps, choices) in intervals.iter_mut().zip(&self.choices) {
            (*steps, number) = (choices[number % choices.len()], number / choices.len());
        }
    }

    /// The bound of each sequence from the history of most losses, as packed forms.
    fn bounds_after(&self, lost: usize, scratch: &mut [f64]) -> Vec<f64> {
        let (size, count) =
            (self.model.states + self.model.inputs, self.choices.iter().map(Vec::len).product());
        let mut weights = Weights::most_losses(&self.model, lost);
        let mut packed = Vec::with_capacity(count * packed_len(size));
        for number in 0..count {
            weights.form(&self.model, &self.choices, number, scratch);
            for i in 0..size {
                packed.push(scratch[i * size + i]);
                packed.extend(scratch[i * size..][i + 1..size].iter().map(|entry| 2.0 * entry));
            }
        }
        packed
    }

    /// Returns whether some programme was solved. `tree` is that of the current plan.
    fn search(&mut self, now: &Situation, tree: &Tree, best: &mut f64) -> bool {
        let joint = [&now.x[..], &now.held].concat();
        let (mut products, mut scratch) =
            (vec![0.0; packed_len(joint.len())], vec![0.0; 3 * joint.len().pow(2)]);
        monomials(&joint, &mut products);
        let (mut cuts, mut programmes) = (Vec::<Weights>::new(), 0);
        let (shifted, mut intervals) = (self.plan.intervals.clone(), self.plan.intervals.clone());
        if self.model.affords(now.tokens, &shifted) {
            cuts.extend(self.solve(tree, &shifted, best, &mut programmes));
        }
        if self.first_bounds[now.lost].is_empty() {
            self.first_bounds[now.lost] = self.bounds_after(now.lost, &mut scratch);
        }
        let forms = &self.first_bounds[now.lost];
        // The bits of positive numbers are ordered as the numbers are. One key compares fastest.
        let entry = |bound: f64, number: usize, seen: usize| {
            Reverse(
                u128::from(bound.max(0.0).to_bits()) << 64 | (number as u128) << 32 | seen as u128,
            )
        };
        let bounds =
            forms.chunks_exact(products.len()).map(|form| dot(form, &products)).enumerate();
        let mut open: BinaryHeap<_> = bounds
            .filter(|(_, bound)| *bound < *best)
            .map(|(number, bound)| entry(bound, number, 0))
            .collect();
        while let Some(Reverse(key)) = open.pop() {
            let bound = f64::from_bits((key >> 64) as u64);
            let (number, seen) = ((key >> 32) as u32 as usize, key as u32 as usize);
            if bound >= *best * (1.0 - GAIN) || programmes >= MOST_PROGRAMMES {
                break;
            }
            self.sequence(number, &mut intervals);
            if intervals == shifted || !self.model.affords(now.tokens, &intervals) {
                continue;
            }
            if seen < cuts.len() {
                // Every cut that is known is tried before the sequence goes back to the heap.
                let mut bound = bound;
                let stays = cuts[seen..].iter_mut().all(|cut| {
                    let value = cut.value(&self.model, &self.choices, number, &joint, &mut scratch);
                    bound = bound.max(value);
                    bound < *best * (1.0 - GAIN)
                });
                if stays {
                    open.push(entry(bound, number, cuts.len()));
                }
            } else {
                let tree = Tree::new(&self.model, now, &intervals);
                cuts.extend(self.solve(&tree, &intervals, best, &mut programmes));
            }
        }
        !cuts.is_empty()
    }

    /// Solves for some intervals, keeps the plan if it is the best so far, and returns its weights.
    fn solve(
        &mut self,
        tree: &Tree,
        intervals: &[usize],
        best: &mut f64,
        programmes: &mut usize,
    ) -> Option<Weights> {
        let before = *programmes;
        let solution = cone::solve(tree, tree.nodes.len() * self.model.inputs, programmes);
        *programmes = (*programmes).max(before + 1);
        let solution = solution?;
        if solution.value < *best {
            (self.plan, *best) = (tree.plan(intervals, &solution.offsets), solution.value);
        }
        let all = tree
            .leaves
            .iter()
            .zip(solution.weights)
            .map(|((history, _), weight)| (*history, weight));
        let mut leaves: Vec<_> = all.filter(|(_, weight)| *weight > SLIGHT).collect();
        let total: f64 = leaves.iter().map(|(_, weight)| weight).sum();
        leaves.iter_mut().for_each(|(_, weight)| *weight /= total);
        Some(Weights::new(&self.model, &leaves, 0))
    }
}
