//! The particular networks and processors on which loops may run.

use serde::{Deserialize, Serialize};

/// A link that forwards, in each period, as many packets of highest priority as it has time for,
/// and drops the rest. The period is the tick, and a packet lands one period after it is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Queue {
    /// Bits per unit of time.
    pub bandwidth: f64,
    /// The bits of a packet.
    pub packet_size: f64,
    /// The link's own delay.
    pub delay: f64,
    /// The bits of an acknowledgement, if those are sent.
    pub ack_size: Option<f64>,
    /// Whether neither the tick nor the channels were stated, so that a method may choose them.
    pub open: bool,
}

impl Queue {
    /// The shortest period in which this many packets get through.
    pub fn period(&self, packets: usize) -> f64 {
        let overhead =
            self.ack_size.map_or(self.delay, |bits| 2.0 * self.delay + bits / self.bandwidth);
        self.packet_size * packets as f64 / self.bandwidth + overhead
    }

    /// The most packets that get through in a period.
    pub fn packets(&self, period: f64) -> usize {
        ((period - self.period(0)) * self.bandwidth / self.packet_size + 1e-9) as usize
    }
}

/// The superframe of IEEE 802.15.4, one in each tick. A slot carries one input to its actuator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Superframe {
    /// The guaranteed slots, which come first.
    #[serde(default)]
    pub guaranteed: usize,
    /// The contention slots.
    #[serde(default)]
    pub contention: usize,
    /// The probability of a loss in a guaranteed slot.
    #[serde(default)]
    pub guaranteed_loss: f64,
    /// The probability of a loss in a contention slot.
    #[serde(default)]
    pub contention_loss: f64,
    /// The probability that one sensor's value is lost. Sensors take no slots.
    #[serde(default)]
    pub sensor_loss: f64,
}

impl Superframe {
    /// The slots of both kinds.
    pub fn slots(&self) -> usize {
        self.guaranteed + self.contention
    }

    /// The probability of a loss in a slot, counted from 0.
    pub fn loss(&self, slot: usize) -> f64 {
        if slot < self.guaranteed { self.guaranteed_loss } else { self.contention_loss }
    }
}

/// A processor of which real-time tasks leave a part free, in a pattern that repeats.
#[derive(Clone, Debug, PartialEq)]
pub struct Processor {
    /// Cycles per unit of time.
    pub capacity: f64,
    /// One period of the pattern.
    pub free: Vec<Stage>,
}

/// A stretch of time in which the free fraction of a processor is constant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// The free fraction.
    pub level: f64,
    /// How long it lasts.
    pub duration: f64,
}

impl Processor {
    /// The period of the pattern.
    pub fn period(&self) -> f64 {
        self.free.iter().map(|stage| stage.duration).sum()
    }

    /// The least free fraction.
    pub fn least_free(&self) -> f64 {
        self.free.iter().map(|stage| stage.level).fold(1.0, f64::min)
    }

    /// The stages from time 0 on, without end, each with the time at which it ends.
    pub fn stages(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let period = self.period();
        (0..u32::MAX).flat_map(move |round| {
            self.free.iter().scan(f64::from(round) * period, |end, stage| {
                *end += stage.duration;
                Some((stage.level, *end))
            })
        })
    }
}

/// A token bucket for each loop. At each tick `rate` tokens arrive, and a transmission, lost or
/// not, takes `cost`. A packet for which they do not suffice is not sent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bucket {
    /// The tokens that arrive in a tick, and can be spent in it.
    pub rate: f64,
    /// The tokens that a transmission takes.
    pub cost: f64,
    /// The most tokens that are carried into a tick.
    pub capacity: f64,
    /// The tokens carried into the first.
    pub level: f64,
}

impl Bucket {
    /// Whether a transmission every so many ticks can go on for ever, from the first tick on.
    pub fn sustains(&self, period: f64) -> bool {
        period.floor() * self.rate >= self.cost * (1.0 - 1e-12)
            && self.level + self.rate >= self.cost * (1.0 - 1e-12)
    }
}

/// What each loop may send over the run, or within any window of it. Measurements go to the
/// controller, and updates to the actuator.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Budget {
    /// The most measurements.
    pub measurements: Option<usize>,
    /// The most updates.
    pub updates: Option<usize>,
    /// The most that both may cost together.
    pub total: Option<f64>,
    /// The cost of a measurement at each tick, in a pattern that repeats. It is not empty.
    pub measurement_cost: Vec<f64>,
    /// Likewise of an update.
    pub update_cost: Vec<f64>,
    /// The length of the window, in the plant's time unit.
    pub window: Option<f64>,
}
