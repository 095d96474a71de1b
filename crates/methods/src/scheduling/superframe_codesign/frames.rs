//! The ways to give the slots of a frame to the actuators.

use reticent_math::whole::gcd;
use reticent_model::Superframe;

/// What an actuator gets in a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    #[default]
    Idle,
    Guaranteed,
    Contention,
}

/// The slot of each actuator, counted through all loops.
pub type Frame = Vec<Slot>;

impl Slot {
    /// The probability that a command arrives.
    pub fn success(self, network: &Superframe) -> f64 {
        match self {
            Self::Idle => 0.0,
            Self::Guaranteed => 1.0 - network.guaranteed_loss,
            Self::Contention => 1.0 - network.contention_loss,
        }
    }
}

/// The frame that gives the first actuators the best slots.
pub fn first(network: &Superframe, actuators: usize) -> Frame {
    let mut frame = vec![Slot::Guaranteed; network.guaranteed.min(actuators)];
    frame.extend(vec![Slot::Contention; network.contention.min(actuators)]);
    frame.sort_by(|a, b| b.success(network).total_cmp(&a.success(network)));
    frame.resize(actuators, Slot::Idle);
    frame
}

/// The number of sequences of so many frames.
pub fn sequence_count(network: &Superframe, actuators: usize, frames: usize) -> f64 {
    let (mut count, mut seen) = (1.0, [0.0; 3]);
    for (placed, slot) in (1..).zip(first(network, actuators)) {
        seen[slot as usize] += 1.0;
        count = count * f64::from(placed) / seen[slot as usize];
    }
    count.powi(frames as i32)
}

/// All frames, in lexical order.
pub fn all(network: &Superframe, actuators: usize) -> Vec<Frame> {
    let mut least = first(network, actuators);
    least.sort();
    let following = |frame: &Frame| {
        let pivot = frame.windows(2).rposition(|pair| pair[0] < pair[1])?;
        let mut next = frame.clone();
        next.swap(pivot, frame.iter().rposition(|&slot| slot > frame[pivot])?);
        next[pivot + 1..].reverse();
        Some(next)
    };
    std::iter::successors(Some(least), following).collect()
}

/// The pairs of actuators whose slots differ.
pub fn swaps(frame: &[Slot]) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..frame.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    pairs.filter(|&(i, j)| frame[i] != frame[j])
}

/// The frames in which the slots move on by `stride` actuators each time.
pub fn rotating(first: &[Slot], stride: usize, period: usize) -> Vec<Frame> {
    let rotated = |phase: usize| {
        let mut frame = first.to_vec();
        frame.rotate_right(phase * stride % first.len());
        frame
    };
    (0..period).map(rotated).collect()
}

/// The two round robins: the slots move on by one actuator, or by as many as are served.
pub fn round_robins(first: &[Slot]) -> [Vec<Frame>; 2] {
    let served = first.iter().filter(|&&slot| slot != Slot::Idle).count();
    [1, served].map(|stride| rotating(first, stride, first.len() / gcd(first.len(), stride)))
}
