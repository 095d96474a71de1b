//! Errors in what a user wrote: the key, the cause and what to do.

use crate::printable;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Name(String),
    Index(usize),
}

/// The way from the top of a file to one value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Key(pub(crate) Vec<Step>);

impl Key {
    /// A key or table at the top of the file.
    pub fn top(name: &str) -> Self {
        Self::default().child(name)
    }

    /// A key of `[method]`.
    pub fn setting(name: &str) -> Self {
        Self::top("method").child(name)
    }

    /// A key of `[network]`.
    pub fn network(name: &str) -> Self {
        Self::top("network").child(name)
    }

    /// A key within this table.
    pub fn child(&self, name: &str) -> Self {
        Self([&self.0[..], &[Step::Name(name.into())]].concat())
    }

    /// An entry of this list, counted from 0.
    pub fn index(&self, index: usize) -> Self {
        Self([&self.0[..], &[Step::Index(index)]].concat())
    }

    /// An error at this key.
    pub fn error(&self, message: impl Into<String>) -> InputError {
        InputError(Box::new(Details {
            key: self.clone(),
            message: message.into(),
            help: None,
            place: None,
        }))
    }

    /// The last name on the way, by which a message calls the value.
    pub fn name(&self) -> &str {
        let name = self
            .0
            .iter()
            .rev()
            .find_map(|step| if let Step::Name(name) = step { Some(name) } else { None });
        name.map_or("the file", String::as_str)
    }
}

impl fmt::Display for Key {
    /// As `--set` spells it: `loop.1.A`, with entries counted from 1.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, step) in self.0.iter().enumerate() {
            f.write_str(if position == 0 { "" } else { "." })?;
            match step {
                Step::Name(name) => f.write_str(name)?,
                Step::Index(index) => write!(f, "{}", index + 1)?,
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
struct Details {
    key: Key,
    message: String,
    help: Option<String>,
    place: Option<String>,
}

/// Bad input. Its text gives the cause, the place and the advice, each on its own lines.
#[derive(Clone, Debug)]
pub struct InputError(Box<Details>);

impl InputError {
    /// An error that belongs to no key.
    pub fn new(message: impl Into<String>) -> Self {
        Key::default().error(message)
    }

    /// Adds what to do about it.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// The cause alone.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The key at fault.
    pub fn key(&self) -> &Key {
        &self.0.key
    }

    /// The same error in a file that holds these keys under `parent`.
    pub fn under(mut self, parent: &Key) -> Self {
        self.0.key = Key([&parent.0[..], &self.0.key.0].concat());
        self
    }

    pub(crate) fn placed(mut self, place: String) -> Self {
        self.0.place.get_or_insert(place);
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Any part may quote the file.
        let shown = |text: &str| text.split('\n').map(printable).collect::<Vec<_>>().join("\n");
        f.write_str(&shown(&self.0.message))?;
        match &self.0.place {
            Some(place) => write!(f, "\n --> {}", shown(place))?,
            None if !self.0.key.0.is_empty() => {
                write!(f, "\n --> {}", shown(&self.0.key.to_string()))?
            }
            None => {}
        }
        self.0.help.iter().try_for_each(|help| write!(f, "\nhelp: {}", shown(help)))
    }
}

impl std::error::Error for InputError {}

/// The candidate that is most like a mistyped word.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let start = |text: &str| text.chars().take(100).collect::<String>().to_lowercase();
    let word = start(word);
    let likeness = |candidate: &str| {
        let candidate = start(candidate);
        strsim::normalized_damerau_levenshtein(&word, &candidate)
            + strsim::jaro_winkler(&word, &candidate)
    };
    candidates.into_iter().min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}

/// Reads the value at `key` into a type, with serde's complaints put in the file's terms.
pub fn decode<T: DeserializeOwned>(value: &Value, key: &Key) -> Result<T, InputError> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let key = error.path().iter().fold(key.clone(), |key, segment| match segment {
            serde_path_to_error::Segment::Seq { index } => key.index(*index),
            serde_path_to_error::Segment::Map { key: name } => key.child(name),
            _ => key,
        });
        explain(&error.inner().to_string(), &key)
    })
}

fn explain(complaint: &str, key: &Key) -> InputError {
    let quoted: Vec<&str> = complaint.split('`').skip(1).step_by(2).collect();
    let unknown = |what: String| match nearest(quoted[0], quoted[1..].iter().copied()) {
        Some(best) => key
            .error(what)
            .help(format!("did you mean `{best}`? The choices are {}", quoted[1..].join(", "))),
        None => key.error(what).help("remove it"),
    };
    match quoted.first() {
        Some(word) if complaint.starts_with("unknown field") => {
            unknown(format!("unknown key `{word}`"))
        }
        Some(word) if complaint.starts_with("unknown variant") => {
            unknown(format!("`{}` cannot be `{word}`", key.name()))
        }
        Some(word) if complaint.starts_with("missing field") => {
            key.error(format!("the key `{word}` is missing")).help(format!("add `{word}` here"))
        }
        _ => match complaint.rsplit_once(", expected ") {
            Some((found, expected)) => {
                let expected = match expected {
                    "f64" => "a number",
                    "usize" | "u64" | "u32" => "a whole number, zero or more",
                    "a sequence" => "a list",
                    "a boolean" => "true or false",
                    "string or map" => "a word in quotes",
                    _ if expected.starts_with("struct") || expected == "a map" => "a table",
                    _ => expected,
                };
                let found = found.split_once(": ").map_or(found, |(_, found)| found);
                let found: String = found
                    .replace("sequence", "a list")
                    .replace("map", "a table")
                    .chars()
                    .take(80)
                    .collect();
                key.error(format!("`{}` must be {expected}, but is {found}", key.name()))
            }
            None => key.error(format!("`{}`: {complaint}", key.name())),
        },
    }
}
