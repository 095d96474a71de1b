//! The game's value at one gain, and the schedules that it allows.

use super::saddle::Saddle;
use super::{Game, Law, Schedule};
use reticent_math::{Lq, Matrix, Time, definite, riccati, search};

/// A recursion has settled when a step changes it by less than this fraction.
pub(super) const SETTLED: f64 = 1e-12;
/// The sparsest schedule is made for a price lower by this fraction, so that no interval only just
/// passes.
const SPARE: f64 = 1e-7;
/// The most by which an unstable plant may grow in one interval. It magnifies rounding too.
const GROWTH: f64 = 1e6;
/// The least gain is looked for within this many factors of 4 above and below a first guess.
const BRACKET: (usize, usize) = (60, 15);

/// The value `x'N x` of the game from each tick on, if the state is known at that tick.
pub struct Solution<'a> {
    game: &'a Game,
    gamma: f64,
    /// Up to this tick the value is the same.
    settled: usize,
    /// The values from that tick to the horizon.
    values: Vec<Matrix>,
}

impl Game {
    /// The solution for a gain, or `None` if sending at every tick does not keep that gain.
    pub fn solve(&self, gamma: f64) -> Option<Solution<'_>> {
        let (mut values, mut tick) = (vec![self.terminal.clone()], self.horizon);
        while tick > 0 {
            if values.len() > self.capacity {
                return self.stationary(gamma);
            }
            let next = &values[values.len() - 1];
            let value = self.saddle(tick - 1, next, gamma)?.value();
            // The test costs as much as a step, so it is not made at each.
            let tested = !self.varies() && values.len() % 8 == 0;
            if tested && definite::relative_size(&(&value - next), &value) <= SETTLED {
                break;
            }
            values.push(value);
            tick -= 1;
        }
        values.reverse();
        Some(Solution { game: self, gamma, settled: tick, values })
    }

    /// The solution for an endless run, which bounds that of every other.
    fn stationary(&self, gamma: f64) -> Option<Solution<'_>> {
        let (n, m, stage) = (self.states, self.inputs, self.stage(0));
        let mut units = vec![1.0; m];
        units.resize(m + self.disturbances(), 1.0 / self.price(gamma).sqrt());
        let mut lq = Lq::from_joint(&stage.map, &stage.weight).in_units(&vec![1.0; n], &units);
        (m..units.len()).for_each(|i| lq.r[(i, i)] -= 1.0);
        let value = riccati::solve(Time::Discrete, &lq)?.p;
        self.saddle(0, &value, gamma)?;
        (definite::margin(&(&value - &self.terminal), &value) >= -SETTLED).then(|| Solution {
            game: self,
            gamma,
            settled: self.horizon,
            values: vec![value],
        })
    }

    fn saddle(&self, tick: usize, next: &Matrix, gamma: f64) -> Option<Saddle> {
        Saddle::new(self.stage(tick).before(next), self.states, self.inputs, self.price(gamma))
    }

    /// The least gain whose solution `suffices`, from above and to a relative `tolerance`.
    pub fn least_gamma(
        &self,
        tolerance: f64,
        suffices: impl Fn(&Solution<'_>) -> bool,
    ) -> Option<f64> {
        let holds = |gamma: f64| self.solve(gamma).is_some_and(|solution| suffices(&solution));
        // The guess is what a disturbance costs within two ticks.
        let (n, open) = (self.states, self.open_stage(0));
        let costs = open.before(&open.weight.block(0..n, 0..n)).diagonal();
        let guess = (costs[n..].iter().sum::<f64>() / self.price(1.0)).sqrt();
        let mut gamma = if guess.is_normal() { guess } else { 1.0 };
        let held = holds(gamma);
        let (factor, steps) = if held { (0.25, BRACKET.1) } else { (4.0, BRACKET.0) };
        for _ in 0..steps {
            let next = gamma * factor;
            if holds(next) != held {
                return Some(search::boundary(gamma.max(next), gamma.min(next), tolerance, holds));
            }
            gamma = next;
        }
        held.then_some(gamma)
    }

    /// The longest interval in which the plant does not outgrow double precision.
    pub fn longest_interval(&self) -> usize {
        let radius = self.stage(0).map.block(0..self.states, 0..self.states).spectral_radius();
        ((GROWTH.ln() / radius.max(1.0).ln()) as usize).clamp(1, self.horizon)
    }
}

