//! The events to come, in the order in which they happen.

use crate::link::Packet;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// The phases of an instant.
const PHASES: usize = 6;
/// With fewer loops a sorted list is faster than queues, as long as it has few events.
const MANY_LOOPS: usize = 16;
const FEW_EVENTS: usize = 32;

/// The timers of one loop. Setting one again replaces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
}

/// What an event is, with a packet by its place in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Ring(Timer),
    Arrival(u32),
    Arbitration,
}

/// An event in few bytes, ordered by its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    /// The bits of the time, which are in its order as it is not negative; the phase; the loop.
    order: u128,
    serial: u64,
    kind: Kind,
}

impl Ticket {
    fn time(&self) -> f64 {
        f64::from_bits((self.order >> 64) as u64)
    }

    fn index(&self) -> usize {
        self.order as u32 as usize
    }
}

pub struct Agenda {
    /// Events in their order, the next one last. Those that fit no list or queue are in the heap.
    few: Vec<Ticket>,
    heap: BinaryHeap<Reverse<Ticket>>,
    /// The packets on their way, and the places that are free for more.
    packets: Vec<Option<Packet>>,
    free: Vec<u32>,
    /// Many loops that act together enter their events in order. For each phase such events stand
    /// in a queue, where they cost the same however many there are.
    queues: Vec<VecDeque<Ticket>>,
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
        let (few, heap, packets, free) = Default::default();
        Self { few, heap, packets, free, queues, armed: vec![[0; 5]; loops], serial: 0, end }
    }

    /// Enters an event, unless it falls at the end of the run or later.
    #[inline(always)]
    pub fn add(&mut self, time: f64, index: usize, happening: Happening) {
        self.serial += 1;
        if let Happening::Ring(timer) = happening {
            self.armed[index][timer as usize] = self.serial;
        }
        if time.is_nan() || time >= self.end * (1.0 - 1e-12) {
            return;
        }
        let (phase, kind) = match happening {
            Happening::Ring(timer @ Timer::Actuator) => (0, Kind::Ring(timer)),
            Happening::Arrival(packet) => (1, Kind::Arrival(self.store(packet))),
            Happening::Ring(timer @ (Timer::Sensor | Timer::Crossing)) => (2, Kind::Ring(timer)),
            Happening::Arbitration => (3, Kind::Arbitration),
            Happening::Ring(timer @ Timer::Controller) => (4, Kind::Ring(timer)),
            Happening::Ring(timer @ Timer::Scan) => (5, Kind::Ring(timer)),
        };
        let order = u128::from(time.to_bits()) << 64 | (phase as u128) << 32 | index as u128;
        let ticket = Ticket { order, serial: self.serial, kind };
        match self.queues.get_mut(phase) {
            Some(queue) if queue.back().is_none_or(|last| last.order <= order) => {
                queue.push_back(ticket)
            }
            None if self.few.len() < FEW_EVENTS => {
                let mut place = self.few.len();
                self.few.push(ticket);
                while place > 0 && self.few[place - 1].order <= order {
                    self.few[place] = self.few[place - 1];
                    place -= 1;
                }
                self.few[place] = ticket;
            }
            _ => self.heap.push(Reverse(ticket)),
        }
    }

    #[inline(always)]
    fn store(&mut self, packet: Packet) -> u32 {
        let place = self.free.pop().unwrap_or_else(|| {
            self.packets.push(None);
            self.packets.len() as u32 - 1
        });
        self.packets[place as usize] = Some(packet);
        place
    }

    pub fn cancel(&mut self, index: usize, timer: Timer) {
        self.armed[index][timer as usize] = 0;
    }

    /// Takes the next ticket that counts.
    #[inline(always)]
    fn pop(&mut self) -> Option<Ticket> {
        loop {
            let fronts =
                self.queues.iter_mut().filter_map(|queue| Some((queue.front()?.order, queue)));
            let queue = fronts.min_by_key(|(order, _)| *order).map(|(_, queue)| queue);
            let listed = queue.as_ref().map_or(self.few.last(), |queue| queue.front());
            let ticket = match self.heap.peek() {
                Some(Reverse(top)) if listed.is_none_or(|listed| top < listed) => {
                    self.heap.pop()?.0
                }
                _ => queue.map_or_else(|| self.few.pop(), VecDeque::pop_front)?,
            };
            match ticket.kind {
                Kind::Ring(timer)
                    if self.armed[ticket.index()][timer as usize] != ticket.serial => {}
                _ => return Some(ticket),
            }
        }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<Entry> {
        let ticket = self.pop()?;
        let happening = match ticket.kind {
            Kind::Ring(timer) => Happening::Ring(timer),
            Kind::Arbitration => Happening::Arbitration,
            Kind::Arrival(place) => {
                self.free.push(place);
                Happening::Arrival(self.packets[place as usize].take()?)
            }
        };
        Some(Entry { time: ticket.time(), index: ticket.index(), happening })
    }

    /// Whether a sensor is to wake or a packet to arrive.
    pub fn expects_news(&self) -> bool {
        self.armed.iter().any(|timers| timers[Timer::Sensor as usize] != 0)
            || self.free.len() < self.packets.len()
    }

    /// The next event, unless it comes after this time.
    pub fn next_by(&mut self, time: f64) -> Option<Entry> {
        (self.next_time() <= time).then(|| self.next())?
    }

    /// The time of the next event; infinite if there is none.
    pub fn next_time(&mut self) -> f64 {
        let Some(ticket) = self.pop() else { return f64::INFINITY };
        self.heap.push(Reverse(ticket));
        ticket.time()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use reticent_math::random::Random;

    #[test]
    fn queues_keep_the_order_of_the_list() {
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
            let [first, second] = both.each_mut().map(Agenda::pop);
            assert_eq!(first, second);
            now = first.map_or(now, |ticket| ticket.time());
        }
    }
}
