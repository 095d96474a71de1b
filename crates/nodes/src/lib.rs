//! What runs at a sensor, a controller and an actuator, around the decisions of `reticent-runtime`.
//!
//! A [`Part`] is constant tables with one function, which answers an [`Event`] with [`Action`]s. The
//! simulator runs these parts, and so does exported Rust, in a [`Device`]. The folder `c` holds each
//! in C. Nothing here allocates, and time is counted in ticks.
//!
//! The layout of the tables may change between releases, so an export carries its own copy of this
//! crate.
#![no_std]

#[cfg(feature = "host")]
extern crate alloc;

#[macro_use]
mod table;

mod actuator;
mod call;
mod device;
#[cfg(feature = "host")]
pub mod host;
pub mod laws;
mod part;
pub mod replay;

pub use actuator::{Actuator, Holding};
pub use call::{Access, Action, Call, Event};
pub use device::{Device, Served, Station, Status};
pub use part::{Memory, Needs, Part, Stateless};
pub use reticent_runtime as runtime;
pub use table::{Bound, Table, Time};
