//! From a key to its place in the text of a file.

use crate::Format;
use crate::error::{Key, Step};
use serde_json::value::RawValue;
use std::collections::HashMap;
use std::ops::Range;
use toml::de::{DeTable, DeValue};

/// The most characters shown on each side of the start of a fault.
const CONTEXT: usize = 60;

/// The bytes of the value at `key`, or of the nearest table that should hold it.
pub fn span(text: &str, format: Format, key: &Key) -> Option<Range<usize>> {
    match format {
        Format::Toml => toml_span(text, key),
        Format::Json => json_span(text, key),
    }
}

fn toml_span(text: &str, key: &Key) -> Option<Range<usize>> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut span) = (&root, None);
    for step in &key.0 {
        let child = match step {
            Step::Name(name) => value.get(name.as_str()),
            Step::Index(index) => value.get(*index),
        };
        match child {
            Some(child) => (value, span) = (child.get_ref(), Some(child.span())),
            // A single [loop] table stands for a list of one.
            None if *step == Step::Index(0) && value.is_table() => {}
            None => break,
        }
    }
    span
}

fn json_span(text: &str, key: &Key) -> Option<Range<usize>> {
    let mut part = None;
    for step in &key.0 {
        let within = part.unwrap_or(text);
        let child = match step {
            Step::Name(name) => serde_json::from_str::<HashMap<String, &RawValue>>(within)
                .ok()
                .and_then(|mut table| table.remove(name)),
            Step::Index(index) => serde_json::from_str::<Vec<&RawValue>>(within)
                .ok()
                .and_then(|list| list.get(*index).copied()),
        };
        match child {
            Some(child) => part = Some(child.get()),
            None if *step == Step::Index(0) && within.starts_with('{') => {}
            None => break,
        }
    }
    let start = part?.as_ptr().addr() - text.as_ptr().addr();
    Some(start..start + part?.len())
}

/// `name:line:column`, and below it the line with the span marked. A long line is cut, since a
/// whole matrix or a whole file may stand on it.
pub fn excerpt(name: &str, text: &str, span: Range<usize>) -> String {
    let start = (0..=span.start.min(text.len())).rfind(|&i| text.is_char_boundary(i)).unwrap_or(0);
    let before = text[..start].rsplit('\n').next().unwrap_or("");
    let after = text[start..].split('\n').next().unwrap_or("");
    let (line, column) = (text[..start].matches('\n').count() + 1, before.chars().count());
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    let left: String = before.chars().skip(column.saturating_sub(CONTEXT)).map(visible).collect();
    let right: String = after.chars().take(CONTEXT).map(visible).collect();
    let marks = "^".repeat(span.len().min(right.chars().count()).max(1));
    let (gutter, indent) = (" ".repeat(line.to_string().len()), " ".repeat(left.chars().count()));
    format!("{name}:{line}:{}\n {line} | {left}{right}\n {gutter} | {indent}{marks}", column + 1)
}
