//! The search for a schedule: even spreads and small moves first, then the exact search.

use super::allowance::{Limit, ranges};
use super::law::Piece;
use super::model::Model;
use super::programme::ERROR;
use crate::shared::work::Work;
use std::collections::HashMap;

/// The ticks of the measurements, and those of the updates.
pub type Times = [Vec<usize>; 2];

/// A scale up to this is safe, to rounding.
pub const SAFE: f64 = 1.0 + 1e-10;
/// The pairs of counts from which moves are tried.
const CLIMBS: usize = 2;
/// The ways to spread transmissions evenly.
const SPREADS: usize = 5;

/// A search on one piece.
pub struct Search<'a> {
    pub model: Model,
    pub limits: Vec<Limit>,
    pub work: &'a mut Work,
    /// Whether it goes on from a safe schedule to the least scale.
    pub widest: bool,
    /// The controller of least scale so far, within the limits.
    pub best: Option<(f64, Piece)>,
    /// Whether the exact search has left nothing undecided.
    pub complete: bool,
    /// The bound on the scale for sets of allowed ticks, as bits; see [`Search::is_hopeless`].
    pub bounds: Vec<([u128; 2], f64)>,
    /// The bound and the scale of the schedules tried, with their controllers.
    tried: HashMap<Times, (f64, f64, Option<Piece>)>,
}

/// Counts from 0 to `most`, each about a third above the last.
pub fn ladder(most: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(0), move |&k| (k < most).then(|| (k + 1 + k / 3).min(most)))
}

/// One way to spread so many transmissions evenly. Measurements fall on updates where they can.
pub fn spread(counts: [usize; 2], steps: usize, way: usize) -> Times {
    let even = |count: usize| -> Vec<usize> {
        let (last, gap) = (steps as f64 - 1.0, steps as f64 / count.max(1) as f64);
        let (from, to) = match way {
            0 => (0.0, steps as f64 - gap),
            1 => (0.0, last - 0.4 * gap),
            2 => (0.0, last),
            3 => (0.3 * gap, steps as f64 - 1.3 * gap),
            _ => (0.7 * gap, steps as f64 - gap),
        };
        let part = (to - from).max(0.0) / (count.max(2) - 1) as f64;
        let mut ticks: Vec<usize> =
            (0..count).map(|k| (from + k as f64 * part).round().min(last) as usize).collect();
        ticks.dedup();
        ticks
    };
    let update = even(counts[1]);
    if way == 1 || counts[0] > update.len() {
        return [even(counts[0]), update];
    }
    [(0..counts[0]).map(|k| update[k * update.len() / counts[0]]).collect(), update]
}

impl<'a> Search<'a> {
    pub fn new(model: Model, limits: Vec<Limit>, work: &'a mut Work) -> Self {
        let (bounds, tried) = (Vec::new(), HashMap::new());
        Self { model, limits, work, widest: false, best: None, complete: true, bounds, tried }
    }

    /// The best controller, if it is safe.
    pub fn safe(&self) -> Option<&Piece> {
        self.best.as_ref().filter(|(scale, _)| *scale <= SAFE).map(|(_, piece)| piece)
    }

    pub fn is_done(&self) -> bool {
        !self.widest && self.safe().is_some()
    }

    /// The scale above which a schedule is of no use.
    pub fn bar(&self) -> f64 {
        let best = self.best.as_ref().map_or(f64::INFINITY, |(scale, _)| *scale);
        if self.widest { best * (1.0 - 2.0 * ERROR) } else { 1.0 + ERROR }
    }

    fn allows(&self, times: &Times) -> bool {
        let ranges = ranges(times);
        (!self.model.fresh || times[1].first() == Some(&0))
            && self.limits.iter().all(|limit| limit.allows(&ranges))
    }

    /// Tries a schedule, and returns the bound on its scale and the scale reached. Both are
    /// infinite if the budget does not allow it.
    pub fn consider(&mut self, times: &Times) -> (f64, f64) {
        if !self.allows(times) {
            return (f64::INFINITY, f64::INFINITY);
        }
        if !self.tried.contains_key(times) {
            let range = [if self.widest { 0.0 } else { 1.0 }, f64::INFINITY];
            let useful = times[0].partition_point(|tick| Some(tick) <= times[1].last());
            let found = self.model.solve(&times[1], Some(&times[0][..useful]), range, self.work);
            self.tried.insert(times.clone(), (found.bound, found.scale, found.piece));
        }
        let (bound, scale, piece) = &self.tried[times];
        if let Some(piece) =
            piece.as_ref().filter(|_| self.best.as_ref().is_none_or(|best| *scale < best.0))
        {
            self.best = Some((*scale, piece.clone()));
        }
        (*bound, *scale)
    }

