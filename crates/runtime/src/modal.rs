//! A safe time, in closed form, for a quadratic rule that splits into one term per real mode.
//!
//! Under a held input, a mode with the pole `l` has moved by `s = (exp(l t) - 1) / l` times its first
//! velocity, and has added `a s^2 + b s` to the rule's gap. Each mode gets an allowance, and the
//! allowances sum to the room that the gap has below zero. The first mode to use up its own ends the
//! wait. Each round moves allowance to where it is short, and every round's time is safe.

use crate::dense::{dot, multiply, normalise, quadratic};

/// This fraction of the room is kept back, so that neither rounding nor a peak that just touches its
/// allowance decides anything.
const MARGIN: f64 = 1e-12;

/// How much work goes into one decision.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// How often the room is split, each time from the instant that the last split reached.
    pub splits: usize,
    /// The rounds that improve each split.
    pub rounds: usize,
    /// The steps of bisection in each round.
    pub halvings: usize,
}

/// The tables of the law.
#[derive(Clone, Copy, Debug)]
pub struct ModalLaw<'a> {
    tables: &'a [f64],
    effort: Effort,
    waits: (f64, f64),
}

impl<'a> ModalLaw<'a> {
    /// The law whose waits lie within `waits`, of which the shorter is safe from every state.
    ///
    /// With the modal sample `x` and the move `d` since then, the gap is `d'Dd + d'Hx + x'Gx`.
    /// `tables` holds the poles, the diagonal of `D`, and four square matrices: the map from the
    /// sample to `x`, the map from `x` to its velocity, `H` and `G`.
    pub const fn new(tables: &'a [f64], effort: Effort, waits: (f64, f64)) -> Self {
        Self { tables, effort, waits }
    }

    /// The length of the scratch space that a decision needs.
    pub const fn scratch_len(states: usize) -> usize {
        5 * states
    }

    /// The time for which the input of this sample may be held.
    pub fn wait(&self, sample: &[f64], scratch: &mut [f64]) -> f64 {
        let (n, (shortest, longest)) = (sample.len(), self.waits);
        let matrix = |number: usize| &self.tables[2 * n + number * n * n..];
        let (a, rest) = scratch[..5 * n].split_at_mut(n);
        let (b, work) = rest.split_at_mut(n);
        if !normalise(sample, a) {
            return longest;
        }
        let x = &mut work[..n];
        multiply(matrix(0), a, x);
        for i in 0..n {
            let velocity = dot(x, &matrix(1)[i * n..]);
            a[i] = self.tables[n + i] * velocity * velocity;
            b[i] = dot(x, &matrix(2)[i * n..]) * velocity;
        }
        let mut room = -quadratic(matrix(3), x) * (1.0 - MARGIN);
        let (mut modes, mut time) = (Modes { poles: &self.tables[..n], a, b }, 0.0);
        for _ in 0..self.effort.splits {
            if room.is_nan() || room <= 0.0 {
                break;
            }
            let left = longest - time;
            let further = modes.split(room, left, self.effort, work);
            if further >= left {
                return longest;
            }
            time += further;
            room -= modes.advance(further);
        }
        time.max(shortest)
    }
}

/// The term `a s^2 + b s` of each mode.
struct Modes<'s> {
    poles: &'s [f64],
    a: &'s mut [f64],
    b: &'s mut [f64],
}

impl Modes<'_> {
    /// A time, at most `longest`, up to which the terms sum to no more than `room`.
    fn split(&self, room: f64, longest: f64, effort: Effort, work: &mut [f64]) -> f64 {
        let n = self.poles.len();
        let (allowances, rest) = work.split_at_mut(n);
        let (excess, spare) = rest.split_at_mut(n);
        allowances.fill(room / n as f64);
        let mut best: f64 = 0.0;
        for round in 0..=effort.rounds {
            let time = (0..n).map(|i| self.crossing(i, allowances[i])).fold(longest, f64::min);
            best = best.max(time);
            if time >= longest || round == effort.rounds {
                break;
            }
            for i in 0..n {
                let (last, peak) = self.last_and_peak(i, time);
                excess[i] = last - allowances[i];
                spare[i] = allowances[i] - peak - MARGIN * room;
            }
            if !level(allowances, excess, spare, effort.halvings) {
                break;
            }
        }
        best
    }

    /// `s` at a time.
    fn travel(&self, i: usize, time: f64) -> f64 {
        let exponent = self.poles[i] * time;
        if exponent.abs() < f64::EPSILON { time } else { libm::expm1(exponent) / self.poles[i] }
    }

    /// The first time at which a term passes its allowance; infinite if it never does.
    fn crossing(&self, i: usize, allowance: f64) -> f64 {
        let (a, b) = (self.a[i], self.b[i]);
        let discriminant = b * b + 4.0 * a * allowance;
        if allowance < 0.0 || !discriminant.is_finite() {
            return 0.0;
        }
        if discriminant < 0.0 || (a <= 0.0 && b <= 0.0) {
            return f64::INFINITY;
        }
        let root = libm::sqrt(discriminant);
        let s = if b > 0.0 { 2.0 * allowance / (b + root) } else { (root - b) / (2.0 * a) };
        match self.poles[i] * s {
            growth if growth <= -1.0 => f64::INFINITY,
            growth if growth.abs() >= f64::EPSILON => libm::log1p(growth) / self.poles[i],
            _ => s,
        }
    }

    /// A term at a time, and its largest value up to then.
    fn last_and_peak(&self, i: usize, time: f64) -> (f64, f64) {
        let (a, b, s) = (self.a[i], self.b[i], self.travel(i, time));
        let last = (a * s + b) * s;
        let has_turned = b > 0.0 && 2.0 * a * s + b < 0.0;
        (last, if has_turned { -b * b / (4.0 * a) } else { last.max(0.0) })
    }

    /// Counts from a later time, and returns what the terms have added to the gap by then.
    fn advance(&mut self, time: f64) -> f64 {
        let mut added = 0.0;
        for i in 0..self.poles.len() {
            let (a, b, s) = (self.a[i], self.b[i], self.travel(i, time));
            let growth = 1.0 + self.poles[i] * s;
            added += (a * s + b) * s;
            (self.a[i], self.b[i]) = (a * growth * growth, (2.0 * a * s + b) * growth);
        }
        added
    }
}

/// Takes at most `spare` from each allowance and keeps their sum, so that the largest `excess` is
/// least. Returns false if nothing can be gained.
fn level(allowances: &mut [f64], excess: &[f64], spare: &[f64], halvings: usize) -> bool {
    let taken = |i: usize, level: f64| (level - excess[i]).min(spare[i]);
    let surplus = |level: f64| (0..excess.len()).map(|i| taken(i, level)).sum::<f64>();
    let mut low = excess.iter().copied().fold(f64::INFINITY, f64::min);
    let mut high = excess.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let gains = surplus(high) > 0.0;
    if gains {
        for _ in 0..halvings {
            let middle = 0.5 * (low + high);
            *(if surplus(middle) >= 0.0 { &mut high } else { &mut low }) = middle;
        }
        let returned = surplus(high) / excess.len() as f64;
        for (i, allowance) in allowances.iter_mut().enumerate() {
            *allowance += returned - taken(i, high);
        }
    }
    gains
}
