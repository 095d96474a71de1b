//! What the Python package needs beyond the public API. Nothing here is promised to stay.

mod controller;
mod job;

pub use crate::sweep::spread::{Designed, Gathering};
pub use controller::{Controller, Law};
pub use job::{Job, Panic};
pub use reticent_sim::{LoopStep, Step};

use crate::files::Staged;
use crate::{Design, Error, Problem, Run};
use reticent_model::Document;
use serde_json::Value;
use std::path::Path;

/// A problem from keys that come from no file, so that an error names a key and not a line.
pub fn problem(keys: Value) -> Problem {
    Problem { document: Document::from_keys(keys), notes: Vec::new() }
}

/// Likewise a design.
pub fn design(keys: Value) -> Design {
    Design(Document::from_keys(keys))
}

/// Writes the files of a result that was kept in memory, as the result itself would.
pub fn write(folder: &Path, files: &[(String, impl AsRef<[u8]>)]) -> Result<(), Error> {
    let replaces =
        |name: &str| files.iter().any(|file| file.0 == name) && folder.join(name).exists();
    let (run, comparison) = (replaces("summary.json"), replaces("comparison.json"));
    let mut staged = Staged::new(folder)?;
    for (name, bytes) in files {
        staged.add(name, |file| file.write_all(bytes.as_ref()))?;
    }
    staged.commit(|name| (run && Run::may_write(name)) || (comparison && name == "best.toml"))
}
