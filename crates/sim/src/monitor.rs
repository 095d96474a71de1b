//! Watching a finished run: the limits here, and each method's invariant in its own folder.

use crate::{Flow, Stop, Trace};
use reticent_math::format::{number, percent};
use reticent_math::sets::Polytope;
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
                    "the state grew without bound, which ended the run".into()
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
            if let Some(limits) = &each.u_limits {
                for row in record.rows().take(record.rows().len().saturating_sub(1)) {
                    self.inside(limits, row.u, "u", each, row.now);
                }
            }
            let Some(limits) = &each.x_limits else { continue };
            let mut flow = Flow::new(each, trace.tick);
            for (number, row) in record.rows().enumerate() {
                if self.inside(limits, row.x, "x", each, row.now)
                    && number + 1 < record.rows().len()
                {
                    let between = flow.between(row, record.row(number + 1), PARTS);
                    between.iter().all(|(now, x)| self.inside(limits, x, "x", each, *now));
                }
            }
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
        limits: &Polytope,
        value: &[f64],
        letter: &str,
        each: &Loop,
        now: f64,
    ) -> bool {
        let broken = limits.broken_row(value, TOLERANCE);
        self.require(broken.is_none(), each, now, || {
            let row = broken.unwrap_or(0);
            let normal = limits.g.row(row);
            match (0..value.len()).filter(|&i| normal[i] != 0.0).collect::<Vec<_>>()[..] {
                [i] => format!(
                    "{letter}{} is {}, past its limit {}",
                    i + 1,
                    number(value[i]),
                    number(limits.h[row] / normal[i])
                ),
                _ => format!("row {} of {letter}_limits is broken", row + 1),
            }
        });
        broken.is_none()
    }
}
