//! What an actuator applies between its commands.

use crate::Time;

/// A time counts as that of the next tick from this far before it.
const EARLINESS: Time = 1e-9;

choices! {
    /// What an actuator does when its commands run out.
    pub enum Holding {
        /// It holds the last.
        Last,
        /// It applies zero.
        Zero,
    }
}

/// An actuator that plays one input per tick. `S` is its memory, as long as its longest plan.
#[derive(Clone, Debug)]
pub struct Actuator<S> {
    plan: S,
    inputs: usize,
    holding: Holding,
    ticks: usize,
    received: Time,
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Actuator<S> {
    /// An actuator of this many inputs, which applies zero until its first command.
    pub const fn new(memory: S, inputs: usize, holding: Holding) -> Self {
        Self { plan: memory, inputs, holding, ticks: 0, received: 0.0 }
    }

    /// Takes an input or a plan in place of what it had. It refuses one that is not finite or does
    /// not fit, and returns false.
    pub fn receive(&mut self, now: Time, plan: &[f64]) -> bool {
        let fits = (1..=self.plan.as_ref().len()).contains(&plan.len())
            && plan.len().is_multiple_of(self.inputs)
            && plan.iter().all(|u| u.is_finite());
        if fits {
            self.plan.as_mut()[..plan.len()].copy_from_slice(plan);
            (self.ticks, self.received) = (plan.len() / self.inputs, now);
        }
        fits
    }

    /// Takes one entry of the input, and keeps the others as they are now.
    pub fn receive_entry(&mut self, now: Time, input: usize, value: f64) -> bool {
        let fits = input < self.inputs && value.is_finite();
        if fits {
            for i in 0..self.inputs {
                self.plan.as_mut()[i] = if i == input { value } else { self.input(now, i) };
            }
            (self.ticks, self.received) = (1, now);
        }
        fits
    }

    /// One entry of the input to apply at this time.
    pub fn input(&self, now: Time, input: usize) -> f64 {
        let played = (now - self.received + EARLINESS) as usize;
        if self.ticks == 0 || (played >= self.ticks && self.holding == Holding::Zero) {
            return 0.0;
        }
        self.plan.as_ref()[played.min(self.ticks - 1) * self.inputs + input]
    }
}
