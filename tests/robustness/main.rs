//! Bad input and bad luck: damaged files, input past the bounds, full disks and odd names.

#[cfg(unix)]
mod bounds;
mod fuzz;
mod mutate;
#[cfg(unix)]
mod results;
#[cfg(unix)]
mod shell;
