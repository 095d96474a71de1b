//! A loop's limits as the methods that work tick by tick need them: bounded, and for a continuous
//! plant tightened so that keeping them at the ticks keeps them in between.

use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use crate::shared::lqr;
use reticent_math::sampling::hold_map;
use reticent_math::sets::{Convex, Mapped, Polytope, Zonotope};
use reticent_math::{Matrix, balance};
use reticent_model::Loop;

/// Where the user set no limit, the region is this many times what LQR reaches from `x0`. It is
/// tighter where its size sets the margin between ticks.
const ROOM: (f64, f64) = (100.0, 10.0);
const LQR_TICKS: usize = 400;
/// A tick is cut into at least and at most so many parts to bound the state within it.
const PARTS: (f64, f64) = (32.0, 20_000.0);

/// The limits over one tick.
pub struct Limits {
    /// For the state at the ticks.
    pub x: Polytope,
    /// For the input.
    pub u: Polytope,
    /// The matrix through which the disturbance of one tick moves the state.
    pub e: Matrix,
    /// The disturbances, in a form that needs no optimiser; the origin alone if there are none.
    pub w: Box<dyn Convex>,
}

/// Bounds on the magnitude of each entry of `[x; u]`, for a law to store. They lie outside the
/// user's limits where those are finite, and far outside the run elsewhere.
pub fn region(single: Single<'_>) -> Vec<f64> {
    let stage = single.held(single.tick());
    let k = lqr::of_stage(&single, &stage, single.tick())
        .map_or_else(|_| Matrix::zeros(single.inputs(), single.states()), |lqr| lqr.k);
    let (closed, joint) =
        (stage.closed_loop(&k), Matrix::stack(&[&Matrix::identity(single.states()), &-k]));
    let sides = |limits: fn(&Loop) -> &Option<Polytope>, size: usize| {
        let boxes: Vec<_> = single
            .phases()
            .map(|phase| {
                limits(phase).clone().unwrap_or_else(|| Polytope::whole(size)).bounding_box()
            })
            .collect();
        (0..size)
            .map(|j| boxes.iter().map(|(lower, upper)| upper[j].max(-lower[j])).fold(0.0, f64::max))
            .collect::<Vec<_>>()
    };
    let limited = [
        sides(|each| &each.x_limits, single.states()),
        sides(|each| &each.u_limits, single.inputs()),
    ]
    .concat();

    // LQR's response to the start, to a state at each limit, and to the disturbance.
    let at_limits: Vec<f64> = limited[..single.states()]
        .iter()
        .map(|&side| if side.is_finite() { side } else { 0.0 })
        .collect();
    let mut states =
        Matrix::beside(&[&Matrix::from_column(&single.x0), &Matrix::from_diagonal(&at_limits)]);
    let (lower, upper) = single.w_limits.as_ref().map_or_else(
        || (vec![0.0; single.disturbances()], vec![0.0; single.disturbances()]),
        Polytope::bounding_box,
    );
    let mut pushed =
        Zonotope::from_box(&lower, &upper).image(&single.disturbance_map(single.tick()));
    let (mut peaks, mut sums) = (vec![0.0; limited.len()], vec![0.0; limited.len()]);
    for _ in 0..LQR_TICKS {
        let (reached, radii) = (&joint * &states, pushed.image(&joint).radii());
        for j in 0..peaks.len() {
            peaks[j] = Matrix::from_row(reached.row(j)).max_abs().max(peaks[j]);
            sums[j] += radii[j];
        }
        (states, pushed) = (&closed * states, pushed.image(&closed));
    }
    let room = if single.plant.dt.is_none() && single.x_limits.is_some() { ROOM.1 } else { ROOM.0 };
    let reach: Vec<f64> =
        peaks.iter().zip(sums).map(|(peak, sum)| (room * (peak + sum)).min(1e60)).collect();
    let largest =
        reach.iter().copied().filter(|&reach| reach > 0.0).reduce(f64::max).unwrap_or(1.0);
    let side = |(own, reach): (f64, f64)| {
        if own.is_finite() && own > 0.0 {
            own * 1.001
        } else if reach > 1e-12 * largest {
            reach
        } else {
            largest
        }
    };
    limited.into_iter().zip(reach).map(side).collect()
}

