//! The designs of one block, for each pattern of slots that it meets.

use super::frames::Slot;
use super::model::{Block, Stage};
use super::riccati::{self, Cycle};
use crate::shared::cycles::Patterns;
use crate::shared::fit;
use crate::shared::work::Work;
use reticent_math::riccati::Lqr;
use reticent_math::{Matrix, Time, modes};
use reticent_model::Superframe;
use std::collections::HashMap;

/// Where the cost does not see every state, each gets this fraction of its cost under LQR.
const PADDING: f64 = 1e-8;
/// Without a discount, cycles are compared by the cost of noise over so many frames.
const COMPARED_FRAMES: f64 = 100.0;

/// The design of a block for one frame, and all that follow it.
#[derive(Clone, Debug)]
pub struct Phase {
    pub slots: Vec<Slot>,
    pub lqr: Lqr,
    /// The phase that follows.
    pub next: usize,
    /// The cost of noise from here on.
    pub constant: f64,
    /// Without a discount, the cost of noise per frame, which is left out of the constant.
    pub rate: f64,
    pub discount: f64,
}

/// A mode that does not decay, and the only actuators that reach it.
#[derive(Clone, Debug)]
pub struct Need {
    /// The logarithm of the factor by which its square grows in a frame.
    pub growth: f64,
    /// The actuator within the block; `None` for all.
    pub actuator: Option<usize>,
}

pub struct Solver {
    pub stage: Stage,
    pub noise: Matrix,
    pub guess: Matrix,
    pub needs: Vec<Need>,
    pub phases: Vec<Phase>,
    network: Superframe,
    discount: f64,
    a: Matrix,
    b: Matrix,
    cycles: Patterns<Slot>,
    steps: HashMap<(usize, Vec<Slot>), Option<usize>>,
}

impl Solver {
    /// `guess` is diagonal and has the size of the block's cost under LQR.
    pub fn new(
        block: &Block,
        noise: Matrix,
        guess: Matrix,
        network: Superframe,
        discount: f64,
    ) -> Self {
        let (mut stage, (n, size)) = (block.stage.clone(), block.stage.map.shape());
        let q = stage.arrived.block(0..n, 0..n);
        if !fit::is_definite(&q) || stage.commanded.max_abs() == 0.0 {
            stage.arrived.set_block(0, 0, &(q + &guess * PADDING));
        }
        let (a, b) = (block.a(), stage.map.block(0..n, n..size));
        let only = |j: usize| {
            let others = Matrix::from_fn(n, size - n, |i, k| if k == j { 0.0 } else { b[(i, k)] });
            let mode = modes::unstabilisable(Time::Discrete, &a, &others)?;
            Some(Need { growth: 2.0 * mode.eigenvalue.norm().ln(), actuator: Some(j) })
        };
        let mut needs: Vec<_> = (0..size - n).filter_map(only).collect();
        needs.push(Need { growth: 2.0 * a.spectral_radius().max(1e-9).ln(), actuator: None });
        let (phases, cycles, steps) = Default::default();
        Self { stage, noise, guess, needs, phases, network, discount, a, b, cycles, steps }
    }

    pub fn success(&self, slots: &[Slot]) -> Vec<f64> {
        slots.iter().map(|slot| slot.success(&self.network)).collect()
    }

