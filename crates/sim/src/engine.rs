//! The event loop.

use crate::agenda::{Agenda, Entry, Happening, Timer};
use crate::link::{Access, Cargo, Link, Packet, Passage};
use crate::plant::Plant;
use crate::superframe::{SlotUse, Slots};
use crate::{ControllerNode, Event, Hardware, Node, Options, Policy, SensorNode, Simulator, Stop};
use reticent_math::sampling::snap;
use reticent_model::Actuator;
use std::mem::take;
use std::time::{Duration, Instant};

/// A run ends after this many events, plus so many per loop and tick.
const EVENTS: (f64, f64) = (1e6, 16.0);

/// Everything that changes in a run.
pub struct World<'a> {
    pub hardware: Hardware,
    pub now: f64,
    pub last_sent: f64,
    pub plants: Vec<Plant<'a>>,
    pub slots: Option<Slots>,
    pub slot_uses: Vec<SlotUse>,
    /// Room for the packets of one arbitration, and for them with their times of arrival.
    queue: Vec<Packet>,
    settled: Vec<(f64, Packet)>,
    /// The payloads of delivered packets, as room for others.
    spare: Vec<Vec<f64>>,
    end: f64,
    cost: f64,
    escaped: Option<usize>,
    link: Link<'a>,
    pub agenda: Agenda,
    pub stopwatch: Option<Duration>,
    pub decisions: usize,
}

impl<'a> World<'a> {
    /// The world before time 0, of whose loops so many run `together`, until the tick `end`.
    pub fn new(
        Simulator { problem, prepared }: &'a Simulator<'a>,
        hardware: Hardware,
        options: Options,
        notes: usize,
        together: usize,
        end: f64,
    ) -> Self {
        let (loops, seed) = (problem.loops.len(), problem.scenario.seed);
        let plant =
            |(i, prepared)| Plant::new(prepared, problem, i, notes, i < options.recorded_loops);
        Self {
            hardware,
            now: 0.0,
            last_sent: 0.0,
            end,
            cost: 0.0,
            escaped: None,
            plants: prepared.iter().enumerate().map(plant).collect(),
            link: Link::new(problem, hardware.joint_start),
            slots: problem.network.superframe.map(|frame| Slots::new(frame, seed, loops)),
            slot_uses: Vec::new(),
            queue: Vec::new(),
            settled: Vec::new(),
            spare: Vec::new(),
            agenda: Agenda::new(loops, together, end),
            stopwatch: options.timed.then_some(Duration::ZERO),
            decisions: 0,
        }
    }

    pub fn run(
        &mut self,
        policy: &mut dyn Policy,
        group: &[usize],
        cost_limit: f64,
    ) -> Option<Stop> {
        self.now = 0.0;
        group.iter().for_each(|&index| self.set(index, Timer::Sensor, 0.0));
        let mut events_left = (EVENTS.0 + EVENTS.1 * self.end * group.len() as f64) as u64;
        while self.escaped.is_none() && self.cost <= cost_limit && events_left > 0 {
            let Some(entry) = self.agenda.next() else {
                self.now = self.end;
                break;
            };
            reticent_math::interrupt::check();
            events_left -= 1;
            self.now = entry.time;
            self.handle(policy, entry);
        }
        for &index in group {
            self.catch_up(index);
            self.plants[index].record();
        }
        match self.escaped {
            Some(index) => Some(Stop::Escaped { index, now: self.plants[index].time() }),
            None if self.cost > cost_limit => Some(Stop::TooCostly),
            None => (self.now < self.end).then_some(Stop::TooManyEvents { now: self.now }),
        }
    }

