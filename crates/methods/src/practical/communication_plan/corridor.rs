//! The errors that a reference has room for, and the schedules that keep within them.

use reticent_math::format::number;
use reticent_math::search;
use reticent_runtime::silence::{Growth, Silence};
use serde::{Deserialize, Serialize};

/// The limit on an error that nothing limits.
pub const FAR: f64 = 1e30;

/// A model of the error `V = sqrt(e'Pe)`, and its limits along a reference.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Corridor {
    /// The error's factor in a step with a transmission.
    pub closed: f64,
    /// Its factor in a silent step.
    pub open: f64,
    /// What the disturbance adds in a step.
    pub push: f64,
    /// The spacing of the grid to which errors are rounded up; zero for none.
    pub grid: f64,
    /// The largest error at the start.
    pub start: f64,
    /// The largest safe error at each step and at the end.
    pub state: Vec<f64>,
    /// The largest error at each step for which feedback keeps the input's limits.
    pub input: Vec<f64>,
}

impl Corridor {
    /// The model of the error.
    pub fn growth(&self) -> Growth {
        Growth { closed: self.closed, open: self.open, push: self.push, grid: self.grid }
    }

    /// The same on a grid of this many symbols, of which the last is infinite and the one before
    /// is `top`.
    pub fn on_grid(mut self, symbols: usize, top: f64) -> Self {
        self.grid = top / (symbols - 1) as f64;
        let top = self.grid * (symbols - 1) as f64;
        self.state.iter_mut().for_each(|limit| *limit = limit.min(top));
        self
    }

    /// The bound at each step and at the end, if `sends` decides from the step and the bound. An
    /// error names the first limit that is broken.
    pub fn bounds(&self, sends: impl Fn(usize, f64) -> bool) -> Result<Vec<f64>, String> {
        let (growth, mut bounds) = (self.growth(), Vec::new());
        let mut bound = growth.rounded(self.start);
        for (step, &limit) in self.state.iter().enumerate() {
            let input = self.input.get(step).filter(|_| step == 0 || sends(step, bound));
            for (what, limit) in [("state", limit), ("input", input.copied().unwrap_or(FAR))] {
                if bound.is_nan() || bound > limit {
                    return Err(format!(
                        "at step {step} the error may be {}, but the {what} has room for {}",
                        number(bound),
                        number(limit.max(0.0))
                    ));
                }
            }
            bounds.push(bound);
            bound = growth.next(bound, input.is_some());
        }
        Ok(bounds)
    }

    /// The least bounds that any schedule attains, or why there is no schedule.
    fn least_bounds(&self) -> Result<Vec<f64>, String> {
        self.bounds(|step, bound| self.closed < self.open && bound <= self.input[step])
    }

    /// The largest `push` for which there is a schedule.
    pub fn largest_push(&self) -> Option<f64> {
        let holds = |push| Self { push, ..self.clone() }.least_bounds().is_ok();
        let most = self.state[1..].iter().fold(FAR, |least, limit| limit.min(least));
        holds(0.0).then(|| search::boundary(0.0, most, 1e-7, holds))
    }

    /// The table of [`Silence`], with the rows that the start needs.
    pub fn table(&self) -> Vec<f64> {
        let (steps, growth, mut table) = (self.input.len(), self.growth(), Vec::new());
        let down = |limit: f64| match self.grid {
            0.0 => limit,
            grid => (limit / grid * (1.0 + 1e-14)).floor() * grid,
        };
        let before = |after: f64, factor: f64| {
            if after < self.push { -1.0 } else { (after - self.push) / factor.max(1e-300) }
        };
        let (first, mut fewer) =
            (growth.next(growth.rounded(self.start), true), vec![-1.0; steps + 1]);
        for _ in 0..steps {
            let mut row = vec![down(self.state[steps]); steps + 1];
            for step in (0..steps).rev() {
                let sending = before(fewer[step + 1], self.closed).min(self.input[step]);
                let silent = before(row[step + 1], self.open);
                row[step] = down(sending.max(silent).min(self.state[step]));
            }
            table.extend(&row);
            if first <= row[1] {
                break;
            }
            fewer = row;
        }
        table
    }

    /// The online law around a [table](Self::table).
    pub fn silence<'a>(&self, table: &'a [f64]) -> Silence<'a> {
        Silence { growth: self.growth(), steps: self.input.len(), allowed: table }
    }

    /// The steps of a schedule with the fewest transmissions, each as late as it can be.
    pub fn schedule(&self) -> Result<Vec<usize>, String> {
        self.least_bounds()?;
        let (table, growth) = (self.table(), self.growth());
        let (mut step, mut bound, mut schedule) = (0, growth.rounded(self.start), Vec::new());
        while step < self.input.len() {
            let wait = self.silence(&table).plan(step, bound).map_or(1, |(_, wait)| wait);
            schedule.push(step);
            bound = (0..wait).fold(bound, |bound, i| growth.next(bound, i == 0));
            step += wait;
        }
        self.bounds(|step, _| schedule.binary_search(&step).is_ok())?;
        Ok(schedule)
    }
}
