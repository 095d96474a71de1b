//! Every method that fits, tuned and ranked.

use crate::files::{Staged, json_text};
use crate::{Error, Problem, Run, Status, Summary, report};
use rayon::prelude::*;
use reticent_math::format::number;
use reticent_methods::frame::AnyMethod;
use reticent_methods::registry::METHODS;
use reticent_methods::shared::progress::Progress;
use reticent_methods::tuning::{self, Allowance, Trial, Tuned};
use reticent_methods::{baseline, classic::periodic};
use reticent_model::{Key, MethodChoice, values};
use serde::Serialize;
use serde_json::{Map, Value};
use std::fmt;
use std::path::Path;
use std::sync::Mutex;

/// In a run of more ticks, a method that is not a default gets fewer designs.
const SHORT_RUN: f64 = 2000.0;

/// How to compare.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The fraction by which the cost may exceed the optimum with a message at every tick.
    pub slack: f64,
    /// The most designs of each method. By default 16, and fewer for large plants and long runs.
    pub evaluations: Option<usize>,
}

impl Default for CompareOptions {
    fn default() -> Self {
        Self { slack: 0.1, evaluations: None }
    }
}

/// The result of [`compare`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The problem's title.
    pub title: Option<String>,
    /// The slack.
    pub slack: f64,
    /// The cost allowed; `None` if not even a message at every tick works.
    pub allowance: Option<f64>,
    /// The methods that gave a design: those within the allowance first, of them the certified
    /// first, and of those the one with the fewest transmissions.
    pub rows: Vec<Row>,
    /// The others.
    pub left_out: Vec<LeftOut>,
    #[serde(skip)]
    best: Option<String>,
}

/// A method at its best settings.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// Its run on the problem's own seed. The baseline has the same allowance.
    #[serde(flatten)]
    pub summary: Summary,
    /// The settings.
    pub settings: Map<String, Value>,
    /// Whether it keeps the allowance and the limits.
    pub within: bool,
    /// For a random scenario, its results on ten seeds that the tuning never saw.
    pub held_out: Option<HeldOut>,
    /// The transmissions and the cost of every design that was tried.
    pub tried: Vec<(usize, f64)>,
}

impl Row {
    /// Why it is not [within](Self::within).
    pub(crate) fn fault(&self, allowance: Option<f64>) -> Option<&'static str> {
        let costs = self.summary.cost.zip(allowance);
        (!self.within).then_some(match costs {
            _ if self.summary.violations > 0 => "has violations",
            Some((cost, allowed)) if cost > allowed => "too costly",
            _ => "fails on other seeds",
        })
    }
}

/// Means, each between the ends of its 95 % confidence interval: `[low, mean, high]`.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// The transmissions.
    pub transmissions: [f64; 3],
    /// The cost, over the allowance of the same seed.
    pub cost_over_allowance: [f64; 3],
}

/// A method without a row.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Its name.
    pub method: String,
    /// Why.
    pub reason: String,
}

/// Tunes each method that fits the problem and its hardware to the fewest transmissions within the
/// allowance and the limits, on all cores. The file's own `[method]` is not used.
pub fn compare(problem: &Problem, options: CompareOptions) -> Result<Comparison, Error> {
    let slack = values::nonnegative(options.slack, &Key::top("slack")).map_err(Error::input)?;
    values::whole(options.evaluations.unwrap_or(1), 1, 10_000, &Key::top("evaluations"))
        .map_err(Error::input)?;
    let problem = reticent_model::Problem {
        method: MethodChoice::default(),
        ..problem.document.problem().map_err(Error::input)?
    };
    let mut comparison = Comparison {
        title: problem.title.clone(),
        slack,
        allowance: None,
        rows: Vec::new(),
        left_out: Vec::new(),
        best: None,
    };
    let leave_out =
        |method: &dyn AnyMethod, reason| LeftOut { method: method.info().name.into(), reason };
    let allowance = match Allowance::new(&problem, slack) {
        Ok(allowance) => allowance,
        Err(reason) => {
            return Ok(Comparison {
                left_out: METHODS
                    .iter()
                    .map(|&method| leave_out(method, reason.0.clone()))
                    .collect(),
                ..comparison
            });
        }
    };

    let largest = problem.loops.iter().map(|each| each.states()).max().unwrap_or(1);
    let shortness = (SHORT_RUN / problem.ticks()).min(1.0);
    let budget = |method: &dyn AnyMethod| {
        options.evaluations.unwrap_or(if method.info().may_be_default {
            16
        } else {
            ((64 / largest) as f64 * shortness).clamp(1.0, 16.0) as usize
        })
    };
    let progress =
        Mutex::new(Progress::new("tuning", METHODS.iter().map(|&method| budget(method)).sum()));
    let step = || progress.lock().iter_mut().for_each(|progress| progress.step());
    let tune = |&method: &&dyn AnyMethod| {
        tuning::tune(method, &problem, &allowance, slack, budget(method), &step)
            .map_err(|reason| leave_out(method, reason))
    };
    let periodic = || {
        baseline::within(
            &problem,
            periodic::hardware(&problem, Default::default()),
            allowance.cost,
            problem.ticks(),
            0,
        )
    };
    let (outcomes, baseline): (Vec<_>, _) =
        rayon::join(|| METHODS.par_iter().with_max_len(1).map(tune).collect(), periodic);

    let mut tuned: Vec<Tuned> = outcomes
        .into_iter()
        .filter_map(|outcome| outcome.map_err(|reason| comparison.left_out.push(reason)).ok())
        .collect();
    tuned.sort_by(|a, b| a.best.compare(&b.best));
    comparison.best =
        tuned.first().filter(|first| first.best.within).map(|first| first.problem.to_toml());
    comparison.rows = tuned.into_iter().map(|tuned| row(tuned, baseline.clone())).collect();
    Ok(Comparison { allowance: Some(allowance.cost), ..comparison })
}

