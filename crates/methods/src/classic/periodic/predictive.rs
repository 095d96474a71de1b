//! `periodic` under limits: predictive control around the optimal gain.
//!
//! The limits are imposed at every tick of a period. They are tightened by what a disturbance
//! within `w_limits` can add, and the plan ends in a set that the gain keeps.

use crate::frame::check::{self, require};
use crate::frame::{Failure, Infeasible, Single};
use crate::shared::limits::{self, Limits};
use crate::shared::lqr;
use crate::shared::mpc::{self, Accumulated, Feedback, InvarianceProof, LONGEST_HORIZON};
use reticent_math::format::{count, number};
use reticent_math::parametric::Tables;
use reticent_math::sets::{NoSet, Polytope, growth};
use reticent_math::{Lq, Matrix};
use reticent_model::Actuator;
use reticent_nodes::laws::periodic::Receding;
use reticent_runtime::dense::dot;
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::{Deserialize, Serialize};

/// The most ticks in a period.
const LONGEST_PERIOD: f64 = 1000.0;

/// What a limited loop adds to its gain. Its command is an input, or for a buffering actuator the
/// inputs of all ticks of a period.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Predictive {
    /// The periods that a plan looks ahead.
    pub horizon: usize,
    /// The command is `-gain x + spread y`, with the `y` of least norm that keeps the limits.
    pub spread: Matrix,
    /// Bounds on `|[x; u]|` that stand in for limits that were not given.
    pub region: Vec<f64>,
    /// The set in which a plan ends.
    pub terminal: Polytope,
}

/// That the terminal set is invariant, and that there is a plan from `x0`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Feasibility {
    /// The proof for the terminal set.
    pub terminal: InvarianceProof,
    /// A feasible `y` at `x0`.
    pub first_plan: Vec<f64>,
}

/// A loop over one period, from sample to sample.
pub(super) struct Lifted {
    pub stage: Lq,
    one_tick: Matrix,
    ticks: usize,
    limits: Limits,
    /// The pairs of a sample and a command that keep the limits throughout the period.
    allowed: Polytope,
}

impl Lifted {
    pub fn new(
        single: Single<'_>,
        actuator: Actuator,
        period: f64,
        region: &[f64],
    ) -> Result<Self, Failure> {
        let (one_tick, n, m, ticks) =
            (single.held(single.tick()), single.states(), single.inputs(), period as usize);
        let size = if actuator == Actuator::Buffer { m.saturating_mul(ticks) } else { m };
        require(
            period.fract() == 0.0 && period <= LONGEST_PERIOD && size <= mpc::MOST_VARIABLES,
            "the period is too long for a plan, or no whole number of ticks",
        )?;
        let limits = Limits::new(&single, single.tick(), region)?;
        let margins = growth(&limits.x.g, &one_tick.a, &limits.pushes(), ticks);
        let (mut stage, mut allowed) = (Lq::instant(n, size), Vec::new());
        for tick in 0..ticks {
            let input = match actuator {
                Actuator::Zero if tick > 0 => Matrix::zeros(m, size),
                Actuator::Buffer => Matrix::from_fn(m, size, |i, j| f64::from(j == tick * m + i)),
                _ => Matrix::identity(m),
            };
            allowed.push(limits.x.tightened(&margins[tick]).preimage(&stage.map()));
            if tick == 0 || actuator == Actuator::Buffer || (actuator, tick) == (Actuator::Zero, 1)
            {
                allowed.push(limits.u.preimage(&Matrix::beside(&[&Matrix::zeros(m, n), &input])));
            }
            stage = stage.then(&one_tick.through(&input));
        }
        let allowed = Polytope::common(n + size, &allowed);
        Ok(Self { stage, one_tick: one_tick.a, ticks, limits, allowed })
    }

