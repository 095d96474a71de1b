//! Waits that keep a Lyapunov function below a filter of its own past.

use crate::dense::quadratic;

/// How the past of `V` gives the ceiling that it must stay below.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Filter {
    /// The mean of `V` and the memory, which holds its last values.
    Mean,
    /// One number, renewed with these weights on itself and on `V`.
    Recursive([f64; 2]),
    /// One number above the ultimate level, which only decays.
    Reference,
}

/// The tables of the law.
#[derive(Clone, Copy, Debug)]
pub struct FilteredLaw<'a> {
    /// `V = x'Px`.
    pub p: &'a [f64],
    /// The levels of `V`, ascending.
    pub levels: &'a [f64],
    /// For each level equally many bounds: the rate at which `V` falls, and for how long that is
    /// proved. The first of each level is its fall-back.
    pub bounds: &'a [[f64; 2]],
    /// The rate at which the ceiling falls.
    pub rate: f64,
    /// The most that the disturbance adds to the derivative of `V`.
    pub push: f64,
    /// The level below which the ceiling does not fall.
    pub ultimate: f64,
    /// The filter.
    pub filter: Filter,
}

impl FilteredLaw<'_> {
    /// Fills the memory from the first sample.
    pub fn start(&self, x: &[f64], memory: &mut [f64]) {
        let v = quadratic(self.p, x);
        let above = (v.min(self.levels[self.levels.len() - 1]) - self.ultimate).max(0.0);
        memory.fill(if self.filter == Filter::Reference { above } else { v });
    }

    /// The wait after a sample, and the place of the bound that allows it. Above the top level
    /// nothing is proved, and it is that level's fall-back.
    #[inline]
    pub fn decide(&self, x: &[f64], memory: &mut [f64]) -> (f64, usize) {
        let (v, top) = (quadratic(self.p, x), self.levels.len() - 1);
        let filtered = match self.filter {
            Filter::Mean => (v + memory.iter().sum::<f64>()) / (memory.len() + 1) as f64,
            Filter::Recursive(_) => memory[0],
            Filter::Reference => self.ultimate + memory[0],
        };
        let ceiling = filtered.min(self.levels[top]).max(self.ultimate);
        let level = self.levels.partition_point(|&level| level < v.max(ceiling)).min(top);
        let count = self.bounds.len() / self.levels.len();
        let (mut wait, mut chosen) = (self.bounds[level * count][1], level * count);
        if ceiling >= v {
            // Without a push, one logarithm serves all bounds.
            let room = |lift: f64| {
                if v + lift > 0.0 { libm::log((ceiling + lift) / (v + lift)) } else { f64::MAX }
            };
            let plain = (self.push == 0.0).then(|| room(0.0));
            for place in (level * count + 1..(level + 1) * count).rev() {
                let [rate, longest] = self.bounds[place];
                if longest <= wait {
                    continue;
                }
                let allowed = if rate < self.rate {
                    longest
                        .min(plain.unwrap_or_else(|| room(-self.push / rate)) / (self.rate - rate))
                } else {
                    longest
                };
                if allowed > wait {
                    (wait, chosen) = (allowed, place);
                }
            }
        }
        match self.filter {
            Filter::Mean if !memory.is_empty() => {
                memory.copy_within(1.., 0);
                memory[memory.len() - 1] = v;
            }
            Filter::Recursive([kept, fresh]) => memory[0] = kept * memory[0] + fresh * v,
            Filter::Mean | Filter::Reference => {}
        }
        let decay = libm::exp(-self.rate * wait);
        memory.iter_mut().for_each(|value| *value *= decay);
        (wait, chosen)
    }
}