    #[inline]
    pub fn handle(&mut self, policy: &mut dyn Policy, Entry { index, happening, .. }: Entry) {
        if matches!(happening, Happening::Arbitration) {
            return self.arbitrate();
        }
        self.catch_up(index);
        match happening {
            _ if self.escaped.is_some() => return,
            Happening::Ring(Timer::Scan) => return self.scan(policy, index),
            Happening::Ring(Timer::Actuator) => self.play(index),
            Happening::Ring(Timer::Controller) => self.tell_controller(policy, index, Event::Timer),
            Happening::Ring(Timer::Sensor | Timer::Crossing) => {
                self.agenda.cancel(index, Timer::Sensor);
                self.agenda.cancel(index, Timer::Crossing);
                self.plants[index].watching = None;
                self.plants[index].read_sensor();
                self.decisions += 1;
                self.timed(|world| policy.sensor(&mut SensorNode(Node { world, index })));
            }
            Happening::Arrival(packet) => {
                self.deliver(policy, &packet);
                self.spare.push(packet.payload);
            }
            Happening::Arbitration => {}
        }
        // Whatever happened may have changed the input, and with it the time of the crossing.
        if self.plants[index].watching.is_some() {
            self.set(index, Timer::Scan, self.now);
        }
    }

    fn arbitrate(&mut self) {
        let (mut queue, mut settled) = (take(&mut self.queue), take(&mut self.settled));
        self.link.take_queue(&mut queue);
        for mut packet in queue.drain(..) {
            let arrival = if self.slots.is_some() {
                self.use_superframe(&mut packet)
            } else {
                self.use_channel(&mut packet)
            };
            settled.push((arrival, packet));
        }
        // The agenda is fastest for events that come in their order.
        settled.sort_by_key(|(arrival, packet)| (arrival.to_bits(), packet.index));
        for (arrival, packet) in settled.drain(..) {
            self.agenda.add(arrival, packet.index, Happening::Arrival(packet));
        }
        (self.queue, self.settled) = (queue, settled);
    }

    /// Settles a packet's fate, and returns the time at which it shows.
    fn use_channel(&mut self, packet: &mut Packet) -> f64 {
        let plant = &mut self.plants[packet.index];
        let Some(passage) = self.link.transmit(packet, self.now) else {
            plant.trace.blocked += 1;
            return self.now;
        };
        plant.transmit(passage, packet.cargo, packet.payload.len());
        packet.delivered = !passage.lost;
        snap(passage.arrival)
    }

    /// Like [`World::use_channel`]. An input is split over the slots that are free, and lands here.
    fn use_superframe(&mut self, packet: &mut Packet) -> f64 {
        let (index, now) = (packet.index, self.now);
        let Some(slots) = &mut self.slots else { return now };
        if packet.cargo == Cargo::Sample {
            slots.lose_sensors(&mut packet.payload);
            let arrived = packet.payload.iter().filter(|value| !value.is_nan()).count();
            packet.delivered = self.hardware.reads_outputs || arrived == packet.payload.len();
            let passage = Passage {
                start: now,
                channel: 0,
                lost: arrived == 0 || !packet.delivered,
                arrival: now,
            };
            self.plants[index].transmit(passage, Cargo::Sample, packet.payload.len());
            return now;
        }
        let (u, dealt) =
            (take(&mut packet.payload), slots.deal(index, self.plants[index].each().inputs(), now));
        self.plants[index].trace.blocked += u.len() - dealt.len();
        let arrived = dealt
            .into_iter()
            .filter(|&(slot, entry)| self.send_entry(index, entry, u[entry], slot))
            .count();
        packet.delivered = arrived == u.len();
        now
    }

    pub fn send_entry(&mut self, index: usize, entry: usize, value: f64, slot: usize) -> bool {
        let now = self.now;
        let Some(lost) = self.slots.as_mut().and_then(|slots| slots.take(slot, now)) else {
            self.plants[index].trace.blocked += 1;
            return false;
        };
        self.plants[index].transmit(
            Passage { start: now, channel: slot, lost, arrival: now },
            Cargo::Input,
            1,
        );
        self.slot_uses.push(SlotUse { now, slot, index, entry, lost });
        if !lost {
            let plant = &mut self.plants[index];
            plant.input_mut()[entry] = value;
            plant.plan.clear();
            if self.hardware.actuator == Actuator::Zero {
                self.set(index, Timer::Actuator, now + 1.0);
            }
        }
        !lost
    }