    fn with_pushes<T>(&self, compute: impl FnOnce(&Accumulated<'_>) -> T) -> T {
        compute(&Accumulated { a: &self.one_tick, w: &self.limits.pushes(), steps: self.ticks })
    }

    /// `[x; command]` under the gain alone.
    fn under(&self, gain: &Matrix) -> Matrix {
        Matrix::stack(&[&Matrix::identity(self.stage.states()), &-gain])
    }

    fn is_affordable(&self, horizon: usize, terminal: &Polytope) -> bool {
        (1..=LONGEST_HORIZON).contains(&horizon)
            && mpc::is_affordable(
                horizon * self.stage.inputs(),
                horizon * self.allowed.h.len() + terminal.h.len(),
            )
    }

    pub fn tables(&self, gain: &Matrix, law: &Predictive) -> Tables {
        let (closed, identity) =
            (self.stage.closed_loop(gain), Matrix::identity(self.stage.states()));
        let steps = self.with_pushes(|w| {
            mpc::tightened(&self.allowed, &self.under(gain), &closed, w, law.horizon)
        });
        let last = self
            .with_pushes(|w| mpc::tightened(&law.terminal, &identity, &closed, w, law.horizon))
            .swap_remove(law.horizon);
        // The terminal set shrinks by itself, so it needs no backoff.
        let last = last.tightened(
            &law.terminal
                .h
                .iter()
                .map(|bound| -(law.horizon as f64 + 0.5) * mpc::BACKOFF * bound)
                .collect::<Vec<_>>(),
        );
        mpc::condense(
            &self.stage,
            &vec![Feedback { k: gain.clone(), spread: law.spread.clone() }; law.horizon],
            &steps,
            &last,
        )
    }
}

/// The gain, the rest of the law and its proof. Without a given horizon it is doubled until the
/// plan from `x0` needs no correction in its last period, which makes that plan optimal.
pub(super) fn design(
    single: Single<'_>,
    actuator: Actuator,
    period: f64,
    horizon: Option<usize>,
) -> Result<(Matrix, Predictive, Feasibility), Infeasible> {
    let region = limits::region(single);
    let lifted =
        Lifted::new(single, actuator, period, &region).map_err(|failure| Infeasible(failure.0))?;
    let at = format!("for {} at the period {}", single.name, number(period * single.tick()));
    if !lifted.limits.x.contains(&single.x0, 0.0) {
        return Err(Infeasible(format!("{at}, {}", limits::outside(&single))));
    }
    let p = lqr::of_stage(&single, &lifted.stage, period * single.tick())?.p;
    let (Feedback { k: gain, spread }, _) =
        Feedback::optimal(&lifted.stage, &p).ok_or_else(|| {
            Infeasible(format!("{at}, some input has no cost and no effect; give R more weight"))
        })?;
    let found = lifted.with_pushes(|w| {
        mpc::terminal_set(
            &[lifted.stage.closed_loop(&gain)],
            w,
            &lifted.allowed.preimage(&lifted.under(&gain)),
        )
    });
    let (terminal, proof) = found.map_err(|reason| match reason {
        NoSet::Empty(_) => Infeasible(format!("{at}, the terminal set is empty: the optimal gain keeps the limits from no state; it needs the origin well inside them, a smaller disturbance, or a shorter period or tick")),
        NoSet::TooComplex => Infeasible(format!("{at}, no terminal set was found: {reason}")),
    })?;

    let mut law = Predictive { horizon: horizon.unwrap_or(1), spread, region, terminal };
    let (mut best, mut tried) = (None, 0);
    while lifted.is_affordable(law.horizon, &law.terminal) {
        let tables = lifted.tables(&gain, &law);
        let mut workspace = tables.workspace();
        tried = law.horizon;
        if let Ok(value) = tables.solve(&single.x0, &mut workspace) {
            let y = tables.solution(&mut workspace).0;
            let last = &y[y.len() - gain.nrows()..];
            let settled = dot(last, last) <= 1e-20 * value;
            best = Some((law.horizon, y));
            if settled {
                break;
            }
        }
        if horizon.is_some() {
            break;
        }
        law.horizon *= 2;
    }
    let (horizon, first_plan) = best.ok_or_else(|| Infeasible(match tried {
        0 => format!("{at}, the programme is too large to solve online; shorten the horizon or the period"),
        _ => format!("{at}, no plan of up to {} leads from x0 into the terminal set within the limits", count(tried, "period")),
    }))?;
    Ok((gain, Predictive { horizon, ..law }, Feasibility { terminal: proof, first_plan }))
}

/// The plan from `x0` is feasible, and a shifted plan stays so. Returns the closed loop of the gain.
pub(super) fn check(
    single: Single<'_>,
    actuator: Actuator,
    period: f64,
    gain: &Matrix,
    law: &Predictive,
    proof: &Feasibility,
) -> Result<Matrix, Failure> {
    let lifted = Lifted::new(single, actuator, period, &law.region)?;
    let size = lifted.stage.inputs();
    check::shape("the gain", gain, size, single.states())?;
    check::shape("the spread", &law.spread, size, size)?;
    require(lifted.is_affordable(law.horizon, &law.terminal), "the horizon is out of range")?;
    let maps = [lifted.stage.closed_loop(gain)];
    lifted.with_pushes(|w| {
        proof.terminal.check(&law.terminal, &maps, w, &lifted.allowed.preimage(&lifted.under(gain)))
    })?;
    check::length("the first plan", &proof.first_plan, law.horizon * size)?;
    let tables = lifted.tables(gain, law);
    let (rows, bounds) = tables.at(&single.x0);
    require(
        Polytope { g: rows.clone(), h: bounds }.contains(&proof.first_plan, 1e-10),
        "the first plan breaks a limit",
    )?;
    let [closed] = maps;
    Ok(closed)
}

/// The controller of a limited loop.
pub(super) fn controller(
    single: Single<'_>,
    actuator: Actuator,
    period: f64,
    gain: &Matrix,
    law: &Predictive,
) -> Result<Receding, Failure> {
    let lifted = Lifted::new(single, actuator, period, &law.region)?;
    let (lower, upper) = lifted.limits.u.bounding_box();
    Ok(Receding {
        planner: mpc::planner(&lifted.tables(gain, law), gain.nrows(), law.horizon),
        gain: gain.as_slice().into(),
        lower: lower.into(),
        upper: upper.into(),
    })
}

/// Every programme is solved, and `|y|^2` never rises.
pub(super) fn monitor(single: Single<'_>, record: &LoopTrace, monitor: &mut Monitor) {
    let first = record.row(0).notes[0];
    for (row, next) in record.rows().zip(record.rows().skip(1)) {
        monitor.require(next.notes[0] >= 0.0 && first >= 0.0, &single, next.now, || {
            "the programme had no solution".into()
        });
        monitor.at_most(
            next.notes[0],
            row.notes[0] + 1e-12 * first,
            &single,
            next.now,
            "the plan's correction",
        );
    }
}
