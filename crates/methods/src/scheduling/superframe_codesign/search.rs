//! The search for the best cycle of frames.

use super::frames::{self, Frame, Slot, sequence_count};
use super::model::Block;
use super::settings::LONGEST;
use super::solver::{Phase, Solver};
use crate::frame::Infeasible;
use crate::shared::work::Work;
use crate::shared::{cycles, lqr};
use reticent_math::Matrix;
use reticent_model::{Problem, Superframe};

/// The most sequences, times blocks, of which all are tried: for a period that is searched, and
/// for one that is stated.
const ENUMERATED: (f64, f64) = (3e5, 2e7);
/// A longer period must be better by this fraction.
const WORTHWHILE: f64 = 2e-3;

/// The phase of each block: a sequence of frames with its design.
pub type Plan = Vec<usize>;

/// The best cycle found.
pub struct Found {
    pub plan: Plan,
    /// The period that was searched, of which the plan's own may be a part.
    pub period: usize,
    /// Whether no other of that period is better, and the budget cut no other period short.
    pub is_optimal: bool,
}

pub struct Search<'a> {
    pub blocks: &'a [Block],
    pub network: Superframe,
    pub actuators: usize,
    pub work: Work,
    /// The states at which cycles are compared; otherwise only noise counts.
    pub start: Option<Vec<Vec<f64>>>,
    solvers: Vec<Solver>,
    /// The solver of each block; equal blocks share one.
    kinds: Vec<usize>,
}

/// A sequence under improvement.
struct Candidate {
    sequence: Vec<Frame>,
    /// How far it is from having a design, and its cost.
    score: (f64, f64),
    is_optimal: bool,
}

impl<'a> Search<'a> {
    /// A search in which `noise` gives the covariance for which a block is scheduled.
    pub fn new(
        problem: &Problem,
        blocks: &'a [Block],
        network: Superframe,
        (discount, budget): (f64, f64),
        noise: impl Fn(&Block) -> Matrix,
    ) -> Result<Self, Infeasible> {
        let (mut solvers, mut kinds, mut originals) = (Vec::new(), Vec::new(), Vec::new());
        for of_loop in blocks.chunk_by(|a, b| a.place.index == b.place.index) {
            let (each, tick) = (&problem.loops[of_loop[0].place.index], problem.network.tick);
            let stage = each.held(tick);
            let units = lqr::unit_costs(&stage, &lqr::of_stage(each, &stage, tick)?.p);
            for block in of_loop {
                let key = (&block.stage, noise(block));
                kinds.push(originals.iter().position(|other| *other == key).unwrap_or_else(|| {
                    let guess = Matrix::from_diagonal(&block.place.part(&units));
                    solvers.push(Solver::new(block, key.1.clone(), guess, network, discount));
                    originals.push(key);
                    solvers.len() - 1
                }));
            }
        }
        let actuators = blocks.iter().map(|block| block.place.actuators.len()).sum();
        let work = Work::new("schedules", budget);
        Ok(Self { blocks, network, actuators, work, start: None, solvers, kinds })
    }

    pub fn solver(&self, block: usize) -> &Solver {
        &self.solvers[self.kinds[block]]
    }

    pub fn phases<'s>(&'s self, plan: &'s [usize]) -> impl Iterator<Item = &'s Phase> {
        plan.iter().enumerate().map(|(block, &phase)| &self.solver(block).phases[phase])
    }

    pub fn next(&self, plan: &[usize]) -> Plan {
        self.phases(plan).map(|phase| phase.next).collect()
    }

    /// The shifts of a cycle, in their order.
    pub fn shifts(&self, plan: &Plan) -> Vec<Plan> {
        let following = |shift: &Plan| Some(self.next(shift)).filter(|next| next != plan);
        std::iter::successors(Some(plan.clone()), following).collect()
    }

