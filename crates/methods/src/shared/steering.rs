//! One tick of a limited plant, for the methods that steer it from set to set by held inputs.

use crate::frame::check::require;
use crate::frame::{Failure, Single};
use crate::shared::limits::{self, Limits};
use crate::shared::{fit, lqr};
use reticent_math::sets::{Controlled, Convex, Polytope};
use reticent_math::{Lq, Matrix};
use reticent_model::{InputError, Loop};
use reticent_nodes::laws::steering::{self, Set, Steering};
use reticent_runtime::steer::{AsFaces, AsStage, Course, Workspace};

/// The factors on the weight of the input, for the gains whose sets stand in for exact ones.
const THRIFTS: [f64; 4] = [1.0, 0.03, 30.0, 1e3];
const TRIAL_STEPS: usize = 300;

/// The plant and its limits over one tick.
pub struct Step {
    /// The state matrix.
    pub a: Matrix,
    /// The input matrix.
    pub b: Matrix,
    /// The limits.
    pub limits: Limits,
    /// The limits that bind the next state too.
    pub after: Polytope,
    /// A typical size of each input.
    pub units: Vec<f64>,
    pushes: Matrix,
    corners: usize,
}

impl Step {
    /// The step of a loop, or of one of its phases, within a stored region. It uses arithmetic alone.
    pub fn new(each: &Loop, tick: f64, region: &[f64]) -> Result<Self, Failure> {
        let (limits, Lq { a, b, .. }) = (Limits::new(each, tick, region)?, each.held(tick));
        require(a.is_finite() && b.is_finite(), "the plant overflows within one tick")?;
        let (n, p) = limits.e.shape();
        let (points, corners) = match each.w_limits.as_ref().map(|set| (set, set.as_box())) {
            None => (Matrix::zeros(0, p), 1),
            Some((_, Some((lower, upper)))) => {
                let end =
                    |i: usize, j: usize| if i / 2 == j { [lower[j], upper[j]][i % 2] } else { 0.0 };
                (Matrix::from_fn(2 * p, p, end), 2)
            }
            Some((set, None)) => {
                let points = set
                    .vertices()
                    .ok_or_else(|| Failure("w_limits has too many vertices".into()))?;
                let corners = points.nrows().max(1);
                (points, corners)
            }
        };
        let after = if each.plant.dt.is_some() { Polytope::whole(n) } else { limits.x.clone() };
        Ok(Self {
            a,
            b,
            pushes: points * limits.e.t(),
            limits,
            after,
            units: region[n..].to_vec(),
            corners,
        })
    }

    /// The step as a node holds it.
    fn tables(&self) -> steering::Step {
        steering::Step {
            a: self.a.as_slice().into(),
            b: self.b.as_slice().into(),
            pushes: self.pushes.as_slice().into(),
            corners: self.corners,
            x: set(&self.limits.x),
            u: set(&self.limits.u),
            after: set(&self.after),
        }
    }

    /// The plant under the disturbances `w`, for operations on sets.
    pub fn controlled<'a>(&'a self, w: &'a dyn Convex) -> Controlled<'a> {
        Controlled { a: &self.a, b: &self.b, u: &self.limits.u, w }
    }

    /// For each point, the input that after a hold is least beyond the bounds of `end`, with the
    /// largest such excess. `None` as soon as one is not below `most`.
    pub fn inputs(
        &self,
        points: &Matrix,
        steps: usize,
        end: &Polytope,
        most: f64,
    ) -> Option<(Matrix, f64)> {
        let (plant, end) =
            (steering(std::slice::from_ref(self), &[0], end.h.len(), steps), set(end));
        let mut memory = (vec![0.0; plant.needs().reals], vec![0; plant.needs().wholes]);
        let mut work = Workspace::new(plant.states, plant.end_rows, &mut memory.0, &mut memory.1);
        let course = Course { stages: &[plant.steps[0].stage()], order: &[0], units: &self.units };
        let (mut inputs, mut worst) = (Matrix::zeros(points.nrows(), self.b.ncols()), f64::MIN);
        for (i, point) in points.rows().enumerate() {
            let mut holds = work.holds(course, 0, point);
            worst = holds.excess(steps, end.faces()).filter(|&excess| excess < most)?.max(worst);
            holds.input(inputs.row_mut(i));
        }
        Some((inputs, worst))
    }

