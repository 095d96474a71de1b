//! The switches that one loop may make, and its schedule of greatest use.
//!
//! Rejection is what is free less what is used, so the least rejection is the greatest use.

use super::grid::fits;

/// A gain in mean load below this is rounding.
pub(super) const TIE: f64 = 1e-10;

/// A loop's controllers, with all times in steps.
#[derive(Clone, Debug)]
pub struct Automaton {
    /// The share of the processor that each takes.
    pub loads: Vec<f64>,
    /// The number of which each one's stays are multiples.
    pub strides: Vec<usize>,
    /// The least stay in the row's controller before a switch to the column's.
    pub dwell: Vec<Vec<usize>>,
}

/// A cycle of stays. One of a single stay never switches.
#[derive(Clone, Debug)]
pub struct Cycle {
    /// The steps of it that have passed at time 0.
    pub phase: usize,
    /// Each stay, as `[controller, steps]`.
    pub stays: Vec<[usize; 2]>,
}

impl Cycle {
    /// The cycle with these controllers at the steps from `first` on.
    pub(super) fn of_steps(mut controllers: Vec<usize>, first: usize) -> Self {
        let length = controllers.len();
        let switch =
            (0..length).find(|&t| controllers[t] != controllers[(t + length - 1) % length]);
        let switch = switch.unwrap_or(0);
        controllers.rotate_left(switch);
        let stays = controllers.chunk_by(|a, b| a == b).map(|run| [run[0], run.len()]).collect();
        Self { phase: (length - (first + switch) % length) % length, stays }
    }

    /// Its length in steps.
    pub fn length(&self) -> usize {
        self.stays.iter().map(|[_, steps]| steps).sum()
    }

    /// The controller at each step from time 0 on.
    pub fn controllers(&self) -> impl Iterator<Item = usize> + '_ {
        let stays = self.stays.iter();
        stays.flat_map(|&[i, steps]| std::iter::repeat_n(i, steps)).cycle().skip(self.phase)
    }

    /// The mean load.
    pub fn mean_load(&self, loads: &[f64]) -> f64 {
        let used: f64 = self.stays.iter().map(|&[i, steps]| loads[i] * steps as f64).sum();
        used / self.length() as f64
    }
}

/// What a search may try.
#[derive(Clone, Copy, Debug)]
pub struct Scope<'a> {
    /// The lengths that a cycle may have, ascending.
    pub lengths: &'a [usize],
    /// Whether the first stay may count the time that it had before time 0.
    pub wrap: bool,
}

/// The greatest use up to a step, with the controller and the steps that led to it.
type Entry = (f64, usize, usize);

impl Automaton {
    /// The least stay before a switch, as a whole number of strides.
    pub(super) fn least_stay(&self, from: usize, to: usize) -> usize {
        self.dwell[from][to].max(1).next_multiple_of(self.strides[from])
    }

    /// The cycle of greatest mean load that fits the `free` levels, which repeat; `None` if none
    /// fits. The search draws on `budget`, and is complete if some of that is left.
    pub fn best(&self, free: &[f64], scope: Scope<'_>, budget: &mut usize) -> Option<Cycle> {
        let (count, least) = (self.loads.len(), free.iter().copied().fold(1.0, f64::min));
        let steady = (0..count).filter(|&i| fits(self.loads[i], least));
        let steady = steady.max_by(|&a, &b| self.loads[a].total_cmp(&self.loads[b]))?;
        let mut best = Cycle { phase: 0, stays: vec![[steady, 1]] };
        let longest = *scope.lengths.last()?;
        // A cycle uses as much when it is shifted. Shifted back as far as it fits, one of its stays
        // begins where its controller begins to fit.
        let begins = |t: usize, i: usize| {
            fits(self.loads[i], free[t]) && (t == 0 || !fits(self.loads[i], free[t - 1]))
        };
        let times = 0..if scope.wrap { free.len() } else { 1 };
        let starts = times.flat_map(|t| (0..count).map(move |i| (t, i)));
        for (start, first) in starts.filter(|&(t, i)| begins(t, i)) {
            *budget = budget.saturating_sub(longest * count * count);
            if *budget == 0 {
                break;
            }
            let table = self.table(free, start, first, longest);
            for &length in scope.lengths {
                let mean = table[length * count + first].0 / length as f64;
                if mean > best.mean_load(&self.loads) + TIE {
                    best = Cycle::of_steps(self.path(&table, length, first), start);
                }
            }
        }
        Some(best)
    }

    /// For each step after `start` and each controller, the best way to begin a stride of it there.
    fn table(&self, free: &[f64], start: usize, first: usize, length: usize) -> Vec<Entry> {
        let count = self.loads.len();
        let ways: Vec<usize> = (0..count * count)
            .map(|k| (k / count, k % count))
            .map(|(i, j)| if i == j { self.strides[i] } else { self.least_stay(i, j) })
            .collect();
        let mut table = vec![(f64::NEG_INFINITY, 0, 0); (length + 1) * count];
        table[first].0 = 0.0;
        // For how many steps each controller has fitted.
        let mut fitted = vec![0; count];
        for (t, &level) in (1..=length).zip(free.iter().cycle().skip(start)) {
            for (i, &load) in self.loads.iter().enumerate() {
                fitted[i] = if fits(load, level) { fitted[i] + 1 } else { 0 };
                for (j, &steps) in ways[i * count..][..count].iter().enumerate() {
                    if steps <= fitted[i] {
                        let used = table[(t - steps) * count + i].0 + load * steps as f64;
                        if used > table[t * count + j].0 + TIE {
                            table[t * count + j] = (used, i, steps);
                        }
                    }
                }
            }
        }
        table
    }

    /// The controller at each step of the best way to an entry.
    fn path(&self, table: &[Entry], length: usize, mut controller: usize) -> Vec<usize> {
        let (mut path, mut t) = (vec![0; length], length);
        while t > 0 {
            let (_, before, steps) = table[t * self.loads.len() + controller];
            path[t - steps..t].fill(before);
            (t, controller) = (t - steps, before);
        }
        path
    }
}
