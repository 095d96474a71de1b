//! The Lyapunov function, and the region in which it is proved.

use super::bounds::Supply;
use super::embedding::{self, Embedding};
use crate::frame::Single;
use crate::shared::pid::pick;
use reticent_math::cone::{Affine, Program};
use reticent_math::format::number;
use reticent_math::{Matrix, balance};

/// The region shrinks by this factor, up to so many times.
const SHRINKING: (f64, i32) = (0.8, 16);
/// The programme asks for this factor more than is needed, so that every test holds strictly.
const ROOM: f64 = 1.01;
/// The most corners for which the programme is solved at once.
const CORNERS_AT_ONCE: usize = 16;

/// A Lyapunov function, with the weights of the inequality.
pub struct Function {
    pub p: Matrix,
    pub weight: Matrix,
    pub disturbance: f64,
}

/// Some of the corners. An odd stride lets every entry take both its ends.
pub fn few(corners: &[Matrix]) -> Vec<Matrix> {
    corners.iter().step_by(corners.len().div_ceil(CORNERS_AT_ONCE) | 1).cloned().collect()
}

/// Requires the inequality of [`Supply`] at each corner.
fn require_supply(
    program: &mut Program,
    corners: &[Matrix],
    [p, square, disturbance]: [&Affine; 3],
    weight: &Matrix,
    rate: f64,
) {
    for corner in corners {
        let (n, width) = corner.shape();
        let [x, w, e] = [0..n, n..width - n, width - n..width].map(|part| pick(part, width));
        let cross = &x.t() * (p * corner);
        let allowed = square.times(&weight.congruence(&e)) + disturbance.times(&(w.t() * w));
        program.require_psd(
            allowed - cross.t() - cross - p.congruence(&x) * rate - weight.congruence(corner),
        );
    }
}

/// The least gain at these corners over all `P`, for the unit weight and a given weight of the
/// disturbance.
pub fn optimal_gain(corners: &[Matrix], disturbance: f64, rate: f64) -> Option<f64> {
    let (mut program, n) = (Program::new(), corners.first()?.nrows());
    let (p, square) = (program.symmetric(n), program.scalar());
    program.require_psd(&p);
    require_supply(
        &mut program,
        corners,
        [&p, &square, &disturbance.into()],
        &Matrix::identity(n),
        rate,
    );
    Some(program.minimize(&square).ok()?.number(&square).sqrt())
}

/// The search for a Lyapunov function.
pub struct Search<'a> {
    pub single: Single<'a>,
    pub embedding: &'a Embedding,
    /// The corners near the origin.
    pub linearised: Vec<Matrix>,
}

