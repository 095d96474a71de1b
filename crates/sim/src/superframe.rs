//! The slots of a superframe, each of which carries one input to its actuator.

use crate::Stream;
use reticent_math::random::Random;
use reticent_model::Superframe;

/// One use of a slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlotUse {
    /// The time in ticks.
    pub now: f64,
    /// The slot, counted from 0 with the guaranteed ones first.
    pub slot: usize,
    /// The loop.
    pub index: usize,
    /// Its input.
    pub entry: usize,
    /// Whether the packet was lost.
    pub lost: bool,
}

pub struct Slots {
    frame: Superframe,
    /// For each slot, the last frame in which it was taken, and its losses.
    slots: Vec<(Option<u64>, Random)>,
    sensors: Random,
    /// For each loop, the input that is next in turn.
    turns: Vec<usize>,
}

impl Slots {
    pub fn new(frame: Superframe, seed: u64, loops: usize) -> Self {
        let slots = (0..frame.slots()).map(|slot| (None, Stream::Slot.of(seed, slot))).collect();
        Self { frame, slots, sensors: Stream::SensorLoss.of(seed, 0), turns: vec![0; loops] }
    }

    /// Takes a slot of this frame, unless it is taken, and says whether its packet is lost.
    pub fn take(&mut self, slot: usize, now: f64) -> Option<bool> {
        let (last, random) = self.slots.get_mut(slot)?;
        (last.replace(now as u64) != Some(now as u64)).then(|| random.chance(self.frame.loss(slot)))
    }

    /// The free slots of this frame, paired with as many of a loop's inputs in turn.
    pub fn deal(&mut self, index: usize, inputs: usize, now: f64) -> Vec<(usize, usize)> {
        let free = (0..self.slots.len()).filter(|&slot| self.slots[slot].0 != Some(now as u64));
        let dealt: Vec<_> =
            free.zip((0..inputs).map(|k| (self.turns[index] + k) % inputs)).collect();
        self.turns[index] += dealt.len();
        dealt
    }

    /// Replaces each lost value of a sample by NaN.
    pub fn lose_sensors(&mut self, sample: &mut [f64]) {
        sample
            .iter_mut()
            .filter(|_| self.sensors.chance(self.frame.sensor_loss))
            .for_each(|value| *value = f64::NAN);
    }
}
