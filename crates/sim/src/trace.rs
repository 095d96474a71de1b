//! What a run leaves behind.

use crate::SlotUse;
use crate::link::{Cargo, Passage};
use reticent_model::{Loop, Problem};
use serde::Serialize;

const BYTES_PER_NUMBER: usize = 8;

/// The record of a run.
#[derive(Clone, Debug)]
pub struct Trace {
    /// The length of a tick.
    pub tick: f64,
    /// One record per loop.
    pub loops: Vec<LoopTrace>,
    /// The names of [`Row::notes`].
    pub notes: &'static [&'static str],
    /// Why the run ended early, if it did.
    pub stop: Option<Stop>,
    /// The seconds spent in the policy, per waking of a sensor.
    pub decision_time: f64,
    /// The uses of a superframe's slots.
    pub slots: Vec<SlotUse>,
}

/// Why a run ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// A state grew beyond all bounds.
    Escaped {
        /// The loop.
        index: usize,
        /// The time in ticks.
        now: f64,
    },
    /// The events came ever faster.
    TooManyEvents {
        /// The time in ticks.
        now: f64,
    },
    /// The cost passed the limit in the options.
    TooCostly,
}

impl Trace {
    /// The cost of all loops.
    pub fn cost(&self) -> f64 {
        self.loops.iter().map(|each| each.cost).sum()
    }

    /// The mean share of the time for which a channel, a slot or the queue's link was taken, at most 1.
    pub fn utilisation(&self, problem: &Problem) -> f64 {
        if let Some(frame) = problem.network.superframe {
            return self.slots.len() as f64 / (frame.slots() as f64 * problem.ticks().ceil());
        }
        if let Some(queue) = problem.network.queue {
            return self.transmissions() as f64 * queue.packet_size
                / (queue.bandwidth * problem.ticks().ceil() * self.tick);
        }
        let slots = problem
            .loops
            .iter()
            .zip(&self.loops)
            .map(|(each, record)| each.slot(self.tick) * record.transmissions as f64);
        let channels = problem.shared_channels().unwrap_or(self.loops.len());
        (slots.sum::<f64>() / (channels as f64 * problem.ticks())).min(1.0)
    }

    /// The fraction of the processor that the controllers take, as steps: each value with the time
    /// in ticks from which it holds. A job is spread over the time to its loop's next one.
    pub fn load(&self, capacity: f64) -> Vec<(f64, f64)> {
        let mut changes = Vec::new();
        for pair in self.loops.iter().flat_map(|record| record.jobs.windows(2)) {
            let load = pair[0].1 / (capacity * (pair[1].0 - pair[0].0) * self.tick);
            changes.extend([(pair[0].0, load), (pair[1].0, -load)]);
        }
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let together = changes.chunk_by(|a, b| b.0 - a.0 <= 1e-11 * b.0);
        let step = |load: &mut f64, changes: &[(f64, f64)]| {
            *load += changes.iter().map(|(_, change)| change).sum::<f64>();
            Some((changes[0].0, *load))
        };
        together.scan(0.0, step).collect()
    }

    /// The transmissions of all loops.
    pub fn transmissions(&self) -> usize {
        self.loops.iter().map(|each| each.transmissions).sum()
    }
}

/// A count for each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Directions {
    /// From sensors to controllers.
    pub up: usize,
    /// Towards actuators, and back to sensors.
    pub down: usize,
}

impl std::iter::Sum for Directions {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        counts.fold(Self::default(), |sum, count| Self {
            up: sum.up + count.up,
            down: sum.down + count.down,
        })
    }
}

/// The record of one loop.
#[derive(Clone, Debug, PartialEq)]
pub struct LoopTrace {
    /// The sum or integral of the stage cost.
    pub cost: f64,
    /// The instants at which the loop used the network.
    pub transmissions: usize,
    /// Those of them that were lost.
    pub lost: usize,
    /// The packets that found no free channel or too few tokens, which are no transmissions.
    pub blocked: usize,
    /// The online programmes that failed.
    pub fallbacks: usize,
    /// The packets sent.
    pub packets: Directions,
    /// Their payload, at eight bytes a number.
    pub bytes: Directions,
    /// On a busy processor: the time in ticks and the cycles of each run of the controller.
    pub jobs: Vec<(f64, f64)>,
    /// The numbers of states, inputs, disturbances and notes.
    widths: [usize; 4],
    /// Row after row: the time, the cost, the channel, x, u, w and the notes. The channel is
    /// counted from 1, negated for a loss, and 0 in silence.
    data: Vec<f64>,
}

