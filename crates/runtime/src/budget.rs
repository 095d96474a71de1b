//! A running budget of cost, spent on long holds.
//!
//! With the LQR gain `K` and `S = R + B'PB`, an input's *regret* is `(u + Kx)'S(u + Kx)`: what it
//! adds to the optimal cost. The law pays for regret from a budget that never goes below zero.

use crate::dense::{dot, monomials, multiply, multiply_add, packed_len, quadratic};
use crate::hold::HoldTable;

/// The tables of the law. Entry `i` stands for a wait of `i + 1` ticks; entry 0 is LQR itself.
#[derive(Clone, Copy, Debug)]
pub struct BudgetLaw<'a> {
    holds: HoldTable<'a>,
    offsets: &'a [f64],
    regret_weight: &'a [f64],
    income: f64,
    share: f64,
    by_price: bool,
    aim: Option<usize>,
}

impl<'a> BudgetLaw<'a> {
    /// The law whose wait `i + 1` has the price `form_i(x) + offsets[i]`, and which spends at most
    /// `share` of the budget at once. `regret_weight` is `S`, and `income` comes in at each tick.
    ///
    /// # Panics
    /// If there is not one offset per entry.
    pub const fn new(
        holds: HoldTable<'a>,
        offsets: &'a [f64],
        regret_weight: &'a [f64],
        income: f64,
        share: f64,
    ) -> Self {
        assert!(offsets.len() == holds.entries());
        Self { holds, offsets, regret_weight, income, share, by_price: false, aim: None }
    }

    /// The same law, but with `share` of the budget as the price of a message: of the waits that the
    /// budget covers, it takes the one that is cheapest per tick, that price included.
    pub const fn by_price(self) -> Self {
        Self { by_price: true, ..self }
    }

    /// The same law, but a watching sensor always sends the input of this entry, and does so when the
    /// held one has moved too far from it or the budget would run out.
    ///
    /// # Panics
    /// If there is no such entry.
    pub const fn aiming(self, entry: usize) -> Self {
        assert!(entry < self.offsets.len());
        Self { aim: Some(entry), ..self }
    }

    /// The length of the scratch space that a decision needs.
    pub const fn scratch_len(states: usize, inputs: usize) -> usize {
        packed_len(states) + states + inputs
    }

    /// For a polled sensor: writes the input to hold, pays for it, and returns the wait in ticks.
    pub fn poll(&self, x: &[f64], budget: &mut f64, u: &mut [f64], scratch: &mut [f64]) -> usize {
        let (entry, price) = self.longest_affordable(x, *budget, scratch);
        self.holds.input(entry, x, u);
        *budget -= price;
        entry + 1
    }

    /// For a watching sensor, at every tick: settles the tick's regret, and returns whether the
    /// held input `u` was replaced and must be sent. `must_send` rules out keeping it.
    pub fn watch(
        &self,
        x: &[f64],
        must_send: bool,
        budget: &mut f64,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> bool {
        let threshold = self.income + self.share * *budget;
        let allowed = if self.aim.is_some() { self.income + *budget } else { threshold };
        let mut regret = self.regret(x, u, scratch);
        let keep = !must_send
            && regret <= allowed
            && self.aim.is_none_or(|entry| self.distance(entry, x, u, scratch) <= threshold);
        if !keep {
            let entry = self.aim.unwrap_or_else(|| self.longest_affordable(x, *budget, scratch).0);
            self.holds.input(entry, x, u);
            regret = self.regret(x, u, scratch);
            if regret > allowed {
                self.holds.input(0, x, u);
                regret = 0.0;
            }
        }
        *budget = (self.income + *budget) - regret;
        !keep
    }

    /// For a watching sensor that mirrors a predicting actuator, at every tick: settles the regret of
    /// the predicted input `u`, or returns true if the state must be sent, which has none.
    pub fn vet(
        &self,
        x: &[f64],
        must_send: bool,
        budget: &mut f64,
        u: &[f64],
        scratch: &mut [f64],
    ) -> bool {
        let regret = self.regret(x, u, scratch);
        let keep = !must_send && regret <= self.income + self.share * *budget;
        *budget = (self.income + *budget) - if keep { regret } else { 0.0 };
        !keep
    }

    /// The regret of applying `u` for one tick at `x`.
    pub fn regret(&self, x: &[f64], u: &[f64], scratch: &mut [f64]) -> f64 {
        self.distance(0, x, u, scratch)
    }

    /// How far `u` is from the input of an entry, weighted as regret is.
    fn distance(&self, entry: usize, x: &[f64], u: &[f64], scratch: &mut [f64]) -> f64 {
        let gap = &mut scratch[..u.len()];
        self.holds.input(entry, x, gap);
        gap.iter_mut().zip(u).for_each(|(optimal, u)| *optimal -= u);
        quadratic(self.regret_weight, gap)
    }

    /// The longest wait that the budget allows, by bisection. The least regret of a hold grows with
    /// its length, but income can make a longer one cheaper, so then the table is scanned.
    fn longest_affordable(&self, x: &[f64], budget: f64, scratch: &mut [f64]) -> (usize, f64) {
        let products = &mut scratch[..packed_len(x.len())];
        monomials(x, products);
        let allowed = self.share * budget;
        let price = |entry: usize| self.holds.form(entry, products).max(0.0) + self.offsets[entry];
        let mut best = (0, self.offsets[0]);
        if !dot(x, x).is_finite() {
            return best;
        }
        if self.by_price {
            let per_tick = |(entry, paid): (usize, f64)| (allowed + paid) / (entry + 1) as f64;
            let covered = (1..self.offsets.len())
                .map(|entry| (entry, price(entry)))
                .filter(|&(_, paid)| paid <= budget);
            return covered.fold(
                best,
                |best, next| if per_tick(next) <= per_tick(best) { next } else { best },
            );
        }
        let (mut low, mut high) = (1, self.offsets.len());
        while low < high {
            let entry = if self.income > 0.0 { high - 1 } else { (low + high) / 2 };
            let paid = if self.offsets[entry] <= allowed { price(entry) } else { f64::INFINITY };
            if paid <= allowed {
                (best, low) = ((entry, paid), entry + 1);
            } else {
                high = entry;
            }
        }
        best
    }
}

/// Credits the budget for kicks: departures of the state from its prediction.
#[derive(Clone, Copy, Debug)]
pub struct KickMeter<'a> {
    a: &'a [f64],
    b: &'a [f64],
    p: &'a [f64],
    slack: f64,
}

impl<'a> KickMeter<'a> {
    /// The meter for the model `x+ = A x + B u` of one tick, which credits `slack d'Pd` for a kick `d`.
    pub const fn new(a: &'a [f64], b: &'a [f64], p: &'a [f64], slack: f64) -> Self {
        Self { a, b, p, slack }
    }

    /// The credit at the sample `x`, after `u` was held for `ticks` from the sample `last`, which is
    /// overwritten. `scratch` is as long as the state.
    pub fn credit(
        &self,
        x: &[f64],
        last: &mut [f64],
        u: &[f64],
        ticks: usize,
        scratch: &mut [f64],
    ) -> f64 {
        let next = &mut scratch[..x.len()];
        for _ in 0..ticks {
            multiply(self.a, last, next);
            multiply_add(self.b, u, next);
            last.copy_from_slice(next);
        }
        last.iter_mut().zip(x).for_each(|(predicted, x)| *predicted -= x);
        self.slack * quadratic(self.p, last).max(0.0)
    }
}