impl Limits {
    /// The limits of a loop, or of one of its phases, within a stored [`region`]. It uses
    /// arithmetic alone, so a check may call it.
    pub fn new(each: &Loop, tick: f64, region: &[f64]) -> Result<Self, Failure> {
        let n = each.states();
        check::length("the region", region, n + each.inputs())?;
        require(
            region.iter().all(|side| (f64::MIN_POSITIVE..=1e100).contains(side)),
            "the region is not a box of ordinary size",
        )?;
        let w = match &each.w_limits {
            Some(limits) => {
                limits.explicit().ok_or_else(|| Failure("w_limits has too many vertices".into()))?
            }
            None => Box::new(Zonotope::origin(each.disturbances())),
        };
        let within = |own: Option<Polytope>, sides: &[f64]| {
            let around = Polytope::symmetric_box(sides);
            let Some(own) = own else { return around };
            // Sides of the region that the user's own box lies within add nothing.
            let inside = own.as_box().map(|_| own.supports(&around.g));
            let needed: Vec<usize> = (0..around.h.len())
                .filter(|&i| inside.as_ref().is_none_or(|reach| reach[i] > around.h[i]))
                .collect();
            own.intersection(&around.with_rows(&needed))
        };
        let x = each.x_limits.as_ref().map(|limits| match each.plant.dt {
            Some(_) => limits.clone(),
            None => limits.tightened(&bulge(each, tick, &limits.g, region, &*w)),
        });
        Ok(Self {
            x: within(x, &region[..n]),
            u: within(each.u_limits.clone(), &region[n..]),
            e: each.disturbance_map(tick),
            w,
        })
    }

    /// What the disturbance of one tick can add to the state.
    pub fn pushes(&self) -> Mapped<'_> {
        Mapped(&self.e, &*self.w)
    }
}

/// For each direction, how far the state can pass the chord between two ticks, from anywhere in the
/// region and under any held disturbance.
fn bulge(each: &Loop, tick: f64, directions: &Matrix, region: &[f64], w: &dyn Convex) -> Vec<f64> {
    let (a, b) = (&each.plant.a, Matrix::beside(&[&each.plant.b, &each.plant.e]));
    let axes = Matrix::identity(each.disturbances());
    let sides = [
        region,
        &w.supports(&axes)
            .iter()
            .zip(w.supports(&-&axes))
            .map(|(high, low)| high.max(low))
            .collect::<Vec<_>>(),
    ]
    .concat();
    let parts = (4.0 * tick * balance::similar(a, &balance::scales(a)).norm_inf())
        .ceil()
        .clamp(PARTS.0, PARTS.1);
    let (part, padding) =
        (tick / parts, Matrix::identity(sides.len()).block(a.nrows()..sides.len(), 0..sides.len()));
    let step = Matrix::stack(&[&hold_map(a, &b, part), &padding]);
    let (start, end) = (
        directions * Matrix::identity(sides.len()).block(0..a.nrows(), 0..sides.len()),
        directions * hold_map(a, &b, tick),
    );

    // Between two of the points looked at, the second derivative bounds what is missed.
    let generator = Matrix::stack(&[&Matrix::beside(&[a, &b]), &(padding * 0.0)]);
    let (square, spread) = (&generator * &generator, (generator.abs() * part).exp().apply(&sides));
    let (mut along, mut seen, mut missed) =
        (start.clone(), vec![0.0; directions.nrows()], vec![0.0; directions.nrows()]);
    for k in 0..parts as usize {
        let fraction = k as f64 / parts;
        let (gaps, curvatures) = (
            (&along - &start * (1.0 - fraction) - &end * fraction).abs().apply(&sides),
            (&along * &square).abs().apply(&spread),
        );
        for i in 0..seen.len() {
            let curvature = if curvatures[i].is_nan() { f64::INFINITY } else { curvatures[i] };
            (seen[i], missed[i]) =
                (gaps[i].max(seen[i]), (curvature * part * part / 8.0).max(missed[i]));
        }
        along = along * &step;
    }
    seen.iter().zip(missed).map(|(seen, missed)| seen + missed).collect()
}
