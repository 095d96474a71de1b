//! `reticent._native`, on which the Python package in `python/reticent` is built.
//!
//! Keys and summaries cross as JSON text, and traces as bytes. `_native.pyi` gives the types.
#![cfg(feature = "module")]

mod controller;
mod export;
mod jobs;
mod spread;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::controller::{Controller, Law};
    #[pymodule_export]
    use crate::export::Export;
    #[pymodule_export]
    use crate::jobs::{
        Design, Problem, Run, command_line, compare, example, methods, run, sweep, verify, write,
    };
    #[pymodule_export]
    use crate::spread::{Designed, Gathering};
    #[pymodule_export]
    use crate::work::InputError;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