    /// The first frame of a plan.
    pub fn frame(&self, plan: &[usize]) -> Frame {
        let mut frame = vec![Slot::Idle; self.actuators];
        for (block, phase) in self.blocks.iter().zip(self.phases(plan)) {
            block.place.actuators.iter().zip(&phase.slots).for_each(|(&j, &slot)| frame[j] = slot);
        }
        frame
    }

    pub fn constant(&self, plan: &[usize]) -> f64 {
        self.phases(plan).map(|phase| phase.constant).sum()
    }

    /// The cost by which cycles are compared.
    pub fn cost(&self, plan: &[usize]) -> f64 {
        let of_block = |(block, phase): (usize, &Phase)| match &self.start {
            Some(start) => phase.constant + phase.lqr.p.quadratic(&start[block]),
            None if phase.discount < 1.0 => phase.constant,
            None => phase.rate,
        };
        self.phases(plan).enumerate().map(of_block).sum()
    }

    /// The first phase of one block under a repeated sequence, or how far it is from having one.
    pub fn block_cycle(
        &mut self,
        block: usize,
        sequence: &[impl AsRef<[Slot]>],
    ) -> Result<usize, f64> {
        let own = &self.blocks[block].place.actuators;
        let pattern: Vec<_> =
            sequence.iter().flat_map(|frame| own.iter().map(|&j| frame.as_ref()[j])).collect();
        self.work.spend(0.1 + 0.02 * pattern.len() as f64);
        let solver = &mut self.solvers[self.kinds[block]];
        solver
            .cycle(&pattern, &mut self.work)
            .ok_or_else(|| 1.0 + solver.shortfall(&pattern).max(0.0))
    }

    /// The plan of a repeated sequence, if it is admissible.
    pub fn cycle(&mut self, sequence: &[impl AsRef<[Slot]>]) -> Option<Plan> {
        (0..self.blocks.len()).map(|block| self.block_cycle(block, sequence).ok()).collect()
    }

    /// The plan in which a frame comes before another plan.
    pub fn before(&mut self, frame: &[Slot], plan: &[usize]) -> Option<Plan> {
        let of_block = |(block, &next): (usize, &usize)| {
            let slots = self.blocks[block].place.slots(frame);
            self.solvers[self.kinds[block]].before(next, slots, &mut self.work)
        };
        plan.iter().enumerate().map(of_block).collect()
    }

    /// The plan that stands for a terminal weight of each block.
    pub fn terminal(&mut self, weights: Vec<Matrix>) -> Plan {
        self.kinds.iter().zip(weights).map(|(&kind, p)| self.solvers[kind].terminal(p)).collect()
    }

