//! Internal to Reticent: matrix equations, exact sampling, cone programmes and expressions.
//!
//! Gains act as `u = -K x`, and a stage costs `x'Qx + 2 x'Nu + u'Ru`. Nothing here knows of
//! networks or files.

mod arithmetic;
pub mod balance;
pub mod cone;
mod decompose;
pub mod definite;
pub mod dense_program;
mod exponential;
pub mod expression;
pub mod format;
pub mod integrate;
pub mod interrupt;
pub mod lyapunov;
mod matrix;
pub mod modes;
pub mod parametric;
pub mod random;
pub mod riccati;
pub mod sampling;
pub mod search;
pub mod sets;
mod small;
pub mod whole;

pub use decompose::{Complex, Eigen, Svd, SymmetricEigen};
pub use matrix::Matrix;
pub use sampling::{Lq, Time};

// Linked for the symbols that Clarabel calls.
use reticent_lapack as _;
