//! A sweep whose runs are made elsewhere, by workers that share no files with it.

pub use super::runs::Designed;

use super::plan::Plan;
use super::runs::Draws;
use super::{Log, RUNS};
use crate::{Error, Problem, SweepOptions};
use std::ops::Range;
use std::path::Path;

/// The folder of a sweep, which takes the lines of its runs in their order. When all are there,
/// [`sweep`](crate::sweep()) only has to write the other files.
pub struct Gathering {
    problem: Problem,
    options: SweepOptions,
    log: Log,
    /// The runs that the folder lacked when it was opened.
    pub missing: Range<usize>,
}

impl Gathering {
    /// Checks the sweep, and claims its folder.
    pub fn open(problem: Problem, options: SweepOptions, folder: &Path) -> Result<Self, Error> {
        let plan = Plan::new(&problem, &options)?;
        let (log, next) = Log::open(folder, RUNS, &plan, 0)?;
        Ok(Self { missing: next..plan.runs(), log, problem, options })
    }

    /// The texts for [`Designed::parse`] and [`Designed::lines_of`] at a point.
    pub fn task(&self, point: usize) -> Result<(String, String), Error> {
        let keys = self.options.problem_at(&self.problem, point)?.keys();
        Ok((keys.to_string(), serde_json::json!(Draws::new(&self.options, point)).to_string()))
    }

    /// Adds the next lines.
    pub fn append(&mut self, lines: &str) -> Result<(), Error> {
        self.log.append(lines)
    }
}

impl Designed {
    /// Designs for the problem of a task.
    pub fn parse(problem: &str) -> Result<Self, Error> {
        Self::new(Problem::parse(problem)?.document.problem().map_err(Error::input)?)
    }

    /// The lines of some runs of a task.
    pub fn lines_of(&self, draws: &str, runs: Range<usize>) -> Result<String, Error> {
        let draws = serde_json::from_str(draws).map_err(|error| {
            Error::Input(format!("this worker has another version of Reticent: {error}"))
        })?;
        Ok(self.lines(&draws, runs))
    }
}
