//! Transmissions at times fixed in advance, and a predictor that changes from tick to tick.

use crate::periodic::Predictor;

/// Transmissions from tick 0 on, as runs `[interval, count]` of equal intervals in ticks.
#[derive(Clone, Copy, Debug)]
pub struct Schedule<'a> {
    runs: &'a [[usize; 2]],
}

impl<'a> Schedule<'a> {
    /// The schedule with these runs.
    pub const fn new(runs: &'a [[usize; 2]]) -> Self {
        Self { runs }
    }

    /// The tick at which the interval that holds `tick` ends. `None` after the last interval.
    pub fn next_after(&self, tick: usize) -> Option<usize> {
        let mut start = 0;
        for &[interval, count] in self.runs {
            let end = start + interval * count;
            if tick < end {
                return Some(tick + interval - (tick - start) % interval);
            }
            start = end;
        }
        None
    }
}

/// One [`Predictor`] per tick. The first also serves all earlier ticks, and the last all later ones.
#[derive(Clone, Copy, Debug)]
pub struct PredictorTable<'a> {
    first_tick: usize,
    last_entry: usize,
    gains: &'a [f64],
    transitions: &'a [f64],
}

impl<'a> PredictorTable<'a> {
    /// A table from its gains and its transitions, one after another from `first_tick` on.
    ///
    /// # Panics
    /// If the table is empty.
    pub const fn new(
        states: usize,
        first_tick: usize,
        gains: &'a [f64],
        transitions: &'a [f64],
    ) -> Self {
        let entries = transitions.len() / (states * states);
        assert!(entries > 0);
        Self { first_tick, last_entry: entries - 1, gains, transitions }
    }

    /// Does [`Predictor::step`] with the predictor of this tick.
    #[inline]
    pub fn step(&self, tick: usize, estimate: &mut [f64], u: &mut [f64], scratch: &mut [f64]) {
        let rows = tick.saturating_sub(self.first_tick).min(self.last_entry) * estimate.len();
        Predictor::new(&self.gains[rows * u.len()..], &self.transitions[rows * estimate.len()..])
            .step(estimate, u, scratch);
    }
}
