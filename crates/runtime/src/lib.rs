//! The online laws of Reticent, as they run in its simulator and on a microcontroller.
//!
//! Nothing here allocates, and every loop is bounded. A law borrows its tables, which are plain
//! slices with matrices stored row by row. Gains act as `u = -K x`.
//! Items that the documentation hides serve Reticent's own crates, and may change.
#![no_std]

pub mod attention;
pub mod budget;
pub mod choice;
pub mod deadline;
pub mod decay;
pub mod dense;
pub mod enclosure;
pub mod estimate;
pub mod filtered;
pub mod formula;
pub mod hold;
#[doc(hidden)]
pub mod integrate;
pub mod intervals;
pub mod kalman;
pub mod ladder;
pub mod modal;
pub mod outlook;
pub mod periodic;
pub mod pid;
pub mod priority;
pub mod qp;
pub mod recall;
pub mod relaxed;
pub mod reserve;
pub mod schedule;
pub mod silence;
pub mod steer;
pub mod threshold;
pub mod timetable;
pub mod tube;
pub mod turns;
