//! What can go wrong. An infeasible problem is no error: it is a status.

use reticent_model::InputError;
use std::path::PathBuf;

/// Bad input, or a result that cannot be stored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text gives the cause, the place and what to do.
    #[error("{0}")]
    Input(String),
    /// A design whose certificate fails its check is not used. The text gives the failure.
    #[error("{0}")]
    Refused(String),
    /// A result could not be written.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
}

impl Error {
    pub(crate) fn input(error: InputError) -> Self {
        Self::Input(error.to_string())
    }
}
