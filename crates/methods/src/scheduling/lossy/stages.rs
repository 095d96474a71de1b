//! A form for each tick of a loop's turns, which proves far more than one form for all.

use super::certificate::{self, LoopCertificate, Stage};
use crate::frame::check::{MARGIN, size_of_congruence};
use reticent_math::cone::Program;
use reticent_math::{Lq, Matrix, Time, definite, lyapunov};

/// The weight that makes each inequality strict, as a fraction of its size.
const PADDING: f64 = 4.0 * MARGIN;
const ITERATIONS: usize = 40;
/// The most numbers in the forms of one loop, unless one tick has more.
const MOST_ENTRIES: usize = 200_000;
/// The same for a semidefinite programme.
const MOST_UNKNOWNS: usize = 600;

/// A loop over one tick, without a packet and with one.
pub struct Switched {
    pub open: Matrix,
    pub closed: Matrix,
    /// `closed`, had nothing cancelled.
    pub closed_size: Matrix,
}

/// The map from one tick of a turn to the next, with its size.
#[derive(Clone)]
pub struct Step {
    pub map: Matrix,
    pub size: Matrix,
}

impl Switched {
    pub fn new(stage: &Lq, k: &Matrix) -> Self {
        let closed_size = stage.a.abs() + stage.b.abs() * k.abs();
        Self { open: stage.a.clone(), closed: stage.closed_loop(k), closed_size }
    }

    /// A tick whose packet is lost and one whose packet arrives, each followed by `gap` idle ticks.
    pub fn steps(&self, gap: usize) -> [Step; 2] {
        let idle = self.open.power(gap);
        [(&self.open, &self.open.abs()), (&self.closed, &self.closed_size)]
            .map(|(map, size)| Step { map: &idle * map, size: idle.abs() * size })
    }

    /// The map over turns with these gaps, when only the last packet of each arrives.
    fn under_losses(&self, block_ticks: usize, gaps: &[usize]) -> Matrix {
        let block = &self.closed * self.open.power(block_ticks - 1);
        gaps.iter().fold(Matrix::identity(block.nrows()), |map, &gap| {
            self.open.power(gap) * (&block * map)
        })
    }
}

/// The spectral radius over one cycle of a loop with the gain `k` and these turns, when only the
/// last packet of each block arrives. Above 1 it proves that the cycle fails.
pub fn worst_growth(
    stage: &Lq,
    k: &Matrix,
    block_ticks: usize,
    blocks: usize,
    turns: &[[usize; 2]],
) -> f64 {
    if turns.is_empty() {
        return stage.a.power(blocks * block_ticks).spectral_radius();
    }
    let gaps = super::law::gaps(turns, blocks, block_ticks);
    Switched::new(stage, k).under_losses(block_ticks, &gaps).spectral_radius()
}

/// A search for the forms of turns with these gaps, from a `weight` that is positive definite.
pub(super) type Search = fn(&Switched, &Matrix, usize, &[usize]) -> Option<LoopCertificate>;

/// The first gaps, which the others repeat.
pub(super) fn period(gaps: &[usize]) -> &[usize] {
    let repeats = |&turns: &usize| {
        gaps.len().is_multiple_of(turns) && gaps[turns..] == gaps[..gaps.len() - turns]
    };
    &gaps[..(1..gaps.len()).find(repeats).unwrap_or(gaps.len())]
}

/// The quick [`Search`]. From a form `P` at the start of a turn, a pass backwards bounds it over
/// every pattern of losses. That proves the loop once the bound is below `P`; until then it is
/// mixed into `P`.
pub(super) fn iterate(
    plant: &Switched,
    weight: &Matrix,
    block_ticks: usize,
    gaps: &[usize],
) -> Option<LoopCertificate> {
    let ticks = gaps.len() * block_ticks;
    if ticks > 1 && ticks * weight.as_slice().len() > MOST_ENTRIES {
        return None;
    }
    let mut p = lyapunov::solve(Time::Discrete, &plant.under_losses(block_ticks, gaps), weight)?;
    let within = plant.steps(0);
    let lasts: Vec<[Step; 2]> = gaps.iter().map(|&gap| plant.steps(gap)).collect();
    for _ in 0..ITERATIONS {
        let stages = backwards(&p, block_ticks, &within, &lasts)?;
        let factor = definite::ratio_range(&stages[0].waiting, &p)?.1 * (1.0 + 1e-9);
        if factor < 1.0 {
            let proved = certificate::check_stages(plant, block_ticks, gaps, &stages, factor);
            return proved.ok().map(|()| LoopCertificate::Staged { stages, factor });
        }
        p = (&stages[0].waiting * (1.0 / factor.sqrt()) + &p * 0.25).symmetric_part();
        p = &p * (weight.trace() / p.trace());
    }
    None
}

