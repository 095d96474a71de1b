//! The runs of a sweep, gathered by point.

use super::plan::{RESULTS, line, text};
use crate::files::{Staged, json_text};
use crate::{Error, report};
use reticent_math::format::{count, number};
use reticent_model::printable;
use serde::Serialize;
use serde_json::Value;
use std::fmt;
use std::path::Path;

/// The runs whose results are kept for the plot, and the points that are printed.
const PLOTTED_RUNS: usize = 1000;
const PRINTED_POINTS: usize = 30;

/// The result of a sweep, or of one shard.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The problem's title.
    pub title: Option<String>,
    /// The keys that were varied.
    pub keys: Vec<String>,
    /// The number of runs.
    pub runs: usize,
    /// The points.
    pub points: Vec<Point>,
    /// The transmissions and cost of runs spread evenly over the sweep.
    #[serde(skip)]
    pub(crate) sample: Vec<(f64, f64)>,
}

/// The runs at one point of the grid. Means and extremes are over those that finished.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// The value of each key.
    pub values: Vec<String>,
    /// The status of the design for the nominal problem.
    pub design: String,
    /// The number of runs.
    pub runs: usize,
    /// Those that reached their end.
    pub finished: usize,
    /// Those that broke a limit or did not finish.
    pub violated: usize,
    /// The mean transmissions.
    pub transmissions: Option<f64>,
    /// The mean cost.
    pub cost: Option<f64>,
    /// The highest cost.
    pub worst_cost: Option<f64>,
}

impl Sweep {
    /// Reads runs from `path`. An error says that they are those of `name`.
    pub(super) fn read(path: &Path, name: &Path, record: &Value) -> Result<Self, Error> {
        let damaged = |cause: &dyn fmt::Display| {
            Error::Input(format!("cannot read {}: {cause}", name.display()))
        };
        let keys: Vec<String> = record["grid"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|axis| axis[0].as_str().map(printable))
            .collect();
        let mut sweep = Self {
            title: record["given"]["title"].as_str().map(String::from),
            keys,
            runs: 0,
            points: Vec::new(),
            sample: Vec::new(),
        };
        let (first, every) = (
            2 + sweep.keys.len(),
            (record["runs"].as_u64().unwrap_or(1) as usize).div_ceil(PLOTTED_RUNS).max(1),
        );
        let mut current = String::new();
        for row in csv::Reader::from_path(path).map_err(|error| damaged(&error))?.records() {
            let row = row.map_err(|error| damaged(&error))?;
            let cells: Vec<&str> = row.iter().collect();
            let Some([_, _, design, sent, cost, violations, finished]) = cells
                .get(first..)
                .and_then(|results| <[&str; RESULTS.len()]>::try_from(results).ok())
            else {
                return Err(damaged(&"a row has the wrong number of columns"));
            };
            if sweep.points.is_empty() || current != cells[1] {
                current = cells[1].into();
                sweep.points.push(Point {
                    values: cells[2..first].iter().map(|value| printable(text(value))).collect(),
                    design: printable(design),
                    ..Point::default()
                });
            }
            let result = sent.parse().ok().zip(cost.parse().ok()).filter(|_| finished == "1");
            sweep.sample.extend(result.filter(|_| sweep.runs.is_multiple_of(every)));
            sweep
                .points
                .iter_mut()
                .next_back()
                .into_iter()
                .for_each(|point| point.add(result, !["", "0"].contains(&violations)));
            sweep.runs += 1;
        }
        Ok(sweep)
    }

    /// Writes `points.csv` and `report.html`.
    pub(super) fn write(&self, mut files: Staged) -> Result<(), Error> {
        files.add("points.csv", |file| {
            let results =
                ["design", "runs", "finished", "violated", "transmissions", "cost", "worst_cost"];
            file.write_all(line(self.keys.iter().map(String::as_str).chain(results)).as_bytes())?;
            self.points.iter().try_for_each(|point| {
                let counts =
                    [point.runs, point.finished, point.violated].map(|count| count.to_string());
                let means = [point.transmissions, point.cost, point.worst_cost]
                    .map(|value| value.map(|value| format!("{value:?}")).unwrap_or_default());
                file.write_all(
                    line(point.values.iter().chain([&point.design]).chain(&counts).chain(&means))
                        .as_bytes(),
                )
            })
        })?;
        files.add_text("report.html", &report::sweep::page(self))?;
        files.commit(|_| false)
    }

    /// The result as JSON.
    pub fn to_json(&self) -> String {
        json_text(&serde_json::json!(self))
    }
}

impl Point {
    fn add(&mut self, result: Option<(f64, f64)>, violated: bool) {
        self.runs += 1;
        self.violated += usize::from(violated);
        let Some((sent, cost)) = result else { return };
        self.finished += 1;
        let mean = |so_far: Option<f64>, value: f64| {
            Some(so_far.map_or(value, |mean| mean + (value - mean) / self.finished as f64))
        };
        (self.transmissions, self.cost) = (mean(self.transmissions, sent), mean(self.cost, cost));
        self.worst_cost = Some(self.worst_cost.map_or(cost, |worst| worst.max(cost)));
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} at {}.\n", count(self.runs, "run"), count(self.points.len(), "point"))?;
        let padded =
            |texts: &[String]| texts.iter().map(|text| format!("{text:17} ")).collect::<String>();
        writeln!(
            f,
            "{}{:11}{:>14}{:>11}{:>11}{:>10}",
            padded(&self.keys),
            "design",
            "transmissions",
            "cost",
            "worst",
            "violated"
        )?;
        for point in self.points.iter().take(PRINTED_POINTS) {
            let [sent, cost, worst] = [point.transmissions, point.cost, point.worst_cost]
                .map(|value| value.map_or("-".into(), number));
            writeln!(
                f,
                "{}{:11}{sent:>14}{cost:>11}{worst:>11}{:>10}",
                padded(&point.values),
                point.design,
                point.violated
            )?;
        }
        if self.points.len() > PRINTED_POINTS { writeln!(f, "...") } else { Ok(()) }
    }
}
