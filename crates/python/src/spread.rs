//! The two ends of a sweep on an executor.

use crate::jobs::{Plan, Problem, sweep_options};
use crate::work::{InputError, ONE_CORE, raise, work};
use pyo3::prelude::*;
use reticent::binding;
use std::path::PathBuf;
use std::sync::Arc;

/// The caller's end. It holds the lock on `runs.csv` until it is closed.
#[pyclass(module = "reticent._native")]
pub struct Gathering(Option<binding::Gathering>);

impl Gathering {
    fn opened(&mut self) -> PyResult<&mut binding::Gathering> {
        self.0.as_mut().ok_or_else(|| InputError::new_err("the sweep is closed"))
    }
}

#[pymethods]
impl Gathering {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, plan: Plan, folder: PathBuf) -> PyResult<Self> {
        let problem = problem.0.clone();
        work(py, ONE_CORE, move || {
            binding::Gathering::open(problem, sweep_options(plan), &folder).map(Some).map(Self)
        })
    }

    fn missing(&mut self) -> PyResult<(usize, usize)> {
        self.opened().map(|gathering| (gathering.missing.start, gathering.missing.end))
    }

    fn task(&mut self, py: Python<'_>, point: usize) -> PyResult<(String, String)> {
        let gathering = self.opened()?;
        py.detach(|| gathering.task(point)).map_err(raise)
    }

    fn append(&mut self, lines: &str) -> PyResult<()> {
        self.opened()?.append(lines).map_err(raise)
    }

    fn close(&mut self) {
        self.0 = None;
    }
}

/// A worker's end: one point with its design. The executor decides how many cores are used.
#[pyclass(frozen, module = "reticent._native")]
pub struct Designed(Arc<binding::Designed>);

#[pymethods]
impl Designed {
    #[new]
    fn new(py: Python<'_>, problem: String) -> PyResult<Self> {
        work(py, ONE_CORE, move || binding::Designed::parse(&problem).map(Arc::new).map(Self))
    }

    fn lines(&self, py: Python<'_>, draws: String, first: usize, end: usize) -> PyResult<String> {
        let designed = self.0.clone();
        work(py, ONE_CORE, move || designed.lines_of(&draws, first..end))
    }
}
