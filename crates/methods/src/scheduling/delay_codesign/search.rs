//! The search for the sequences of one channel.

use super::plants::{Plants, Solved};
use super::settings::Objective;
use crate::shared::cycles;
use crate::shared::work::Work;
use reticent_model::Problem;

/// The most sequences of which all are tried: for a period that is searched, and a stated one.
const ENUMERATED: (f64, f64) = (2e3, 2e4);
/// A longer period must be better by this fraction.
const WORTHWHILE: f64 = 5e-3;

/// The phase of each loop of the channel: a sequence with its design.
pub type Plan = Vec<usize>;

/// The number of sequences of a period that serve each of so many loops.
pub fn sequence_count(loops: usize, period: usize) -> f64 {
    let mut counts: Vec<f64> = (0..=loops).map(|served| f64::from(served == 0)).collect();
    for _ in 0..period {
        (1..=loops).rev().for_each(|k| counts[k] = k as f64 * (counts[k] + counts[k - 1]));
        counts[0] = 0.0;
    }
    counts[loops]
}

/// One of each class of shifts among the sequences that serve all these loops.
pub fn admissible(loops: &[usize], period: usize) -> impl Iterator<Item = Vec<usize>> {
    cycles::classes(loops.len(), period)
        .filter(|word| (0..loops.len()).all(|letter| word.contains(&letter)))
        .map(|word| word.iter().map(|&letter| loops[letter]).collect())
}

/// The best sequence found for a period.
#[derive(Clone)]
pub struct Candidate {
    pub sequence: Vec<usize>,
    /// The loops for which it has no design.
    pub failing: Vec<usize>,
    cost: f64,
    /// The sequences with a design that were met, up to shifts.
    pub met: Vec<Plan>,
    /// Whether all of its period were tried.
    pub is_optimal: bool,
}

impl Candidate {
    fn beats(&self, other: &Self, by: f64) -> bool {
        self.failing.len() < other.failing.len()
            || (self.failing.is_empty() && self.cost < other.cost * (1.0 - by))
    }
}

pub struct Search<'a> {
    pub problem: &'a Problem,
    pub plants: &'a mut Plants,
    /// The loops of the channel.
    pub loops: &'a [usize],
    pub objective: Objective,
    pub work: Work,
}

