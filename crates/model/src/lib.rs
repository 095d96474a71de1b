//! Internal to Reticent: the validated problem, and reading it from users' files.
//!
//! A [`Document`] holds the keys of a file. [`Document::problem`] checks them and fills in every
//! default, and [`Problem::keys`] gives them back, complete and self-contained.

pub mod bounds;
mod document;
mod error;
mod files;
mod formulas;
mod locate;
mod medium;
mod network;
mod pid;
mod problem;
mod read;
mod scenario;
mod text;
mod tracking;
mod write;

pub use document::{Document, Format};
pub use error::{InputError, Key, decode, nearest};
pub use formulas::{Formulas, Parameter};
pub use medium::{Bucket, Budget, Processor, Queue, Stage, Superframe};
pub use network::{Actuator, Delay, Loss, Network, Sensor};
pub use pid::{Pid, Pids};
pub use problem::{Loop, MethodChoice, Plant, Problem};
pub use read::values;
pub use scenario::{Disturbance, Formula, Scenario};
pub use text::printable;
pub use tracking::{Step, Tracking};
