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

/// What to do about a continuous plant that moves too far within a tick.
pub const SHORTEN: &str =
    "shorten the tick, or give the plant with `dt` if its limits matter only at the ticks";

/// Why the starts are not all within the [`Limits`] of the state.
pub fn outside(each: &Loop) -> String {
    let holds = |limits: &Polytope| match &each.x0_limits {
        Some(starts) => limits.includes(starts, 0.0),
        None => limits.contains(&each.x0, 0.0),
    };
    let start = if each.x0_limits.is_some() { "a start" } else { "x0" };
    if each.plant.dt.is_none() && each.x_limits.as_ref().is_some_and(holds) {
        format!("{start} is nearer to x_limits than the state can move within a tick; {SHORTEN}")
    } else {
        format!("{start} lies outside x_limits")
    }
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
            None => {
                // The sharper margins stand in only where those of the chord lose the origin. A
                // stored plan is optimal for the limits that it was made with, so these must stay.
                let [chord, sharper] = bulges(each, tick, &limits.g, region, &*w);
                let leaves_room = chord.iter().zip(&limits.h).all(|(bulge, bound)| bulge < bound);
                limits.tightened(if leaves_room { &chord } else { &sharper })
            }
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

/// For each direction, two bounds on how far the state can pass both of its values at two ticks, from
/// anywhere in the region and under any held disturbance. The first is its distance from their chord.
/// The second lets it move along the chord at any pace, as a stiff plant does: all at once.
fn bulges(
    each: &Loop,
    tick: f64,
    directions: &Matrix,
    region: &[f64],
    w: &dyn Convex,
) -> [Vec<f64>; 2] {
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
    let (mut along, chords) = (start.clone(), &end - &start);
    let [mut seen, mut paced, mut missed] = [(); 3].map(|()| vec![0.0; directions.nrows()]);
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
            let gap = off_chord(along.row(i), start.row(i), chords.row(i), &sides);
            paced[i] = gap.min(gaps[i]).max(paced[i]);
        }
        along = along * &step;
    }
    [seen, paced].map(|gaps| gaps.iter().zip(&missed).map(|(gap, missed)| gap + missed).collect())
}

/// Over a box of these sides, the most by which a linear function differs from the one that is
/// nearest to it on the chord from `start`.
fn off_chord(function: &[f64], start: &[f64], chord: &[f64], sides: &[f64]) -> f64 {
    let terms =
        || (0..sides.len()).map(|j| ((function[j] - start[j]) * sides[j], chord[j] * sides[j]));
    let (inner, square) = terms().fold((0.0, 0.0), |(inner, square), (moved, chord)| {
        (inner + moved * chord, square + chord * chord)
    });
    let fraction = if square > 0.0 { (inner / square).clamp(0.0, 1.0) } else { 0.0 };
    terms().map(|(moved, chord)| (moved - fraction * chord).abs()).sum()
}

#[cfg(test)]
mod tests {
    use crate::testing::stiff_case;
    use serde_json::json;

    #[test]
    fn a_stiff_plant_keeps_its_limits_between_ticks() {
        for method in ["periodic", "reachability-stc", "budget-codesign", "event-mpc"] {
            stiff_case(method).certified();
            // It swings far past its input within a tick, though not at the ticks.
            let ringing = json!({ "A": [[0, 300], [-300, -60]], "B": [0, 300], "x_limits": [1, 1], "u_limits": 1 });
            let reason =
                stiff_case(method).with("loop", ringing).with("loop.w_limits", 0.01).infeasible();
            assert!(reason.contains("shorten the tick"), "{reason}");
        }
    }
}
