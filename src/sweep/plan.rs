//! What a sweep will run.

use crate::{Error, Problem};
use reticent_methods::registry;
use reticent_model::bounds::{POINTS, RUNS};
use reticent_model::{InputError, Key, values};
use serde_json::{Value, json};
use std::ops::Range;

/// The columns of `runs.csv` after the run, its point and the varied keys.
pub const RESULTS: [&str; 7] =
    ["seed", "method", "design", "transmissions", "cost", "violations", "finished"];

/// What to sweep.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Keys as [`Problem::set`] takes them, each with its values. Every combination is a point with
    /// a design of its own.
    pub grid: Vec<(String, Vec<String>)>,
    /// The runs at each point, on the problem's seed and those after it.
    pub runs: usize,
    /// Each run moves each entry of `x0` by up to this fraction of the largest entry, uniformly.
    pub start_spread: f64,
    /// Each run's true plant differs from the design's by up to this fraction, uniformly: in each
    /// entry of `A` (of `A - I` for a discrete plant) and `B`, or in each parameter of formulas.
    pub plant_error: f64,
    /// Run only the first number's part, from 1, of as many as the second says.
    pub shard: Option<(usize, usize)>,
}

impl Default for SweepOptions {
    fn default() -> Self {
        Self { grid: Vec::new(), runs: 1, start_spread: 0.0, plant_error: 0.0, shard: None }
    }
}

impl SweepOptions {
    /// The value of each key at a point. The last key changes fastest.
    pub(super) fn values_at(&self, mut point: usize) -> Vec<String> {
        let value = |(_, values): &(String, Vec<String>)| {
            let value = values[point % values.len()].clone();
            point /= values.len();
            value
        };
        let mut chosen: Vec<String> = self.grid.iter().rev().map(value).collect();
        chosen.reverse();
        chosen
    }

    /// The problem at a point, with its method chosen.
    pub(super) fn problem_at(
        &self,
        problem: &Problem,
        point: usize,
    ) -> Result<reticent_model::Problem, Error> {
        let mut changed = problem.clone();
        for ((key, _), value) in self.grid.iter().zip(self.values_at(point)) {
            if key == "method.name" {
                changed.set_method(value.trim_matches('"'))
            } else {
                changed.set(key, &value)
            }?;
        }
        let mut problem = changed.document.problem().map_err(Error::input)?;
        let fits = registry::settle(&mut problem).and_then(|method| method.fit(&problem));
        fits.map(|_| problem).map_err(|error| Error::input(changed.document.locate(error)))
    }
}

pub struct Plan<'a> {
    problem: &'a Problem,
    pub options: &'a SweepOptions,
    points: usize,
    /// What `sweep.json` holds, by which a folder is known to be this sweep's.
    pub record: Value,
}

/// The runs of a shard.
pub fn stretch(runs: usize, shard: usize, shards: usize) -> Range<usize> {
    let edge = |shard: usize| (runs as u128 * shard as u128 / shards as u128) as usize;
    edge(shard - 1)..edge(shard)
}

impl<'a> Plan<'a> {
    pub fn new(problem: &'a Problem, options: &'a SweepOptions) -> Result<Self, Error> {
        let points = options
            .grid
            .iter()
            .fold(1usize, |points, (_, values)| points.saturating_mul(values.len()));
        let (shard, shards) = options.shard.unwrap_or((1, 1));
        let checks = || {
            values::whole(points, 1, POINTS, &Key::top("the number of points"))?;
            values::whole(options.runs, 1, RUNS / points, &Key::top("runs"))?;
            values::whole(
                shard,
                1,
                values::whole(shards, 1, POINTS, &Key::top("the number of shards"))?,
                &Key::top("shard"),
            )?;
            values::nonnegative(options.start_spread, &Key::top("start-spread"))?;
            values::fraction(options.plant_error, &Key::top("plant-error"))?;
            match options
                .grid
                .iter()
                .flat_map(|(key, values)| values.iter().chain([key]))
                .find(|text| text.contains(char::is_control))
            {
                Some(text) => Err(InputError::new(format!("{text:?} must stand on one line"))),
                None => Ok(()),
            }
        };
        checks().map_err(Error::input)?;
        let mut plan = Self { problem, options, points, record: Value::Null };
        // Each value is tried once, so that a slip shows now and not after hours.
        let mut stride = 1;
        for (_, values) in options.grid.iter().rev() {
            (1..values.len()).try_for_each(|value| plan.problem(value * stride).map(drop))?;
            stride *= values.len();
        }
        plan.record = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "runs": plan.runs(),
            "runs_per_point": options.runs,
            "start_spread": options.start_spread,
            "plant_error": options.plant_error,
            "grid": options.grid,
            "given": problem.document.keys(),
            "first_point": plan.problem(0)?.keys(),
        });
        Ok(plan)
    }

    pub fn runs(&self) -> usize {
        self.points * self.options.runs
    }

    pub fn problem(&self, point: usize) -> Result<reticent_model::Problem, Error> {
        self.options.problem_at(self.problem, point)
    }

    pub fn header(&self) -> String {
        let keys = self.options.grid.iter().map(|(key, _)| key.as_str());
        line(["run", "point"].into_iter().chain(keys).chain(RESULTS))
    }
}

/// Whether a spreadsheet would run this text, but for any apostrophes before it.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'').trim_start();
    text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err()
}

/// The text that [`line`] wrote as this cell.
pub fn text(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

/// A line of CSV. An apostrophe keeps a spreadsheet from running a cell.
pub fn line(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let cells = cells.into_iter().map(|cell| {
        let cell = cell.as_ref();
        if is_formula(cell) { format!("'{cell}") } else { cell.into() }
    });
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    let bytes = writer.write_record(cells).ok().and_then(|()| writer.into_inner().ok());
    String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned()
}
