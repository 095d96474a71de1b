//! Cycles in which each loop has one turn in every round of its own, so that a gain can be designed
//! for the gap between its turns.

use super::design::{COMFORTABLE, Plant, Proved};
use super::{Cycle, cycle};
use crate::shared::progress::Progress;
use std::collections::HashMap;
use std::rc::Rc;

/// The search, which remembers the proof of each plant for each length of round, in blocks.
pub struct Rounds<'a> {
    plants: &'a [Rc<Plant>],
    block_ticks: usize,
    proofs: HashMap<(*const Plant, usize), Option<Proved>>,
}

impl<'a> Rounds<'a> {
    pub fn new(plants: &'a [Rc<Plant>], block_ticks: usize) -> Self {
        Self { plants, block_ticks, proofs: HashMap::new() }
    }

    fn proof(&mut self, index: usize, round: usize) -> Option<&Proved> {
        let (plant, ticks) = (&self.plants[index], self.block_ticks);
        let prove = || {
            (plant.by_rates(ticks, 1, round, COMFORTABLE))
                .or_else(|| plant.by_stages(ticks, &[(round - 1) * ticks]))
                .or_else(|| plant.by_rates(ticks, 1, round, 1.0))
        };
        self.proofs.entry((Rc::as_ptr(plant), round)).or_insert_with(prove).as_ref()
    }

    /// For each loop the longest proved round up to `most` that is a power of two; zero if there is
    /// none. The search ends at the second failure after a success.
    fn longest(&mut self, most: usize) -> Vec<usize> {
        let loops = self.plants.len();
        let mut progress = Progress::new("rounds of the loops", loops);
        let of_loop = |index: usize| {
            progress.step();
            let mut longest = 0;
            for round in (0..=most.ilog2()).map(|power| 1 << power) {
                if (longest == 0 || round <= 4 * longest) && self.proof(index, round).is_some() {
                    longest = round;
                }
            }
            longest
        };
        (0..loops).map(of_loop).collect()
    }

    /// No round is longer than this, by which a loop takes little even of a crowded channel.
    fn limit(&self, channels: usize) -> usize {
        (8 * self.plants.len().div_ceil(channels)).min(cycle::longest(channels))
    }

    /// The share of one channel that each loop needs, for the refusal on these channels.
    pub fn shares(&mut self, channels: usize) -> Vec<f64> {
        self.longest(self.limit(channels)).iter().map(|&round| 1.0 / round as f64).collect()
    }

    /// A round for each loop that fits: the same for all, or else powers of two.
    pub fn lengths(&mut self, channels: usize) -> Option<Vec<usize>> {
        let loops = self.plants.len();
        // One length may hide a mode from the input, which the next does not.
        for round in [0, 1].map(|more| loops.div_ceil(channels) + more) {
            if (0..loops).all(|index| self.proof(index, round).is_some()) {
                return Some(vec![round; loops]);
            }
        }
        let longest = self.longest(self.limit(channels));
        let load = |rounds: &[usize]| rounds.iter().map(|&round| 1.0 / round as f64).sum::<f64>();
        let mut rounds = Some(longest).filter(|rounds| load(rounds) <= channels as f64)?;

        // What is left of the channels shortens the rounds in which a plant grows most.
        let growth: Vec<f64> =
            self.plants.iter().map(|plant| plant.rates.open.ln().max(1e-9)).collect();
        let (mut spare, mut order) =
            (channels as f64 - load(&rounds), (0..loops).collect::<Vec<_>>());
        for _ in 0..usize::BITS {
            order.sort_by(|&a, &b| {
                (growth[b] * rounds[b] as f64).total_cmp(&(growth[a] * rounds[a] as f64))
            });
            let before = spare;
            for &index in &order {
                let fits = rounds[index] > 1 && spare >= 1.0 / rounds[index] as f64;
                if fits && self.proof(index, rounds[index] / 2).is_some() {
                    spare -= 1.0 / rounds[index] as f64;
                    rounds[index] /= 2;
                }
            }
            if spare == before {
                break;
            }
        }
        Some(rounds)
    }

    /// The cycle of those rounds, with each loop's gain and proof.
    pub fn cycle(&mut self, channels: usize) -> Option<(Cycle, Vec<Proved>)> {
        let rounds = self.lengths(channels)?;
        let blocks = rounds.iter().copied().max()?;
        let counts: Vec<usize> = rounds.iter().map(|round| blocks / round).collect();
        let proved =
            rounds.iter().enumerate().map(|(index, &round)| self.proof(index, round).cloned());
        Some((Cycle::spread(&counts, blocks), proved.collect::<Option<_>>()?))
    }
}