impl Search<'_> {
    pub fn phases<'s>(&'s self, plan: &'s [usize]) -> impl Iterator<Item = &'s Solved> {
        self.loops.iter().zip(plan).map(|(&index, &phase)| self.plants.solved(index, phase))
    }

    pub fn next(&self, plan: &[usize]) -> Plan {
        self.phases(plan).map(|solved| solved.next).collect()
    }

    /// The shifts of a sequence, in their order.
    pub fn shifts(&self, plan: &Plan) -> Vec<Plan> {
        let following = |shift: &Plan| Some(self.next(shift)).filter(|next| next != plan);
        std::iter::successors(Some(plan.clone()), following).collect()
    }

    /// The place among the channel's loops of the one that a plan serves first.
    pub fn serves(&self, plan: &[usize]) -> usize {
        self.phases(plan).position(|solved| solved.phase.gain.is_some()).unwrap_or(0)
    }

    /// The bound at the start, or its mean over starts of unit covariance.
    pub fn cost(&self, plan: &[usize]) -> f64 {
        let starts = || self.loops.iter().map(|&index| &self.problem.loops[index].x0);
        let from_start =
            self.objective == Objective::Start && starts().flatten().any(|&x| x != 0.0);
        let cost = |(x0, solved): (&Vec<f64>, &Solved)| {
            let p = solved.phase.p.block(0..x0.len(), 0..x0.len());
            if from_start { p.quadratic(x0) } else { p.trace() }
        };
        starts().zip(self.phases(plan)).map(cost).sum()
    }

    /// A sequence with its design, and the cost of its best shift.
    pub fn candidate(&mut self, sequence: Vec<usize>) -> Candidate {
        let (mut plan, mut failing) = (Plan::new(), Vec::new());
        for &index in self.loops {
            match self.plants.first_phase(index, &sequence, &mut self.work) {
                Some(phase) => plan.push(phase),
                None => failing.push(index),
            }
        }
        self.work.spend(0.1 * (sequence.len() * self.loops.len()) as f64);
        let met: Vec<_> = failing.is_empty().then_some(plan).into_iter().collect();
        let shifts = met.iter().flat_map(|plan| self.shifts(plan));
        let cost = shifts.map(|shift| self.cost(&shift)).fold(f64::INFINITY, f64::min);
        Candidate { sequence, failing, cost, met, is_optimal: false }
    }

    /// Takes the best of these sequences, as far as the budget goes. Returns whether one was better.
    fn offer(&mut self, best: &mut Candidate, sequences: impl Iterator<Item = Vec<usize>>) -> bool {
        let mut improved = false;
        for sequence in sequences {
            if self.work.is_spent() {
                break;
            }
            let other = self.candidate(sequence);
            if other.beats(best, 1e-9) {
                (*best, improved) = (other, true);
            }
        }
        improved
    }

    /// The best of a seed's period: of all sequences if they are few, or else by local changes.
    fn improve(&mut self, mut best: Candidate, enumerated: f64) -> Candidate {
        let (loops, period) = (self.loops, best.sequence.len());
        if sequence_count(loops.len(), period) <= enumerated {
            let mut met = Vec::new();
            for sequence in admissible(loops, period) {
                let other = self.candidate(sequence);
                met.extend(other.met.iter().cloned());
                if other.beats(&best, 1e-9) {
                    best = other;
                }
                if self.work.is_spent() {
                    return best;
                }
            }
            return Candidate { met, is_optimal: true, ..best };
        }
        loop {
            let from = best.sequence.clone();
            let changed = |i: usize, change: &dyn Fn(&mut Vec<usize>, usize)| {
                let mut sequence = from.clone();
                change(&mut sequence, i);
                sequence
            };
            let swapped = (0..period)
                .flat_map(|i| (0..i).map(move |j| changed(i, &|sequence, i| sequence.swap(i, j))));
            let spare =
                (0..period).filter(|&i| from.iter().filter(|&&index| index == from[i]).count() > 1);
            let replaced = spare.flat_map(|i| {
                loops.iter().map(move |&index| changed(i, &|sequence, i| sequence[i] = index))
            });
            if !self.offer(&mut best, replaced.chain(swapped)) {
                return best;
            }
        }
    }

    /// The best way to give a sequence one more slot. A loop's new slot lies amid its longest wait.
    fn lengthen(&mut self, from: &[usize]) -> Candidate {
        let longer = |&index: &usize| {
            let wait = |i: usize| {
                (1..=from.len()).find(|k| from[(i + k) % from.len()] == index).unwrap_or(0)
            };
            let start =
                (0..from.len()).filter(|&i| from[i] == index).max_by_key(|&i| wait(i)).unwrap_or(0);
            let (before, after) = from.split_at((start + 1 + wait(start) / 2) % from.len());
            [before, &[index], after].concat()
        };
        let (loops, first) = (self.loops, longer(&self.loops[from.len() % self.loops.len()]));
        let mut best = self.candidate(first);
        self.offer(&mut best, loops.iter().map(longer));
        best
    }

    /// The best sequence of a stated period, or else of the period at which it stops improving.
    pub fn best(&mut self, period: Option<usize>) -> Candidate {
        let loops = self.loops;
        if let Some(period) = period {
            let seed = self.candidate(loops.iter().copied().cycle().take(period).collect());
            return self.improve(seed, ENUMERATED.1);
        }
        let mut seed = self.candidate(loops.to_vec());
        // Loops that cannot wait for a whole round are served between short runs of the others.
        let (urgent, others): (Vec<usize>, Vec<_>) =
            loops.iter().partition(|index| seed.failing.contains(index));
        let between =
            |run: usize| others.chunks(run).flat_map(|run| [&urgent, run].concat()).collect();
        self.offer(&mut seed, (1..others.len()).rev().filter(|_| !urgent.is_empty()).map(between));
        let mut best = self.improve(seed, ENUMERATED.0);
        let mut last = best.sequence.clone();
        while loops.len() > 1 && last.len() < best.sequence.len() + 2 && !self.work.is_spent() {
            let seed = self.lengthen(&last);
            let longer = self.improve(seed, ENUMERATED.0);
            last.clone_from(&longer.sequence);
            if longer.beats(&best, WORTHWHILE) {
                best = longer;
            }
        }
        best
    }

    /// The plan of least worst-case bound with that bound, and whether every programme was solved.
    pub fn least_worst_case(
        &mut self,
        plans: &[Plan],
        period: usize,
    ) -> (Option<(Plan, f64)>, bool) {
        let floor =
            |plan: &Plan| self.phases(plan).map(|solved| solved.mean.norm_2()).fold(0.0, f64::max);
        let mut ranked: Vec<_> = plans.iter().map(|plan| (floor(plan), plan)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut best, mut is_complete) = (None::<(Plan, f64)>, true);
        for (floor, plan) in ranked {
            let least = best.as_ref().map_or(f64::INFINITY, |best| best.1);
            if floor >= least {
                break;
            }
            let shifts = self.shifts(plan);
            let sequence: Vec<_> = shifts
                .iter()
                .cycle()
                .take(period)
                .map(|shift| self.loops[self.serves(shift)])
                .collect();
            // The loop that is likely to decide comes first, so that most programmes are spared.
            let floors = self.phases(plan).map(|solved| solved.mean.norm_2());
            let mut loops: Vec<_> = floors.zip(self.loops.iter().copied()).collect();
            loops.sort_by(|a, b| b.0.total_cmp(&a.0));
            let bound = loops.into_iter().try_fold(0.0, |most: f64, (_, index)| {
                if most >= least {
                    return Some(most);
                }
                Some(most.max(self.plants.worst_case(index, &sequence, &mut self.work)?))
            });
            match bound {
                Some(bound) if bound < least => best = Some((plan.clone(), bound)),
                Some(_) => {}
                None => is_complete = false,
            }
        }
        (best, is_complete)
    }
}
