//! Internal to Reticent: the design methods, their certificates and their checks.
//!
//! A method is one folder in its family and one line in the [`registry`]. [`frame`] holds what a
//! method must provide and how it is run; [`shared`] holds what several methods use.

pub mod baseline;
pub mod classic;
pub mod constrained;
pub mod frame;
pub mod offline;
pub mod practical;
pub mod predictive;
pub mod registry;
pub mod scheduling;
pub mod self_triggered;
pub mod shared;
#[cfg(test)]
mod testing;
pub mod tuning;
