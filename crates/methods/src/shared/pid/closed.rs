//! The loop under its PID from tick to tick, which is exactly a periodic linear system.

use super::{Controller, LONGEST_CYCLE, pick};
use crate::frame::Single;
use reticent_math::{Matrix, whole};

/// The most ticks after which the samples and the messages repeat.
const LONGEST_ROUND: usize = 200_000;

/// `s+ = A s + B held`. The state `s` holds the distance from rest of the plant, the controller and
/// the samples, just after the sensors have run.
pub struct Closed {
    /// `A` and `B` for each tick of the sensors' cycle.
    pub steps: Vec<(Matrix, Matrix)>,
    /// The controller's signals, from `s`.
    pub signals: Matrix,
    /// The input that it asks for, from `s`.
    pub input: Matrix,
}

impl Closed {
    /// The loop under a controller.
    pub fn new(single: Single<'_>, controller: &Controller) -> Self {
        let (n, plant, layout) = (single.states(), single.held(single.tick()), &controller.layout);
        let (size, inputs) = (n + layout[3].end, single.inputs());
        let signals = Matrix::from_fn(controller.width(), size, |i, j| f64::from(j == n + i));
        let mut moved = pick(0..size, size + inputs);
        let x = plant.a * pick(0..n, size + inputs)
            + plant.b * pick(size..size + inputs, size + inputs);
        let own = [&(&controller.next * &signals), &controller.part(&controller.next, 6)];
        moved.set_block(0, 0, &Matrix::stack(&[&x, &Matrix::beside(&own)]));
        let (fresh, periods) =
            (&controller.c * x, controller.sensors.iter().map(|sensor| sensor[1]));
        let step = |next: usize| {
            let mut map = moved.clone();
            for (i, _) in
                periods.clone().enumerate().filter(|&(_, period)| next.is_multiple_of(period))
            {
                let (last, before) = (n + layout[2].start + i, n + layout[3].start + i);
                map.row_mut(before).copy_from_slice(moved.row(last));
                map.row_mut(last).copy_from_slice(fresh.row(i));
            }
            (map.block(0..size, 0..size), map.block(0..size, size..size + inputs))
        };
        let cycle = whole::lcm(periods.clone(), LONGEST_CYCLE).expect("the sensors fit");
        Self {
            steps: (1..=cycle).map(step).collect(),
            input: &controller.output * &signals,
            signals,
        }
    }

    /// The map of `[s; held]` over the ticks after which all repeats, with their number, if the
    /// input is sent once in each period, at this offset. `None` if they are too many.
    pub fn round(&self, period: usize, offset: usize) -> Option<(Matrix, usize)> {
        let ticks = whole::lcm([period, self.steps.len()], LONGEST_ROUND)?;
        let (inputs, size) = self.input.shape();
        let (mut s, mut held) =
            (pick(0..size, size + inputs), pick(size..size + inputs, size + inputs));
        for (now, (a, b)) in self.steps.iter().cycle().take(ticks).enumerate() {
            if now % period == offset {
                held = &self.input * &s;
            }
            s = a * s + b * &held;
        }
        Some((Matrix::stack(&[&s, &held]), ticks))
    }

    /// The rate of decay when the input is sent at every tick; not positive if it is unstable.
    pub fn decay_rate(&self, tick: f64) -> f64 {
        let rate = |(map, ticks): (Matrix, usize)| -map.spectral_radius().ln() / ticks as f64;
        // A deadbeat loop has no rate of its own.
        self.round(1, 0)
            .map(rate)
            .filter(|rate| !rate.is_nan())
            .map_or(0.0, |rate| rate.min(2.0) / tick)
    }
}