/// The exact [`Search`], by a semidefinite programme, for small plants and few ticks.
pub(super) fn solve(
    plant: &Switched,
    weight: &Matrix,
    block_ticks: usize,
    gaps: &[usize],
) -> Option<LoopCertificate> {
    let (n, ticks) = (weight.nrows(), gaps.len() * block_ticks);
    // Without losses there is one pattern, and the iteration is exact.
    if block_ticks == 1 || ticks * n * n > MOST_UNKNOWNS {
        return None;
    }
    let near = lyapunov::solve(Time::Discrete, &plant.under_losses(block_ticks, gaps), weight)?;
    let (root, identity) = (near.cholesky()?.t(), Matrix::identity(n));
    let inverse = root.inverse()?;
    let mut program = Program::new();
    let margin = program.scalar();
    let stage = |at: usize| Stage {
        waiting: program.symmetric(n),
        served: (!at.is_multiple_of(block_ticks)).then(|| program.symmetric(n)),
    };
    let unknown: Vec<_> = (0..ticks).map(stage).collect();
    program.require_zero(unknown[0].waiting.trace() - 1.0);
    program.require_psd(&unknown[0].waiting - margin.times(&identity));
    for at in 0..ticks {
        for (now, step, next) in
            unknown[at].transitions(&unknown[(at + 1) % ticks], plant, gaps[at / block_ticks])
        {
            let after = next.congruence(&(&root * step.map * &inverse));
            program.require_psd(now - after - margin.times(&identity));
        }
    }
    let solution = program.maximize(&margin).ok()?;
    let value = |form| solution.value(form).congruence(&root);
    let stages: Vec<Stage> = (unknown.iter())
        .map(|stage| Stage {
            waiting: value(&stage.waiting),
            served: stage.served.as_ref().map(value),
        })
        .collect();
    let mut last =
        stages[ticks - 1].transitions(&stages[0], plant, gaps[gaps.len() - 1]).into_iter();
    let ratio = last.try_fold(0.0, |most: f64, (now, step, next)| {
        Some(most.max(definite::ratio_range(&next.congruence(&step.map), now)?.1))
    })?;
    let factor = ratio + 0.1 * (1.0 - ratio);
    let proved = certificate::check_stages(plant, block_ticks, gaps, &stages, factor);
    proved.ok().map(|()| LoopCertificate::Staged { stages, factor })
}

/// The forms of all ticks, if `p` follows the last. `lasts` ends each turn.
fn backwards(
    p: &Matrix,
    block_ticks: usize,
    within: &[Step; 2],
    lasts: &[[Step; 2]],
) -> Option<Vec<Stage>> {
    let root = p.cholesky()?;
    let inverse = root.inverse()?.t();
    let after = |form: &Matrix, step: &Step| {
        let size = size_of_congruence(form, &step.size) + p;
        form.congruence(&step.map) + Matrix::from_diagonal(&size.diagonal()) * PADDING
    };
    // The form above two others whose trace, relative to `p`, is least.
    let above = |a: Matrix, b: Matrix| {
        let eigen = (&a - &b).congruence(&inverse).symmetric_eigen()?;
        let excess: Vec<f64> = eigen.values.iter().map(|value| value.max(0.0)).collect();
        let bound = b + Matrix::from_diagonal(&excess).congruence(&(&root * eigen.vectors).t());
        Some(Matrix::from_diagonal(&bound.diagonal()) * PADDING + bound)
    };
    let mut stages: Vec<Stage> = Vec::new();
    for last in lasts.iter().rev() {
        for tick in (0..block_ticks).rev() {
            let next = stages.last().map_or(p, |stage| &stage.waiting);
            let (ends, next_served) =
                (tick + 1 == block_ticks, stages.last().and_then(|stage| stage.served.as_ref()));
            let ([lost, arrived], next_served) =
                (if ends { last } else { within }, next_served.unwrap_or(next));
            let delivery = after(next_served, arrived);
            let served = if tick > 0 {
                Some(above(after(next_served, lost), delivery.clone())?)
            } else {
                None
            };
            let waiting = if ends { delivery } else { above(after(next, lost), delivery)? };
            stages.push(Stage { waiting, served });
        }
    }
    stages.reverse();
    Some(stages)
}
