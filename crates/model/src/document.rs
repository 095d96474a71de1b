//! The keys of a TOML or JSON file, with the text that errors point into.

use crate::bounds::{JSON_VALUES, TOML_BYTES, TOML_VALUES, is_crowded};
use crate::error::{InputError, Key};
use crate::{Problem, locate, read, text};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};

/// The syntax of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// TOML.
    Toml,
    /// JSON.
    Json,
}

/// Keys as a user gave them, not yet checked.
#[derive(Clone, Debug)]
pub struct Document {
    keys: Value,
    /// The name, text and syntax of the file.
    source: Option<(String, String, Format)>,
    /// Where relative paths start.
    folder: PathBuf,
    /// The keys changed by [`Document::set`], each with its assignment.
    changes: Vec<(Key, String)>,
}

impl Document {
    /// Reads a file.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let document =
            Self::parse(&path.display().to_string(), &text::read(path).map_err(InputError::new)?)?;
        Ok(Self { folder: path.parent().unwrap_or(Path::new("")).into(), ..document })
    }

    /// Parses the text of a file, as JSON if it starts with a brace or is named so.
    pub fn parse(name: &str, text: &str) -> Result<Self, InputError> {
        let text = text.trim_start_matches('\u{feff}');
        let is_json = text.trim_start().starts_with('{') || name.to_lowercase().ends_with(".json");
        check_size(name, text, is_json)?;
        let keys = if is_json { parse_json(name, text) } else { parse_toml(name, text) }?;
        let format = if is_json { Format::Json } else { Format::Toml };
        Ok(Self { source: Some((name.into(), text.into(), format)), ..Self::from_keys(keys) })
    }

    /// Keys that come from no file.
    pub fn from_keys(keys: Value) -> Self {
        Self { keys, source: None, folder: PathBuf::new(), changes: Vec::new() }
    }

    /// The keys.
    pub fn keys(&self) -> &Value {
        &self.keys
    }

    /// Checks the keys, and fills in the defaults.
    pub fn problem(&self) -> Result<Problem, InputError> {
        read::problem(&self.keys, Some(&self.folder)).map_err(|error| self.locate(error))
    }

    /// Points an error at the line of its key.
    pub fn locate(&self, error: InputError) -> InputError {
        let key = error.key();
        if let Some((_, assignment)) =
            self.changes.iter().rfind(|(changed, _)| key.0.starts_with(&changed.0))
        {
            return error.placed(assignment.clone());
        }
        let Some((name, text, format)) = &self.source else { return error };
        let span = locate::span(text, *format, key);
        error.placed(span.map_or_else(|| name.clone(), |span| locate::excerpt(name, text, span)))
    }

    /// Names the method. Returns the settings that were dropped because they belong to another.
    pub fn choose_method(&mut self, name: &str) -> Result<Vec<String>, InputError> {
        let mut dropped = Vec::new();
        if let Some(Value::Object(table)) = self.keys.get_mut("method")
            && table.get("name").is_some_and(|named| named != name)
        {
            dropped = std::mem::take(table)
                .into_iter()
                .map(|(key, _)| key)
                .filter(|key| key != "name")
                .collect();
        }
        self.assign(&["method", "name"], &name.into(), format!("--method {name}"))?;
        Ok(dropped)
    }

    /// Sets a dotted key to a TOML value, or to the text itself if it is none.
    ///
    /// A key without a dot is a setting of the method. `loop.KEY` is that key of every loop, and
    /// `loop.N.KEY` of the loop with this number (from 1) or name.
    pub fn set(&mut self, key: &str, text: &str) -> Result<(), InputError> {
        let value = text.trim().parse().map_or_else(|_| text.trim().into(), from_toml);
        let mut path: Vec<&str> = key.trim().split('.').collect();
        if path.len() == 1 && path[0] != "title" {
            path.insert(0, "method");
        }
        self.assign(&path, &value, format!("--set {key}={text}"))
    }

    fn assign(&mut self, path: &[&str], value: &Value, origin: String) -> Result<(), InputError> {
        if let Some(only @ Value::Object(_)) = self.keys.get_mut("loop") {
            *only = Value::Array(vec![only.take()]);
        }
        let mut changed = Vec::new();
        let done = match path.len() {
            0..=8 => assign(&mut self.keys, Key::default(), path, value, &mut changed),
            _ => Err(InputError::new("no key has that many parts")),
        };
        done.map_err(|error| error.placed(origin.clone()))?;
        self.changes.extend(changed.into_iter().map(|key| (key, origin.clone())));
        Ok(())
    }
}

