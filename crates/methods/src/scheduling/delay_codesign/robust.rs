//! Gains and cost bounds of one plant for all delays, by Riccati and Lyapunov equations alone.
//!
//! The gains are best for the mean over the cover's vertices. In each phase one matrix then bounds
//! all vertices, with the least excess in the directions in which the state spends its time.

use super::cover::{Cover, Idle};
use crate::shared::work::Work;
use reticent_math::{Matrix, Time, definite, lyapunov};

const SWEEPS: usize = 200;
/// Each bound is raised by this fraction of its diagonal, so that the decrease is strict.
const PADDING: f64 = 1e-7;
/// And by this fraction of the cost under LQR, for states that cost nothing.
const FLOOR: f64 = 1e-9;
/// A cost that grows this far beyond that of LQR has diverged.
const DIVERGED: f64 = 1e12;

/// The design of a plant for one slot, and all that follow it.
#[derive(Clone, Debug)]
pub struct Phase {
    /// The bound on the cost from here on.
    pub p: Matrix,
    /// The gain, if the slot serves this plant.
    pub gain: Option<Matrix>,
}

/// A plant under a repeated pattern of slots, of which `None` serves it.
pub struct Cycle<'a> {
    pub cover: &'a Cover,
    pub slots: Vec<Option<&'a Idle>>,
    /// A diagonal matrix of the size of the cost under LQR.
    pub guess: &'a Matrix,
}

impl Cycle<'_> {
    /// The gains of least mean cost. No robust design has a lower bound than theirs.
    pub fn mean(&self, work: &mut Work) -> Option<Vec<Phase>> {
        let (n, share) = (self.guess.nrows(), 1.0 / self.cover.vertices.len() as f64);
        self.fixed_point(self.guess.clone(), work, |_, next| {
            let joints = self
                .cover
                .vertices
                .iter()
                .map(|vertex| vertex.weight() + next.congruence(&vertex.map()));
            let joint = joints.reduce(|sum, joint| sum + joint)? * share;
            let (z, u) = (0..n, n..joint.nrows());
            let gain = joint.block(u.clone(), u.clone()).solve(&joint.block(u, z))?;
            let p = joint.congruence(&Matrix::stack(&[&Matrix::identity(n), &-&gain]));
            Some(Phase { p, gain: Some(gain) })
        })
    }

    /// Bounds for all delays under the gains of these phases.
    pub fn robust(&self, mean: &[Phase], work: &mut Work) -> Option<Vec<Phase>> {
        let metrics = self.metrics(mean)?;
        self.fixed_point(mean[0].p.clone(), work, |k, next| {
            let (gain, (root, inverse)) = (mean[k].gain.clone()?, metrics[k].as_ref()?);
            let mut bounds = self.cover.bounds(&gain, next).into_iter();
            let mut p = bounds.next()?;
            for bound in bounds {
                let eigen = (bound - &p).congruence(root).symmetric_eigen()?;
                let excess: Vec<f64> = eigen.values.iter().map(|value| value.max(0.0)).collect();
                p += Matrix::from_diagonal(&excess).congruence(&(eigen.vectors.t() * inverse));
            }
            Some(Phase { p, gain: Some(gain) })
        })
    }

    /// Whether every phase's matrix is above the slot's cost plus the next one.
    pub fn holds(&self, phases: &[Phase]) -> bool {
        self.slots.iter().zip(phases).enumerate().all(|(k, (idle, phase))| {
            let next = &phases[(k + 1) % phases.len()].p;
            super::certificate::decreases("", self.cover, *idle, phase, next).is_ok()
        })
    }

    /// The closed loop of each phase, for the mean of the vertices.
    fn maps(&self, phases: &[Phase]) -> Option<Vec<Matrix>> {
        let map = |(idle, phase): (&Option<&Idle>, &Phase)| match (idle, &phase.gain) {
            (Some(idle), _) => Some(idle.a.clone()),
            (None, gain) => {
                let (gain, vertices) = (gain.as_ref()?, &self.cover.vertices);
                let sum = vertices
                    .iter()
                    .map(|vertex| vertex.closed_loop(gain))
                    .reduce(|sum, map| sum + map)?;
                Some(sum * (1.0 / vertices.len() as f64))
            }
        };
        self.slots.iter().zip(phases).map(map).collect()
    }

    /// In each served phase, a root of the state's covariance under kicks of equal cost in every
    /// entry and slot, and its inverse.
    fn metrics(&self, phases: &[Phase]) -> Option<Vec<Option<(Matrix, Matrix)>>> {
        let maps = self.maps(phases)?;
        let advance = |covariance: &Matrix, k: usize| {
            let costs = phases[(k + 1) % phases.len()].p.diagonal();
            let kicks: Vec<f64> = costs.iter().map(|cost| 1.0 / cost).collect();
            covariance.congruence(&maps[k].t()) + Matrix::from_diagonal(&kicks)
        };
        let added = (0..maps.len()).fold(self.guess * 0.0, |covariance, k| advance(&covariance, k));
        let mut covariance = lyapunov::solve(Time::Discrete, &period_map(&maps).t(), &added)?;
        let metric = |k: usize| {
            let root = self.slots[k].is_none().then(|| covariance.cholesky()).flatten();
            covariance = advance(&covariance, k);
            root.and_then(|root| root.inverse().map(|inverse| (root, inverse)))
        };
        Some((0..maps.len()).map(metric).collect())
    }

    /// Sweeps backwards through the period until it closes. `serve` gives a served phase from the
    /// next matrix. The change of each sweep is summed over all periods, as in Newton's method.
    fn fixed_point(
        &self,
        mut first: Matrix,
        work: &mut Work,
        serve: impl Fn(usize, &Matrix) -> Option<Phase>,
    ) -> Option<Vec<Phase>> {
        let served = self.slots.iter().filter(|slot| slot.is_none()).count();
        let products = 25 + 2 * self.slots.len() + 6 * served * self.cover.vertices.len();
        for _ in 0..SWEEPS {
            work.spend(products as f64 * Work::of_products(first.nrows()));
            let mut phases: Vec<Phase> = Vec::with_capacity(self.slots.len());
            for (k, idle) in self.slots.iter().enumerate().rev() {
                let next = phases.last().map_or(&first, |phase| &phase.p);
                let mut phase = match idle {
                    Some(idle) => Phase { p: idle.bound(next), gain: None },
                    None => serve(k, next)?,
                };
                phase.p +=
                    Matrix::from_diagonal(&phase.p.abs().diagonal()) * PADDING + self.guess * FLOOR;
                phases.push(phase);
            }
            phases.reverse();
            let change = &phases[0].p - &first;
            if definite::relative_size(&change, &first) * first.nrows() as f64 <= 0.5 * PADDING {
                phases[0].p = first;
                return Some(phases);
            }
            if definite::relative_size(&first, self.guess) > DIVERGED || !work.allows(0.0) {
                return None;
            }
            let summed =
                lyapunov::solve(Time::Discrete, &period_map(&self.maps(&phases)?), &change);
            let newton = summed.map(|sum| sum + &first).filter(|p| p.cholesky().is_some());
            first = newton.unwrap_or_else(|| phases.swap_remove(0).p);
        }
        None
    }
}

fn period_map(maps: &[Matrix]) -> Matrix {
    maps[1..].iter().fold(maps[0].clone(), |product, map| map * product)
}
