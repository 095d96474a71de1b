//! The jobs of the command line.

use crate::work::{ALL_CORES, InputError, ONE_CORE, raise, work};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use reticent::{CompareOptions, SweepOptions, binding};
use serde_json::{Value, json};
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

/// The grid, the runs at each point, the spread of the start and the error of the plant.
pub type Plan = (Vec<(String, Vec<String>)>, usize, f64, f64);

pub fn sweep_options(plan: Plan) -> SweepOptions {
    let mut options = SweepOptions::default();
    (options.grid, options.runs, options.start_spread, options.plant_error) = plan;
    options
}

fn keys(text: &str) -> PyResult<Value> {
    serde_json::from_str(text)
        .map_err(|error| InputError::new_err(format!("cannot read the keys: {error}")))
}

#[pyclass(module = "reticent._native")]
pub struct Problem(pub reticent::Problem);

#[pymethods]
impl Problem {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        work(py, ONE_CORE, || reticent::Problem::open(path).map(Self))
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        keys(text).map(binding::problem).map(Self)
    }

    fn set(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.0.set(key, value).map_err(raise)
    }

    fn set_method(&mut self, name: &str) -> PyResult<()> {
        self.0.set_method(name).map_err(raise)
    }
}

#[pyclass(frozen, module = "reticent._native")]
pub struct Design(pub reticent::Design);

#[pymethods]
impl Design {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        work(py, ONE_CORE, || reticent::Design::open(path).map(Self))
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        keys(text).map(binding::design).map(Self)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }
}

#[pyclass(frozen, module = "reticent._native")]
pub struct Run(Arc<reticent::Run>);

impl Run {
    fn with<T: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&reticent::Run) -> Result<T, reticent::Error> + Send + 'static,
    ) -> PyResult<T> {
        let run = self.0.clone();
        work(py, ONE_CORE, move || job(&run))
    }
}

#[pymethods]
impl Run {
    /// The summary as JSON and as text.
    fn summary(&self) -> (String, String) {
        (self.0.summary().to_json(), self.0.summary().to_string())
    }

    fn design(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.with(py, |run| Ok(run.design().map(|design| design.to_json())))
    }

    /// For each loop the names of the columns, and the rows as doubles.
    fn traces<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<Vec<(Vec<String>, Bound<'py, PyByteArray>)>> {
        let table = |trace: reticent::Trace<'_>| {
            let columns = trace.columns();
            let size = size_of::<f64>() * columns.len() * trace.rows().len();
            let fill = |bytes: &mut [u8]| {
                let cells = bytes.as_chunks_mut().0.iter_mut().zip(trace.rows().flatten());
                py.detach(|| cells.for_each(|(cell, number)| *cell = number.to_ne_bytes()));
                Ok(())
            };
            Ok((columns, PyByteArray::new_with(py, size, fill)?))
        };
        self.0.traces().into_iter().map(table).collect()
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |run| Ok(run.report()))
    }

    fn write(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.with(py, |run| run.write(folder))
    }
}

#[pyfunction]
pub fn run(py: Python<'_>, problem: &Problem) -> PyResult<Run> {
    let problem = problem.0.clone();
    work(py, ONE_CORE, move || reticent::run(&problem).map(Arc::new).map(Run))
}

/// The comparison as JSON, as text and as a page, and the winner's problem file.
#[pyfunction]
pub fn compare(
    py: Python<'_>,
    problem: &Problem,
    slack: f64,
    evaluations: Option<usize>,
) -> PyResult<(String, String, String, Option<String>)> {
    let (problem, mut options) = (problem.0.clone(), CompareOptions::default());
    (options.slack, options.evaluations) = (slack, evaluations);
    work(py, ALL_CORES, move || {
        let found = reticent::compare(&problem, options)?;
        Ok((found.to_json(), found.to_string(), found.report(), found.best_toml().map(From::from)))
    })
}

/// The sweep as JSON and as text.
#[pyfunction]
pub fn sweep(
    py: Python<'_>,
    problem: &Problem,
    plan: Plan,
    folder: PathBuf,
) -> PyResult<(String, String)> {
    let problem = problem.0.clone();
    work(py, ALL_CORES, move || {
        let sweep = reticent::sweep(&problem, &sweep_options(plan), folder)?;
        Ok((sweep.to_json(), sweep.to_string()))
    })
}

#[pyfunction]
pub fn verify(py: Python<'_>, design: &Design) -> PyResult<String> {
    let design = design.0.clone();
    work(py, ONE_CORE, move || Ok(json!(reticent::verify(&design)?).to_string()))
}

#[pyfunction]
pub fn methods(py: Python<'_>, problem: Option<&Problem>) -> PyResult<String> {
    let problem = problem.map(|problem| problem.0.clone());
    work(py, ONE_CORE, move || {
        let methods = problem.as_ref().map(reticent::methods_for).transpose()?;
        Ok(json!(methods.unwrap_or_else(reticent::methods)).to_string())
    })
}

#[pyfunction]
pub fn example(name: &str) -> PyResult<&'static str> {
    reticent::example(name).map(|example| example.text).map_err(raise)
}

#[pyfunction]
pub fn write(py: Python<'_>, folder: PathBuf, files: Vec<(String, PyBackedBytes)>) -> PyResult<()> {
    py.detach(|| binding::write(&folder, &files)).map_err(raise)
}

#[pyfunction]
pub fn command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| reticent::command_line(arguments));
    // Only a Rust program does this by itself as it ends.
    _ = std::io::stdout().flush();
    code
}
