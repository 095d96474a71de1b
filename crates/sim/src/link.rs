//! The channels: who gets one, and what becomes of the packet.

use crate::Stream;
use crate::loss::LossProcess;
use reticent_math::random::Random;
use reticent_model::Problem;

/// How a packet asks for a shared channel.
#[derive(Clone, Copy, Debug, Default)]
pub enum Access {
    /// Any free channel; loops that have waited longest go first.
    #[default]
    Fair,
    /// Any free channel; the smallest values go first, and of equal ones the first loop.
    Priority(f64),
    /// This channel, counted from 0.
    Channel(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cargo {
    /// For the controller.
    Sample,
    /// For the actuator.
    Input,
}

#[derive(Debug)]
pub struct Packet {
    pub index: usize,
    pub cargo: Cargo,
    pub payload: Vec<f64>,
    pub access: Access,
    pub sent: f64,
    pub delivered: bool,
}

/// A loop's last use of the network.
#[derive(Clone, Copy, Debug)]
pub struct Passage {
    pub start: f64,
    pub channel: usize,
    pub lost: bool,
    pub arrival: f64,
}

pub struct Link<'a> {
    problem: &'a Problem,
    joint_start: bool,
    losses: Vec<LossProcess<'a>>,
    delays: Vec<Option<Random>>,
    /// When each shared channel is free again; empty if every loop has its own.
    free_from: Vec<f64>,
    /// The time of the last search for a free channel, and the channel that it reached.
    searched: (f64, usize),
    last: Vec<Option<Passage>>,
    /// For each loop, the last tick in which it spent tokens, with those that it had carried into
    /// that tick and those left of it.
    spent: Vec<Option<(f64, f64, f64)>>,
    pub waiting: Vec<Packet>,
}

impl<'a> Link<'a> {
    pub fn new(problem: &'a Problem, joint_start: bool) -> Self {
        let (loops, seed, shared) =
            (problem.loops.len(), problem.scenario.seed, problem.shared_channels());
        let process =
            |channel| LossProcess::new(&problem.network.loss, Stream::Loss.of(seed, channel));
        let delays =
            problem.loops.iter().enumerate().map(|(i, each)| {
                (each.delay.min < each.delay.max).then(|| Stream::Delay.of(seed, i))
            });
        Self {
            problem,
            joint_start,
            losses: (0..shared.unwrap_or(loops)).map(process).collect(),
            delays: delays.collect(),
            free_from: vec![0.0; shared.unwrap_or(0)],
            searched: (0.0, 0),
            last: vec![None; loops],
            spent: vec![None; loops],
            waiting: Vec::new(),
        }
    }

    /// Moves the waiting packets to an empty queue, in the order in which they are served.
    pub fn take_queue(&mut self, queue: &mut Vec<Packet>) {
        std::mem::swap(queue, &mut self.waiting);
        let rank = |packet: &Packet| match packet.access {
            Access::Channel(_) => f64::NEG_INFINITY,
            // Adding zero makes -0 and 0 one priority.
            Access::Priority(value) => value + 0.0,
            Access::Fair => self.last[packet.index].map_or(-1.0, |last| last.start),
        };
        if !self.free_from.is_empty() {
            queue.sort_by(|a, b| rank(a).total_cmp(&rank(b)).then(a.index.cmp(&b.index)));
        }
    }

    /// Sends a packet if it gets a channel. The packets of one loop and instant travel together.
    pub fn transmit(&mut self, packet: &Packet, now: f64) -> Option<Passage> {
        let (index, tick) = (packet.index, self.problem.network.tick);
        let (each, last) = (&self.problem.loops[index], self.last[index]);
        if let Some(passage) = last.filter(|last| last.start == now) {
            return Some(passage);
        }
        let channel = match (self.problem.network.bucket, self.tokens(index, now)) {
            (Some(bucket), Some(carried)) => {
                let this_tick = self.spent[index].filter(|(tick, ..)| *tick == now.floor());
                let left = this_tick.map_or(carried + bucket.rate, |(.., left)| left) - bucket.cost;
                let channel = (left >= -1e-9 * bucket.cost).then(|| self.seize(packet, now))??;
                self.spent[index] = Some((now.floor(), carried, left.max(0.0)));
                channel
            }
            _ => self.seize(packet, now)?,
        };
        let delay = self.delays[index]
            .as_mut()
            .map_or(each.delay.max, |random| random.uniform(each.delay.min, each.delay.max));
        // Packets of one loop do not overtake each other.
        let arrival =
            (now + each.ticks_until(delay, tick)).max(last.map_or(0.0, |last| last.arrival));
        self.last[index] =
            Some(Passage { start: now, channel, lost: self.losses[channel].loses_next(), arrival });
        self.last[index]
    }

    /// The tokens that a loop carried into this tick, if there is a bucket.
    pub fn tokens(&self, index: usize, now: f64) -> Option<f64> {
        let bucket = self.problem.network.bucket?;
        let (tick, carried, left) = self.spent[index].unwrap_or((-1.0, 0.0, bucket.level));
        Some(if tick == now.floor() {
            carried
        } else {
            (left + (now.floor() - tick - 1.0) * bucket.rate).min(bucket.capacity)
        })
    }

    fn seize(&mut self, packet: &Packet, now: f64) -> Option<usize> {
        let channels = self.free_from.len();
        if channels == 0 {
            return Some(packet.index);
        }
        if self.joint_start && now == 0.0 {
            return Some(packet.index % channels);
        }
        let is_free = |channel: &usize| {
            self.free_from.get(*channel).is_some_and(|&from| from <= now * (1.0 + 1e-11))
        };
        let channel = match packet.access {
            Access::Channel(channel) => Some(channel).filter(is_free),
            Access::Fair | Access::Priority(_) => {
                let first = if self.searched.0 == now { self.searched.1 } else { 0 };
                let found = (first..channels).find(is_free);
                self.searched = (now, found.unwrap_or(channels));
                found
            }
        }?;
        self.free_from[channel] =
            now + self.problem.loops[packet.index].slot(self.problem.network.tick);
        Some(channel)
    }
}
