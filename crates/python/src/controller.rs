//! The stepped controller.

use crate::jobs::Design;
use crate::work::{ONE_CORE, defect, raise, work};
use pyo3::prelude::*;
use reticent::binding;
use std::sync::{Mutex, PoisonError};

/// The time, the time of the next call, `expired`, and for each loop the input, `sent` and `lost`.
type Step = (f64, f64, bool, Vec<(Vec<f64>, bool, bool)>);

#[pyclass(frozen, module = "reticent._native")]
pub struct Law(binding::Law);

#[pymethods]
impl Law {
    #[new]
    fn new(py: Python<'_>, design: &Design) -> PyResult<Self> {
        let design = design.0.clone();
        work(py, ONE_CORE, move || binding::Law::new(&design).map(Self))
    }

    fn extent(&self) -> (f64, f64, usize) {
        self.0.extent()
    }

    fn start(&self) -> PyResult<Controller> {
        self.0.start().map(Mutex::new).map(Controller).map_err(defect)
    }
}

#[pyclass(frozen, module = "reticent._native")]
pub struct Controller(Mutex<binding::Controller>);

#[pymethods]
impl Controller {
    fn step(
        &self,
        py: Python<'_>,
        time: Option<f64>,
        readings: Vec<Vec<f64>>,
        setpoints: Vec<Option<Vec<f64>>>,
    ) -> PyResult<Step> {
        let step = py.detach(|| {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).step(time, readings, setpoints)
        });
        let step = step.map_err(defect)?.map_err(raise)?;
        let loops = step.loops.into_iter().map(|each| (each.u, each.sent, each.lost));
        Ok((step.time, step.due, step.expired, loops.collect()))
    }
}
