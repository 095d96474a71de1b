//! Self-triggered loops that share channels by reserving their slots.

use crate::dense::{monomials, packed_len};
use crate::hold::HoldTable;

/// How many loops have reserved each slot of a cycle that repeats for ever.
///
/// A loop reserves a slot together with every `period`-th after it. The length of the cycle must be
/// a multiple of every period.
#[derive(Debug)]
pub struct Calendar<'a> {
    load: &'a mut [u32],
    channels: u32,
}

impl<'a> Calendar<'a> {
    /// A calendar in this memory, which starts at zero and is kept between decisions.
    pub const fn new(load: &'a mut [u32], channels: u32) -> Self {
        Self { load, channels }
    }

    /// Whether a channel is left in all these slots.
    pub fn is_free(&self, slot: usize, period: usize) -> bool {
        self.load[slot % period..].iter().step_by(period).all(|&load| load < self.channels)
    }

    /// Takes a channel in these slots.
    pub fn reserve(&mut self, slot: usize, period: usize) {
        self.load[slot % period..].iter_mut().step_by(period).for_each(|load| *load += 1);
    }

    /// Gives it back.
    pub fn release(&mut self, slot: usize, period: usize) {
        self.load[slot % period..].iter_mut().step_by(period).for_each(|load| *load -= 1);
    }
}

/// The law that takes the wait of least `price + x'Px`, among those that are free.
#[derive(Clone, Copy, Debug)]
pub struct CheapestWait<'a> {
    holds: HoldTable<'a>,
    waits: &'a [usize],
    prices: &'a [f64],
}

impl<'a> CheapestWait<'a> {
    /// The law with a wait in ticks and a price for each entry of the table. The waits ascend.
    ///
    /// # Panics
    /// If the lengths disagree.
    pub const fn new(holds: HoldTable<'a>, waits: &'a [usize], prices: &'a [f64]) -> Self {
        assert!(waits.len() == holds.entries() && prices.len() == waits.len());
        Self { holds, waits, prices }
    }

    /// The length of the scratch space that a decision needs.
    pub const fn scratch_len(states: usize) -> usize {
        packed_len(states)
    }

    /// Writes the input and returns the wait; of equally good ones, the longest. `None` if no wait
    /// is free.
    pub fn decide(
        &self,
        x: &[f64],
        is_free: impl Fn(usize) -> bool,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Option<usize> {
        let products = &mut scratch[..packed_len(x.len())];
        monomials(x, products);
        let mut best: Option<(usize, f64)> = None;
        for entry in (0..self.waits.len()).rev() {
            let value = self.prices[entry] + self.holds.form(entry, products);
            if best.is_none_or(|(_, least)| value < least) && is_free(self.waits[entry]) {
                best = Some((entry, value));
            }
        }
        let (entry, _) = best?;
        self.holds.input(entry, x, u);
        Some(self.waits[entry])
    }
}
