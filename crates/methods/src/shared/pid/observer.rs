//! The observer of a plant's state and of its constant loads.

use super::{drift, measured};
use crate::frame::{Failure, Single, check};
use reticent_math::{Lq, Matrix, Time, riccati};
use serde::{Deserialize, Serialize};

/// The estimate `z` of `[x; load]` moves at the rate `A z + B held + L (y - C z)` over each tick.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Observer {
    /// The gain, with a column for each PID.
    #[serde(rename = "L")]
    pub gain: Matrix,
    /// Whether `A` and `B` are the plant's own, in place of those that are exact over a tick.
    pub euler: bool,
}

impl Observer {
    /// `A`, `B` and `C`, for sensors that measure `c x`.
    pub(super) fn model(single: Single<'_>, c: &Matrix, euler: bool) -> [Matrix; 3] {
        let (n, m, loads, tick) =
            (single.states(), single.inputs(), single.disturbances(), single.tick());
        let [a, b, e] = if euler {
            drift(&single)
        } else {
            let plant = single.held(tick);
            [plant.a - Matrix::identity(n), plant.b, single.disturbance_map(tick)]
                .map(|m| m * (1.0 / tick))
        };
        [
            Matrix::stack(&[&Matrix::beside(&[&a, &e]), &Matrix::zeros(loads, n + loads)]),
            Matrix::stack(&[&b, &Matrix::zeros(loads, m)]),
            Matrix::beside(&[c, &Matrix::zeros(c.nrows(), loads)]),
        ]
    }

    /// The observer of least gain whose error decays at this rate or faster, if there is one.
    pub fn design(single: Single<'_>, rate: f64) -> Option<Self> {
        let c = measured(&single, single.pids.as_ref()?);
        if single.disturbances() > c.nrows() {
            return None;
        }
        let ([a, _, c], tick) = (Self::model(single, &c, false), single.tick());
        let (size, growth) = (a.nrows(), (rate * tick).exp());
        let dual = Lq::new(
            (Matrix::identity(size) + a * tick).t() * growth,
            c.t() * growth,
            Matrix::zeros(size, size),
            Matrix::identity(c.nrows()),
        );
        Some(Self {
            gain: riccati::solve(Time::Discrete, &dual)?.k.t() * (1.0 / tick),
            euler: false,
        })
    }

    /// A stored observer has the right shape, and is there if a PID feeds forward.
    pub fn check(observer: Option<&Self>, single: Single<'_>) -> Result<(), Failure> {
        match (observer, &single.pids) {
            (Some(Self { gain, .. }), Some(pids)) => {
                check::shape("L", gain, single.states() + single.disturbances(), pids.blocks.len())
            }
            (None, Some(pids)) => {
                check::require(!pids.feeds_forward(), "feedforward needs an observer")
            }
            (_, None) => Err(Failure("the loop has no PID".into())),
        }
    }
}
