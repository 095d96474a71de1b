//! The events to come, in the order in which they happen.

use crate::link::Packet;
use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

/// The phases of an instant.
const PHASES: usize = 6;
/// With fewer loops the heap alone is faster.
const MANY_LOOPS: usize = 16;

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
    /// Many loops that act together enter their events in order. For each phase such events stand
    /// in a queue, where they cost the same however many there are.
    queues: Vec<VecDeque<Entry>>,
    /// For each loop and timer, the serial number of the entry that counts.
    armed: Vec<[u64; 5]>,
    serial: u64,
    end: f64,
}

impl Agenda {
    /// An agenda for these loops, of which so many run `together`.
    pub fn new(loops: usize, together: usize, end: f64) -> Self {
        let queues =
            (0..PHASES).filter(|_| together >= MANY_LOOPS).map(|_| VecDeque::new()).collect();
        Self { entries: BinaryHeap::new(), queues, armed: vec![[0; 5]; loops], serial: 0, end }
    }

    /// Enters an event, unless it falls at the end of the run or later.
    pub fn add(&mut self, time: f64, index: usize, happening: Happening) {
        self.serial += 1;
        if let Happening::Ring(timer) = happening {
            self.armed[index][timer as usize] = self.serial;
        }
        if time < self.end * (1.0 - 1e-12) {
            let entry = Entry { time, index, happening, serial: self.serial };
            match self.queues.get_mut(usize::from(entry.order().1)) {
                Some(queue) if queue.back().is_none_or(|last| last.order() < entry.order()) => {
                    queue.push_back(entry)
                }
                _ => self.entries.push(entry),
            }
        }
    }

    pub fn cancel(&mut self, index: usize, timer: Timer) {
        self.armed[index][timer as usize] = 0;
    }

    fn pop(&mut self) -> Option<Entry> {
        let fronts =
            self.queues.iter_mut().filter_map(|queue| Some((queue.front()?.order(), queue)));
        match fronts.min_by_key(|(order, _)| *order) {
            Some((order, queue)) if self.entries.peek().is_none_or(|top| order < top.order()) => {
                queue.pop_front()
            }
            _ => self.entries.pop(),
        }
    }

    pub fn next(&mut self) -> Option<Entry> {
        loop {
            let entry = self.pop()?;
            match entry.happening {
                Happening::Ring(timer)
                    if self.armed[entry.index][timer as usize] != entry.serial => {}
                _ => return Some(entry),
            }
        }
    }

    /// Whether a sensor is to wake or a packet to arrive.
    pub fn expects_news(&self) -> bool {
        let mut entries = self.entries.iter().chain(self.queues.iter().flatten());
        self.armed.iter().any(|timers| timers[Timer::Sensor as usize] != 0)
            || entries.any(|entry| matches!(entry.happening, Happening::Arrival(_)))
    }

    /// The next event, unless it comes after this time.
    pub fn next_by(&mut self, time: f64) -> Option<Entry> {
        (self.next_time() <= time).then(|| self.next())?
    }

    /// The time of the next event; infinite if there is none.
    pub fn next_time(&mut self) -> f64 {
        let Some(entry) = self.next() else { return f64::INFINITY };
        let time = entry.time;
        self.entries.push(entry);
        time
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use reticent_math::random::Random;

    #[test]
    fn queues_keep_the_order_of_the_heap() {
        let (mut random, mut both) =
            (Random::new(1, 0), [Agenda::new(40, 40, 1e9), Agenda::new(40, 1, 1e9)]);
        let mut now = 0.0;
        for _ in 0..5000 {
            for _ in 0..random.integer(0, 3) {
                let (time, index) = (now + random.integer(0, 2) as f64, random.integer(0, 39));
                let timer =
                    [Timer::Actuator, Timer::Sensor, Timer::Controller][random.integer(0, 2)];
                both.iter_mut().for_each(|agenda| agenda.add(time, index, Happening::Ring(timer)));
            }
            let [first, second] = both.each_mut().map(Agenda::next);
            assert_eq!(first, second);
            now = first.map_or(now, |entry| entry.time);
        }
    }
}
