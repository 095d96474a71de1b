//! The runs of a sweep, as lines of `runs.csv`.

use super::plan::{Plan, line};
use crate::{Error, Status, SweepOptions};
use rayon::prelude::*;
use reticent_math::Matrix;
use reticent_math::random::Random;
use reticent_methods::frame::{Design, prove};
use reticent_methods::registry;
use reticent_model::{Loop, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Simulator};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The stream of the sweep's own random numbers, far from the engine's.
const STREAM: u64 = u64::MAX;

/// A point with its design, unless it is infeasible.
pub struct Designed {
    problem: Problem,
    design: Option<Box<dyn Design>>,
    status: Status,
}

/// What the runs of a point need besides its design.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draws {
    point: usize,
    values: Vec<String>,
    runs: usize,
    start_spread: f64,
    plant_error: f64,
}

pub struct Runner<'a> {
    plan: &'a Plan<'a>,
    /// The last point, whose runs may go on in the next batch.
    last: Option<(usize, Designed)>,
}

impl<'a> Runner<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        Self { plan, last: None }
    }

    pub fn lines(&mut self, numbers: Range<usize>) -> Result<String, Error> {
        let each = self.plan.options.runs;
        let (first, last) = (numbers.start / each, (numbers.end - 1) / each);
        let kept = self.last.take().filter(|(point, _)| *point == first).map(|(_, kept)| kept);
        let of_point = |point: usize| {
            let fresh = if kept.is_some() && point == first {
                None
            } else {
                Some(Designed::new(self.plan.problem(point)?)?)
            };
            let runs = numbers.start.max(point * each)..numbers.end.min((point + 1) * each);
            let lines: String = fresh
                .as_ref()
                .or(kept.as_ref())
                .map(|designed| designed.lines(&Draws::new(self.plan.options, point), runs))
                .unwrap_or_default();
            Ok((lines, fresh.filter(|_| point == last)))
        };
        let (lines, mut designs): (Vec<String>, Vec<_>) = (first..=last)
            .into_par_iter()
            .map(of_point)
            .collect::<Result<Vec<_>, Error>>()?
            .into_iter()
            .unzip();
        self.last = designs.pop().flatten().or(kept).map(|designed| (last, designed));
        Ok(lines.concat())
    }
}

impl Designed {
    pub(super) fn new(problem: Problem) -> Result<Self, Error> {
        let design = registry::choose(&problem)
            .and_then(|method| method.design(&problem))
            .map_err(Error::input)?
            .ok();
        let status = design
            .as_ref()
            .map_or(Status::Infeasible, |design| Status::of(&prove(&problem, &**design)));
        Ok(Self { problem, design, status })
    }

    pub(super) fn lines(&self, draws: &Draws, runs: Range<usize>) -> String {
        runs.into_par_iter().map(|run| self.line(draws, run)).collect()
    }

    fn line(&self, draws: &Draws, run: usize) -> String {
        let Self { problem, design, status } = self;
        let mut truth = problem.clone();
        truth.scenario.seed = problem.scenario.seed.wrapping_add((run % draws.runs) as u64);
        let mut random = Random::new(truth.scenario.seed, STREAM);
        truth.loops.iter_mut().for_each(|each| draws.vary(each, &mut random));
        let results = design.as_ref().map_or_else(Default::default, |design| {
            let watched = problem.network.processor.is_some()
                || problem.loops.iter().any(|each| each.is_limited() || !each.obstacles.is_empty());
            let options =
                if watched { Options { timed: false, ..Options::FULL } } else { Options::TOTALS };
            let trace = Simulator::new(&truth).run(
                &mut *design.policy(problem),
                design.fit().hardware,
                options,
            );
            let mut monitor = Monitor::new(trace.tick);
            monitor.limits(&truth, &trace);
            [
                trace.transmissions().to_string(),
                format!("{:?}", trace.cost()),
                monitor.violations.count.to_string(),
                u8::from(trace.stop.is_none()).to_string(),
            ]
        });
        let keys = draws.values.iter().cloned();
        let design = [
            truth.scenario.seed.to_string(),
            problem.method.name.clone().unwrap_or_default(),
            status.to_string(),
        ];
        line(
            [run.to_string(), draws.point.to_string()]
                .into_iter()
                .chain(keys)
                .chain(design)
                .chain(results),
        )
    }
}

impl Draws {
    pub fn new(options: &SweepOptions, point: usize) -> Self {
        let SweepOptions { runs, start_spread, plant_error, .. } = *options;
        Self { point, values: options.values_at(point), runs, start_spread, plant_error }
    }

    /// Moves the start, and the true plant away from the design's.
    fn vary(&self, each: &mut Loop, random: &mut Random) {
        let (spread, error) =
            (self.start_spread * Matrix::from_row(&each.x0).max_abs(), self.plant_error);
        each.x0.iter_mut().for_each(|x| *x += spread * random.uniform(-1.0, 1.0));
        let (n, m) = (each.states(), each.inputs());
        let errors = Matrix::from_fn(n, n + m, |_, _| error * random.uniform(-1.0, 1.0));
        let phases = each.changes.iter_mut().map(|(_, phase)| &mut phase.plant);
        for plant in phases.chain([&mut each.plant]) {
            for (i, j) in (0..n).flat_map(|i| (0..n + m).map(move |j| (i, j))) {
                let (entry, rest) = if j < n {
                    (&mut plant.a[(i, j)], f64::from(i == j && plant.dt.is_some()))
                } else {
                    (&mut plant.b[(i, j - n)], 0.0)
                };
                *entry += errors[(i, j)] * (*entry - rest);
            }
        }
        for parameter in each.formulas.iter_mut().flat_map(|formulas| &mut formulas.parameters) {
            parameter.value *= 1.0 + error * random.uniform(-1.0, 1.0);
        }
    }
}
