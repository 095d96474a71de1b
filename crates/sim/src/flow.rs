//! How a plant moves while its input and disturbance stand still.

use crate::Row;
use reticent_math::Matrix;
use reticent_math::integrate::integrate;
use reticent_math::sampling::hold_map;
use reticent_model::{Formulas, Loop};
use reticent_runtime::dense;

/// Spans between ticks tend to recur, as with a constant delay.
const REMEMBERED: usize = 16;

/// How the state moves over one span, and what that costs.
pub(crate) enum Span<'a> {
    /// The map and the cost, each on `[x; u]`, or on `[x; u; w]` if a disturbance enters it.
    Linear { map: Matrix, weight: Matrix },
    /// The true parameters after the other variables, the weight of `[x; u]`, and the length.
    Formulas {
        each: &'a Loop,
        formulas: &'a Formulas,
        variables: Vec<f64>,
        weight: Matrix,
        length: f64,
    },
}

impl<'a> Span<'a> {
    pub fn new(each: &'a Loop, length: f64, disturbed: bool) -> Self {
        if let Some(formulas) = &each.formulas {
            return Self::Formulas {
                each,
                formulas,
                variables: formulas.origin(|parameter| parameter.value),
                weight: each.lq().weight(),
                length,
            };
        }
        let disturbed = disturbed || each.tracking.is_some();
        let stage = if disturbed { each.held_with_disturbance(length) } else { each.held(length) };
        // In a single step the disturbance has no time to cost anything.
        let (weight, used) = (stage.weight(), each.states() + each.inputs());
        let is_free = weight.rows().skip(used).flatten().all(|&entry| entry == 0.0);
        let weight = if is_free { weight.block(0..used, 0..used) } else { weight };
        Self::Linear { map: stage.map(), weight }
    }

    /// Writes the state at the end, from `[x; u; w]` at the start, and returns the cost of the
    /// distance from `steady`, which is empty for the origin. A solution that ends is not finite.
    pub fn advance(&self, joint: &[f64], steady: &[f64], next: &mut [f64]) -> f64 {
        let (each, formulas, variables, weight, length) = match self {
            Self::Formulas { each, formulas, variables, weight, length } => {
                (each, formulas, variables, weight, *length)
            }
            Self::Linear { map, weight } => {
                dense::multiply(map.as_slice(), &joint[..map.ncols()], next);
                let joint = &joint[..weight.ncols()];
                return match steady {
                    [] => dense::quadratic(weight.as_slice(), joint),
                    _ => weight.quadratic(
                        &joint
                            .iter()
                            .zip(steady)
                            .map(|(value, steady)| value - steady)
                            .collect::<Vec<_>>(),
                    ),
                };
            }
        };
        let (n, mut variables) = (next.len(), variables.clone());
        variables[..joint.len()].copy_from_slice(joint);
        // The cost is one more state.
        let mut f = |x: &[f64], result: &mut [f64]| {
            variables[..n].copy_from_slice(&x[..n]);
            result
                .iter_mut()
                .zip(&formulas.dynamics)
                .for_each(|(result, formula)| *result = formula.expression.value(&variables));
            result[n] = weight.quadratic(&variables[..weight.nrows()]);
        };
        let mut x = [&joint[..n], &[0.0]].concat();
        match each.plant.dt {
            Some(dt) => (0..(length / dt).round() as usize).for_each(|_| {
                let before = x.clone();
                f(&before, &mut x);
                x[n] += before[n];
            }),
            None if !integrate(f, &mut x, n, length) => x.fill(f64::NAN),
            None => {}
        }
        next.copy_from_slice(&x[..n]);
        x[n]
    }
}

/// The values last computed for some lengths of time.
pub(crate) struct Recent<T>(Vec<(f64, T)>);

impl<T> Recent<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn get(&mut self, length: f64, compute: impl FnOnce() -> T) -> &T {
        match self.0.iter().position(|(known, _)| *known == length) {
            Some(at) => self.0[..=at].rotate_right(1),
            None => {
                self.0.truncate(REMEMBERED - 1);
                self.0.insert(0, (length, compute()));
            }
        }
        &self.0[0].1
    }
}

/// The true state between the rows of a trace.
pub struct Flow<'a> {
    whole: &'a Loop,
    /// The phase that it follows.
    each: &'a Loop,
    tick: f64,
    maps: Recent<Matrix>,
}

impl<'a> Flow<'a> {
    /// The flow of a loop's plant.
    pub fn new(each: &'a Loop, tick: f64) -> Self {
        Self { whole: each, each, tick, maps: Recent::new() }
    }

    /// Follows a plant that varies as it is at this time in ticks.
    pub(crate) fn follow(&mut self, now: f64) {
        let phase = self.whole.at(now, self.tick);
        if !std::ptr::eq(phase, self.each) {
            (self.each, self.maps) = (phase, Recent::new());
        }
    }

    /// The state after this many ticks, a whole number for a discrete plant.
    pub fn state_after(&mut self, x: &[f64], u: &[f64], w: &[f64], ticks: f64) -> Vec<f64> {
        let (each, length) = (self.each, ticks * self.tick);
        if each.formulas.is_some() {
            let mut next = x.to_vec();
            Span::new(each, length, true).advance(&[x, u, w].concat(), &[], &mut next);
            return next;
        }
        let map = self.maps.get(ticks, || match each.plant.dt {
            Some(_) => each.held_with_disturbance(length).map(),
            None => {
                hold_map(&each.plant.a, &Matrix::beside(&[&each.plant.b, &each.plant.e]), length)
            }
        });
        map.apply(&[x, u, w].concat())
    }

    /// The states at `parts - 1` evenly spaced times strictly between two consecutive rows, each
    /// with its time in ticks. A discrete plant has none.
    pub fn between(&mut self, row: Row<'_>, next: Row<'_>, parts: usize) -> Vec<(f64, Vec<f64>)> {
        self.follow(row.now);
        let step = (next.now - row.now) / parts as f64;
        let mut states: Vec<(f64, Vec<f64>)> = Vec::new();
        for part in (1..parts).filter(|_| self.each.plant.dt.is_none()) {
            let x = self.state_after(states.last().map_or(row.x, |(_, x)| x), row.u, row.w, step);
            states.push((row.now + part as f64 * step, x));
        }
        states
    }

    /// What the disturbance alone adds to a linear plant's state from the first of these rows to the last.
    pub fn disturbance_effect(&mut self, rows: &[Row<'_>]) -> Vec<f64> {
        let rest = vec![0.0; self.each.inputs()];
        let start = vec![0.0; self.each.states()];
        if rows.iter().all(|row| row.w.iter().all(|&w| w == 0.0)) {
            return start;
        }
        rows.windows(2).fold(start, |x, pair| {
            self.follow(pair[0].now);
            self.state_after(&x, &rest, pair[0].w, pair[1].now - pair[0].now)
        })
    }
}
