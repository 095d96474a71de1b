//! Packets that compete by priority, and the controller that predicts while its packets lose.

use crate::dense::{feedback, multiply, multiply_add, quadratic};

/// The controller `u = -K estimate`, with the model `x+ = A x + B u`. A sensor that gets
/// acknowledgements runs a copy of it.
#[derive(Clone, Copy, Debug)]
pub struct Estimator<'a> {
    a: &'a [f64],
    b: &'a [f64],
    gain: &'a [f64],
}

impl<'a> Estimator<'a> {
    /// The controller with this model and gain.
    pub const fn new(a: &'a [f64], b: &'a [f64], gain: &'a [f64]) -> Self {
        Self { a, b, gain }
    }

    /// Writes this tick's input, and moves the estimate to the next tick. `scratch` is as long as
    /// the estimate.
    #[inline]
    pub fn step(&self, estimate: &mut [f64], u: &mut [f64], scratch: &mut [f64]) {
        feedback(self.gain, estimate, u);
        self.advance(estimate, u, scratch);
    }

    /// Moves a state on by one tick under the input `u`, as a sample that arrives late needs.
    #[inline]
    pub fn advance(&self, x: &mut [f64], u: &[f64], scratch: &mut [f64]) {
        let next = &mut scratch[..x.len()];
        multiply(self.a, x, next);
        multiply_add(self.b, u, next);
        x.copy_from_slice(next);
    }
}

/// The priority of a sample: a quadratic form in `[x; x - estimate]`, or in `x` alone.
#[derive(Clone, Copy, Debug)]
pub struct Priority<'a> {
    form: &'a [f64],
}

impl<'a> Priority<'a> {
    /// The priority with this form, whose size tells which kind it is.
    pub const fn new(form: &'a [f64]) -> Self {
        Self { form }
    }

    /// The value; the smallest go first. `scratch` is twice as long as `x`.
    #[inline]
    pub fn value(&self, x: &[f64], estimate: &[f64], scratch: &mut [f64]) -> f64 {
        let n = x.len();
        if self.form.len() == n * n {
            return quadratic(self.form, x);
        }
        for (i, (x, estimate)) in x.iter().zip(estimate).enumerate() {
            (scratch[i], scratch[n + i]) = (*x, x - estimate);
        }
        quadratic(self.form, &scratch[..2 * n])
    }
}

/// The loops with the `count` smallest priorities, of equal ones the first, found in linear time.
/// `order` is as long as `priorities`.
pub fn served<'a>(priorities: &[f64], count: usize, order: &'a mut [usize]) -> &'a [usize] {
    order.iter_mut().enumerate().for_each(|(index, entry)| *entry = index);
    if count < order.len() {
        // Adding zero makes -0 and 0 one priority.
        let rank = |index: usize| priorities[index] + 0.0;
        order.select_nth_unstable_by(count, |&a, &b| rank(a).total_cmp(&rank(b)).then(a.cmp(&b)));
    }
    &order[..count.min(order.len())]
}
