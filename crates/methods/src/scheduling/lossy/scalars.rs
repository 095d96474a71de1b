//! All that follows from two rates per loop: its share, its exponent, and the quick tests.

use crate::frame::{Figures, figures};
use reticent_model::{InputError, Key, values};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// The paper's four numbers for a pair of Lyapunov-like functions.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scalars {
    /// The factor on `V_s` in closed loop.
    pub lambda_s: f64,
    /// The factor on `V_u` in open loop.
    pub lambda_u: f64,
    /// `V_u <= mu_su V_s`.
    pub mu_su: f64,
    /// `V_s <= mu_us V_u`.
    pub mu_us: f64,
}

impl Scalars {
    /// The rates of `V_u` alone.
    pub fn rates(&self) -> Rates {
        Rates { closed: self.lambda_s * self.mu_su * self.mu_us, open: self.lambda_u.max(1.0) }
    }

    pub(super) fn validate(&self, key: &Key) -> Result<(), InputError> {
        let Self { lambda_s, lambda_u, mu_su, mu_us } = *self;
        [("lambda_s", lambda_s), ("lambda_u", lambda_u), ("mu_su", mu_su), ("mu_us", mu_us)]
            .iter()
            .try_for_each(|&(name, value)| values::positive(value, &key.child(name)).map(drop))
    }
}

/// The most by which a tick multiplies a loop's `V`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rates {
    /// When a packet arrives.
    pub closed: f64,
    /// When none does. It is at least 1.
    pub open: f64,
}

impl Rates {
    /// The logarithm of the factor on `V` over a cycle, when one packet arrives in each of the
    /// `served` blocks. The loop is stable if it is negative.
    pub fn exponent(&self, block_ticks: usize, served: usize, blocks: usize) -> f64 {
        served as f64 * self.closed.ln() + (blocks * block_ticks - served) as f64 * self.open.ln()
    }

    /// The exponent as the paper prints it, without the ticks that a served block loses. It proves
    /// nothing.
    pub fn unsound_exponent(&self, block_ticks: usize, served: usize, blocks: usize) -> f64 {
        served as f64 * self.closed.ln() + ((blocks - served) * block_ticks) as f64 * self.open.ln()
    }

    /// The exponent is negative when the loop has more than this share of the blocks.
    pub fn share(&self, block_ticks: usize) -> f64 {
        if self.closed < self.open {
            block_ticks as f64 * self.open.ln() / (self.open / self.closed).ln()
        } else {
            f64::INFINITY
        }
    }
}

/// What the rates of all loops say of the network, and the paper's four quick tests. Each of those
/// that passes is given as the setting `groups` that builds its schedule.
pub(super) fn capacity(rates: &[Rates], block_ticks: usize, channels: usize) -> Figures {
    let shares: Vec<f64> = rates.iter().map(|rates| rates.share(block_ticks)).collect();
    let (total, largest) = (shares.iter().sum::<f64>(), shares.iter().copied().fold(0.0, f64::max));
    let longest_block = block_ticks as f64 * (channels as f64 / total).min(1.0 / largest);
    let equal = |groups: usize| {
        let passes = groups <= channels && largest * (shares.len().div_ceil(groups) as f64) < 1.0;
        if passes { json!(groups) } else { json!(false) }
    };
    let partition = fewest_groups(&shares).filter(|groups| groups.len() <= channels);
    figures(json!({
        "fewest_channels": (total as usize + 1).min(shares.len()),
        "most_losses_in_a_row": longest_block.is_finite().then(|| (longest_block.ceil() - 2.0) as usize),
        "quick_tests": {
            "partition": partition.map_or(json!(false), |groups| json!(groups)),
            "equal_groups": equal(channels),
            "pairs": equal(shares.len().div_ceil(2)),
            "one_channel": equal(1),
        },
    }))
}

/// The fewest groups in which equal turns suffice, with the loops counted from 1. The neediest loop
/// of a group sets its size.
fn fewest_groups(shares: &[f64]) -> Option<Vec<Vec<usize>>> {
    let mut numbers: Vec<usize> = (1..=shares.len()).collect();
    numbers.sort_by(|a, b| shares[b - 1].total_cmp(&shares[a - 1]));
    let (mut groups, mut left) = (Vec::new(), &numbers[..]);
    while let Some(neediest) = left.first() {
        let size =
            (1..=left.len()).take_while(|&size| size as f64 * shares[neediest - 1] < 1.0).last()?;
        groups.push(left[..size].to_vec());
        left = &left[size..];
    }
    Some(groups)
}
