//! Admission, and the choice of the rates `p`.
//!
//! A loop's forms exist exactly if its `p` is above its least rate, and shrink as `p` grows. The
//! `q` channels allow any `p <= 1` with `sum p <= q (1 + min p)`.

use super::design::Group;
use reticent_math::{Matrix, Time, lyapunov, search};
use reticent_model::Problem;

/// The part of the channels that admission leaves free, so that no rate is at its very limit.
const SPARE: f64 = 1e-7;
/// The rates stay this far inside their limit, so that rounding keeps every `m` above zero.
const INSIDE: f64 = 1e-11;
const IMPROVEMENTS: usize = 4;
/// The least rate of a plant that dies out at once is taken as this.
const LOWEST: f64 = -1e3;

/// `1 - 1 / r^2`, with `r` the spectral radius of the plant.
pub fn least_rate(a: &Matrix) -> f64 {
    (1.0 - a.spectral_radius().powi(-2)).max(LOWEST)
}

/// The `t = min p` for which loops with these least rates need the fewest channels.
pub fn best_floor(least_rates: &[f64]) -> f64 {
    let mut floors: Vec<f64> = least_rates.iter().map(|rate| rate.max(0.0)).chain([0.0]).collect();
    floors.sort_by(|a, b| b.total_cmp(a));
    let (mut above, mut best) = (0.0, (f64::INFINITY, 0.0));
    for (raised, &floor) in (0..floors.len()).rev().zip(&floors) {
        let total = (above + raised as f64 * floor) / (1.0 + floor);
        if total < best.0 {
            best = (total, floor);
        }
        above += floor;
    }
    best.1
}

/// The share of one channel that each loop needs. They fit if the sum is below the channels.
pub fn shares(least_rates: &[f64]) -> Vec<f64> {
    let floor = best_floor(least_rates);
    least_rates.iter().map(|rate| rate.max(floor) / (1.0 + floor)).collect()
}

/// The fewest channels on which these shares fit.
pub fn fewest_channels(shares: &[f64]) -> usize {
    ((shares.iter().sum::<f64>() * (1.0 + SPARE)) as usize + 1).min(shares.len())
}

/// The choice of a rate for each group, once the groups are admitted.
pub struct Rates<'a> {
    groups: &'a [Group<'a>],
    channels: f64,
}

