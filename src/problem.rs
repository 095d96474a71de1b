//! A problem as the user wrote it.

use crate::Error;
use reticent_model::Document;
use std::path::Path;

/// The keys of a problem file. They are checked when the problem is used, so that
/// [`Problem::set`] can complete or mend them first.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) document: Document,
    pub(crate) notes: Vec<String>,
}

impl Problem {
    /// Reads a TOML or JSON file. Paths in it are relative to the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Document::open(path.as_ref()).map(Self::new).map_err(Error::input)
    }

    /// Parses TOML or JSON text. Paths in it are relative to the working folder.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Document::parse("problem", text).map(Self::new).map_err(Error::input)
    }

    fn new(document: Document) -> Self {
        Self { document, notes: Vec::new() }
    }

    /// Sets a key to a value written as in TOML, like `set("network.loss", "0.1")`.
    ///
    /// A key without a dot is a setting of the method. `loop.KEY` is that key of every loop, and
    /// `loop.N.KEY` that of the loop with this name, or this number from 1.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        self.document.set(key, value).map_err(Error::input)
    }

    /// Chooses the method. If the file names another, its settings are left out.
    pub fn set_method(&mut self, name: &str) -> Result<(), Error> {
        let dropped = self.document.choose_method(name).map_err(Error::input)?;
        if !dropped.is_empty() {
            self.notes.push(format!(
                "The file's settings for another method are not used: {}.",
                dropped.join(", ")
            ));
        }
        Ok(())
    }
}