fn assign(
    target: &mut Value,
    key: Key,
    path: &[&str],
    value: &Value,
    changed: &mut Vec<Key>,
) -> Result<(), InputError> {
    let Some((&step, rest)) = path.split_first() else {
        *target = value.clone();
        changed.push(key);
        return Ok(());
    };
    match target {
        Value::Array(list) => {
            let named =
                list.iter().position(|entry| entry["name"] == step).filter(|_| !rest.is_empty());
            match step.parse::<usize>().ok().or(named.map(|index| index + 1)) {
                Some(number) if (1..=list.len()).contains(&number) => {
                    assign(&mut list[number - 1], key.index(number - 1), rest, value, changed)
                }
                Some(number) => Err(key
                    .error(format!("`{}` has no entry {number}", key.name()))
                    .help(format!("its entries are numbered from 1 to {}", list.len()))),
                None => list
                    .iter_mut()
                    .enumerate()
                    .try_for_each(|(i, entry)| assign(entry, key.index(i), path, value, changed)),
            }
        }
        Value::Object(table) => {
            if !table.contains_key(step) {
                changed.push(key.child(step));
            }
            assign(
                table.entry(step).or_insert(Map::new().into()),
                key.child(step),
                rest,
                value,
                changed,
            )
        }
        _ => Err(key.error(format!("`{}` is not a table, so it has no key `{step}`", key.name()))),
    }
}

fn check_size(name: &str, text: &str, is_json: bool) -> Result<(), InputError> {
    let most = if is_json { JSON_VALUES } else { TOML_VALUES };
    let fault = if !is_json && text.len() > TOML_BYTES {
        format!("is larger than {} MB", TOML_BYTES >> 20)
    } else if is_crowded(text, most) {
        format!("has more than {most} keys and values")
    } else {
        return Ok(());
    };
    Err(InputError::new(format!("{name} {fault}"))
        .help("put large matrices and recordings in files of their own"))
}

fn parse_toml(name: &str, text: &str) -> Result<Value, InputError> {
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        InputError::new(format!("this is not valid TOML: {}", error.message().trim()))
            .placed(locate::excerpt(name, text, error.span().unwrap_or(0..0)))
            .help("write a matrix as [[0, 1], [2, 3]] or, in quotes, \"[0 1; 2 3]\"; words go in quotes, and each key stands once")
    })?;
    Ok(from_toml(table.into()))
}

/// JSON has no infinity, so numbers that are not finite become the words `inf`, `-inf` and `NaN`.
fn from_toml(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Float(number) => number.to_string().into(),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Array(list) => list.into_iter().map(from_toml).collect(),
        toml::Value::Table(table) => {
            table.into_iter().map(|(key, value)| (key, from_toml(value))).collect()
        }
    }
}

fn parse_json(name: &str, text: &str) -> Result<Value, InputError> {
    serde_json::from_str::<NoRepeatedKey>(text).and_then(|_| serde_json::from_str(text)).map_err(
        |error| {
            let line_start: usize =
                text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
            let start = line_start + error.column().saturating_sub(1);
            let complaint = error.to_string();
            let complaint = complaint.split(" at line ").next().unwrap_or(&complaint);
            InputError::new(format!("this is not valid JSON: {complaint}")).placed(locate::excerpt(
                name,
                text,
                start..start,
            ))
        },
    )
}

/// Any JSON in which no table has a key twice; `Value` would keep the last in silence.
struct NoRepeatedKey;

impl<'de> Deserialize<'de> for NoRepeatedKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($kind:ty)?)),*) => {$(
        fn $visit<E>(self $(, _: $kind)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for NoRepeatedKey {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a value")
    }

    accept!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self, A::Error> {
        while list.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Self, A::Error> {
        let mut seen = std::collections::HashSet::new();
        while let Some(key) = table.next_key::<String>()? {
            if let Some(key) = seen.replace(key) {
                return Err(de::Error::custom(format!("the key `{key}` stands twice")));
            }
            table.next_value::<Self>()?;
        }
        Ok(self)
    }
}
