//! The designs of each plant, for each pattern of slots that it meets.

use super::cover::{Cover, Idle};
use super::robust::{Cycle, Phase};
use crate::frame::Infeasible;
use crate::shared::cycles::Patterns;
use crate::shared::lqr;
use crate::shared::work::Work;
use reticent_math::Matrix;
use reticent_model::{Loop, Problem};
use std::collections::HashMap;

/// For each slot, `None` if it serves the plant, and otherwise the number of its length.
type Pattern = Vec<Option<u32>>;

/// A phase of a solved cycle.
pub struct Solved {
    pub phase: Phase,
    /// The phase that follows.
    pub next: usize,
    /// The mean cost, which no robust bound is below.
    pub mean: Matrix,
}

struct Model {
    cover: Cover,
    idle: Vec<Idle>,
    guess: Matrix,
}

impl Model {
    fn cycle(&self, pattern: &[Option<u32>]) -> Cycle<'_> {
        let slots = pattern.iter().map(|slot| slot.map(|length| &self.idle[length as usize]));
        Cycle { cover: &self.cover, slots: slots.collect(), guess: &self.guess }
    }
}

struct Plant {
    model: Model,
    solved: Vec<Solved>,
    cycles: Patterns<Option<u32>>,
    worst_cases: HashMap<Pattern, Option<f64>>,
}

/// All plants of a problem. A sequence lists the loops that it serves.
pub struct Plants {
    distinct: Vec<Plant>,
    /// For each loop, its plant and the number of its slot's length.
    kinds: Vec<(usize, u32)>,
}

impl Plants {
    pub fn new(problem: &Problem, order: Option<usize>) -> Result<Self, Infeasible> {
        let tick = problem.network.tick;
        let mut lengths: Vec<f64> = problem.loops.iter().map(|each| each.slot(tick)).collect();
        lengths.sort_by(f64::total_cmp);
        lengths.dedup();
        let (mut distinct, mut kinds) = (Vec::new(), Vec::new());
        for copies in problem.loops.chunk_by(Loop::is_copy_of) {
            let (each, slot) = (&copies[0], copies[0].slot(tick));
            let stage = each.held(slot * tick);
            let lqr = lqr::of_stage(each, &stage, slot * tick)
                .map_err(|reason| Infeasible(format!("for {}, {reason}", each.name)))?;
            let model = Model {
                cover: Cover::new(each, tick, order).map_err(Infeasible)?,
                idle: lengths.iter().map(|length| Idle::new(each, length * tick)).collect(),
                guess: Matrix::from_diagonal(&lqr::unit_costs(&stage, &lqr.p)),
            };
            let length = lengths.partition_point(|&length| length < slot) as u32;
            kinds.extend(vec![(distinct.len(), length); copies.len()]);
            let (solved, cycles, worst_cases) = Default::default();
            distinct.push(Plant { model, solved, cycles, worst_cases });
        }
        Ok(Self { distinct, kinds })
    }

    pub fn order(&self, index: usize) -> usize {
        self.distinct[self.kinds[index].0].model.cover.order
    }

    pub fn solved(&self, index: usize, phase: usize) -> &Solved {
        &self.distinct[self.kinds[index].0].solved[phase]
    }

    fn pattern(&self, index: usize, sequence: &[usize]) -> Pattern {
        sequence.iter().map(|&served| (served != index).then(|| self.kinds[served].1)).collect()
    }

    /// The first phase of a loop under a repeated sequence, if a robust design is found.
    pub fn first_phase(
        &mut self,
        index: usize,
        sequence: &[usize],
        work: &mut Work,
    ) -> Option<usize> {
        let pattern = self.pattern(index, sequence);
        work.spend(0.2 + 0.02 * pattern.len() as f64);
        let Plant { model, solved, cycles, .. } = &mut self.distinct[self.kinds[index].0];
        cycles.first_phase(&pattern, 1, |root| {
            let cycle = model.cycle(root);
            let mean = cycle.mean(work)?;
            let robust = cycle.robust(&mean, work).filter(|phases| cycle.holds(phases));
            let phases = robust.or_else(|| {
                cycle.by_inequalities(&mean, work).filter(|phases| cycle.holds(phases))
            })?;
            let first = solved.len();
            for (k, (phase, mean)) in phases.into_iter().zip(mean).enumerate() {
                solved.push(Solved { phase, next: first + (k + 1) % root.len(), mean: mean.p });
            }
            Some(first)
        })
    }

    /// See [`Cycle::worst_case`].
    pub fn worst_case(&mut self, index: usize, sequence: &[usize], work: &mut Work) -> Option<f64> {
        let pattern = self.pattern(index, sequence);
        let Plant { model, worst_cases, .. } = &mut self.distinct[self.kinds[index].0];
        *worst_cases.entry(pattern).or_insert_with_key(|pattern| {
            let cycle = model.cycle(pattern);
            cycle.worst_case(&cycle.mean(work)?, work)
        })
    }
}
