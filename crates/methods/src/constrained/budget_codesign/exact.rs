//! The exact search, by branch and bound.
//!
//! Each transmission is confined to a range of ticks. Allowing every tick of every range bounds
//! the scale from below, and the widest range is halved. The updates are settled first, for a
//! controller that is told everything.

use super::allowance::Range;
use super::search::{SAFE, Search};

/// In place of the measurements of a controller that is told everything.
const EVERYTHING: u128 = u128::MAX;

/// The ranges of so many transmissions before a tick.
fn anywhere(count: usize, end: usize) -> Vec<Range> {
    (0..count).map(|k| [k, end - count + k]).collect()
}

fn bits(ranges: &[Range]) -> u128 {
    ranges.iter().fold(0, |bits, [from, to]| bits | ((2 << to) - (1 << from)))
}

fn ticks(bits: u128) -> Vec<usize> {
    (0..128).filter(|tick| bits >> tick & 1 == 1).collect()
}

/// The two halves of the widest range, with the order of the transmissions kept. `None` if each
/// range is one tick.
fn halves(ranges: &[Range]) -> Option<[Vec<Range>; 2]> {
    let wide = (0..ranges.len()).rev().filter(|&k| ranges[k][0] < ranges[k][1]);
    let k = wide.max_by_key(|&k| ranges[k][1] - ranges[k][0])?;
    let middle = ranges[k][0].midpoint(ranges[k][1]);
    let (mut early, mut late) = (ranges.to_vec(), ranges.to_vec());
    (0..=k).for_each(|j| early[j][1] = early[j][1].min(middle - (k - j)));
    (k..ranges.len()).for_each(|j| late[j][0] = late[j][0].max(middle + 1 + (j - k)));
    Some([early, late])
}

impl Search<'_> {
    /// Goes through all schedules within the limits, unless it is done or out of work.
    pub fn exhaust(&mut self) {
        let steps = self.model.steps;
        let fits = |counts| self.limits.iter().all(|limit| limit.allows_counts(counts, steps));
        // One more transmission never harms, so plain limits need only their largest counts.
        let all: Vec<[usize; 2]> = if self.limits.iter().all(|limit| limit.is_plain()) {
            self.largest_counts(fits)
        } else {
            let counts = || (0..=steps).rev();
            counts().flat_map(|c| counts().map(move |m| [m, c])).filter(|&c| fits(c)).collect()
        };
        for [measurements, updates] in all {
            let mut update = anywhere(updates, steps);
            match update.first_mut() {
                Some(first) if self.model.fresh => *first = [0, 0],
                None if self.model.fresh => continue,
                _ => {}
            }
            self.branch([Vec::new(), update], Some(measurements));
        }
    }

    /// Searches within ranges. While the updates are open, so many measurements wait to be placed.
    fn branch(&mut self, ranges: [Vec<Range>; 2], waiting: Option<usize>) {
        self.work.spend(2.0 + self.bounds.len() as f64 / 200.0);
        if self.is_done() || !self.limits.iter().all(|limit| limit.allows(&ranges)) {
            return;
        }
        if self.work.is_spent() {
            self.complete = false;
            return;
        }
        let kind = usize::from(waiting.is_some());
        let allowed = [waiting.map_or(bits(&ranges[0]), |_| EVERYTHING), bits(&ranges[1])];
        match (halves(&ranges[kind]), waiting) {
            (None, None) => {
                let (bound, scale) = self.consider(&allowed.map(ticks));
                let decided = if self.widest { scale.is_finite() } else { scale <= SAFE };
                self.complete &= decided || bound > self.bar() || bound.is_infinite();
            }
            _ if self.is_hopeless(allowed) => {}
            (Some(halves), _) => {
                for half in halves {
                    let mut ranges = ranges.clone();
                    ranges[kind] = half;
                    self.branch(ranges, waiting);
                }
            }
            (None, Some(count)) => {
                // A measurement after the last update is of no use.
                let [_, update] = ranges;
                let end = update.last().map_or(0, |last| last[0] + 1);
                self.branch([anywhere(count.min(end), end), update], None);
            }
        }
    }

    /// Whether even all these measurements and updates together pass the bar. More ticks never
    /// raise the scale, so an earlier answer often spares the programme.
    fn is_hopeless(&mut self, allowed: [u128; 2]) -> bool {
        let bar = self.bar();
        let within = |a: [u128; 2], b: [u128; 2]| a[0] & !b[0] == 0 && a[1] & !b[1] == 0;
        for &(known, bound) in &self.bounds {
            if if bound > bar { within(allowed, known) } else { within(known, allowed) } {
                return bound > bar;
            }
        }
        let measure = (allowed[0] != EVERYTHING).then(|| ticks(allowed[0]));
        let bound =
            self.model.solve(&ticks(allowed[1]), measure.as_deref(), [bar, bar], self.work).bound;
        self.bounds.push((allowed, bound));
        bound > bar
    }
}
