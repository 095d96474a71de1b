//! Code for the target.

use crate::jobs::Design;
use crate::work::{InputError, ONE_CORE, raise, work};
use pyo3::prelude::*;
use reticent::{ExportOptions, Language};
use std::path::PathBuf;

#[pyclass(frozen, module = "reticent._native")]
pub struct Export(reticent::Export);

#[pymethods]
impl Export {
    #[new]
    fn new(
        py: Python<'_>,
        design: &Design,
        lang: &str,
        float: bool,
        prefix: Option<String>,
        calls: usize,
    ) -> PyResult<Self> {
        let (design, mut options) = (design.0.clone(), ExportOptions::default());
        (options.float, options.prefix, options.calls) = (float, prefix, calls);
        options.language = match lang.to_lowercase().as_str() {
            "c" => Language::C,
            "rust" => Language::Rust,
            _ => return Err(InputError::new_err(format!("`lang` is c or rust, not {lang:?}"))),
        };
        work(py, ONE_CORE, move || reticent::export(&design, &options).map(Self))
    }

    /// The summary as JSON and as text.
    fn summary(&self) -> (String, String) {
        (self.0.to_json(), self.0.to_string())
    }

    fn files(&self) -> Vec<(&str, &str)> {
        self.0.files().collect()
    }

    fn write(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.write(folder)).map_err(raise)
    }
}
