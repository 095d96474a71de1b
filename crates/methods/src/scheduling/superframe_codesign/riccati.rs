//! Riccati equations for inputs that arrive with given probabilities.

use super::model::{Stage, expected};
use crate::shared::work::Work;
use reticent_math::riccati::Lqr;
use reticent_math::{Matrix, Time, balance, definite, lyapunov};

const SWEEPS: usize = 4000;
/// A sweep that changes less has converged; one that stalls, at the second.
const CONVERGED: (f64, f64) = (1e-13, 1e-10);
/// A cost that grows this far beyond its guess has diverged.
const DIVERGED: f64 = 1e13;
/// Newton's method solves for the entries of a triangle, if it has at most so many.
const NEWTON_ENTRIES: usize = 900;
/// With more entries than this, the mean closed loop speeds up the sweeps before it.
const FEW_ENTRIES: usize = 30;

/// The best gain, and its cost, one frame before the cost `z'Pz`.
pub fn step(stage: &Stage, p: &Matrix, success: &[f64], discount: f64) -> Option<Lqr> {
    let (n, m) = (p.nrows(), success.len());
    let joint = &stage.arrived + p.congruence(&stage.map) * discount;
    // Two commands arrive together with the product of their probabilities; one, with its own.
    let hessian = Matrix::from_fn(m, m, |i, j| match success[i] * success[j] {
        0.0 => f64::from(i == j),
        both => {
            stage.commanded[(i, j)] + joint[(n + i, n + j)] * if i == j { success[i] } else { both }
        }
    });
    let k = hessian.solve(&Matrix::from_fn(m, n, |i, j| success[i] * joint[(n + i, j)]))?;
    let p = expected(&joint, success, &k) + stage.commanded.congruence(&k);
    p.is_finite().then_some(Lqr { p, k })
}

/// A stage under a repeated list of probabilities.
pub struct Cycle<'a> {
    pub stage: &'a Stage,
    pub frames: &'a [Vec<f64>],
    pub discount: f64,
}

impl Cycle<'_> {
    /// The best gain and its cost in each phase, or `None` if the cost diverges. Plain sweeps run
    /// until their gains stabilise, and policy iteration does the rest.
    pub fn solve(&self, guess: &Matrix, work: &mut Work) -> Option<Vec<Lqr>> {
        let entries = guess.nrows() * (guess.nrows() + 1) / 2;
        let effort = self.frames.len() as f64 * Work::of_products(self.stage.map.ncols());
        let (mut p, mut newton_from, mut last) = (guess.clone(), entries, f64::INFINITY);
        for sweep in 0..SWEEPS {
            work.spend(2.0 * effort);
            let phases = self.sweep(&p)?;
            let change = &phases[0].p - &p;
            let size = definite::relative_size(&change, &phases[0].p);
            if size < CONVERGED.0 || (size < CONVERGED.1 && size >= last) {
                return Some(phases);
            }
            if definite::relative_size(&p, guess) > DIVERGED || !work.allows(0.0) {
                return None;
            }
            let mut newton = None;
            if sweep >= newton_from && entries <= NEWTON_ENTRIES {
                work.spend(entries as f64 * effort + Work::of_products(entries) / 4.0);
                newton = self.sum(&phases, &change);
                newton_from = if newton.is_some() { sweep } else { 2 * sweep };
            } else if entries > FEW_ENTRIES && sweep >= 3 {
                work.spend(10.0 * Work::of_products(p.nrows()));
                newton =
                    self.mean_sum(&phases, &change).filter(|sum| (sum + &p).cholesky().is_some());
            }
            (p, last) = (p + newton.unwrap_or(change), size);
        }
        None
    }

    fn sweep(&self, end: &Matrix) -> Option<Vec<Lqr>> {
        let mut phases: Vec<Lqr> = Vec::with_capacity(self.frames.len());
        for success in self.frames.iter().rev() {
            let p = phases.last().map_or(end, |next| &next.p);
            phases.push(step(self.stage, p, success, self.discount)?);
        }
        phases.reverse();
        Some(phases)
    }

    /// The cost in each phase of the gains of these phases, or `None` unless it is finite.
    pub fn cost_of(&self, phases: &[Lqr]) -> Option<Vec<Matrix>> {
        let costs_before = |mut p: Matrix| {
            let mut costs = Vec::new();
            for (success, Lqr { k, .. }) in self.frames.iter().zip(phases).rev() {
                p = self.stage.cost(success, k) + self.stage.after(&p, success, k) * self.discount;
                costs.insert(0, p.clone());
            }
            costs
        };
        let n = phases[0].p.nrows();
        (n * (n + 1) / 2 <= NEWTON_ENTRIES).then_some(())?;
        Some(costs_before(self.sum(phases, &costs_before(Matrix::zeros(n, n))[0])?))
    }

    /// Like [`Cycle::sum`], but without the variance of the arrivals, which is far cheaper.
    fn mean_sum(&self, phases: &[Lqr], form: &Matrix) -> Option<Matrix> {
        let (identity, ones) = (Matrix::identity(form.nrows()), vec![1.0; form.nrows()]);
        let frames = self.frames.iter().zip(phases);
        let period = frames.fold(identity.clone(), |before, (success, phase)| {
            let joint = Matrix::stack(&[&identity, &-phase.k.scaled(success, &ones)]);
            &self.stage.map * joint * before * self.discount.sqrt()
        });
        lyapunov::solve(Time::Discrete, &period, form)
    }

    /// The sum of a form over all periods under the gains of these phases, if they stabilise.
    fn sum(&self, phases: &[Lqr], form: &Matrix) -> Option<Matrix> {
        let n = form.nrows();
        let units: Vec<f64> = phases[0].p.diagonal().iter().map(|d| d.sqrt()).collect();
        let back = balance::reciprocal(&units);
        let pairs: Vec<_> = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let pack = |m: &Matrix| -> Vec<f64> {
            pairs.iter().map(|&(i, j)| m[(i, j)] * back[i] * back[j]).collect()
        };
        let unpack = |entries: &[f64]| {
            let entry = |i: usize, j: usize| entries[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
            Matrix::from_fn(n, n, |i, j| entry(i, j) * (units[i] * units[j]))
        };
        let column = |entries: &[f64]| {
            let (basis, frames) = (unpack(entries), self.frames.iter().zip(phases).rev());
            let after = frames.fold(basis.clone(), |p, (success, phase)| {
                self.stage.after(&p, success, &phase.k) * self.discount
            });
            pack(&(basis - after))
        };
        let columns: Vec<_> = Matrix::identity(pairs.len()).rows().map(column).collect();
        // The sum of a positive form is positive exactly if the gains stabilise.
        let positive = Matrix::from_diagonal(&phases[0].p.diagonal());
        let right = Matrix::from_rows(&[pack(form), pack(&positive)]).t();
        let sums = Matrix::from_rows(&columns).t().solve(&right)?;
        unpack(&sums.column(1)).cholesky().map(|_| unpack(&sums.column(0)))
    }
}
