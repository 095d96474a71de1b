//! The network and the hardware at its ends.

use crate::{Bucket, Budget, Processor, Queue, Superframe};
use serde::{Deserialize, Serialize};

/// What carries the messages of all loops.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    /// The time base, in the plant's time unit.
    pub tick: f64,
    /// How many loops can transmit at once; without a limit each has a channel of its own.
    pub channels: Option<usize>,
    /// Which transmissions a channel loses.
    pub loss: Loss,
    /// The sensor, if the user stated it.
    pub sensor: Option<Sensor>,
    /// The actuator, if the user stated it.
    pub actuator: Option<Actuator>,
    /// Whether a sender learns if its packet arrived, if the user stated it.
    pub acknowledgements: Option<bool>,
    /// The priority queue that the channels stand for, if they do.
    pub queue: Option<Queue>,
    /// The superframe, which takes the place of channels, loss and delay.
    pub superframe: Option<Superframe>,
    /// The processor on which the controllers run, if it is busy.
    pub processor: Option<Processor>,
    /// The token bucket that shapes each loop's traffic.
    pub bucket: Option<Bucket>,
    /// The budgets of transmissions, of which each loop must keep all.
    pub budgets: Vec<Budget>,
}

impl Network {
    /// A link without limit or loss, and with whatever hardware is needed.
    pub fn ideal(tick: f64) -> Self {
        Self {
            tick,
            channels: None,
            loss: Loss::None,
            sensor: None,
            actuator: None,
            acknowledgements: None,
            queue: None,
            superframe: None,
            processor: None,
            bucket: None,
            budgets: Vec::new(),
        }
    }
}

/// What a sensor can do. Each kind can do what those before it can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sensor {
    /// It samples when it is told to.
    #[default]
    Polled,
    /// It can test a rule at every tick.
    Watching,
    /// It can test a rule at all times.
    Continuous,
}

/// What an actuator does between messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Actuator {
    /// It keeps the last input.
    #[default]
    Hold,
    /// It applies an input for one tick, and then zero.
    Zero,
    /// It can play a plan or run a predictor, and so also hold or apply zero.
    Buffer,
}

/// Which of the transmissions on a channel are lost. Each channel has a process of its own, which
/// moves on by one with each transmission.
#[derive(Clone, Debug, PartialEq)]
pub enum Loss {
    /// None.
    None,
    /// Each with this probability.
    Independent(f64),
    /// Each with a probability, but never more than some in a row.
    Bounded {
        /// The most in a row.
        in_a_row: usize,
        /// The probability while another loss is allowed.
        probability: f64,
    },
    /// The Gilbert-Elliott chain of a good and a bad state, started in its steady state.
    Bursts {
        /// The probability of going from the good state to the bad one.
        to_bad: f64,
        /// The probability of going back.
        to_good: f64,
        /// The probability of a loss in the good state.
        in_good: f64,
        /// The probability of a loss in the bad state.
        in_bad: f64,
    },
    /// Those marked true, in a pattern that repeats.
    Pattern(Vec<bool>),
}

impl Loss {
    /// The most losses that can come in a row, if there is a bound.
    pub fn most_in_a_row(&self) -> Option<usize> {
        match self {
            Self::None => Some(0),
            Self::Bounded { in_a_row, .. } => Some(*in_a_row),
            Self::Pattern(lost) if lost.contains(&false) => {
                lost.repeat(2).split(|&lost| !lost).map(<[bool]>::len).max()
            }
            Self::Pattern(_) | Self::Independent(_) | Self::Bursts { .. } => None,
        }
    }
}

/// The time from sending a sample to the landing of its input, uniform in an interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Delay {
    /// The shortest.
    #[serde(default)]
    pub min: f64,
    /// The longest.
    pub max: f64,
}

impl Delay {
    /// No delay.
    pub const NONE: Self = Self { min: 0.0, max: 0.0 };

    /// The middle of the interval.
    pub fn mean(self) -> f64 {
        0.5 * (self.min + self.max)
    }
}
