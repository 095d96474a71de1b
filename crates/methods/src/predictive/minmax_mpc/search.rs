//! The search over intervals: best first, with a lower bound from each programme's dual weights.

use super::bound::Weights;
use super::model::{Model, Situation};
use super::tree::{Plan, Tree};
use super::{Law, cone, gains};
use crate::frame::{Failure, Single};
use reticent_math::Matrix;
use reticent_runtime::dense::{add_scaled, dot};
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
    /// For each run of losses met so far, the bounds that the history of most losses gives.
    first_bounds: Vec<Option<Vec<f64>>>,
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
            first_bounds: vec![None; law.losses + 1],
        })
    }

    /// Moves the plan on past a packet whose fate is known.
    pub fn shift(&mut self, arrived: bool) {
        self.plan.shift(arrived, self.model.law.period_steps);
    }

    /// The value of the current plan, if it is feasible.
    pub(super) fn value(&self, now: &Situation) -> Option<f64> {
        let tree = Tree::new(&self.model, now, &self.plan.intervals);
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
        let mut value = self.value(now).unwrap_or(f64::INFINITY);
        let fell_back = value > NEGLIGIBLE && !self.search(now, &mut value);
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

    /// Returns whether some programme was solved.
    fn search(&mut self, now: &Situation, best: &mut f64) -> bool {
        let joint = Matrix::from_column(&[&now.x[..], &now.held].concat());
        let products = &joint * joint.t();
        let (products, mut intervals) = (products.as_slice(), self.plan.intervals.clone());
        let (mut cuts, mut programmes) = (Vec::new(), 0);
        let shifted = intervals.clone();
        if self.model.affords(now.tokens, &shifted) {
            cuts.extend(self.solve(now, &shifted, best, &mut programmes));
        }
        let choices: Vec<&[usize]> = self.choices.iter().map(Vec::as_slice).collect();
        let forms = self.first_bounds[now.lost].get_or_insert_with(|| {
            Weights::most_losses(&self.model, now.lost).forms(&self.model, &choices)
        });
        // The bits of positive numbers are ordered as the numbers are.
        let entry = |bound: f64, number: usize, seen: usize| {
            Reverse((bound.max(0.0).to_bits(), number, seen))
        };
        let bounds = forms.chunks_exact(products.len()).map(|form| dot(form, products)).enumerate();
        let mut open: BinaryHeap<_> = bounds
            .filter(|(_, bound)| *bound < *best)
            .map(|(number, bound)| entry(bound, number, 0))
            .collect();
        while let Some(Reverse((bits, number, seen))) = open.pop() {
            let bound = f64::from_bits(bits);
            if bound >= *best * (1.0 - GAIN) || programmes >= MOST_PROGRAMMES {
                break;
            }
            self.sequence(number, &mut intervals);
            if intervals == shifted || !self.model.affords(now.tokens, &intervals) {
                continue;
            }
            if let Some(cut) = cuts.get(seen) {
                let fixed: Vec<&[usize]> = intervals.chunks(1).collect();
                open.push(entry(
                    bound.max(dot(&cut.forms(&self.model, &fixed), products)),
                    number,
                    seen + 1,
                ));
            } else {
                cuts.extend(self.solve(now, &intervals, best, &mut programmes));
            }
        }
        !cuts.is_empty()
    }

    /// Solves for some intervals, keeps the plan if it is the best so far, and returns its weights.
    fn solve(
        &mut self,
        now: &Situation,
        intervals: &[usize],
        best: &mut f64,
        programmes: &mut usize,
    ) -> Option<Weights> {
        let (tree, before) = (Tree::new(&self.model, now, intervals), *programmes);
        let solution = cone::solve(&tree, tree.nodes.len() * self.model.inputs, programmes);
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
