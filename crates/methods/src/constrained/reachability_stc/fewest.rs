//! The fewest holds that take an undisturbed plant through the run.
//!
//! For fixed times of the updates this is a linear programme. The times are searched depth first,
//! for one hold, then two, and so on. A branch ends as soon as its state cannot be in the tube.

use super::law::{Law, Planned};
use super::timeline::Timeline;
use crate::shared::work::Work;
use reticent_math::sets::Polytope;
use reticent_math::{Matrix, dense_program};

const BUDGET: f64 = 4e6;

struct Search<'a> {
    timeline: &'a Timeline,
    sets: Vec<&'a Polytope>,
    longest: usize,
    work: Work,
}

/// Some holds: the state at their end and their conditions, both affine in the scaled inputs.
#[derive(Clone)]
struct Prefix {
    step: usize,
    /// The state is this matrix times `[1; inputs]`.
    state: Matrix,
    /// Rows `r` with `r [1; inputs] <= 0`.
    rows: Vec<f64>,
}

impl Prefix {
    fn require(&mut self, set: &Polytope, map: &Matrix) {
        for (row, bound) in (&set.g * map).rows().zip(&set.h) {
            let size = row
                .iter()
                .fold(bound.abs(), |most, entry| most.max(entry.abs()))
                .max(f64::MIN_POSITIVE);
            self.rows.push((row[0] - bound) / size);
            self.rows.extend(row[1..].iter().map(|entry| entry / size));
        }
    }
}

/// The plan of fewest holds. `None` if the budget ran out first.
pub fn plan(timeline: &Timeline, law: &Law, x0: &[f64]) -> Option<Vec<Planned>> {
    let work = Work::new("searching the times of the updates", BUDGET);
    let mut search = Search { timeline, sets: law.sets(), longest: law.longest, work };
    let m = timeline.steps[0].units.len();
    for holds in timeline.horizon().div_ceil(law.longest)..=timeline.horizon() {
        let state =
            Matrix::beside(&[&Matrix::from_column(x0), &Matrix::zeros(x0.len(), holds * m)]);
        let found = search.extend(&Prefix { step: 0, state, rows: Vec::new() }, 0, holds);
        if found.is_some() || search.work.is_spent() {
            return found;
        }
    }
    None
}

impl Search<'_> {
    /// The holds from number `hold` on, with the inputs of all.
    fn extend(&mut self, prefix: &Prefix, hold: usize, holds: usize) -> Option<Vec<Planned>> {
        let (left, later) = (self.timeline.horizon() - prefix.step, holds - hold - 1);
        let least = left.saturating_sub(later * self.longest).max(1);
        let most = left.saturating_sub(later).min(self.longest);
        if least > most || self.work.is_spent() {
            return None;
        }
        let units = &self.timeline.steps[0].units;
        if later == 0 {
            let inputs = self.solve(self.held(prefix, hold, left))?;
            let planned = |z: &[f64]| Planned {
                steps: left,
                u: z.iter().zip(units).map(|(z, unit)| z * unit).collect(),
            };
            return Some(inputs.chunks(units.len()).take(holds).map(planned).collect());
        }
        let (mut safe, mut beyond) = (least - 1, most + 1);
        while safe + 1 < beyond {
            let steps = (safe + beyond) / 2;
            *(if self.solve(self.held(prefix, hold, steps)).is_some() {
                &mut safe
            } else {
                &mut beyond
            }) = steps;
        }
        for steps in (least..=safe).rev() {
            if let Some(mut plan) = self.extend(&self.held(prefix, hold, steps), hold + 1, holds) {
                plan[hold].steps = steps;
                return Some(plan);
            }
            if self.work.is_spent() {
                break;
            }
        }
        None
    }

    /// A prefix with one more hold.
    fn held(&self, prefix: &Prefix, hold: usize, steps: usize) -> Prefix {
        let (mut longer, units) = (prefix.clone(), &self.timeline.steps[0].units);
        let input = Matrix::from_fn(units.len(), prefix.state.ncols(), |i, j| {
            if j == 1 + hold * units.len() + i { units[i] } else { 0.0 }
        });
        for k in prefix.step..prefix.step + steps {
            let step = self.timeline.step(k);
            if k == prefix.step || self.timeline.order[k] != self.timeline.order[k - 1] {
                longer.require(&step.limits.u, &input);
            }
            let state = &step.a * &longer.state + &step.b * &input;
            longer.require(&self.timeline.limits(k + 1), &state);
            longer.state = state;
        }
        longer.step += steps;
        longer
    }

    /// The scaled inputs that keep a prefix deepest within its limits and end it in the tube.
    fn solve(&mut self, mut prefix: Prefix) -> Option<Vec<f64>> {
        let (state, width) = (prefix.state.clone(), prefix.state.ncols());
        prefix.require(self.sets[prefix.step], &state);
        let rows = Matrix::new(prefix.rows.len() / width, width, prefix.rows);
        self.work.spend(20.0 + (rows.nrows() * (width + 10)) as f64 / 15.0);
        let g = Matrix::from_fn(rows.nrows(), width, |i, j| {
            if j + 1 < width { rows[(i, j + 1)] } else { -1.0 }
        });
        let h: Vec<f64> = rows.rows().map(|row| -row[0]).collect();
        let cost: Vec<f64> = (1..=width).map(|j| f64::from(j == width)).collect();
        dense_program::linear(&cost, &g, &h).point().filter(|z| z[width - 1] <= 1e-12)
    }
}