impl Search<'_> {
    /// The function of least gain in a box, or everywhere. It is found in the units of `sizes` and
    /// of the loop's own speed. In a box, one of its levels holds the start and keeps the limits.
    fn function(
        &self,
        corners: &[Matrix],
        sizes: &[f64],
        shape: &Matrix,
        rate: f64,
    ) -> Option<Function> {
        let (n, count, local) =
            (sizes.len(), self.embedding.disturbances, self.single.is_limited());
        let (units, speed) =
            (balance::reciprocal(sizes), self.linearised[0].block(0..n, 0..n).spectral_radius());
        let entry =
            corners[0].block(0..n, n..n + count).scaled(&units, &vec![1.0; count]).norm_frobenius();
        let load = if entry > 0.0 { speed / entry } else { 1.0 };
        let columns = [sizes, &vec![load; count], sizes].concat();
        let scaled: Vec<_> =
            corners.iter().map(|corner| corner.scaled(&units, &columns) * (1.0 / speed)).collect();
        let weight = shape.scaled(sizes, sizes);
        let weight = &weight * (n as f64 / weight.trace());
        // Most corners do not bind, so beyond a few they are added as they fail.
        let mut used: Vec<Matrix> = few(&scaled);
        for _ in 0..4 * CORNERS_AT_ONCE {
            let mut program = Program::new();
            let (p, square, disturbance) =
                (program.symmetric(n), program.scalar(), program.scalar());
            program.require_psd(&p - Matrix::identity(n) * 1e-4);
            program.require_nonnegative(&disturbance);
            require_supply(
                &mut program,
                &used,
                [&p, &square, &disturbance],
                &weight,
                ROOM * rate / speed,
            );
            if local {
                let level = program.scalar();
                let start = Matrix::from_column(&embedding::padded(&self.single.x0, n))
                    .scaled(&units, &[ROOM]);
                program.require_nonnegative(&level - p.congruence(&start));
                let walls = embedding::walls(&self.single, n)
                    .into_iter()
                    .map(|(row, bound)| Matrix::from_row(&row).scaled(&[1.0 / bound], sizes));
                for wall in walls.chain((0..n).map(|i| pick(i..i + 1, n))) {
                    program.require_psd(&p - level.times(&(wall.t() * wall)));
                }
                let ultimate = self.embedding.largest_disturbance / (load * load) * speed / rate;
                program.require_nonnegative(level * 0.9 - &disturbance * ultimate);
            }
            let solution =
                program.minimize(&square + &disturbance * if local { 0.05 } else { 0.002 }).ok()?;
            let (p, disturbance) = (
                solution.value(&p).symmetric_part(),
                ROOM * solution.number(&disturbance).max(1e-9),
            );
            let supply = Supply { p: &p, weight: &weight, disturbance, rate: rate / speed };
            let gain =
                |corner| supply.least_gain(std::slice::from_ref(corner)).unwrap_or(f64::INFINITY);
            let (worst, corner) = scaled
                .iter()
                .map(|corner| (gain(corner), corner))
                .max_by(|a, b| a.0.total_cmp(&b.0))?;
            if worst * worst <= 1.05 * solution.number(&square) + 1e-6 {
                return Some(Function {
                    p: p.scaled(&units, &units).symmetric_part(),
                    weight: weight.scaled(&units, &units).symmetric_part() * (1.0 / speed),
                    disturbance: disturbance * speed / (load * load),
                });
            }
            if used.contains(corner) {
                return None;
            }
            used.push(corner.clone());
        }
        None
    }

    /// The better of two functions: with the error weighed by the sizes, and by the first function.
    fn best(&self, corners: &[Matrix], sizes: &[f64], rate: f64) -> Option<Function> {
        let plain =
            Matrix::from_diagonal(&sizes.iter().map(|size| size.powi(-2)).collect::<Vec<_>>());
        let first = self.function(corners, sizes, &plain, rate)?;
        let second = self.function(corners, sizes, &first.p, rate);
        let gain = |f: &Function| f.gain(corners, rate, 1.0);
        Some(second.filter(|second| gain(second) < gain(&first)).unwrap_or(first))
    }

    /// The function for the largest box that has one, with its top level.
    pub fn region(&self, rate: f64) -> Result<(Function, Option<f64>), String> {
        let (single, n) = (self.single, self.embedding.states);
        let none = format!(
            "no quadratic Lyapunov function with the rate of decay {} was found",
            number(0.5 * rate)
        );
        if !single.is_limited() {
            let advice = |cause: &str| {
                format!("{cause}; without `x_limits` the region is the whole space, so give them")
            };
            let corners = self.embedding.corners(None).map_err(|failure| advice(&failure.0))?;
            let sizes = balance::scales(&self.linearised[0].block(0..n, 0..n));
            return self
                .best(&corners, &sizes, rate)
                .map(|function| (function, None))
                .ok_or_else(|| advice(&none));
        }
        let start = embedding::padded(&single.x0, n);
        let (lower, upper) =
            single.x_limits.as_ref().map(|set| set.bounding_box()).unwrap_or_default();
        let sides: Vec<f64> =
            lower.iter().zip(upper).map(|(lower, upper)| upper.min(-lower)).collect();
        if sides.iter().any(|&side| side <= 0.0) {
            return Err("the origin must lie strictly inside `x_limits`".into());
        }
        let known = sides
            .iter()
            .chain(&start)
            .map(|size| size.abs())
            .filter(|size| size.is_finite() && *size > 0.0);
        let open = 4.0 * known.reduce(f64::max).unwrap_or(1.0);
        let mut cause =
            "x0 is not strictly inside the largest symmetric box within `x_limits`".to_string();
        for times in 0..=SHRINKING.1 {
            let side = |i: usize| {
                SHRINKING.0.powi(times) * sides.get(i).map_or(open, |side| side.min(open))
            };
            // A side stops shrinking a little outside the start.
            let least =
                |i: usize| (1.2 * start[i].abs()).min(sides.get(i).copied().unwrap_or(open));
            let radii: Vec<f64> = (0..n).map(|i| side(i).max(least(i))).collect();
            if (0..n).any(|i| radii[i] <= start[i].abs()) {
                break;
            }
            if !self.embedding.keeps_inputs(&single, &radii) {
                cause = "the controller may pass `u_limits` in every box around x0".into();
                continue;
            }
            let found = self.embedding.corners(Some(&radii)).map_err(|failure| failure.0).and_then(|corners| {
                self.best(&corners, &radii, rate).ok_or_else(|| format!("{none} whose level set holds x0 and keeps the limits; start nearer the origin, or lower `decay_rate` or `w_limits`"))
            });
            match found.map(|function| (function.p.inverse(), function)) {
                Ok((Some(inverse), function)) => {
                    let walls = embedding::walls(&single, n)
                        .into_iter()
                        .map(|(row, bound)| bound * bound / inverse.quadratic(&row));
                    let sides = radii
                        .iter()
                        .zip(inverse.diagonal())
                        .map(|(radius, entry)| radius * radius / entry);
                    return Ok((
                        function,
                        Some(0.999 * walls.chain(sides).fold(f64::INFINITY, f64::min)),
                    ));
                }
                Ok((None, _)) => {}
                Err(reason) => cause = reason,
            }
        }
        Err(cause)
    }
}
