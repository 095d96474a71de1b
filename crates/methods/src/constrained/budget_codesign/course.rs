//! The plant and its sets at each tick of the run, by arithmetic alone.

use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use crate::shared::limits::Limits;
use reticent_math::Matrix;
use reticent_math::sets::{Convex, Polytope};
use reticent_model::{Actuator, Loop};

/// The most ticks of one piece.
pub const LONGEST_PIECE: usize = 120;
/// The most that the plant may grow by itself within a piece, and rounding errors with it.
pub const MOST_GROWTH: f64 = 1e6;

/// A bounded set, also in a form whose support needs no optimiser.
pub struct Uncertain {
    pub set: Polytope,
    pub explicit: Box<dyn Convex>,
}

impl Uncertain {
    pub fn new(set: Polytope) -> Result<Self, Failure> {
        let complex = || Failure("x0_limits, w_limits or v_limits has too many vertices".into());
        Ok(Self { explicit: set.explicit().ok_or_else(complex)?, set })
    }

    /// The stated set, or else one point.
    fn or_point(set: &Option<Polytope>, point: &[f64]) -> Result<Self, Failure> {
        Self::new(set.clone().unwrap_or_else(|| Polytope::from_box(point, point)))
    }
}

/// The loop over one tick, between two changes.
pub struct Phase {
    pub a: Matrix,
    pub b: Matrix,
    pub e: Matrix,
    pub w: Uncertain,
    pub u: Polytope,
    x: Polytope,
}

/// The whole run.
pub struct Course<'a> {
    pub single: Single<'a>,
    pub region: Vec<f64>,
    pub c: Matrix,
    pub v: Uncertain,
    pub start: Uncertain,
    phases: Vec<Phase>,
}

/// The ticks that the run begins.
pub fn ticks(single: Single<'_>) -> usize {
    single.problem.ticks().ceil() as usize
}

/// Whether the actuator keeps its input between updates.
pub fn holds(single: Single<'_>) -> bool {
    single.problem.network.actuator != Some(Actuator::Zero)
}

/// Whether ticks rise and stay below an end.
pub fn ascends(ticks: &[usize], end: usize) -> bool {
    ticks.is_sorted_by(|a, b| a < b) && ticks.last().is_none_or(|&last| last < end)
}

impl<'a> Course<'a> {
    pub fn new(single: Single<'a>, region: &[f64]) -> Result<Self, Failure> {
        let (n, m, tick) = (single.states(), single.inputs(), single.tick());
        check::length("the region", region, n + m)?;
        require(region.iter().all(|side| side.is_normal() && *side > 0.0), "the region is no box")?;
        let phase = |each: &Loop| {
            let (x, u) = if each.plant.dt.is_none() && each.x_limits.is_some() {
                Limits::new(each, tick, region).map(|limits| (limits.x, limits.u))?
            } else {
                let given =
                    |set: &Option<Polytope>, size| set.clone().unwrap_or(Polytope::whole(size));
                (given(&each.x_limits, n), given(&each.u_limits, m))
            };
            let w = Uncertain::or_point(&each.w_limits, &vec![0.0; each.disturbances()])?;
            let stage = each.held(tick);
            Ok(Phase { a: stage.a, b: stage.b, e: each.disturbance_map(tick), w, u, x })
        };
        Ok(Self {
            single,
            region: region.to_vec(),
            c: single.c.clone().unwrap_or_else(|| Matrix::identity(n)),
            v: Uncertain::or_point(&single.v_limits, &vec![0.0; single.outputs()])?,
            start: Uncertain::or_point(&single.x0_limits, &single.x0)?,
            phases: single.phases().map(phase).collect::<Result<_, Failure>>()?,
        })
    }

    /// The number of the phase at a tick.
    pub fn number(&self, tick: usize) -> usize {
        self.single.changes_by(tick as f64, self.single.tick())
    }

    pub fn at(&self, tick: usize) -> &Phase {
        &self.phases[self.number(tick)]
    }

    /// The limits on the state at a tick. A continuous one must keep the old limits up to a change.
    pub fn x_limits(&self, tick: usize) -> Polytope {
        let (now, before) = (self.number(tick), self.number(tick.saturating_sub(1)));
        if now != before && self.single.plant.dt.is_none() {
            self.phases[now].x.intersection(&self.phases[before].x)
        } else {
            self.phases[now].x.clone()
        }
    }

    /// The most ticks of a piece in which the plant grows by at most this factor; at least one.
    pub fn ticks_within(&self, growth: f64) -> usize {
        let rate = self.phases.iter().map(|phase| phase.a.spectral_radius()).fold(1.0, f64::max);
        ((growth.ln() / rate.ln()) as usize).clamp(1, LONGEST_PIECE)
    }
}
