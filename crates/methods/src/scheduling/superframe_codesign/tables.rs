//! The plans among which each scheduler chooses.

use super::frames::{self, Frame, Slot, sequence_count};
use super::search::{Plan, Search};
use crate::frame::Infeasible;
use crate::shared::cycles;
use reticent_math::format::number;
use std::collections::BTreeMap;

/// The most entries of a table times the states of all blocks: for one that is asked for, and for
/// one that is chosen for the user.
const SIZE: (f64, f64) = (4e6, 1e5);

impl Search<'_> {
    /// Whether a table of so many entries is small enough.
    pub fn fits(&self, entries: f64, is_asked_for: bool) -> bool {
        let sizes = self.blocks.iter().map(|block| block.place.states.len());
        // A large block has a matrix of its own in nearly every entry.
        let size: usize = sizes.map(|n| n.max(n * n / 4)).sum();
        entries * size as f64 <= if is_asked_for { SIZE.0 } else { SIZE.1 }
    }

    pub fn sequences(&self, frames: usize) -> f64 {
        sequence_count(&self.network, self.actuators, frames)
    }

    /// Refuses a table of too many entries.
    pub fn require_room(&self, entries: f64, setting: &str) -> Result<(), Infeasible> {
        self.fits(entries, true).then_some(()).ok_or_else(|| {
            Infeasible(format!(
                "the table would have {} sequences, too many to search or store; shorten `{setting}`, or use the default scheduler without it",
                number(entries)
            ))
        })
    }

    /// Every sequence of so many frames before one of these plans. Tails are shared.
    pub fn tree(&mut self, mut plans: Vec<Plan>, horizon: usize) -> Vec<Plan> {
        let all = frames::all(&self.network, self.actuators);
        for _ in 0..horizon {
            let pairs = plans.iter().flat_map(|plan| all.iter().map(move |frame| (frame, plan)));
            plans = pairs.filter_map(|(frame, plan)| self.before(frame, plan)).collect();
        }
        plans
    }

    /// The shifts of a cycle and, if there is room, each with two slots of its first frame swapped.
    pub fn neighbours(&mut self, shifts: Vec<Plan>) -> Vec<Plan> {
        let (mut plans, swaps) = (shifts.clone(), frames::swaps(&self.frame(&shifts[0])).count());
        if self.fits((shifts.len() * swaps) as f64, false) {
            for shift in &shifts {
                let (frame, next) = (self.frame(shift), self.next(shift));
                for (i, j) in frames::swaps(&frame) {
                    let mut swapped = frame.clone();
                    swapped.swap(i, j);
                    plans.extend(self.before(&swapped, &next));
                }
            }
        }
        plans
    }

    /// All admissible cycles of a period.
    pub fn all_cycles(&mut self, period: usize) -> Result<Vec<Plan>, Infeasible> {
        let (all, mut plans) = (frames::all(&self.network, self.actuators), Vec::new());
        for word in cycles::classes(all.len(), period) {
            let plan = self.cycle(&word.iter().map(|&frame| &all[frame]).collect::<Vec<_>>());
            plans.extend(plan.iter().flat_map(|plan| self.shifts(plan)));
            if !self.work.allows(0.0) {
                return Err(Infeasible(format!(
                    "the {} cycles of period {period} could not all be solved within the search's budget; shorten `period`, or use the default scheduler",
                    number(self.sequences(period))
                )));
            }
        }
        Ok(plans)
    }

    /// Each admissible cycle of the guaranteed slots alone, with the cycles that complete it.
    pub fn by_guaranteed_slots(&mut self, plans: &[Plan], period: usize) -> Vec<(Plan, Vec<Plan>)> {
        let mut groups: BTreeMap<Vec<Frame>, Vec<Plan>> = BTreeMap::new();
        for plan in plans {
            let alone = |shift: &Plan| -> Frame {
                let kept = |slot| if slot == Slot::Guaranteed { slot } else { Slot::Idle };
                self.frame(shift).into_iter().map(kept).collect()
            };
            let sequence = self.shifts(plan).iter().cycle().take(period).map(alone).collect();
            groups.entry(sequence).or_default().push(plan.clone());
        }
        groups.into_iter().filter_map(|(alone, whole)| Some((self.cycle(&alone)?, whole))).collect()
    }
}
