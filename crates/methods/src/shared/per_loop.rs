//! A setting that is given once for all loops, or once for each.

use reticent_model::{InputError, Key, Problem};
use serde::Deserialize;

/// One value, or a list with one per loop.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "give one value for all loops, or a list with one for each")]
pub enum OneOrEach<T> {
    /// The value of all loops.
    One(T),
    /// The value of each.
    Each(Vec<T>),
}

impl<T> OneOrEach<T> {
    /// Checks the length of a list, and each value.
    pub fn validate<R>(
        &self,
        problem: &Problem,
        key: &Key,
        check: impl Fn(&T, &Key) -> Result<R, InputError>,
    ) -> Result<(), InputError> {
        match self {
            Self::One(value) => check(value, key).map(drop),
            Self::Each(values) if values.len() == problem.loops.len() => values
                .iter()
                .enumerate()
                .try_for_each(|(i, value)| check(value, &key.index(i)).map(drop)),
            Self::Each(values) => {
                let message = format!(
                    "`{}` has {} entries, but there are {} loops",
                    key.name(),
                    values.len(),
                    problem.loops.len()
                );
                Err(key
                    .error(message)
                    .help("give one value for all loops, or one for each, copies included"))
            }
        }
    }

    /// The value of a loop, once validated.
    pub fn of(&self, index: usize) -> &T {
        match self {
            Self::One(value) => value,
            Self::Each(values) => &values[index],
        }
    }
}
