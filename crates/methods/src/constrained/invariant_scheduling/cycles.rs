//! Windows scheduling: cycles in which each loop has a turn within every window of its own length.

use super::law::{Cycle, LONGEST_CYCLE};
use crate::shared::cycles::root;
use crate::shared::work::Work;
use std::collections::HashSet;

/// Why a search has no cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoCycle {
    Exists,
    Found,
}

/// The channels that the loops need on average.
pub fn density(windows: &[usize]) -> f64 {
    windows.iter().map(|&window| 1.0 / window as f64).sum()
}

/// A cycle for each channel, from windows rounded down to one number times powers of two. It never
/// fails if the density is at most half the channels.
pub fn rounded(windows: &[usize], channels: usize) -> Option<Vec<Cycle>> {
    let least = *windows.iter().min().filter(|&&least| least > 0)?;
    let periods = |base: usize| {
        windows.iter().map(|window| base << (window / base).ilog2()).collect::<Vec<_>>()
    };
    let periods =
        (least / 2 + 1..=least).map(periods).min_by(|a, b| density(a).total_cmp(&density(b)))?;
    let (length, mut order) = (*periods.iter().max()?, Vec::from_iter(0..windows.len()));
    order.sort_by_key(|&index| periods[index]);
    let (mut cycles, mut free) = (vec![vec![Vec::new(); length]; channels], vec![length; channels]);
    for index in order {
        let channel = (0..channels).rev().max_by_key(|&channel| free[channel])?;
        // Shorter periods divide this one, so a free slot stays free in each repetition.
        let first = cycles[channel].iter().position(Vec::is_empty)?;
        cycles[channel]
            .iter_mut()
            .skip(first)
            .step_by(periods[index])
            .for_each(|slot| slot.push(index));
        free[channel] -= length / periods[index];
    }
    Some(cycles.iter().map(|cycle| root(cycle, 1).to_vec()).collect())
}

/// One step of the search.
struct Step {
    /// The slots within which each loop must have its turn.
    left: Vec<usize>,
    /// The loops, the most urgent first.
    order: Vec<usize>,
    /// The places in that order of the loops that are served.
    served: Vec<usize>,
}

impl Step {
    fn new(left: Vec<usize>, windows: &[usize], channels: usize) -> Self {
        let urgency = |i: usize| (left[i] - 1) as f64 / windows[i] as f64;
        let mut order = Vec::from_iter(0..left.len());
        order.sort_by(|&a, &b| urgency(a).total_cmp(&urgency(b)));
        Self { served: (0..channels.min(left.len())).collect(), left, order }
    }

    fn slot(&self) -> Vec<usize> {
        let mut slot: Vec<usize> = self.served.iter().map(|&place| self.order[place]).collect();
        slot.sort_unstable();
        slot
    }

    /// Moves to the next choice that serves all who cannot wait, if there is one.
    fn advance(&mut self) -> bool {
        let (count, spare) = (self.served.len(), self.left.len() - self.served.len());
        let movable =
            |&j: &usize| self.served[j] < spare + j && self.left[self.order[self.served[j]]] > 1;
        let Some(j) = (0..count).rev().find(movable) else { return false };
        let first = self.served[j] + 1;
        (j..count).for_each(|k| self.served[k] = first + k - j);
        true
    }
}

/// A cycle that leaves no channel idle, by a search over the slots that each loop has left.
pub fn search(windows: &[usize], channels: usize, work: &mut Work) -> Result<Cycle, NoCycle> {
    let longest = windows.iter().copied().max().unwrap_or(0);
    if density(windows) > channels as f64 * (1.0 + 1e-12) {
        return Err(NoCycle::Exists);
    }
    let can_serve = |left: &[usize]| {
        (1..=longest).all(|slots| {
            let turns = left
                .iter()
                .zip(windows)
                .filter_map(|(left, window)| Some(1 + slots.checked_sub(*left)? / window));
            turns.sum::<usize>() <= channels * slots
        })
    };
    let (mut path, mut dead) =
        (vec![Step::new(windows.to_vec(), windows, channels)], HashSet::new());
    let mut outcome = NoCycle::Exists;
    while let Some(step) = path.last() {
        work.spend(1.0 + (windows.len() * longest + path.len()) as f64 / 100.0);
        if work.is_spent() {
            return Err(NoCycle::Found);
        }
        let mut left: Vec<usize> = step.left.iter().map(|left| left - 1).collect();
        step.slot().into_iter().for_each(|index| left[index] = windows[index]);
        // Whatever was done from a state that is no better can be done again, for ever.
        let is_no_better = |step: &Step| step.left.iter().zip(&left).all(|(then, now)| then <= now);
        if let Some(first) = path.iter().rposition(is_no_better) {
            return Ok(path[first..].iter().map(Step::slot).collect());
        }
        if !left.contains(&0) && !dead.contains(&left) && can_serve(&left) {
            if path.len() < LONGEST_CYCLE {
                path.push(Step::new(left, windows, channels));
                continue;
            }
            outcome = NoCycle::Found;
        }
        while path.last_mut().is_some_and(|step| !step.advance()) {
            dead.extend(path.pop().map(|step| step.left));
        }
    }
    Err(outcome)
}
