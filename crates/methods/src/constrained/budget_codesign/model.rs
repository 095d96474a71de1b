//! One piece, stacked: every limited quantity as an affine map of the uncertainty and the inputs.
//!
//! Each uncertain number is scaled to `[-1, 1]`, and each limit to half the width of its set. So
//! nothing depends on the user's units. Column 0 of a map of the uncertainty is constant.

use super::course::{self, Course, Uncertain};
use crate::frame::Failure;
use reticent_math::Matrix;
use reticent_math::sets::{Convex, Polytope};
use reticent_runtime::dense::dot;
use std::ops::Range;

/// A piece aims this far inside the set in which it must end.
const CLEARANCE: f64 = 1e-6;

/// Where a piece ends.
#[derive(Clone, Copy)]
pub enum End<'a> {
    Anywhere,
    Within(&'a Polytope),
    /// As near the middle of these pairs of opposite planes as it can, in place of a margin.
    Near(&'a Polytope),
}

/// A stretch of the run.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub first: usize,
    pub steps: usize,
    pub start: &'a Uncertain,
    pub end: End<'a>,
    /// Whether it follows another, whose last input may still be held.
    pub follows: bool,
}

/// A quantity with a limit on one side or both.
pub struct Band {
    /// The sign and the bound of each limit.
    pub sides: Vec<(f64, f64)>,
    /// The scale with which its bounds grow, if they may.
    pub scale: Option<usize>,
    /// Whether programmes state it. The others are left out until a solution breaks them.
    pub stated: bool,
}

/// The stacked model.
pub struct Model {
    pub steps: usize,
    pub holds: bool,
    /// Whether there must be an update at the first tick.
    pub fresh: bool,
    /// Whether it has a scale for each state at its end, and none for the limits.
    pub aims: bool,
    pub bands: Vec<Band>,
    /// The bands' response to the uncertainty, and to the input at each tick.
    pub free: Matrix,
    pub forced: Matrix,
    /// Likewise for the outputs at each tick.
    pub seen_free: Matrix,
    pub seen_forced: Matrix,
    /// The tick from which each column has acted on the state; never, for noise.
    pub known_from: Vec<usize>,
    /// The columns that lie in a set other than a box, with that set.
    pub shaped: Vec<(Range<usize>, Uncertain)>,
    /// The size of each input.
    pub units: Vec<f64>,
    /// The decoupled part to which each column, then each input, then each output belongs.
    pub parts: Vec<usize>,
}

/// Half the width of a set across each row. Where it has none: the row's distance from the origin,
/// or else the size of the region.
pub fn widths(set: &Polytope, region: &[f64]) -> Vec<f64> {
    let (behind, across) = (set.supports(&-&set.g), set.g.abs());
    let width = |i: usize| {
        let choices = [0.5 * (set.h[i] + behind[i]), set.h[i].abs(), dot(across.row(i), region)];
        choices.into_iter().find(|width| width.is_normal() && *width > 0.0).unwrap_or(1.0)
    };
    (0..set.h.len()).map(width).collect()
}

impl Model {
    pub fn new(course: &Course<'_>, span: Span<'_>) -> Result<Self, Failure> {
        let (single, steps) = (course.single, span.steps);
        let (n, m, p) = (single.states(), single.inputs(), single.outputs());
        let columns = 1 + n + steps * (single.disturbances() + p);
        let (holds, none) = (course::holds(single), || Matrix::zeros(0, 0));
        let mut model = Self {
            steps,
            holds,
            fresh: holds && span.follows,
            aims: matches!(span.end, End::Near(_)),
            bands: Vec::new(),
            free: none(),
            forced: none(),
            seen_free: none(),
            seen_forced: none(),
            known_from: vec![0],
            shaped: Vec::new(),
            units: Vec::new(),
            parts: Vec::new(),
        };
        // Each map is from the uncertainty, and then the inputs.
        let width = columns + steps * m;
        let (mut x, mut rows, mut seen) = (Matrix::zeros(n, width), Vec::new(), Vec::new());
        let scale = (!model.aims).then_some(0);
        model.disturb(&mut x, &Matrix::identity(n), &span.start.set, 0)?;
        for step in 0..=steps {
            let tick = span.first + step;
            if step > 0 || span.first == 0 {
                let limits = course.x_limits(tick);
                model.limit(&mut rows, &x, &limits, &course.region, scale, step == steps);
            }
            if step == steps {
                break;
            }
            let (phase, mut y) = (course.at(tick), &course.c * &x);
            model.disturb(&mut y, &Matrix::identity(p), &course.v.set, usize::MAX)?;
            seen.extend(y.as_slice());
            let u = Matrix::from_fn(m, width, |i, j| f64::from(j == columns + step * m + i));
            model.limit(&mut rows, &u, &phase.u, &course.region[n..], None, true);
            x = &phase.a * x + &phase.b * u;
            model.disturb(&mut x, &phase.e, &phase.w.set, step + 1)?;
        }
        match span.end {
            End::Anywhere => {}
            End::Within(set) => {
                let margins: Vec<_> =
                    widths(set, &course.region).iter().map(|w| w * CLEARANCE).collect();
                model.limit(&mut rows, &x, &set.tightened(&margins), &course.region, scale, true);
            }
            End::Near(around) => {
                for i in 0..n {
                    let sides = around.with_rows(&[2 * i, 2 * i + 1]);
                    model.limit(&mut rows, &x, &sides, &course.region, Some(i), true);
                }
            }
        }
        let used = model.known_from.len();
        let split = |entries: Vec<f64>| {
            let (count, whole) = (entries.len() / width, entries);
            let whole = Matrix::new(count, width, whole);
            (whole.block(0..count, 0..used), whole.block(0..count, columns..width))
        };
        ((model.free, model.forced), (model.seen_free, model.seen_forced)) =
            (split(rows), split(seen));
        let effect = |i: usize| {
            model.forced.as_slice().iter().skip(i).step_by(m).fold(0.0, |most, g| g.abs().max(most))
        };
        model.units =
            (0..m).map(effect).map(|most| if most > 0.0 { 1.0 / most } else { 1.0 }).collect();
        model.parts = model.decoupled(m, p);
        Ok(model)
    }