    /// Whether a gain keeps the limits from a state for a while, without a disturbance.
    pub fn keeps(&self, k: &Matrix, x: &[f64]) -> bool {
        let (closed, allowed) =
            (&self.a - &self.b * k, self.limits.x.intersection(&self.limits.u.preimage(&-k)));
        std::iter::successors(Some(x.to_vec()), |x| Some(closed.apply(x)))
            .take(TRIAL_STEPS)
            .all(|x| allowed.contains(&x, 0.0))
    }

    /// The user's gain, and LQR gains of at least this rate with weights made from the region.
    pub fn gains(&self, single: Single<'_>, region: &[f64], rate: f64) -> Vec<Matrix> {
        let weight = |sides: &[f64]| {
            Matrix::from_diagonal(&sides.iter().map(|side| side.powi(-2)).collect::<Vec<_>>())
        };
        let (q, r) = (weight(&region[..self.a.nrows()]), weight(&self.units));
        let gain = |thrift: &f64| {
            let stage =
                Lq::new(&self.a * (1.0 / rate), &self.b * (1.0 / rate), q.clone(), &r * *thrift);
            lqr::of_stage(&single, &stage, single.tick()).ok().map(|lqr| lqr.k)
        };
        single.k.iter().cloned().chain(THRIFTS.iter().filter_map(gain)).collect()
    }
}

/// A set as a node holds it.
pub fn set(set: &Polytope) -> Set {
    Set { normals: set.g.as_slice().into(), bounds: set.h.clone().into() }
}

/// These steps in this order, with room for holds of up to `longest` into sets of up to `end_rows`.
pub fn steering(steps: &[Step], order: &[usize], end_rows: usize, longest: usize) -> Steering {
    let rows = |step: &Step| step.limits.x.h.len() + step.limits.u.h.len() + step.after.h.len();
    Steering {
        states: steps[0].a.nrows(),
        steps: steps.iter().map(Step::tables).collect(),
        order: order.into(),
        units: steps[0].units.clone().into(),
        end_rows: steps.iter().map(|step| step.limits.x.h.len()).fold(end_rows, usize::max),
        rows: longest * steps.iter().map(rows).max().unwrap_or(0),
    }
}

/// The [region](limits::region), widened for the starts, the target and the obstacles.
pub fn region(single: Single<'_>) -> Vec<f64> {
    let (mut region, mut far) = (limits::region(single), single.each.clone());
    for set in single.x0_limits.iter().chain(&single.x_target).chain(&single.obstacles) {
        let (lower, upper) = set.bounding_box();
        for (j, x) in far.x0.iter_mut().enumerate() {
            let sides = [lower[j], upper[j]].into_iter().filter(|side| side.is_finite());
            *x = sides.fold(x.abs(), |most, side| most.max(side.abs()));
        }
    }
    if far.x0 != single.x0 {
        let wider = limits::region(Single { each: &far, ..single });
        region.iter_mut().zip(wider).for_each(|(side, wider)| *side = side.max(wider));
    }
    region
}

/// How far the starts reach along each direction, by arithmetic alone.
pub fn reach_of_starts(each: &Loop, directions: &Matrix) -> Vec<f64> {
    match each.x0_limits.as_ref().map(Polytope::explicit) {
        None => directions.apply(&each.x0),
        Some(Some(starts)) => starts.supports(directions),
        Some(None) => vec![f64::INFINITY; directions.nrows()],
    }
}

/// The starts, in words.
pub fn starts(each: &Loop) -> &'static str {
    if each.x0_limits.is_some() { "every start within x0_limits" } else { "x0" }
}

/// The loop has something to keep, and no target for its input.
pub fn require_limits(method: &str, each: &Loop, otherwise: bool) -> Result<(), InputError> {
    if !each.is_limited() && !otherwise {
        let message = format!("{method} keeps limits, but {} has none", each.name);
        return Err(each.key.error(message).help("give `x_limits` or `u_limits`"));
    }
    if each.u_target.is_some() {
        let message = format!("{method} has no use for a target of the input");
        return Err(each.key.child("u_target").error(message).help(fit::OTHER_METHODS));
    }
    Ok(())
}