    /// The logarithm of the most by which a mode's mean square must grow in a period, because all
    /// its commands may be lost. A pattern can have a design only if this is negative.
    pub fn shortfall(&self, pattern: &[Slot]) -> f64 {
        let width = self.b.ncols();
        let of_need = |need: &Need| {
            let slots = pattern.iter().enumerate();
            let own = slots.filter(|(k, _)| need.actuator.is_none_or(|j| k % width == j));
            let lost: f64 = own.map(|(_, slot)| (1.0 - slot.success(&self.network)).ln()).sum();
            (pattern.len() / width) as f64 * (need.growth + self.discount.ln()) + lost
        };
        self.needs.iter().map(of_need).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The first phase of a repeated pattern, if it is admissible.
    pub fn cycle(&mut self, pattern: &[Slot], work: &mut Work) -> Option<usize> {
        let mut cycles = std::mem::take(&mut self.cycles);
        let first = cycles.first_phase(pattern, self.b.ncols(), |root| self.design(root, work));
        self.cycles = cycles;
        first
    }

    fn design(&mut self, pattern: &[Slot], work: &mut Work) -> Option<usize> {
        let slots: Vec<_> = pattern.chunks(self.b.ncols()).collect();
        let frames: Vec<_> = slots.iter().map(|slots| self.success(slots)).collect();
        let (period, discount) = (frames.len(), self.discount);
        work.spend(0.2 * (period * period) as f64);
        // Without a discount, a finite cost already shows that every mode is served.
        if self.shortfall(pattern) > -1e-12 || (discount < 1.0 && !self.is_controllable(&frames)) {
            return None;
        }
        let solved =
            Cycle { stage: &self.stage, frames: &frames, discount }.solve(&self.guess, work)?;
        let costs: Vec<f64> = solved.iter().map(|phase| phase.p.inner(&self.noise)).collect();
        let (mean, first) = (costs.iter().sum::<f64>() / period as f64, self.phases.len());
        for (t, lqr) in solved.into_iter().enumerate() {
            let ahead = (1..=period).map(|l| (l as i32, costs[(t + l) % period]));
            let (constant, rate) = if discount < 1.0 {
                let sum: f64 = ahead.map(|(l, cost)| discount.powi(l) * cost).sum();
                (sum / (1.0 - discount.powi(period as i32)), 0.0)
            } else {
                let bias: f64 = ahead.map(|(l, cost)| f64::from(l) * (mean - cost)).sum();
                (COMPARED_FRAMES * mean + bias / period as f64, mean)
            };
            let (slots, next) = (slots[t].to_vec(), first + (t + 1) % period);
            self.steps.insert((next, slots.clone()), Some(first + t));
            self.phases.push(Phase { slots, lqr, next, constant, rate, discount });
        }
        Some(first)
    }

    /// Whether the served actuators reach, over enough periods, all that the plant's inputs can.
    fn is_controllable(&self, frames: &[Vec<f64>]) -> bool {
        let (mut reach, ones) = (Matrix::zeros(self.a.nrows(), 0), vec![1.0; self.a.nrows()]);
        for success in frames {
            reach = Matrix::beside(&[&(&self.a * reach), &self.b.scaled(&ones, success)]);
        }
        modes::reachable_dimension(&self.a.power(frames.len()), &reach)
            >= modes::reachable_dimension(&self.a, &self.b)
    }

    /// A phase that stands for a terminal weight.
    pub fn terminal(&mut self, p: Matrix) -> usize {
        let (lqr, next) = (Lqr { p, k: self.b.t() * 0.0 }, self.phases.len());
        self.phases.push(Phase {
            slots: Vec::new(),
            lqr,
            next,
            constant: 0.0,
            rate: 0.0,
            discount: 1.0,
        });
        next
    }

    /// The phase in which these slots come before another phase.
    pub fn before(&mut self, next: usize, slots: Vec<Slot>, work: &mut Work) -> Option<usize> {
        let key = (next, slots);
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        work.spend(2.0 * Work::of_products(self.stage.map.ncols()));
        let Phase { lqr: Lqr { ref p, .. }, constant, rate, discount, .. } = self.phases[next];
        let constant = discount * (constant + p.inner(&self.noise)) - rate;
        let number = riccati::step(&self.stage, p, &self.success(&key.1), discount).map(|lqr| {
            self.phases.push(Phase { slots: key.1.clone(), lqr, next, constant, rate, discount });
            self.phases.len() - 1
        });
        self.steps.insert(key, number);
        number
    }
}