/// One instant of a loop.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    /// The time in ticks.
    pub now: f64,
    /// The state.
    pub x: &'a [f64],
    /// The input from now to the next row.
    pub u: &'a [f64],
    /// The disturbance from now to the next row.
    pub w: &'a [f64],
    /// Whether the loop transmitted now.
    pub sent: bool,
    /// Whether that transmission was lost.
    pub lost: bool,
    /// Its channel, counted from 0.
    pub channel: Option<usize>,
    /// The loop's cost up to now.
    pub cost: f64,
    /// What the policy noted.
    pub notes: &'a [f64],
}

impl LoopTrace {
    pub(crate) fn new(each: &Loop, notes: usize, rows: usize) -> Self {
        let widths = [each.states(), each.inputs(), each.disturbances(), notes];
        let (packets, bytes) = Default::default();
        let data = Vec::with_capacity(rows * (3 + widths.iter().sum::<usize>()));
        Self {
            cost: 0.0,
            transmissions: 0,
            lost: 0,
            blocked: 0,
            fallbacks: 0,
            jobs: Vec::new(),
            packets,
            bytes,
            widths,
            data,
        }
    }

    pub(crate) fn push(
        &mut self,
        now: f64,
        joint: &[f64],
        passage: Option<Passage>,
        notes: &[f64],
    ) {
        let channel = passage.map_or(0.0, |passage| {
            (passage.channel + 1) as f64 * if passage.lost { -1.0 } else { 1.0 }
        });
        self.data.extend([now, self.cost, channel]);
        self.data.extend_from_slice(joint);
        self.data.extend_from_slice(notes);
    }

    pub(crate) fn count(&mut self, cargo: Cargo, numbers: usize) {
        let (packets, bytes) = match cargo {
            Cargo::Sample => (&mut self.packets.up, &mut self.bytes.up),
            Cargo::Input => (&mut self.packets.down, &mut self.bytes.down),
        };
        *packets += 1;
        *bytes += numbers * BYTES_PER_NUMBER;
    }

    fn stride(&self) -> usize {
        3 + self.widths.iter().sum::<usize>()
    }

    /// The row with this number.
    pub fn row(&self, number: usize) -> Row<'_> {
        let row = &self.data[number * self.stride()..][..self.stride()];
        let (x, rest) = row[3..].split_at(self.widths[0]);
        let (u, rest) = rest.split_at(self.widths[1]);
        let (w, notes) = rest.split_at(self.widths[2]);
        let channel = (row[2].abs() as usize).checked_sub(1);
        Row {
            now: row[0],
            cost: row[1],
            sent: channel.is_some(),
            lost: row[2] < 0.0,
            channel,
            x,
            u,
            w,
            notes,
        }
    }

    /// The rows: one at every tick and at every other instant at which a node acted, and a last one
    /// at the end. There are none if the loop was not recorded.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator + Clone {
        (0..self.data.len() / self.stride()).map(|number| self.row(number))
    }

    /// For each transmission, the rows from it up to and including the next one, or the last row.
    pub fn intervals(&self) -> impl Iterator<Item = Vec<Row<'_>>> {
        let count = self.rows().len();
        let starts = (0..count).filter(|&number| self.row(number).sent);
        starts.map(move |first| {
            let last =
                (first + 1..count).find(|&number| self.row(number).sent).unwrap_or(count - 1);
            (first..=last).map(|number| self.row(number)).collect()
        })
    }

    /// The times of the transmissions, in ticks.
    pub fn transmission_times(&self) -> Vec<f64> {
        self.rows().filter(|row| row.sent).map(|row| row.now).collect()
    }
}
