//! A table of holds: for each, a gain and a quadratic form that prices it.

use crate::dense::{dot, feedback, packed_len};

/// Gains and quadratic forms, one of each per entry.
#[derive(Clone, Copy, Debug)]
pub struct HoldTable<'a> {
    states: usize,
    inputs: usize,
    gains: &'a [f64],
    forms: &'a [f64],
}

impl<'a> HoldTable<'a> {
    /// A table from its gains, one after another, and its [packed](crate::dense::monomials) forms.
    ///
    /// # Panics
    /// If the table is empty or the lengths disagree.
    pub const fn new(states: usize, inputs: usize, gains: &'a [f64], forms: &'a [f64]) -> Self {
        assert!(
            !gains.is_empty() && gains.len() * packed_len(states) == forms.len() * states * inputs
        );
        Self { states, inputs, gains, forms }
    }

    /// The number of entries.
    pub const fn entries(&self) -> usize {
        self.gains.len() / (self.states * self.inputs)
    }

    /// The form of an entry, at the state whose [`monomials`](crate::dense::monomials) are given.
    #[inline]
    pub fn form(&self, entry: usize, monomials: &[f64]) -> f64 {
        dot(monomials, &self.forms[entry * monomials.len()..])
    }

    /// `u = -K x` with the gain of an entry.
    #[inline]
    pub fn input(&self, entry: usize, x: &[f64], u: &mut [f64]) {
        feedback(&self.gains[entry * self.states * self.inputs..], x, u);
    }
}