    fn best_shift(&self, plan: &Plan) -> (f64, Plan) {
        let costed = self.shifts(plan).into_iter().map(|shift| (self.cost(&shift), shift));
        costed.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    fn score(&mut self, sequence: &[impl AsRef<[Slot]>]) -> (f64, f64) {
        let (mut plan, mut missing) = (Plan::new(), 0.0);
        for block in 0..self.blocks.len() {
            self.block_cycle(block, sequence)
                .map_or_else(|gap| missing += gap, |first| plan.push(first));
        }
        (missing, if missing > 0.0 { 0.0 } else { self.best_shift(&plan).0 })
    }

    /// Takes a sequence in place of the candidate's if it is better.
    fn offer(&mut self, candidate: &mut Candidate, sequence: &[impl AsRef<[Slot]>]) -> bool {
        let ((missing, cost), before) = (self.score(sequence), candidate.score);
        let is_better =
            missing < before.0 - 1e-9 || (missing == 0.0 && cost < before.1 * (1.0 - 1e-12));
        if is_better {
            candidate.sequence = sequence.iter().map(|frame| frame.as_ref().to_vec()).collect();
            candidate.score = (missing, cost);
        }
        is_better
    }

    /// Swaps two slots of a frame, or two frames, while that helps.
    fn improve(&mut self, candidate: &mut Candidate) {
        let mut improved = true;
        while std::mem::take(&mut improved) {
            for t in 0..candidate.sequence.len() {
                let frame = candidate.sequence[t].clone();
                for (i, j) in frames::swaps(&frame)
                    .map(|(i, j)| (Some(i), j))
                    .chain((0..t).map(|j| (None, j)))
                {
                    if self.work.is_spent() {
                        return;
                    }
                    let mut changed = candidate.sequence.clone();
                    match i {
                        Some(i) => changed[t].swap(i, j),
                        None => changed.swap(t, j),
                    }
                    improved |= self.offer(candidate, &changed);
                }
            }
        }
    }

    fn enumerate(&mut self, candidate: &mut Candidate) {
        let all = frames::all(&self.network, self.actuators);
        for word in cycles::classes(all.len(), candidate.sequence.len()) {
            if self.work.is_spent() {
                return;
            }
            self.offer(candidate, &word.iter().map(|&frame| &all[frame]).collect::<Vec<_>>());
        }
        candidate.is_optimal = true;
    }

    /// The best cycle of one of these periods, which ascend.
    fn best_of(&mut self, periods: &[usize], enumerated: f64) -> Option<Found> {
        let first = frames::first(&self.network, self.actuators);
        let mut candidates = Vec::new();
        for &period in periods {
            if self.work.is_spent() {
                break;
            }
            let sequence =
                frames::rotating(&first, self.network.slots().min(self.actuators), period);
            let mut seed = Candidate { score: self.score(&sequence), sequence, is_optimal: false };
            self.offer(&mut seed, &frames::rotating(&first, 1, period));
            candidates.push(seed);
        }
        candidates.iter_mut().for_each(|candidate| self.improve(candidate));
        for candidate in &mut candidates {
            let count = sequence_count(&self.network, self.actuators, candidate.sequence.len());
            if count * self.blocks.len() as f64 <= enumerated {
                self.enumerate(candidate);
            }
        }
        let best = candidates.into_iter().filter(|candidate| candidate.score.0 == 0.0).reduce(
            |best, longer| {
                if longer.score.1 < best.score.1 * (1.0 - WORTHWHILE) { longer } else { best }
            },
        )?;
        let plan = self.cycle(&best.sequence)?;
        let (plan, period) = (self.best_shift(&plan).1, best.sequence.len());
        Some(Found { plan, period, is_optimal: best.is_optimal && !self.work.is_spent() })
    }

    /// The shortest period in which every actuator can be served.
    pub fn shortest(&self) -> usize {
        self.actuators.div_ceil(self.network.slots())
    }

    /// The best cycle of a stated period, or else of one that is at most `longest`.
    pub fn best(&mut self, period: Option<usize>, longest: usize) -> Option<Found> {
        if let Some(period) = period {
            return self.best_of(&[period], ENUMERATED.1);
        }
        let shortest = self.shortest();
        let mut short: Vec<_> = (shortest..shortest + 4).collect();
        // The period of a round robin, so that the result is no worse than that.
        short.extend(Some(self.actuators).filter(|period| (shortest + 4..=32).contains(period)));
        let long = [2, 4, 8, 16].map(|factor| vec![factor * (shortest + 2)]);
        std::iter::once(short).chain(long).find_map(|mut periods| {
            periods.retain(|&period| period <= longest.min(LONGEST));
            self.best_of(&periods, ENUMERATED.0)
        })
    }

    /// The better of the round robins.
    pub fn round_robin(&mut self) -> Option<Plan> {
        let sequences = frames::round_robins(&frames::first(&self.network, self.actuators));
        let short = sequences.iter().filter(|sequence| sequence.len() <= LONGEST);
        let plans: Vec<_> = short.filter_map(|sequence| self.cycle(sequence)).collect();
        plans.into_iter().min_by(|a, b| self.cost(a).total_cmp(&self.cost(b)))
    }
}
