//! The kinds of law. Each file has its twin in `c/laws`, which does the same arithmetic in the same
//! order.

pub mod budget;
pub mod filter;
pub mod holds;
pub mod polled;
pub mod threshold;
