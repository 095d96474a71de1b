//! The time for which a held input keeps a Lyapunov function falling, for any linear plant.
//!
//! The rule is `dV/dt <= -x'Sx` with `V = x'Px`. In coordinates in which `S = I`, and with the
//! velocity `v`, it reads `x'p <= 0` for `p = 2Pv + x`. The law walks along the exact motion in steps
//! of varying length, and takes a step only if a bound proves the rule at all times within it.

use crate::dense::{dot, multiply, multiply_add, normalise, quadratic};

/// The most steps tried in one decision. Stopping early is safe.
const TRIALS: usize = 400;
/// The walk ends when a step of this fraction of the time so far fails.
const RESOLUTION: f64 = 1e-5;
/// The rule must hold by this fraction of `|x| |p|` at the sample, which covers rounding.
const MARGIN: f64 = 1e-12;

/// The tables of the law. Every matrix is square, with a row per state.
#[derive(Clone, Copy, Debug)]
pub struct DecayLaw<'a> {
    frame: &'a [f64],
    rungs: &'a [f64],
    finest: f64,
    waits: (f64, f64),
}

impl<'a> DecayLaw<'a> {
    /// The law whose waits lie within `waits`, of which the shorter is safe from every state.
    ///
    /// `frame` holds three matrices: the map from the sample to `x`, the map from `x` to `v` at the
    /// sample, and `2P`. `rungs` holds four for each step of `finest`, twice that, and so on: the
    /// maps from `v` to the changes of `x` and of `v`, and forms in `v` that bound the squared
    /// distances of `x` and of `p` from their chords.
    ///
    /// # Panics
    /// If there is no rung, or the lengths disagree.
    pub const fn new(frame: &'a [f64], rungs: &'a [f64], finest: f64, waits: (f64, f64)) -> Self {
        assert!(!rungs.is_empty() && (3 * rungs.len()).is_multiple_of(4 * frame.len()));
        Self { frame, rungs, finest, waits }
    }

    /// The length of the scratch space that a decision needs.
    pub const fn scratch_len(states: usize) -> usize {
        6 * states
    }

    /// The time for which the input of this sample may be held.
    pub fn wait(&self, sample: &[f64], scratch: &mut [f64]) -> f64 {
        let (n, (shortest, longest)) = (sample.len(), self.waits);
        let (here, next) = scratch[..6 * n].split_at_mut(3 * n);
        let (mut here, mut next) = (Point::new(here), Point::new(next));
        if !normalise(sample, next.x) {
            return longest;
        }
        let twice_p = &self.frame[2 * n * n..];
        multiply(self.frame, next.x, here.x);
        multiply(&self.frame[n * n..], here.x, here.v);
        here.complete(twice_p);
        let margin = MARGIN * here.sizes.0 * here.sizes.1;

        let top = self.rungs.len() / (4 * n * n) - 1;
        let (mut rung, mut step) = (0, self.finest);
        while rung < top && step < shortest {
            (rung, step) = (rung + 1, 2.0 * step);
        }
        let (mut time, mut climbing) = (0.0, true);
        for _ in 0..TRIALS {
            if here.step(&self.rungs[rung * 4 * n * n..], twice_p, margin, &mut next) {
                core::mem::swap(&mut here, &mut next);
                time += step;
                if time >= longest {
                    return longest;
                }
                if climbing && rung < top {
                    (rung, step) = (rung + 1, 2.0 * step);
                }
                climbing = true;
            } else if rung == 0 || step < RESOLUTION * time {
                break;
            } else {
                (rung, step, climbing) = (rung - 1, 0.5 * step, false);
            }
        }
        time.max(shortest)
    }
}

/// One instant of the predicted motion.
struct Point<'s> {
    x: &'s mut [f64],
    v: &'s mut [f64],
    p: &'s mut [f64],
    /// `x'p`.
    gap: f64,
    /// `|x|` and `|p|`.
    sizes: (f64, f64),
}

impl<'s> Point<'s> {
    fn new(memory: &'s mut [f64]) -> Self {
        let (x, rest) = memory.split_at_mut(memory.len() / 3);
        let (v, p) = rest.split_at_mut(x.len());
        Self { x, v, p, gap: 0.0, sizes: (0.0, 0.0) }
    }

    /// Computes the rest from `x` and `v`.
    fn complete(&mut self, twice_p: &[f64]) {
        self.p.copy_from_slice(self.x);
        multiply_add(twice_p, self.v, self.p);
        self.gap = dot(self.x, self.p);
        self.sizes = (libm::sqrt(dot(self.x, self.x)), libm::sqrt(dot(self.p, self.p)));
    }

    /// Writes the point one step on, and returns whether the rule holds all the way there.
    fn step(&self, rung: &[f64], twice_p: &[f64], margin: f64, next: &mut Self) -> bool {
        let table = |number: usize| &rung[number * self.x.len() * self.x.len()..];
        next.x.copy_from_slice(self.x);
        multiply_add(table(0), self.v, next.x);
        next.v.copy_from_slice(self.v);
        multiply_add(table(1), self.v, next.v);
        next.complete(twice_p);
        let (first, last) = (self.gap + margin, next.gap + margin);
        first < 0.0 && last < 0.0 && {
            let bend = |number| libm::sqrt(quadratic(table(number), self.v));
            let (bend_x, bend_p) = (bend(2), bend(3));
            let (size_x, size_p) = (self.sizes.0.max(next.sizes.0), self.sizes.1.max(next.sizes.1));
            // The gap lies below the parabola with the Bernstein coefficients first, middle, last.
            let middle = 0.5 * (dot(self.x, next.p) + dot(next.x, self.p))
                + 2.0 * (bend_x * size_p + bend_p * size_x + bend_x * bend_p);
            middle + margin < libm::sqrt(first * last)
        }
    }
}
