//! Budgets as linear limits on the transmissions.

use crate::frame::Single;
use reticent_math::sampling::snap;

/// The first and the last tick at which a transmission may be.
pub type Range = [usize; 2];

/// A limit on what the transmissions cost within any window. Pairs hold the measurements first,
/// and then the updates.
#[derive(Clone, Debug)]
pub struct Limit {
    /// The cost at each tick, in a pattern that repeats.
    pub costs: [Vec<f64>; 2],
    pub most: f64,
    /// Its ticks, unless it is the whole run.
    pub window: Option<usize>,
    /// The tick of the run from which other ticks count.
    first: usize,
    /// What was spent before that and still counts: the ticks of the run, with their costs.
    spent: Vec<(Range, f64)>,
}

impl Limit {
    pub fn new(costs: [Vec<f64>; 2], most: f64, window: Option<usize>) -> Self {
        Self { costs, most, window, first: 0, spent: Vec::new() }
    }

    /// The network's limits.
    pub fn all(single: Single<'_>) -> Vec<Self> {
        let mut limits = Vec::new();
        for budget in &single.problem.network.budgets {
            let window =
                budget.window.map(|time| snap(time / single.tick()).ceil().clamp(1.0, 1e9));
            let parts = [
                ([vec![1.0], vec![0.0]], budget.measurements.map(|most| most as f64)),
                ([vec![0.0], vec![1.0]], budget.updates.map(|most| most as f64)),
                ([budget.measurement_cost.clone(), budget.update_cost.clone()], budget.total),
            ];
            limits.extend(parts.into_iter().filter_map(|(costs, most)| {
                Some(Self::new(costs, most?, window.map(|ticks| ticks as usize)))
            }));
        }
        limits
    }

    /// The costs of the first budget, without a limit.
    pub fn prices(single: Single<'_>) -> Self {
        let first = single.problem.network.budgets.first();
        let costs = first.map(|own| [own.measurement_cost.clone(), own.update_cost.clone()]);
        Self::new(costs.unwrap_or([vec![1.0], vec![1.0]]), f64::INFINITY, None)
    }

    /// What is left for a piece that starts at `first`, after these transmissions.
    pub fn after(&self, times: &[Vec<usize>; 2], first: usize) -> Self {
        let mut spent = self.items(&ranges(times));
        let Some(window) = self.window else {
            let most = self.most - spent.iter().map(|(_, cost)| cost).sum::<f64>();
            return Self { most, first, ..self.clone() };
        };
        spent.retain(|([tick, _], _)| tick + window > first);
        Self { first, spent, ..self.clone() }
    }

    /// Whether only the numbers of transmissions matter.
    pub fn is_plain(&self) -> bool {
        self.window.is_none() && self.costs.iter().all(|costs| costs.len() == 1)
    }

    /// Each transmission with the least that it can cost, in the order of their first ticks.
    fn items(&self, ranges: &[Vec<Range>; 2]) -> Vec<(Range, f64)> {
        let mut items = self.spent.clone();
        for (ranges, costs) in ranges.iter().zip(&self.costs) {
            for [from, to] in ranges.iter().map(|range| range.map(|tick| tick + self.first)) {
                let each = (from..=to).take(costs.len()).map(|tick| costs[tick % costs.len()]);
                items.push(([from, to], each.fold(f64::INFINITY, f64::min)));
            }
        }
        items.sort_by_key(|(range, _)| range[0]);
        items
    }

    /// The least that transmissions within these ranges cost in their dearest window.
    pub fn least_use(&self, ranges: &[Vec<Range>; 2]) -> f64 {
        let items = self.items(ranges);
        let Some(window) = self.window else { return items.iter().map(|(_, cost)| cost).sum() };
        let from = |i: usize| {
            let end = items[i].0[0] + window;
            let begun = items[i..].iter().take_while(|(range, _)| range[0] < end);
            begun.filter(|(range, _)| range[1] < end).map(|(_, cost)| cost).sum()
        };
        (0..items.len()).map(from).fold(0.0, f64::max)
    }

    /// Whether transmissions within these ranges may keep it. It is exact for single ticks.
    pub fn allows(&self, ranges: &[Vec<Range>; 2]) -> bool {
        self.least_use(ranges) <= self.most + 1e-12 * self.most.abs()
    }

    /// Whether so many transmissions may keep it in a piece of this length.
    pub fn allows_counts(&self, counts: [usize; 2], steps: usize) -> bool {
        let least = |kind: usize| self.costs[kind].iter().copied().fold(f64::INFINITY, f64::min);
        let windows = self.window.map_or(1, |window| steps.div_ceil(window));
        let most = windows as f64 * self.most;
        counts[0] as f64 * least(0) + counts[1] as f64 * least(1) <= most + 1e-12 * most.abs()
    }
}

/// Ticks as ranges.
pub fn ranges(times: &[Vec<usize>; 2]) -> [Vec<Range>; 2] {
    times.each_ref().map(|ticks| ticks.iter().map(|&tick| [tick, tick]).collect())
}
