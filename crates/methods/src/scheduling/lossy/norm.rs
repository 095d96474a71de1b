//! One form `V = x'Px` for both modes of a loop, chosen so that the loop needs the least share.

use super::Rates;
use super::certificate::{self, LoopCertificate};
use super::stages::Switched;
use reticent_math::cone::Program;
use reticent_math::{Matrix, definite};

/// The search changes the conditioning of `P` by at most about the square of this.
const MOST_SKEW: f64 = 1e3;
/// The blur of the first step and of the last, as a fraction of the gap between the two rates.
const BLUR: (f64, f64) = (0.1, 0.003);
/// The steps, times the cube of the number of states, are at most this many.
const WORK: usize = 200_000_000;
/// The programme for a larger plant would take minutes.
const MOST_STATES: usize = 40;

/// How hard to search.
#[derive(Clone, Copy)]
pub struct Effort {
    /// A share of blocks of one tick that ends the search.
    pub enough: f64,
    pub steps: usize,
}

/// A map in the coordinates in which `P` is the identity.
struct Stretch {
    map: Matrix,
    /// The logarithms of its squared singular values, ascending, with the right singular vectors.
    logs: Vec<f64>,
    vectors: Matrix,
}

impl Stretch {
    fn new(map: Matrix) -> Option<Self> {
        let eigen = (map.t() * &map).symmetric_eigen()?;
        let logs = eigen.values.iter().map(|value| value.max(1e-30).ln()).collect();
        Some(Self { map, logs, vectors: eigen.vectors })
    }

    fn largest(&self) -> f64 {
        self.logs[self.logs.len() - 1]
    }

    /// The largest logarithm, blurred with those that are near it so that it is smooth.
    fn blurred(&self, blur: f64) -> f64 {
        let terms = self.logs.iter().map(|log| ((log - self.largest()) / blur).exp());
        self.largest() + blur * terms.sum::<f64>().ln()
    }

    /// The gradient of that in `P`: a mean of `u u' - v v'` over the singular vectors.
    fn gradient(&self, blur: f64) -> Matrix {
        let blurred = self.blurred(blur);
        let weights: Vec<f64> =
            self.logs.iter().map(|log| ((log - blurred) / blur).exp()).collect();
        let shrunk: Vec<f64> =
            weights.iter().zip(&self.logs).map(|(w, log)| w * (-log).exp()).collect();
        Matrix::from_diagonal(&shrunk).congruence(&(&self.map * &self.vectors).t())
            - Matrix::from_diagonal(&weights).congruence(&self.vectors.t())
    }
}

/// A form `P = root' root`, with both modes in its coordinates.
struct Point {
    root: Matrix,
    open: Stretch,
    closed: Stretch,
}

impl Point {
    fn new(root: Matrix, open: &Matrix, closed: &Matrix) -> Option<Self> {
        let inverse = root.inverse()?;
        let skew = root.norm_frobenius() * inverse.norm_frobenius() / root.nrows() as f64;
        let stretch =
            |map: &Matrix| Stretch::new(&root * map * &inverse).filter(|_| skew <= MOST_SKEW);
        Some(Self { open: stretch(open)?, closed: stretch(closed)?, root })
    }

    fn share(&self) -> f64 {
        Rates { closed: self.closed.largest().exp(), open: self.open.largest().max(0.0).exp() }
            .share(1)
    }
}

/// The form of least share that a descent finds from `start`, which falls in closed loop.
///
/// A share `s` suffices if `(1 - s) ln open + s ln closed < 0`, and that is convex along the
/// geodesics of the positive matrices. Each step lowers it for the best share so far.
pub fn best(plant: &Switched, start: &Matrix, effort: Effort) -> Option<LoopCertificate> {
    let (n, first) = (start.nrows(), start.cholesky()?.t());
    let inverse = first.inverse()?;
    let [open, closed] = [&plant.open, &plant.closed].map(|map| &first * map * &inverse);
    let mut point = Point::new(Matrix::identity(n), &open, &closed)?;
    let (mut best, mut least, mut length) = (point.root.clone(), point.share(), 0.25);
    let steps = if n > 1 { effort.steps.min(WORK / n.pow(3)) } else { 0 };
    for step in 0..steps {
        if least <= effort.enough {
            break;
        }
        let gap = (point.open.largest() - point.closed.largest()).abs().max(1e-12);
        let blur = gap * BLUR.0 * (BLUR.1 / BLUR.0).powf(step as f64 / steps as f64);
        let share = least.min(0.95);
        let value =
            |at: &Point| (1.0 - share) * at.open.blurred(blur) + share * at.closed.blurred(blur);
        let gradient =
            point.open.gradient(blur) * (1.0 - share) + point.closed.gradient(blur) * share;
        let change = Matrix::identity(n) - &gradient * (length / gradient.norm_frobenius());
        match Point::new(change * &point.root, &open, &closed) {
            Some(next) if value(&next) < value(&point) => {
                (point, length) = (next, (1.5 * length).min(0.5));
            }
            _ => length *= 0.4,
        }
        if point.share() < least {
            (best, least) = (point.root.clone(), point.share());
        }
    }
    let root = best * first;
    with_own_rates(plant, (root.t() * root).symmetric_part())
        .or_else(|| with_own_rates(plant, start.clone()))
}

/// The rates of a form, with the least margin that passes the check.
fn with_own_rates(plant: &Switched, p: Matrix) -> Option<LoopCertificate> {
    let ratio = |map: &Matrix| definite::ratio_range(&p.congruence(map), &p).map(|range| range.1);
    let (closed, open) = (ratio(&plant.closed)?.max(0.0), ratio(&plant.open)?);
    let mut widened = [1e-10, 1e-8, 1e-6, 1e-4, 1e-2].into_iter().map(|margin| Rates {
        closed: closed + margin * open.max(1.0),
        open: (open * (1.0 + margin)).max(1.0),
    });
    let rates = widened.find(|&rates| certificate::check_rates(plant, &p, rates).is_ok())?;
    Some(LoopCertificate::Common { p, rates })
}

/// A form that has the given rates, looked for in the coordinates of the form `near`.
pub fn attaining(plant: &Switched, near: &Matrix, rates: Rates) -> Option<LoopCertificate> {
    let (n, root) = (near.nrows(), near.cholesky().filter(|_| near.nrows() <= MOST_STATES)?.t());
    let (inverse, identity) = (root.inverse()?, Matrix::identity(n));
    let mut program = Program::new();
    let (p, margin) = (program.symmetric(n), program.scalar());
    program.require_zero(p.trace() - 1.0);
    program.require_psd(&p - margin.times(&identity));
    for (map, rate) in [(&plant.open, rates.open), (&plant.closed, rates.closed)] {
        let after = p.congruence(&(&root * map * &inverse)) * (1.0 / rate);
        program.require_psd(&p - after - margin.times(&identity));
    }
    let p = program.maximize(&margin).ok()?.value(&p).congruence(&root);
    certificate::check_rates(plant, &p, rates).ok().map(|()| LoopCertificate::Common { p, rates })
}