    /// Adds the columns of an uncertain vector to a map, through a matrix.
    fn disturb(
        &mut self,
        map: &mut Matrix,
        through: &Matrix,
        set: &Polytope,
        known_from: usize,
    ) -> Result<(), Failure> {
        let (lower, upper) = set.bounding_box();
        let centre: Vec<f64> =
            lower.iter().zip(&upper).map(|(low, high)| 0.5 * (low + high)).collect();
        let wide: Vec<usize> = (0..centre.len()).filter(|&i| upper[i] > lower[i]).collect();
        let spread = Matrix::from_fn(centre.len(), wide.len(), |i, j| {
            if i == wide[j] { upper[i] - centre[i] } else { 0.0 }
        });
        through.apply(&centre).iter().enumerate().for_each(|(i, shift)| map[(i, 0)] += shift);
        let columns = self.known_from.len()..self.known_from.len() + wide.len();
        self.known_from.resize(columns.end, known_from);
        map.set_block(0, columns.start, &(through * &spread));
        if set.as_box().is_none() && !wide.is_empty() {
            let own =
                set.translated(&centre.iter().map(|x| -x).collect::<Vec<_>>()).preimage(&spread);
            let sizes = own.g.rows().map(|row| Matrix::from_row(row).max_abs());
            let factors: Vec<f64> =
                sizes.map(|size| if size > 0.0 { 1.0 / size } else { 0.0 }).collect();
            // A plane through the centre misses it by rounding, which must not pass for a size.
            let bounds = own.h.iter().zip(&factors).map(|(h, factor)| h * factor);
            let h = bounds.map(|bound| if bound.abs() < 1e-12 { 0.0 } else { bound }).collect();
            let g = own.g.scaled(&factors, &vec![1.0; wide.len()]);
            self.shaped.push((columns, Uncertain::new(Polytope { g, h })?));
        }
        Ok(())
    }

    /// Adds the bands that keep a map within a set. Opposite rows share one.
    fn limit(
        &mut self,
        rows: &mut Vec<f64>,
        map: &Matrix,
        set: &Polytope,
        region: &[f64],
        scale: Option<usize>,
        stated: bool,
    ) {
        let (widths, mapped) = (widths(set, region), &set.g * map);
        let mut taken = vec![false; set.h.len()];
        for i in 0..taken.len() {
            if std::mem::replace(&mut taken[i], true) {
                continue;
            }
            let opposite = |j: usize| set.g.row(j).iter().zip(set.g.row(i)).all(|(a, b)| *a == -b);
            let mut sides = vec![(1.0, set.h[i] / widths[i])];
            if let Some(j) = (i..taken.len()).find(|&j| !taken[j] && opposite(j)) {
                taken[j] = true;
                sides.push((-1.0, set.h[j] / widths[i]));
            }
            rows.extend(mapped.row(i).iter().map(|entry| entry / widths[i]));
            self.bands.push(Band { sides, scale, stated });
        }
    }

    /// Gains between parts that share no band, output or set could only do harm.
    fn decoupled(&self, m: usize, p: usize) -> Vec<usize> {
        let columns = self.known_from.len();
        let mut parts: Vec<usize> = (0..columns + m + p).collect();
        let mut join = |members: Vec<usize>| {
            let mut joined: Vec<usize> = members.iter().map(|&member| parts[member]).collect();
            joined.sort_unstable();
            joined.dedup();
            let members = parts.iter_mut().filter(|part| joined.binary_search(part).is_ok());
            members.for_each(|part| *part = joined[0]);
        };
        let used = |row: &[f64]| (1..columns).filter(|&j| row[j] != 0.0).collect::<Vec<_>>();
        for (free, forced) in self.free.rows().zip(self.forced.rows()) {
            let inputs = (0..forced.len()).filter(|&j| forced[j] != 0.0).map(|j| columns + j % m);
            join(inputs.chain(used(free)).collect());
        }
        for (i, row) in self.seen_free.rows().enumerate() {
            join([used(row), vec![columns + m + i % p]].concat());
        }
        self.shaped.iter().for_each(|(columns, _)| join(columns.clone().collect()));
        parts
    }
}
