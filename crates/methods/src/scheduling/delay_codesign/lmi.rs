//! Gains and cost bounds of one plant by linear matrix inequalities in `Z = P^-1` and `W = -K G`.

use super::robust::{Cycle, Phase};
use crate::shared::work::Work;
use reticent_math::cone::{Affine, Program};
use reticent_math::{Lq, Matrix, definite};

/// The fraction of each decrease that is kept for the cover's remainder and the solver's error.
const RESERVE: f64 = 1e-4;

/// The inequalities of a cycle, in units in which the mean design's costs are the identity.
struct Inequalities {
    program: Program,
    /// For each phase, `L'` with `P = L L'` in the mean design.
    units: Vec<Matrix>,
    /// For each phase, one `Z`, or one for each vertex.
    inverses: Vec<Vec<Affine>>,
    /// For each served phase, `W` in the input's own units.
    products: Vec<Option<Affine>>,
}

impl Cycle<'_> {
    /// The least bound on the cost from unit states, with a Lyapunov function that depends on the
    /// delay. This is the paper's Theorem 1, which leaves the remainder out.
    pub fn worst_case(&self, mean: &[Phase], work: &mut Work) -> Option<f64> {
        let Inequalities { mut program, units, inverses, .. } =
            self.inequalities(mean, true, work)?;
        let (level, scale) = (program.scalar(), mean[0].p.norm_2());
        let ball = &units[0] * units[0].t() * (1.0 / scale);
        inverses[0].iter().for_each(|z| program.require_psd(z - level.times(&ball)));
        let level = program.maximize(&level).ok()?.number(&level);
        (level > 1e-6).then(|| scale / level)
    }

    /// Gains that are chosen for the worst delays, with one matrix a phase.
    pub fn by_inequalities(&self, mean: &[Phase], work: &mut Work) -> Option<Vec<Phase>> {
        let Inequalities { mut program, units, inverses, products } =
            self.inequalities(mean, false, work)?;
        // The level keeps every direction bounded, and the traces press on all of them.
        let (level, identity) = (program.scalar(), Matrix::identity(self.guess.nrows()));
        let mut objective = &level * (identity.nrows() * inverses.len()) as f64;
        for z in inverses.iter().flatten() {
            program.require_psd(z - level.times(&identity));
            objective = objective + z.trace();
        }
        let solution = program.maximize(objective).ok()?;
        let phase = |k: usize| {
            let p = solution.value(&inverses[k][0]).inverse()?.symmetric_part();
            let gain = products[k].as_ref().map(|w| -(solution.value(w) * &p * &units[k]));
            Some(Phase { p: p.congruence(&units[k]), gain })
        };
        (0..mean.len()).map(phase).collect()
    }

    /// `None` if they are too large for the budget.
    fn inequalities(
        &self,
        mean: &[Phase],
        per_vertex: bool,
        work: &mut Work,
    ) -> Option<Inequalities> {
        let (n, m, period) = (self.guess.nrows(), self.cover.vertices[0].inputs(), mean.len());
        let vertices =
            |k: usize| if self.slots[k].is_none() { self.cover.vertices.len() } else { 1 };
        let matrices = |k: usize| if per_vertex { vertices(k) } else { 1 };
        let cones: usize = (0..period).map(|k| vertices(k) * matrices((k + 1) % period)).sum();
        let effort = cones as f64 * (1000.0 + ((3 * n + m) as f64).powi(6) / 400.0);
        (!work.is_spent() && work.allows(effort)).then(|| work.spend(effort))?;

        let mut program = Program::new();
        let units =
            mean.iter().map(|phase| Some(phase.p.cholesky()?.t())).collect::<Option<Vec<_>>>()?;
        let inverses: Vec<Vec<_>> =
            (0..period).map(|k| (0..matrices(k)).map(|_| program.symmetric(n)).collect()).collect();
        let (mut products, kept) = (Vec::new(), if per_vertex { 1.0 } else { 1.0 - RESERVE });
        for (k, own) in inverses.iter().enumerate() {
            let (next, back) = ((k + 1) % period, units[k].inverse()?);
            let g = if own.len() > 1 { program.matrix(n, n) } else { own[0].clone() };
            // The unknown is the change from the mean gain, in units of its cost.
            let w = mean[k].gain.as_ref().map(|gain| {
                let Lq { b, r, .. } = &self.cover.vertices[0];
                let costs = (r + mean[next].p.congruence(b)).diagonal();
                let scales: Vec<f64> = costs.iter().map(|cost| 1.0 / cost.abs().sqrt()).collect();
                &Matrix::from_diagonal(&scales) * program.matrix(m, n) - &(gain * &back) * &g
            });
            let z = &back * &g;
            let joint = w.as_ref().map_or(z.clone(), |w| Affine::blocks(&[&[&z], &[w]]));
            let stages: Vec<_> = match self.slots[k] {
                Some(idle) => vec![(idle.a.clone(), idle.q.clone())],
                None => self
                    .cover
                    .vertices
                    .iter()
                    .map(|vertex| (vertex.map(), vertex.weight()))
                    .collect(),
            };
            for (l, (map, weight)) in stages.iter().enumerate() {
                // A vertex's weight can be indefinite; its factor leaves out the negative part.
                let (cost, moved) =
                    (&definite::factor(weight)?.t() * &joint, &(&units[next] * map) * &joint);
                let (corner, rows) = ((&g + g.t() - &own[l % own.len()]) * kept, cost.nrows());
                let (identity, zeros) =
                    (Affine::from(Matrix::identity(rows)), Affine::zeros(rows, n));
                for following in &inverses[next] {
                    program.require_psd(Affine::blocks(&[
                        &[&corner, &cost.t(), &moved.t()],
                        &[&cost, &identity, &zeros],
                        &[&moved, &zeros.t(), following],
                    ]));
                }
            }
            products.push(w);
        }
        Some(Inequalities { program, units, inverses, products })
    }
}
