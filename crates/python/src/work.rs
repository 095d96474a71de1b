//! Calling the library without the GIL, and its failures as exceptions.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use reticent::Error;
use reticent::binding::{Job, Panic};
use std::time::Duration;

/// How often a wait looks for Ctrl-C, and how long it then waits for the work to unwind.
const LOOK: Duration = Duration::from_millis(20);
const UNWIND: Duration = Duration::from_secs(1);

pub const ONE_CORE: usize = 1;
pub const ALL_CORES: usize = 0;

pyo3::create_exception!(
    reticent,
    InputError,
    PyValueError,
    "Bad input. The text gives the cause, the place and what to do."
);

pub fn raise(error: Error) -> PyErr {
    match &error {
        // With its number, an `OSError` becomes a `PermissionError` or the like.
        Error::Write { source, .. } => match source.raw_os_error().filter(|_| cfg!(unix)) {
            Some(number) => PyOSError::new_err((number, error.to_string())),
            None => PyOSError::new_err(error.to_string()),
        },
        _ => InputError::new_err(error.to_string()),
    }
}

pub fn defect(Panic(message): Panic) -> PyErr {
    PyRuntimeError::new_err(format!("Reticent failed, through no fault of the input: {message}"))
}

/// Does work on other threads. If a signal's handler raises, as that of Ctrl-C does, it stops.
pub fn work<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let mut job = Job::start(threads, work).map_err(defect)?;
    loop {
        if let Some(outcome) = py.detach(|| job.wait(LOOK)) {
            return outcome.map_err(defect)?.map_err(raise);
        }
        if let Err(interrupt) = py.check_signals() {
            py.detach(|| job.stop(UNWIND));
            return Err(interrupt);
        }
    }
}
