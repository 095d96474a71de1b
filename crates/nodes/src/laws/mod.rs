//! The kinds of law. Each file has its twin in `c/laws`, which does the same arithmetic in the same
//! order.

pub mod attention;
pub mod budget;
pub mod ceiling;
pub mod competing;
pub mod cycles;
pub mod deadline;
pub mod decay;
pub mod enclosure;
pub mod filter;
pub mod following;
pub mod formulas;
pub mod frames;
pub mod growth;
pub mod holds;
pub mod intervals;
pub mod keeper;
pub mod nominal;
pub mod periodic;
pub mod pid;
pub mod planner;
pub mod polled;
pub mod relaxed;
pub mod reserving;
pub mod rota;
pub mod schedule;
pub mod sequences;
pub mod steering;
pub mod threshold;