impl<'a> Rates<'a> {
    pub fn new(groups: &'a [Group<'a>], channels: usize) -> Self {
        Self { groups, channels: channels as f64 }
    }

    /// Whether the channels allow these rates, none of which is below `floor`.
    fn allows(&self, floor: f64, rate: impl Fn(usize) -> f64) -> bool {
        let each = self.groups.iter().enumerate().map(|(i, group)| group.copies as f64 * rate(i));
        each.sum::<f64>() <= self.channels * (1.0 + floor) * (1.0 - INSIDE)
    }

    /// The rates, all raised by as much as the channels allow.
    fn raised(&self, rates: &[f64]) -> Vec<f64> {
        let floor = rates.iter().copied().fold(1.0, f64::min);
        let step = search::boundary(0.0, 2.0, 1e-12, |step| {
            self.allows((floor + step).min(1.0), |i| (rates[i] + step).min(1.0))
        });
        rates.iter().map(|rate| (rate + step).min(1.0)).collect()
    }

    /// Rates that are equally far above the least rates, or above the [best floor](best_floor).
    pub fn even(&self, floor: f64) -> Vec<f64> {
        self.raised(
            &self.groups.iter().map(|group| group.least_rate.max(floor)).collect::<Vec<_>>(),
        )
    }

    /// Rates with a lower bound on the scenario's cost, from allowed ones.
    ///
    /// Waiting adds `e'W(p)e` to a loop's bound, which is `c / (p - least rate)` for a scalar plant.
    /// Each round fits that curve to every loop, and goes halfway to the minimum of the sum.
    pub fn cheapest(&self, problem: &Problem, start: Vec<f64>) -> Vec<f64> {
        let waits = self.groups.iter().map(|group| Waiting::new(problem, group));
        let Some(waits) = waits.collect::<Option<Vec<_>>>() else { return start };
        let (mut best, mut least, mut rates) = (start.clone(), f64::INFINITY, start);
        for round in 0..=IMPROVEMENTS {
            let costs = waits.iter().zip(&rates).map(|(waiting, &p)| waiting.cost_and_slope(p));
            let Some(costs) = costs.collect::<Option<Vec<_>>>() else { break };
            let parts = self.groups.iter().zip(&costs);
            let total: f64 = parts.clone().map(|(group, cost)| group.copies as f64 * cost.0).sum();
            if total < least {
                (best, least) = (rates.clone(), total);
            }
            if round == IMPROVEMENTS || total <= 0.0 {
                break;
            }
            let root = |((group, cost), p): ((&Group<'_>, &(f64, f64)), &f64)| {
                (cost.1.max(0.0) / total).sqrt() * (p - group.least_rate)
            };
            let roots: Vec<f64> = parts.zip(&rates).map(root).collect();
            let target = self.minimum(&roots, rates.iter().copied().fold(1.0, f64::min));
            let halfway: Vec<f64> = rates.iter().zip(target).map(|(a, b)| 0.5 * (a + b)).collect();
            rates = self.raised(&halfway);
        }
        best
    }

    /// The allowed rates that minimise the sum of `root^2 / (p - least rate)`. Some allowed rates
    /// have the smallest entry `known_floor`.
    fn minimum(&self, roots: &[f64], known_floor: f64) -> Vec<f64> {
        let least = |i: usize| self.groups[i].least_rate;
        let rates_above = |floor: f64| {
            let rate = |scale: f64, i: usize| (least(i) + scale * roots[i]).clamp(floor, 1.0);
            // The scale may have any magnitude, so its logarithm is searched, shifted above zero.
            let scale = |level: f64| (level - 41.0).exp();
            let level = search::boundary(1.0, 81.0, 1e-5, |level| {
                let scale = scale(level);
                self.allows(floor, |i| rate(scale, i))
            });
            (0..roots.len()).map(|i| rate(scale(level), i)).collect::<Vec<_>>()
        };
        let fits = |floor: f64| self.allows(floor, |i| least(i).max(floor));
        let [low, high] = [0.0, 1.0].map(|end| search::boundary(known_floor, end, 1e-6, fits));
        let (floor, _) = search::minimum(low, high, 20, |floor| {
            let term = |(i, p): (usize, f64)| {
                self.groups[i].copies as f64 * roots[i].powi(2) / (p - least(i)).max(1e-100)
            };
            rates_above(floor).into_iter().enumerate().map(term).sum()
        });
        rates_above(floor)
    }
}

/// What waiting costs a loop: `trace(W spread)`, where `W = excess + (1 - p) A'WA`.
struct Waiting<'a> {
    a: &'a Matrix,
    excess: Matrix,
    /// The squares of the errors that the start and the noise of the scenario bring.
    spread: Matrix,
}

impl<'a> Waiting<'a> {
    fn new(problem: &Problem, group: &'a Group<'_>) -> Option<Self> {
        let (each, n) = (group.each, group.each.states());
        let mut spread = Matrix::from_column(&each.x0) * Matrix::from_row(&each.x0);
        if let Some(covariance) = &each.w_covariance {
            let map = each.disturbance_map(problem.network.tick);
            spread.add_scaled(problem.ticks(), &covariance.congruence(&map.t()));
        }
        let excess = group.served(&group.no_padding())?.1.block(n..2 * n, n..2 * n);
        Some(Self { a: &group.part.a, excess, spread })
    }

    /// The cost, and how fast it falls with `p`.
    fn cost_and_slope(&self, p: f64) -> Option<(f64, f64)> {
        let unserved = self.a * (1.0 - p).sqrt();
        let w = lyapunov::solve(Time::Discrete, &unserved, &self.excess)?;
        let slope = lyapunov::solve(Time::Discrete, &unserved, &w.congruence(self.a))?;
        Some((w.inner(&self.spread), slope.inner(&self.spread)))
    }
}