fn row(
    Tuned { problem, execution, best, trials, held_out }: Tuned,
    baseline: Option<baseline::Baseline>,
) -> Row {
    let ends = |estimate: tuning::Estimate| {
        [-1.0, 0.0, 1.0].map(|side| estimate.mean + side * estimate.margin)
    };
    let hardware = execution.design.fit().hardware;
    let mut summary =
        Run::assemble(problem, hardware, Ok(execution), baseline, Vec::new()).into_summary();
    // The sentence of a run speaks of equal cost, but here both have the allowance.
    summary.comparison = None;
    Row {
        summary,
        settings: best.settings,
        within: best.within,
        held_out: held_out.map(|(transmissions, cost)| HeldOut {
            transmissions: ends(transmissions),
            cost_over_allowance: ends(cost),
        }),
        tried: trials
            .iter()
            .map(|Trial { transmissions, cost, .. }| (*transmissions, *cost))
            .collect(),
    }
}

impl Comparison {
    /// The first row, if it keeps the allowance and the limits.
    pub fn winner(&self) -> Option<&Row> {
        self.rows.first().filter(|row| row.within)
    }

    /// A problem file on which [`run`](crate::run) reproduces the winner.
    pub fn best_toml(&self) -> Option<&str> {
        self.best.as_deref()
    }

    /// The text of `comparison.json`.
    pub fn to_json(&self) -> String {
        json_text(&serde_json::json!(self))
    }

    /// The report: one HTML page that needs nothing else.
    pub fn report(&self) -> String {
        report::comparison::page(self)
    }

    /// Writes `comparison.json`, `report.html` and `best.toml` into a folder.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let earlier = folder.as_ref().join("comparison.json").exists();
        let mut files = Staged::new(folder.as_ref())?;
        self.best.iter().try_for_each(|text| files.add_text("best.toml", text))?;
        files.add_text("report.html", &self.report())?;
        files.add_text("comparison.json", &self.to_json())?;
        files.commit(|name| earlier && name == "best.toml")
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(allowance) = self.allowance else {
            return self
                .left_out
                .iter()
                .take(1)
                .try_for_each(|first| writeln!(f, "No method can work: {}.", first.reason));
        };
        writeln!(
            f,
            "The cost may be at most {}.\n\n{:22}{:>14}{:>11}  {:11}needs",
            number(allowance),
            "",
            "transmissions",
            "cost",
            "status"
        )?;
        for row @ Row { summary, .. } in &self.rows {
            let (sent, cost) = (
                summary.transmissions.unwrap_or_default(),
                number(summary.cost.unwrap_or_default()),
            );
            let beyond =
                row.fault(self.allowance).map(|fault| format!("; {fault}")).unwrap_or_default();
            writeln!(
                f,
                "{:22}{sent:>14}{cost:>11}  {:11}{}{beyond}",
                summary.method, summary.status, summary.hardware
            )?;
        }
        writeln!(f)?;
        for LeftOut { method, reason } in &self.left_out {
            match reason.strip_prefix(&format!("{method} ")) {
                Some(rest) => writeln!(f, "{method} is left out: it {rest}.")?,
                None => writeln!(f, "{method} is left out: {reason}.")?,
            }
        }
        match self.winner().map(|row| &row.summary) {
            Some(best) if best.status == Status::Certified => {
                writeln!(f, "\nThe winner is {}. {}", best.method, best.guarantee)
            }
            Some(best) => writeln!(
                f,
                "\nThe winner is {}, but nothing within the allowance is certified. {}",
                best.method, best.guarantee
            ),
            None => {
                writeln!(f, "\nNo method keeps the allowance and the limits; try a larger --slack.")
            }
        }
    }
}
