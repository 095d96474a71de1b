//! The cheapest entry of a table of schedules, for a state made of blocks that do not interact.
//!
//! An entry costs a constant plus one quadratic form of each block. Many entries share a form, so
//! each form is evaluated once.

use crate::dense::{each_product, monomials, packed_len, unrolled};
use core::ops::Range;

/// The costs of a table's entries.
#[derive(Clone, Copy, Debug)]
pub struct Choice<'a> {
    blocks: &'a [[usize; 2]],
    forms: &'a [f64],
    picks: &'a [u32],
    constants: &'a [f64],
}

impl<'a> Choice<'a> {
    /// The table whose blocks have these numbers of states and of forms. The forms are
    /// [packed](monomials), never negative, and counted through all blocks. Each entry picks one
    /// for each block.
    ///
    /// # Panics
    /// If there is not one pick per entry and block.
    pub const fn new(
        blocks: &'a [[usize; 2]],
        forms: &'a [f64],
        picks: &'a [u32],
        constants: &'a [f64],
    ) -> Self {
        assert!(picks.len() == blocks.len() * constants.len());
        Self { blocks, forms, picks, constants }
    }

    /// The length of the scratch space that a decision needs.
    pub fn scratch_len(&self) -> usize {
        let products = self.blocks.iter().map(|&[states, _]| packed_len(states)).max();
        self.form_count() + products.unwrap_or(0)
    }

    fn form_count(&self) -> usize {
        self.blocks.iter().map(|&[_, forms]| forms).sum()
    }

    /// The cheapest of these entries at `x`, with its cost. Their constants must ascend, so that
    /// the scan can stop at the first that exceeds the best cost. Of equals, the first is taken.
    pub fn cheapest(&self, x: &[f64], entries: Range<usize>, scratch: &mut [f64]) -> (usize, f64) {
        let (values, products) = scratch.split_at_mut(self.form_count());
        let (mut x, mut forms, mut first) = (x, self.forms, 0);
        for &[states, count] in self.blocks {
            let values = &mut values[first..first + count];
            unrolled!(n = states, [1 2 3 4 5 6] => {
                let products = &mut products[..packed_len(n)];
                monomials(&x[..n], products);
                each_product(forms, products, values, |value, product| *value = product);
            });
            forms = &forms[count * packed_len(states)..];
            (x, first) = (&x[states..], first + count);
        }
        let (mut best, width) = ((entries.start, f64::INFINITY), self.blocks.len());
        for entry in entries {
            if self.constants[entry] >= best.1 {
                break;
            }
            let picks = self.picks[entry * width..][..width].iter();
            let cost = picks.fold(self.constants[entry], |sum, &pick| sum + values[pick as usize]);
            if cost < best.1 {
                best = (entry, cost);
            }
        }
        best
    }
}
