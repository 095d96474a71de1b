//! The event loop.

use crate::agenda::{Agenda, Entry, Happening, Timer};
use crate::link::{Access, Cargo, Link, Packet, Passage};
use crate::plant::{Plant, Prepared};
use crate::superframe::{SlotUse, Slots};
use crate::{ControllerNode, Event, Hardware, Node, Policy, SensorNode, Stop, Trace};
use reticent_math::sampling::snap;
use reticent_model::{Actuator, Problem};
use std::time::{Duration, Instant};

/// A run ends after this many events, plus so many per loop and tick.
const EVENTS: (f64, f64) = (1e6, 16.0);

/// A problem made ready to be run under any number of policies.
pub struct Simulator<'a> {
    problem: &'a Problem,
    prepared: Vec<Prepared<'a>>,
}

/// What a run keeps, and when it gives up.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The number of loops, from the first, whose rows are kept.
    pub recorded_loops: usize,
    /// The run stops once it has cost more.
    pub cost_limit: f64,
    /// Whether the policy's calls are timed.
    pub timed: bool,
}

impl Options {
    /// Every row, and the time of a decision.
    pub const FULL: Self =
        Self { recorded_loops: usize::MAX, cost_limit: f64::INFINITY, timed: true };
    /// The totals alone.
    pub const TOTALS: Self = Self { recorded_loops: 0, cost_limit: f64::INFINITY, timed: false };
}

impl<'a> Simulator<'a> {
    /// Samples the plants.
    pub fn new(problem: &'a Problem) -> Self {
        Self {
            problem,
            prepared: problem.loops.iter().map(|each| Prepared::new(problem, each)).collect(),
        }
    }

    /// Runs the scenario.
    pub fn run(&self, policy: &mut dyn Policy, hardware: Hardware, options: Options) -> Trace {
        self.run_apart(policy, hardware, options, &[(0..self.prepared.len()).collect()])
    }

    /// Runs one group of loops after another, which keeps each in the processor's cache. The result
    /// is that of [`Simulator::run`] if the groups share nothing, not even a channel, and if the run
    /// reaches its end. Every loop is in one group.
    pub fn run_apart(
        &self,
        policy: &mut dyn Policy,
        hardware: Hardware,
        options: Options,
        groups: &[Vec<usize>],
    ) -> Trace {
        let (problem, notes) = (self.problem, policy.notes());
        let plant = |(i, prepared)| {
            Plant::new(prepared, problem, i, notes.len(), i < options.recorded_loops)
        };
        let mut world = World {
            hardware,
            now: 0.0,
            last_sent: 0.0,

            end: problem.ticks(),
            cost: 0.0,
            escaped: None,
            plants: self.prepared.iter().enumerate().map(plant).collect(),
            link: Link::new(problem, hardware.joint_start),
            slots: problem
                .network
                .superframe
                .map(|frame| Slots::new(frame, problem.scenario.seed, problem.loops.len())),
            slot_uses: Vec::new(),
            settled: Vec::new(),
            agenda: Agenda::new(
                problem.loops.len(),
                groups.iter().map(Vec::len).max().unwrap_or(0),
                problem.ticks(),
            ),
            stopwatch: options.timed.then_some(Duration::ZERO),
            decisions: 0,
        };
        let stop = groups.iter().find_map(|group| world.run(policy, group, options.cost_limit));
        Trace {
            tick: problem.network.tick,
            notes,
            stop,
            decision_time: world
                .stopwatch
                .map_or(0.0, |total| total.as_secs_f64() / world.decisions.max(1) as f64),
            slots: world.slot_uses,
            loops: world.plants.into_iter().map(|plant| plant.trace).collect(),
        }
    }
}

/// Everything that changes in a run.
pub struct World<'a> {
    pub hardware: Hardware,
    pub now: f64,
    pub last_sent: f64,

    pub plants: Vec<Plant<'a>>,
    pub slots: Option<Slots>,
    slot_uses: Vec<SlotUse>,
    /// Room for the packets of one arbitration, with their times of arrival.
    settled: Vec<(f64, Packet)>,
    end: f64,
    cost: f64,
    escaped: Option<usize>,
    link: Link<'a>,
    agenda: Agenda,
    stopwatch: Option<Duration>,
    decisions: usize,
}

impl World<'_> {
    fn run(&mut self, policy: &mut dyn Policy, group: &[usize], cost_limit: f64) -> Option<Stop> {
        self.now = 0.0;
        group.iter().for_each(|&index| self.set(index, Timer::Sensor, 0.0));
        let mut events_left = (EVENTS.0 + EVENTS.1 * self.end * group.len() as f64) as u64;
        while self.escaped.is_none() && self.cost <= cost_limit && events_left > 0 {
            let Some(entry) = self.agenda.next() else {
                self.now = self.end;
                break;
            };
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

    fn handle(&mut self, policy: &mut dyn Policy, Entry { index, happening, .. }: Entry) {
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
            Happening::Arrival(packet) => self.deliver(policy, &packet),
            Happening::Arbitration => {}
        }
        // Whatever happened may have changed the input, and with it the time of the crossing.
        if self.plants[index].watching.is_some() {
            self.set(index, Timer::Scan, self.now);
        }
    }

    fn arbitrate(&mut self) {
        let mut settled = std::mem::take(&mut self.settled);
        for mut packet in self.link.take_queue() {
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
        self.settled = settled;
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
        let (u, dealt) = (
            std::mem::take(&mut packet.payload),
            slots.deal(index, self.plants[index].each().inputs(), now),
        );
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
            let mut u = self.plants[index].input_mut().to_vec();
            u[entry] = value;
            self.actuate(index, &u);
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
            policy.settled(packet.index, [packet.sent, self.now], packet.delivered);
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
        self.cost += self.plants[index].advance(self.now, self.end);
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

    pub fn request(&mut self, index: usize, cargo: Cargo, payload: Vec<f64>, access: Access) {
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
        plant.plan.extend(rest.rchunks_exact(first.len()).flatten());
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
