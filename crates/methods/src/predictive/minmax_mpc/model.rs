//! The loop as a plan sees it: holds, tokens and runs of losses.

use super::Law;
use super::settings::{LONGEST_HORIZON, MOST_LOSSES, MOST_STEPS};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use crate::shared::limits::Limits;
use crate::shared::mpc;
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_model::Bucket;

const MOST_HISTORIES: usize = 3000;

/// What the controller knows at a sample.
#[derive(Clone, Debug)]
pub struct Situation {
    /// The state.
    pub x: Vec<f64>,
    /// The input that the actuator holds.
    pub held: Vec<f64>,
    /// The tokens carried into this tick.
    pub tokens: f64,
    /// The packets lost since the last one arrived.
    pub lost: usize,
}

impl Situation {
    /// The start of a run.
    pub fn first(single: Single<'_>) -> Self {
        let tokens = single.problem.network.bucket.map_or(0.0, |bucket| bucket.level);
        Self { x: single.x0.clone(), held: vec![0.0; single.inputs()], tokens, lost: 0 }
    }
}

/// The number of histories of so many packets with at most `losses` in a row, after `lost` losses.
pub fn histories(packets: usize, losses: usize, lost: usize) -> usize {
    let mut counts = vec![1usize; losses + 1];
    for _ in 0..packets {
        counts = (0..=losses)
            .map(|run| counts[0].saturating_add(counts.get(run + 1).copied().unwrap_or(0)))
            .collect();
    }
    counts.get(lost).copied().unwrap_or(0)
}

/// Whether a plan of this many packets can be solved for online.
pub(super) fn is_affordable(horizon: usize, losses: usize, inputs: usize) -> bool {
    (1..=LONGEST_HORIZON).contains(&horizon)
        && losses <= MOST_LOSSES
        && histories(horizon, losses, 0) * (losses + 1) <= MOST_HISTORIES
        && (0..horizon).map(|depth| histories(depth, losses, 0) * inputs).sum::<usize>()
            <= mpc::MOST_VARIABLES
}

/// An input held for some ticks. All of it acts on `[x; u]`.
pub(super) struct Hold {
    /// Gives `[x; u]` at its end.
    pub map: Matrix,
    /// Its cost.
    pub weight: Matrix,
    /// The limits at each of its ticks and at its end, as rows that may reach 1.
    pub rows: Matrix,
}

/// A loop under a law.
pub(super) struct Model<'a> {
    pub law: &'a Law,
    pub states: usize,
    pub inputs: usize,
    /// By their ticks, from 0.
    pub holds: Vec<Hold>,
    /// The limits of the input and of the terminal set's faces, as rows that may reach 1.
    pub input_rows: Matrix,
    pub terminal_rows: Matrix,
    pub limits: Limits,
    bucket: Option<Bucket>,
}

/// The rows of a set around the origin, each divided by its bound.
pub(super) fn unit_rows(set: &Polytope) -> Matrix {
    Matrix::from_fn(set.h.len(), set.dimension(), |i, j| set.g[(i, j)] / set.h[i])
}

/// The loop's limits within a region, or none at all if it has none.
pub(super) fn limits(single: Single<'_>, region: &[f64]) -> Result<Limits, Failure> {
    let mut limits = Limits::new(&single, single.tick(), region)?;
    if !single.is_limited() {
        (limits.x, limits.u) = (Polytope::whole(single.states()), Polytope::whole(single.inputs()));
    }
    require(
        limits.x.surrounds_origin(),
        "x_limits is empty once tightened for the motion within a tick; shorten the tick",
    )?;
    Ok(limits)
}

impl<'a> Model<'a> {
    pub fn new(single: Single<'_>, law: &'a Law) -> Result<Self, Failure> {
        let (n, m) = (single.states(), single.inputs());
        require(
            is_affordable(law.first_plan.intervals.len(), law.losses, m),
            "a plan has too many histories of losses to solve online; shorten the horizon",
        )?;
        require(
            1 <= law.period_steps
                && law.period_steps <= law.longest_steps
                && law.longest_steps <= MOST_STEPS,
            "the period or the longest interval is out of range",
        )?;
        check::shape("the gain", &law.gain, m, n)?;
        check::shape("the spread", &law.spread, m, m)?;
        check::symmetric("the terminal cost", &law.cost, n)?;
        let (limits, one) = (limits(single, &law.region)?, single.held(single.tick()));
        let (seen, kept) =
            (unit_rows(&limits.x), Matrix::identity(n + m).block(n..n + m, 0..n + m));
        let (mut holds, mut rows) = (Vec::new(), Matrix::zeros(0, n + m));
        for steps in 0..=law.longest_steps {
            let held = one.held(steps);
            if steps > 0 {
                rows = Matrix::stack(&[&rows, &(&seen * held.map())]);
            }
            holds.push(Hold {
                map: Matrix::stack(&[&held.map(), &kept]),
                weight: held.weight(),
                rows: rows.clone(),
            });
        }
        Ok(Self {
            law,
            states: n,
            inputs: m,
            holds,
            input_rows: unit_rows(&limits.u) * kept,
            terminal_rows: law.terminal.rows(n)?,
            limits,
            bucket: single.problem.network.bucket,
        })
    }

    pub fn horizon(&self) -> usize {
        self.law.first_plan.intervals.len()
    }

    /// Whether the bucket pays for the packet before each interval, and for the one after the last.
    pub fn affords(&self, mut tokens: f64, intervals: &[usize]) -> bool {
        let Some(Bucket { rate, cost, capacity, .. }) = self.bucket else { return true };
        let pays = |tokens: f64| tokens + rate >= cost * (1.0 - 1e-12);
        pays(tokens)
            && intervals.iter().all(|&steps| {
                tokens = (tokens + steps as f64 * rate - cost).min(capacity);
                pays(tokens)
            })
    }
}
