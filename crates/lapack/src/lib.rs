//! Internal to Reticent: the BLAS and LAPACK routines that Clarabel's semidefinite cone declares,
//! computed by faer, so that a build needs nothing but Rust.
//!
//! The routines follow the Fortran interfaces, in the cases that Clarabel uses. Other cases set
//! `info` to the negated position of the argument. With the feature `system` the crate is empty,
//! and the final program must link a real BLAS and LAPACK.
#![cfg(not(feature = "system"))]
#![expect(unsafe_code, reason = "the routines are called through a C interface")]
#![expect(clippy::too_many_arguments, reason = "the interfaces are those of BLAS and LAPACK")]

mod array;
mod blas;
mod lapack;
mod symbols;
#[cfg(test)]
mod tests;