    fn deliver(&mut self, policy: &mut dyn Policy, packet: &Packet) {
        self.last_sent = packet.sent;
        match (packet.cargo, packet.delivered) {
            (Cargo::Sample, true) => self.tell_controller(
                policy,
                packet.index,
                Event::Sample { payload: &packet.payload, taken: packet.sent },
            ),
            (Cargo::Sample, false) => self.tell_controller(policy, packet.index, Event::Missed),
            (Cargo::Input, true) if self.slots.is_none() => {
                self.actuate(packet.index, &packet.payload)
            }
            (Cargo::Input, _) => {}
        }
        if self.hardware.acknowledgements {
            policy.acknowledged(packet.index, [packet.sent, self.now], packet.delivered);
        }
    }

    fn tell_controller(&mut self, policy: &mut dyn Policy, index: usize, event: Event<'_>) {
        let replying = matches!(event, Event::Sample { .. });
        self.timed(|world| {
            policy.controller(&mut ControllerNode { node: Node { world, index }, replying }, event)
        });
    }

    /// Looks for the zero of a guard up to the next tick, at which the disturbance may change.
    fn scan(&mut self, policy: &dyn Policy, index: usize) {
        let Some(step) = self.plants[index].watching else { return };
        self.agenda.cancel(index, Timer::Crossing);
        match self.plants[index].crossing(step, |x| policy.guard(index, x)) {
            Some(time) => self.set(index, Timer::Crossing, time),
            None => self.set(index, Timer::Scan, self.now.floor() + 1.0),
        }
    }

    fn timed(&mut self, call: impl FnOnce(&mut Self)) {
        let start = self.stopwatch.map(|_| Instant::now());
        call(self);
        self.stopwatch = self.stopwatch.zip(start).map(|(total, start)| total + start.elapsed());
    }

    pub fn catch_up(&mut self, index: usize) {
        if self.plants[index].time() != self.now {
            self.cost += self.plants[index].advance(self.now, self.end);
        }
        if self.plants[index].escaped {
            self.escaped.get_or_insert(index);
        }
    }

    /// Sets a timer, no earlier than now, and for a discrete plant on a step.
    pub fn set(&mut self, index: usize, timer: Timer, time: f64) {
        let time = self.plants[index].each().ticks_until(time, 1.0);
        self.agenda.add(
            if time > self.now { time } else { self.now },
            index,
            Happening::Ring(timer),
        );
    }

    /// Asks for a channel for some values, or else for what the loop's sensor reads.
    pub fn request(&mut self, index: usize, cargo: Cargo, values: Option<&[f64]>, access: Access) {
        let mut payload = self.spare.pop().unwrap_or_default();
        payload.clear();
        payload.extend_from_slice(values.unwrap_or_else(|| self.plants[index].reading()));
        if self.link.waiting.is_empty() {
            self.agenda.add(self.now, 0, Happening::Arbitration);
        }
        self.link.waiting.push(Packet {
            index,
            cargo,
            payload,
            access,
            sent: self.now,
            delivered: false,
        });
    }

    /// Gives the actuator an input, or a plan of one input per tick, in place of what it had.
    pub fn actuate(&mut self, index: usize, plan: &[f64]) {
        let plant = &mut self.plants[index];
        let (first, rest) = plan.split_at(plant.each().inputs());
        assert!(
            rest.is_empty() || self.hardware.actuator == Actuator::Buffer,
            "only a buffer plays a plan"
        );
        plant.input_mut().copy_from_slice(first);
        plant.plan.clear();
        rest.rchunks(first.len()).for_each(|input| plant.plan.extend_from_slice(input));
        if self.hardware.actuator == Actuator::Zero || !rest.is_empty() {
            self.set(index, Timer::Actuator, self.now + 1.0);
        }
    }

    fn play(&mut self, index: usize) {
        let plant = &mut self.plants[index];
        if let Some(first) = plant.plan.len().checked_sub(plant.each().inputs()) {
            let next = plant.plan.split_off(first);
            plant.input_mut().copy_from_slice(&next);
            self.set(index, Timer::Actuator, self.now + 1.0);
        } else if self.hardware.actuator == Actuator::Zero {
            plant.input_mut().fill(0.0);
        }
    }

    pub fn tokens(&self, index: usize) -> Option<f64> {
        self.link.tokens(index, self.now)
    }
}
