//! How far a disturbance can take the true state and input from the nominal ones.

use super::{Law, Tube};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Single};
use crate::shared::limits::Limits;
use reticent_math::sets::{Convex, Polytope};
use reticent_math::{Lq, Matrix, balance};

/// The past is summed until the closed loop has shrunk to this, or for so many steps.
const FADED: f64 = 1e-7;
const LONGEST_PAST: usize = 5000;

/// The limits of the nominal state and input.
pub(super) fn tightened(single: Single<'_>, law: &Law) -> Result<[Polytope; 2], Failure> {
    let limits = Limits::new(&single, single.tick(), &law.region)?;
    let [x, u] = margins(single, law, &limits, &limits.x.g)?;
    Ok([limits.x.tightened(&x), limits.u.tightened(&u)])
}

/// The half widths of a box around the tube, if the law has one.
pub fn state_margins(single: Single<'_>, law: &Law) -> Option<Vec<f64>> {
    let limits =
        Limits::new(&single, single.tick(), &law.region).ok().filter(|_| law.tube != Tube::None)?;
    let (n, axes) = (single.states(), Matrix::identity(single.states()));
    let [both, _] = margins(single, law, &limits, &Matrix::stack(&[&axes, &-&axes])).ok()?;
    Some((0..n).map(|j| both[j].max(both[n + j])).collect())
}

/// The margins of the state in some directions, and those of the rows of the input's limits.
fn margins(
    single: Single<'_>,
    law: &Law,
    limits: &Limits,
    directions: &Matrix,
) -> Result<[Vec<f64>; 2], Failure> {
    let (stage, n) = (single.held(single.tick()), single.states());
    check::shape("the gain", &law.gain, single.inputs(), n)?;
    let on_input = -(&limits.u.g * &law.gain);
    match law.tube {
        Tube::None => Ok([vec![0.0; directions.nrows()], vec![0.0; on_input.nrows()]]),
        Tube::Predicted => {
            let both = Matrix::stack(&[directions, &on_input]);
            let longest = law.longest_steps.min(law.longest_horizon - 1);
            let reach = predicted(&stage, law, limits, &both, longest)?;
            let input = |i: usize| reach[..longest].iter().map(|row| row[i]).fold(0.0, f64::max);
            Ok([
                reach[0][..directions.nrows()].to_vec(),
                (directions.nrows()..both.nrows()).map(input).collect(),
            ])
        }
        Tube::Held => {
            check::length("the drift", &law.drift, n)?;
            let fed = (&stage.b * &law.gain).abs();
            let grown = stage.closed_loop(&law.gain).abs() + &fed;
            let otherwise = "the held tube has no bounded box, as for any unstable plant; use `tube = \"predicted\"`";
            require(grown.spectral_radius() < 1.0, otherwise)?;
            let pushed = fed * Matrix::from_column(&law.drift)
                + Matrix::from_column(&radii(&limits.pushes(), &Matrix::identity(n)));
            let sides = (Matrix::identity(n) - grown)
                .solve(&pushed)
                .ok_or_else(|| Failure(otherwise.into()))?;
            let widest: Vec<f64> = sides
                .as_slice()
                .iter()
                .zip(&law.drift)
                .map(|(side, drift)| side.max(*drift))
                .collect();
            Ok([directions.abs().apply(sides.as_slice()), on_input.abs().apply(&widest)])
        }
    }
}

/// How far a set reaches along each row, forwards or back.
fn radii(set: &dyn Convex, rows: &Matrix) -> Vec<f64> {
    set.supports(rows)
        .into_iter()
        .zip(set.supports(&-rows))
        .map(|(high, low)| high.max(low))
        .collect()
}

/// For each age `s`, the most that all earlier waits leave of the error along each direction, `s`
/// steps after an update: `f(s) = max_j [what j open steps add, aged by s] + f(s + j)`.
fn predicted(
    stage: &Lq,
    law: &Law,
    limits: &Limits,
    directions: &Matrix,
    longest: usize,
) -> Result<Vec<Vec<f64>>, Failure> {
    let (units, closed) = (&law.region[..stage.states()], stage.closed_loop(&law.gain));
    require(longest > 0, "the law has no wait")?;
    let per_unit = balance::reciprocal(units);
    let (mut power, mut total, mut added) = (Matrix::identity(units.len()), 0.0, Vec::new());
    let size = |power: &Matrix| power.scaled(&per_unit, units).norm_inf();
    // Side by side, where the disturbance of each step of a wait has gone by its end.
    let moved = std::iter::successors(Some(limits.e.clone()), |e| Some(&stage.a * e));
    let moved: Vec<Matrix> = moved.take(longest).collect();
    let (moved, count) = (Matrix::beside(&moved.iter().collect::<Vec<_>>()), directions.nrows());
    while added.len() < longest || (size(&power) > FADED && added.len() < LONGEST_PAST) {
        let seen = (directions * &power * &moved).as_slice().to_vec();
        added.push(limits.w.supports(&Matrix::new(count * longest, limits.e.ncols(), seen)));
        total += size(&power);
        power = power * &closed;
    }
    require(
        power.is_finite() && size(&power) < 0.5,
        "the tube's gain does not stabilise the plant, or too slowly for this tick",
    )?;
    // Older waits are bounded by norms, as if each step ended one of full length.
    let (mut rows, mut widest) = (Matrix::from_diagonal(&per_unit), 0.0);
    for _ in 0..longest {
        widest += radii(&limits.pushes(), &rows).into_iter().fold(0.0, f64::max);
        rows = rows * &stage.a;
    }
    let factor = widest * total / (1.0 - size(&power));
    let rest: Vec<f64> =
        (directions * &power).abs().apply(units).iter().map(|reach| reach * factor).collect();
    let mut reach = vec![rest; added.len() + longest];
    for (age, added) in added.iter().enumerate().rev() {
        for (i, steps) in added.chunks_exact(longest).enumerate() {
            let mut sum = 0.0;
            let ending = |(j, step): (usize, &f64)| {
                sum += step;
                sum + reach[age + j + 1][i]
            };
            reach[age][i] = steps.iter().enumerate().map(ending).fold(0.0, f64::max);
        }
    }
    Ok(reach)
}
