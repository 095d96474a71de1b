//! Watching a finished run: the limits here, and each method's invariant in its own folder.

use crate::{Flow, LoopTrace, Stop, Trace};
use reticent_math::format::{number, percent};
use reticent_math::sets::{Convex, Polytope};
use reticent_model::{Loop, Problem};

/// Rounding may break a limit or an invariant by this fraction of its size.
pub const TOLERANCE: f64 = 1e-7;
/// A continuous state is looked at this many times per row.
pub const PARTS: usize = 4;
/// Only the first violations are described.
const DESCRIBED: usize = 10;

/// What went wrong in a run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Violations {
    /// How often.
    pub count: usize,
    /// The first few, each as a sentence.
    pub first: Vec<String>,
    /// The least distance to a limit, as a fraction of half the width of its set; negative beyond.
    pub margin: Option<f64>,
}

/// Collects violations.
pub struct Monitor {
    tick: f64,
    /// What was found so far.
    pub violations: Violations,
}

impl Monitor {
    /// A monitor that has found nothing.
    pub fn new(tick: f64) -> Self {
        Self { tick, violations: Violations::default() }
    }

    /// Notes a violation at a time in ticks, unless the condition holds.
    pub fn require(&mut self, holds: bool, each: &Loop, now: f64, what: impl FnOnce() -> String) {
        if !holds {
            self.violations.count += 1;
            if self.violations.first.len() < DESCRIBED {
                self.violations.first.push(format!(
                    "{} at t = {}: {}",
                    each.name,
                    number(now * self.tick),
                    what()
                ));
            }
        }
    }

    /// Notes a violation unless `value` is at most `bound`, to [`TOLERANCE`] times the bound.
    pub fn at_most(&mut self, value: f64, bound: f64, each: &Loop, now: f64, name: &str) {
        // Values near underflow have lost their digits.
        let holds = value <= bound + TOLERANCE * bound.abs() + 1e-250;
        self.require(holds, each, now, || {
            format!("{name} is {value:e}, above its bound {bound:e}")
        });
    }

    /// Checks that the run reached its end and kept every limit, between rows too.
    pub fn limits(&mut self, problem: &Problem, trace: &Trace) {
        match trace.stop {
            Some(Stop::Escaped { index, now }) => {
                self.require(false, &problem.loops[index], now, || {
                    if problem.loops[index].formulas.is_some() {
 "the solution escaped to infinity, left the domain of its formulas or grew too stiff to follow, which ended the run".into()
 } else {
 "the state grew without bound, which ended the run".into()
 }
                });
            }
            Some(Stop::TooManyEvents { now }) => {
                self.require(false, &problem.loops[0], now, || {
                    "events came too fast to follow, which ended the run".into()
                });
            }
            Some(Stop::TooCostly) | None => {}
        }
        self.processor(problem, trace);
        for (each, record) in problem.loops.iter().zip(&trace.loops) {
            if each.is_limited() || !each.obstacles.is_empty() {
                self.loop_limits(each, record);
            }
        }
    }

    fn loop_limits(&mut self, each: &Loop, record: &LoopTrace) {
        let limits = |phase: &'_ Loop| {
            [&phase.x_limits, &phase.u_limits].map(|set| set.clone().map(Limit::new))
        };
        let (phases, mut flow): (Vec<_>, _) =
            (each.phases().map(limits).collect(), Flow::new(each, self.tick));
        for (number, row) in record.rows().enumerate() {
            reticent_math::interrupt::check();
            let [x_limits, u_limits] = &phases[each.changes_by(row.now, self.tick)];
            let mut states = vec![(row.now, row.x.to_vec())];
            if number + 1 < record.rows().len() {
                u_limits.iter().for_each(|limit| _ = self.inside(limit, row.u, "u", each, row.now));
                states.extend(flow.between(row, record.row(number + 1), PARTS));
            }
            // One violation a row is enough.
            _ = states.iter().all(|(now, x)| {
                x_limits.iter().all(|limit| self.inside(limit, x, "x", each, *now))
            });
            let hit = states.iter().find_map(|(now, x)| {
                Some((
                    *now,
                    each.obstacles.iter().position(|obstacle| obstacle.contains(x, -TOLERANCE))?,
                ))
            });
            hit.inspect(|&(now, obstacle)| {
                self.require(false, each, now, || {
                    format!("the state is inside obstacle {}", obstacle + 1)
                })
            });
        }
    }

    /// The controllers never take more of the processor than is free.
    fn processor(&mut self, problem: &Problem, trace: &Trace) {
        let Some(processor) = &problem.network.processor else { return };
        let mut stages =
            processor.stages().map(|(level, end)| (level, end / trace.tick)).peekable();
        for pair in trace.load(processor.capacity).windows(2) {
            let ((from, load), to) = (pair[0], pair[1].0);
            while stages.next_if(|&(_, end)| end <= from * (1.0 + 1e-10)).is_some() {}
            let mut free = 1.0;
            while let Some((level, _)) = stages.next_if(|&(_, end)| end < to * (1.0 - 1e-10)) {
                free = level.min(free);
            }
            free = stages.peek().map_or(free, |&(level, _)| level.min(free));
            self.require(load <= free + TOLERANCE, &problem.loops[0], from, || {
                format!(
                    "control takes {} of the processor, but {} is free",
                    percent(load),
                    percent(free)
                )
            });
        }
    }

    fn inside(
        &mut self,
        Limit { set, sizes }: &Limit,
        value: &[f64],
        letter: &str,
        each: &Loop,
        now: f64,
    ) -> bool {
        let margins = set
            .g
            .apply(value)
            .into_iter()
            .zip(&set.h)
            .zip(sizes)
            .map(|((reach, bound), size)| (bound - reach) / size);
        let least = margins.filter(|margin| margin.is_finite()).reduce(f64::min);
        self.violations.margin = self.violations.margin.into_iter().chain(least).reduce(f64::min);
        // A limit at zero has no size of its own, so the width of its set counts too.
        let broken = set
            .broken_row(value, TOLERANCE)
            .filter(|_| least.is_none_or(|least| least < -TOLERANCE) || sizes.contains(&0.0));
        self.require(broken.is_none(), each, now, || {
            let row = broken.unwrap_or(0);
            let normal = set.g.row(row);
            match (0..value.len()).filter(|&i| normal[i] != 0.0).collect::<Vec<_>>()[..] {
                [i] => format!(
                    "{letter}{} is {}, past its limit {}",
                    i + 1,
                    number(value[i]),
                    number(set.h[row] / normal[i])
                ),
                _ => format!("row {} of {letter}_limits is broken", row + 1),
            }
        });
        broken.is_none()
    }
}

/// A set of limits, with the size against which each row's margin is measured: half the set's
/// width across the row, or else the row's distance from the origin.
struct Limit {
    set: Polytope,
    sizes: Vec<f64>,
}

impl Limit {
    fn new(set: Polytope) -> Self {
        let widths = set.supports(&-&set.g).into_iter().zip(&set.h);
        Self {
            sizes: widths
                .map(
                    |(behind, bound)| {
                        if behind.is_finite() { 0.5 * (bound + behind) } else { bound.abs() }
                    },
                )
                .collect(),
            set,
        }
    }
}
