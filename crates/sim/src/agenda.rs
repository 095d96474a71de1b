//! The events to come, in the order in which they happen.

use crate::link::Packet;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// The timers of one loop. Setting one again replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timer {
    /// An actuator plays the next input of its plan, or returns to zero if it does not hold.
    Actuator,
    Sensor,
    /// A sensor's guard is about to reach zero.
    Crossing,
    Controller,
    /// The engine looks ahead for the zero of a guard.
    Scan,
}

#[derive(Debug)]
pub enum Happening {
    Ring(Timer),
    Arrival(Packet),
    Arbitration,
}

#[derive(Debug)]
pub struct Entry {
    pub time: f64,
    pub index: usize,
    pub happening: Happening,
    serial: u64,
}

impl Entry {
    fn order(&self) -> (u64, u8, usize, u64) {
        let phase = match self.happening {
            Happening::Ring(Timer::Actuator) => 0,
            Happening::Arrival(_) => 1,
            Happening::Ring(Timer::Sensor | Timer::Crossing) => 2,
            Happening::Arbitration => 3,
            Happening::Ring(Timer::Controller) => 4,
            Happening::Ring(Timer::Scan) => 5,
        };
        // Times are not negative, so their bits are in their order.
        (self.time.to_bits(), phase, self.index, self.serial)
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        other.order().cmp(&self.order())
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl Eq for Entry {}

pub struct Agenda {
    entries: BinaryHeap<Entry>,
    /// For each loop and timer, the serial number of the entry that counts.
    armed: Vec<[u64; 5]>,
    serial: u64,
    end: f64,
}

impl Agenda {
    pub fn new(loops: usize, end: f64) -> Self {
        Self { entries: BinaryHeap::new(), armed: vec![[0; 5]; loops], serial: 0, end }
    }

    /// Enters an event, unless it falls at the end of the run or later.
    pub fn add(&mut self, time: f64, index: usize, happening: Happening) {
        self.serial += 1;
        if let Happening::Ring(timer) = happening {
            self.armed[index][timer as usize] = self.serial;
        }
        if time < self.end * (1.0 - 1e-12) {
            self.entries.push(Entry { time, index, happening, serial: self.serial });
        }
    }

    pub fn cancel(&mut self, index: usize, timer: Timer) {
        self.armed[index][timer as usize] = 0;
    }

    pub fn next(&mut self) -> Option<Entry> {
        std::iter::from_fn(|| self.entries.pop()).find(|entry| match entry.happening {
            Happening::Ring(timer) => self.armed[entry.index][timer as usize] == entry.serial,
            _ => true,
        })
    }
}
