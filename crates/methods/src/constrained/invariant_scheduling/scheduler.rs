//! A group's place in its cycles, and the online choice of the next one.

use super::controller::Controller;
use super::law::{self, Group, Timing};
use reticent_model::Problem;

/// The scheduler of one group.
pub struct Scheduler<'a> {
    group: &'a Group,
    pub members: Vec<usize>,
    pub timing: Timing,
    /// For each cycle, member and slot, the slots until its turn.
    waits: Vec<Vec<Vec<usize>>>,
    /// The cycle and the slot.
    pub at: [usize; 2],
    /// Each member's deadline in ticks, to be set before a choice.
    pub deadlines: Vec<usize>,
    /// The places that keep the deadlines, with their costs but for the limits.
    offers: Vec<(f64, [usize; 2])>,
}

impl<'a> Scheduler<'a> {
    pub fn new(problem: &Problem, group: &'a Group) -> Self {
        let members = law::members(&group.cycles[0]);
        let of_cycle = |cycle| members.iter().map(|&index| law::waits(cycle, index)).collect();
        Self {
            group,
            timing: Timing::new(problem, group.width()),
            waits: group.cycles.iter().map(of_cycle).collect(),
            at: group.start,
            deadlines: vec![0; members.len()],
            members,
            offers: Vec::new(),
        }
    }

    /// The loops of the current slot.
    pub fn slot(&self) -> &'a [usize] {
        &self.group.cycles[self.at[0]][self.at[1]]
    }

    /// A member's waits in the current cycle.
    pub fn waits(&self, member: usize) -> &[usize] {
        &self.waits[self.at[0]][member]
    }

    pub fn advance(&mut self) {
        self.at[1] = (self.at[1] + 1) % self.group.cycles[self.at[0]].len();
    }

    /// Moves to the cheapest place at which every member's turn comes by its deadline. The current
    /// one is safe, and stays unless another is better.
    pub fn choose(&mut self, controllers: &mut [Controller<'_>]) {
        let (alone, mut best) = (self.members.len() == 1, (f64::INFINITY, self.at));
        self.offers.clear();
        for (cycle, waits) in self.waits.iter().enumerate() {
            for slot in 0..waits[0].len() {
                let own = |member: usize| {
                    let wait = waits[member][slot];
                    // A loop with a channel to itself waits as long as it may.
                    let cost = if alone {
                        -(wait as f64)
                    } else {
                        controllers[self.members[member]].costs[wait]
                    };
                    (self.timing.due(wait) <= self.deadlines[member]).then_some(cost)
                };
                let penalty = self
                    .group
                    .penalties
                    .as_ref()
                    .filter(|_| !alone)
                    .map_or(0.0, |all| all[cycle][slot]);
                let cost = (0..waits.len()).map(own).sum::<Option<f64>>();
                self.offers.extend(cost.map(|cost| (cost + penalty, [cycle, slot])));
            }
        }
        self.offers.sort_unstable_by(|a, b| {
            a.0.total_cmp(&b.0).then((a.1 != self.at, a.1).cmp(&(b.1 != self.at, b.1)))
        });
        // Limits only add to a cost, so most places need no programme.
        for &(mut cost, [cycle, slot]) in &self.offers {
            for (waits, &index) in self.waits[cycle].iter().zip(&self.members) {
                if cost < best.0 && !alone {
                    cost += controllers[index]
                        .surcharge(waits[slot], self.timing.gaps(waits, slot + waits[slot]));
                }
            }
            if cost < best.0 {
                best = (cost, [cycle, slot]);
            }
        }
        self.at = best.1;
    }
}