impl Solution<'_> {
    /// The value from a tick on.
    pub fn value(&self, tick: usize) -> &Matrix {
        &self.values[tick.saturating_sub(self.settled)]
    }

    /// Whether one value serves the whole run.
    pub fn is_stationary(&self) -> bool {
        self.settled == self.game.horizon
    }

    /// Whether a schedule keeps the gain.
    pub fn allows(&self, schedule: &Schedule) -> bool {
        let mut start = 0;
        schedule.0.iter().all(|&[interval, count]| {
            // Of the intervals that end while the value is settled, one stands for all.
            let alike = (self.settled.saturating_sub(start) / interval).clamp(1, count);
            let passes = (alike - 1..count).all(|i| self.passes(start + i * interval, interval));
            start += interval * count;
            passes
        })
    }

    /// Whether the error of the prediction cannot pay for the disturbance that causes it.
    fn passes(&self, start: usize, interval: usize) -> bool {
        let (game, end) = (self.game, start + interval);
        let step = |next: Matrix, tick| {
            Saddle::new(game.open_stage(tick).before(&next), game.states, 0, game.price(self.gamma))
                .map(|saddle| saddle.value())
        };
        (start..end).rev().try_fold(self.value(end).clone(), step).is_some()
    }

    /// The schedule with the fewest transmissions, none more than `longest` ticks apart. Part of an
    /// interval that passes also passes, so it takes the longest each time.
    pub fn sparsest(&self, longest: usize) -> Option<Schedule> {
        let (mut schedule, mut start) = (Schedule::default(), 0);
        while start < self.game.horizon {
            let interval = self.reach(start, (start + longest).min(self.game.horizon)) - start;
            let alike = self.settled.saturating_sub(start + 1).checked_div(interval)?.max(1);
            schedule.push(interval, alike);
            start += interval * alike;
        }
        Some(schedule)
    }

    /// The last tick up to `end` at which an interval from `start` may end.
    ///
    /// An error `e` of the prediction has cost the disturbance at least `e'Z^-1 e` more than it
    /// has gained. The interval may end where that exceeds the value `e'N e`.
    fn reach(&self, start: usize, end: usize) -> usize {
        let (game, n) = (self.game, self.game.states);
        let unit = (game.price(self.gamma) * (1.0 - SPARE)).sqrt().recip();
        let (zero, units) = (Matrix::zeros(n, n), Matrix::identity(game.disturbances()) * unit);
        let extend = |root: &Matrix, tick: usize| {
            let (open, lift) = (game.open_stage(tick), Matrix::block_diagonal(&[root, &units]));
            let (map, gained) = (&open.map * &lift, open.weight.congruence(&lift));
            let form = Matrix::blocks(&[&[&zero, &map], &[&map.t(), &gained]]);
            let z = Saddle::new(form, n, 0, 1.0)?.value();
            let root = z.cholesky().or_else(|| definite::factor(&z))?;
            Saddle::new(self.value(tick + 1).congruence(&root), 0, 0, 1.0).map(|_| (z, root))
        };
        let (mut z, mut root, mut tick) = (zero.clone(), zero.clone(), start);
        while tick < end {
            let Some(next) = extend(&root, tick) else { break };
            tick += 1;
            if tick < self.settled && definite::relative_size(&(z - &next.0), &next.0) <= 1e-15 {
                tick = self.settled.min(end);
            }
            (z, root) = next;
        }
        tick
    }

    /// The law that plays this solution on a schedule.
    pub fn law(&self, schedule: Schedule) -> Option<Law> {
        let (game, n) = (self.game, self.game.states);
        let (mut gains, mut transitions) = (Vec::new(), Vec::new());
        for tick in self.settled.saturating_sub(1)..game.horizon {
            let play = game.saddle(tick, self.value(tick + 1), self.gamma)?.play();
            gains.push(-play.block(n..n + game.inputs, 0..n));
            transitions.push(&game.stage(tick).map * play);
        }
        Some(Law { gamma: self.gamma, schedule, gains, transitions })
    }
}