    /// The counts that pass a test and that no others exceed, the most balanced first.
    pub fn largest_counts(&self, passes: impl Fn([usize; 2]) -> bool) -> Vec<[usize; 2]> {
        let (steps, mut found) = (self.model.steps, Vec::<[usize; 2]>::new());
        for updates in (0..=steps).rev() {
            let least = found.last().map_or(0, |counts| counts[0] + 1);
            found
                .extend((least..=steps).rev().map(|k| [k, updates]).find(|&counts| passes(counts)));
        }
        found.sort_by_key(|counts| counts[0].abs_diff(counts[1]));
        found
    }

    /// Tries even spreads, and moves the best of them by one tick at a time.
    pub fn guess(&mut self) {
        let (steps, mut starts) = (self.model.steps, Vec::new());
        let fits = |counts: [usize; 2]| {
            self.limits.iter().all(|limit| limit.allows_counts(counts, steps))
                && self.allows(&spread(counts, steps, 0))
        };
        for counts in self.largest_counts(fits).into_iter().take(2 * CLIMBS + 1) {
            if !self.is_done() && !self.work.is_spent() {
                starts.push((self.consider(&spread(counts, steps, 0)).1, counts));
            }
        }
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (mut scale, counts) in starts.into_iter().take(CLIMBS) {
            let mut times = spread(counts, steps, 0);
            let mut others: Vec<Times> =
                (1..SPREADS).map(|way| spread(counts, steps, way)).collect();
            // The moves are tried round and round, until none of them helps.
            let (mut turn, mut idle) = (0, 0);
            while !self.is_done() && !self.work.is_spent() {
                let moved = others.is_empty();
                let Some(other) = others.pop().or_else(|| {
                    let mut all = moves(&times, steps);
                    (idle < all.len()).then(|| all.swap_remove(turn % all.len()))
                }) else {
                    break;
                };
                let found = self.consider(&other).1;
                if found < scale * (1.0 - 1e-4) {
                    (scale, times, idle) = (found, other, 0);
                } else if moved {
                    (turn, idle) = (turn + 1, idle + 1);
                }
            }
        }
    }

    /// Looks for a safe schedule, or for the widest. Unless it is `exact`, it only guesses.
    pub fn find(&mut self, exact: bool) -> Option<Piece> {
        self.guess();
        if exact {
            self.exhaust();
        }
        self.safe().cloned()
    }

    /// The safe schedule of least cost. Each one found lowers a limit on the cost of the next.
    pub fn cheapest(&mut self, prices: &Limit, exact: bool) -> Option<Piece> {
        for count in ladder(self.model.steps) {
            if !self.is_done() && !self.work.is_spent() {
                self.consider(&spread([count, count], self.model.steps, 0));
            }
        }
        let mut best = self.safe().cloned().or_else(|| self.find(exact))?;
        loop {
            let mut limit = prices.clone();
            limit.most = prices.least_use(&ranges(&best.times())) * (1.0 - 1e-9);
            if limit.most == 0.0 {
                return Some(best);
            }
            self.limits.push(limit);
            (self.best, self.complete) = (None, true);
            let found = self.find(exact);
            self.limits.pop();
            let Some(cheaper) = found else { return Some(best) };
            best = cheaper;
        }
    }
}

/// The schedules in which a measurement, an update, or both at one tick are moved by one tick.
fn moves(times: &Times, steps: usize) -> Vec<Times> {
    let mut all = Vec::new();
    for kinds in [&[0, 1][..], &[0], &[1]] {
        for &from in times[kinds[0]].iter().rev() {
            for to in [from.wrapping_sub(1), from + 1] {
                let free =
                    |&kind: &usize| times[kind].contains(&from) && !times[kind].contains(&to);
                if to < steps && kinds.iter().all(free) {
                    let mut moved = times.clone();
                    for &kind in kinds {
                        moved[kind]
                            .iter_mut()
                            .filter(|tick| **tick == from)
                            .for_each(|tick| *tick = to);
                    }
                    all.push(moved);
                }
            }
        }
    }
    all
}
