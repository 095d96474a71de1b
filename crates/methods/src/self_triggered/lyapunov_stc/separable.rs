//! The rules that have one term per mode: the largest valid sigma, and the improved rule.

use super::{Feedback, relative_form};
use reticent_math::cone::{Affine, Program};
use reticent_math::{Matrix, definite, search};

/// Where the gain is zero every sigma is valid; the search ends near this one.
const BOUNDLESS: f64 = 1e3;
/// The improved rule lies within both of its bounds by this relative margin, if it can.
const INSIDE: f64 = 1e-10;

/// The largest sigma whose relative rule fires no later than the exact one.
#[derive(Clone, Copy, Debug)]
pub struct SigmaLimit {
    /// The limit.
    pub sigma: f64,
    /// The multiplier with `relative >= gamma exact`, for every sigma up to the limit.
    pub gamma: f64,
}

/// The improved rule.
#[derive(Clone, Debug)]
pub struct Improved {
    /// Its form, moved strictly inside its bounds.
    pub form: Matrix,
    /// The multiplier with `form >= gamma exact`.
    pub gamma: f64,
    /// The least value of the objective.
    pub optimum: f64,
}

fn least_eigenvalue(m: &Matrix) -> Option<f64> {
    m.symmetric_eigenvalues()?.first().copied()
}

impl SigmaLimit {
    /// With `C = PBK`, a Schur complement turns the inequality into
    /// `sigma^2 I <= gamma (W - S) - gamma^2 CC'`, whose least eigenvalue is concave in `gamma`.
    /// `None` unless `W > S`.
    pub fn new(modal: &Feedback) -> Option<Self> {
        let (room, cross) = (modal.decrease() - &modal.s, &modal.p * &modal.bk);
        let push = &cross * cross.t();
        let (_, ratio) = definite::ratio_range(&push, &room)?;
        let most = (1.0 / ratio.abs()).min(BOUNDLESS * BOUNDLESS / least_eigenvalue(&room)?);
        let (gamma, least) = search::minimum(0.0, most, 50, |gamma| {
            -least_eigenvalue(&((&room - &push * gamma) * gamma)).unwrap_or(0.0)
        });
        (least < 0.0 && gamma > 0.0).then(|| Self { sigma: (-least).sqrt(), gamma })
    }

    /// The rule of least `trace(objective F)` that has a diagonal first block and lies between the
    /// exact and the relative rule. `None` if sigma is past the limit, or the solver fails.
    pub fn improve(&self, modal: &Feedback, sigma: f64, objective: &Matrix) -> Option<Improved> {
        let n = modal.a.nrows();
        let (exact, relative) = (modal.exact_form() * self.gamma, relative_form(n, sigma));
        let room = least_eigenvalue(&(&relative - &exact)).filter(|&room| room > 0.0)?;

        let mut program = Program::new();
        let (first, cross, last) =
            (program.diagonal(n), program.matrix(n, n), program.symmetric(n));
        let (f, factor) =
            (Affine::blocks(&[&[&first, &cross], &[&cross.t(), &last]]), program.scalar());
        program.require_nonnegative(&factor);
        program.require_psd(&f - factor.times(&exact));
        program.require_psd(-&f + &relative);
        let unit = objective.max_abs().max(f64::MIN_POSITIVE);
        let solution = program.minimize(f.inner(&objective.map(|entry| entry / unit))).ok()?;
        let (best, factor) = (solution.value(&f), solution.number(&factor));

        // The solver's answer lies on the boundary, so it is mixed with a point well inside.
        let inner = &relative - Matrix::identity(2 * n) * (0.5 * room);
        let (size, wanted) = (relative.abs() + exact.abs(), INSIDE.min(1e-2 * room));
        (-7..=0).map(|power| 10f64.powi(power)).find_map(|share| {
            let form = &best * (1.0 - share) + &inner * share;
            let factor = factor * (1.0 - share) + share;
            let gaps = [&form - &exact * factor, &relative - &form];
            gaps.iter().all(|gap| definite::margin(gap, &size) > wanted).then(|| Improved {
                form,
                gamma: factor * self.gamma,
                optimum: best.inner(objective),
            })
        })
    }
}
