//! Control over networks on which every message costs something.
//!
//! From one [`Problem`], [`run`] designs a controller with its rule for when to send, checks the
//! certificate of its guarantee, and simulates it beside the best periodic controller. [`verify`]
//! checks a stored [`Design`] again. [`compare`] tunes and ranks all methods that fit, and [`sweep()`]
//! runs grids and Monte Carlo. [`export()`] gives code for a target.
//! Gains act as `u = -K x`, and the cost is the sum or integral
//! of `x'Qx + u'Ru`.
//!
//! ```
//! use reticent::{Problem, Status};
//!
//! let mut problem = Problem::parse("[[loop]]\nA = [[0, 1], [9.8, 0]]\nB = [[0], [1]]")?;
//! problem.set("method.slack", "0.05")?;
//! let run = reticent::run(&problem)?;
//! assert_eq!(run.summary().status, Status::Certified);
//!
//! let design = run.design().expect("the problem is feasible");
//! assert_eq!(reticent::verify(&design)?.status, Status::Certified);
//! # Ok::<(), reticent::Error>(())
//! ```

#[doc(hidden)]
pub mod binding;
mod catalogue;
mod cli;
mod compare;
mod design;
mod error;
mod export;
mod files;
mod problem;
mod report;
mod run;
mod summary;
mod sweep;
mod trace;

pub use catalogue::{Example, Method, example, examples, methods, methods_for};
#[doc(hidden)]
pub use cli::command_line;
pub use compare::{CompareOptions, Comparison, HeldOut, LeftOut, Row, compare};
pub use design::{Design, Verification, verify};
pub use error::Error;
pub use export::{Export, ExportOptions, Language, Rounding, export};
pub use problem::Problem;
pub use run::{Run, run};
pub use summary::{Baseline, Directions, Hardware, LoopSummary, Response, Status, Summary, Timing};
pub use sweep::{Point as SweepPoint, Sweep, SweepOptions, merge, sweep};
pub use trace::Trace;
