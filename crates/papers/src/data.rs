//! A paper's data, of which any part may be absent, and the figures made from it.

use reticent_math::Matrix;
use reticent_model::{Key, decode, values};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

/// Why a figure was not computed.
#[derive(Clone, Debug)]
pub enum Error {
    /// The data lack this key, so the figure is skipped.
    Absent(String),
    /// The data are wrong, or the computation failed.
    Invalid(String),
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// A table of a paper's data.
#[derive(Clone, Debug)]
pub struct Data {
    value: Value,
    key: Key,
}

impl Data {
    /// The `data` of a file.
    pub fn of_file(text: &str) -> Result<Self, Error> {
        let file = Self { value: serde_json::from_str(text)?, key: Key::default() };
        file.part("data").map_err(|_| Error::Invalid("the file has no `data`".into()))
    }

    /// The table as it is.
    pub fn value(&self) -> &Value {
        &self.value
    }

    /// A table within this one.
    pub fn part(&self, name: &str) -> Result<Self, Error> {
        let (value, key) =
            (self.value.get(name).filter(|value| !value.is_null()), self.key.child(name));
        value
            .map(|value| Self { value: value.clone(), key: key.clone() })
            .ok_or_else(|| Error::Absent(key.to_string()))
    }

    /// The tables in a list.
    pub fn list(&self, name: &str) -> Result<Vec<Self>, Error> {
        let entries = self.get::<Vec<Value>>(name)?.into_iter().enumerate();
        Ok(entries.map(|(i, value)| Self { value, key: self.key.child(name).index(i) }).collect())
    }

    /// The named cases: the tables within this one.
    pub fn cases(&self) -> Vec<(String, Self)> {
        let tables =
            self.value.as_object().into_iter().flatten().filter(|(_, value)| value.is_object());
        tables
            .map(|(name, value)| {
                (name.clone(), Self { value: value.clone(), key: self.key.child(name) })
            })
            .collect()
    }

    /// A value of any type.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T, Error> {
        let part = self.part(name)?;
        Ok(decode(&part.value, &part.key)?)
    }

    /// A matrix; a number or a flat list is a column.
    pub fn matrix(&self, name: &str) -> Result<Matrix, Error> {
        let part = self.part(name)?;
        Ok(values::matrix(&part.value, &part.key, None)?)
    }
}

/// The figures computed so far, by key.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Figures(pub Map<String, Value>);

impl Figures {
    /// Adds a figure, unless its data are absent.
    pub fn add<T: Serialize>(
        &mut self,
        key: &str,
        compute: impl FnOnce() -> Result<T, Error>,
    ) -> Result<(), Error> {
        match compute() {
            Ok(value) => drop(self.0.insert(key.into(), json!(value))),
            Err(Error::Absent(_)) => {}
            Err(Error::Invalid(cause)) => return Err(Error::Invalid(format!("{key}: {cause}"))),
        }
        Ok(())
    }
}
