//! A loop as a system that switches between being served and waiting.
//!
//! Its state is `z = [x; e]`, with `e = x - estimate`, in which a priority suffers no cancellation.

use super::law::{LoopLaw, is_late};
use crate::frame::check::size_of_congruence;
use reticent_math::{Lq, Matrix};
use reticent_model::Loop;

/// One tick in one mode.
pub struct Mode {
    /// `z+ = map z`.
    pub map: Matrix,
    /// The cost of the tick, as a form in `z`.
    pub cost: Matrix,
    /// The map and the cost, had nothing cancelled.
    sizes: (Matrix, Matrix),
}

impl Mode {
    /// The size of the cost plus the form `next` after the tick.
    pub fn size(&self, next: &Matrix) -> Matrix {
        size_of_congruence(next, &self.sizes.0) + &self.sizes.1
    }
}

/// Both modes.
pub struct Modes {
    pub served: Mode,
    pub waiting: Mode,
}

impl Modes {
    /// The modes of the plant's `stage` under a controller, whose model may differ from it.
    pub fn new(each: &Loop, stage: &Lq, part: &LoopLaw) -> Self {
        let n = stage.states();
        let identity = Matrix::identity(n);
        let x = Matrix::beside(&[&identity, &Matrix::zeros(n, n)]);
        let estimate = Matrix::beside(&[&identity, &-&identity]);
        let mode = |acted_on: &Matrix, predicted_from: &Matrix| {
            let u = -(&part.k * acted_on);
            let both = Matrix::stack(&[&x, &u]);
            let error = &stage.a * &x - &part.a * predicted_from + (&stage.b - &part.b) * &u;
            Mode {
                map: Matrix::stack(&[&(stage.map() * &both), &error]),
                cost: stage.weight().congruence(&both),
                sizes: (
                    Matrix::stack(&[&(stage.map().abs() * both.abs()), &error.abs()]),
                    size_of_congruence(&stage.weight(), &both),
                ),
            }
        };
        Self {
            served: mode(if is_late(each) { &estimate } else { &x }, &x),
            waiting: mode(&estimate, &estimate),
        }
    }
}

/// The map between `[x; e]` and `[x; estimate]`, which is its own inverse.
pub fn exchange(states: usize) -> Matrix {
    let identity = Matrix::identity(states);
    Matrix::blocks(&[&[&identity, &Matrix::zeros(states, states)], &[&identity, &-&identity]])
}

/// The least `rho` with `P0, P1 <= rho I` in `[x; estimate]`, from `P1` and `P1 - P0`.
pub fn rho(served: &Matrix, difference: &Matrix) -> f64 {
    let exchange = exchange(served.nrows() / 2);
    let largest = |p: &Matrix| p.congruence(&exchange).symmetric_eigenvalues()?.last().copied();
    let both = largest(served).zip(largest(&(served - difference)));
    both.map_or(f64::INFINITY, |(first, second)| first.max(second))
}
