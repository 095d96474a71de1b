//! The definitions of `crates/nodes/c`, of which a file takes those that it uses.

use crate::export::SOURCES;
use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

/// The text that defines each name.
static DEFINITIONS: LazyLock<HashMap<String, &str>> = LazyLock::new(|| {
    let files = SOURCES.iter().filter(|(path, _)| path.ends_with(".c"));
    let mut all = HashMap::new();
    for text in files.flat_map(|(_, text)| definitions(text)) {
        for (name, text) in defined(text) {
            assert!(all.insert(name, text).is_none(), "a name is defined twice: {text}");
        }
    }
    all
});

/// The parts of a file between blank lines that lie outside all braces.
fn definitions(file: &str) -> Vec<&str> {
    let ends = file.match_indices("\n\n").map(|(at, _)| at).chain([file.len()]);
    let (mut start, mut parts) = (0, Vec::new());
    for end in ends {
        let part = &file[start..end];
        if part.matches('{').count() == part.matches('}').count() {
            parts.push(part.trim());
            start = end;
        }
    }
    parts
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let first = parts.next().unwrap_or_default();
    parts.fold(first.into(), |code, part| code + part.split_once("*/").map_or("", |(_, rest)| rest))
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn names(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c| !is_word(c)).filter(|word| word.starts_with("rt_") || word.starts_with("RT_"))
}

/// The names that a part defines, each with its text. Macros without a comment stand alone.
fn defined(text: &str) -> Vec<(String, &str)> {
    let code = without_comments(text);
    let code = code.trim();
    let own: Vec<&str> = match code.split_whitespace().next() {
        Some("#define") if text.starts_with('#') => {
            return text
                .lines()
                .filter_map(|line| Some((names(line).next()?.into(), line)))
                .collect();
        }
        Some("#define") => code.lines().filter_map(|line| names(line).next()).collect(),
        Some("enum") => names(code).collect(),
        Some("typedef") => names(code).last().into_iter().collect(),
        _ => code
            .split(['(', '[', '='])
            .next()
            .and_then(|head| names(head).last())
            .into_iter()
            .collect(),
    };
    own.into_iter().map(|name| (name.into(), text)).collect()
}

/// The definitions that some code needs, each after those that it needs itself.
pub fn needed_by(code: &str) -> String {
    let (mut seen, mut parts) = (HashSet::new(), Vec::new());
    gather(code, &mut seen, &mut parts);
    parts.join("\n\n")
}

fn gather(code: &str, seen: &mut HashSet<&'static str>, parts: &mut Vec<&'static str>) {
    for name in names(&without_comments(code)) {
        if let Some(&text) = DEFINITIONS.get(name).filter(|text| seen.insert(text)) {
            gather(text, seen, parts);
            parts.push(text);
        }
    }
}

/// The code with a prefix in place of `rt` and `RT` at the start of its names.
pub fn prefixed(code: &str, prefix: &str) -> String {
    let renamed = |word: &str| match word.split_at_checked(3) {
        Some(("rt_", rest)) => format!("{prefix}_{rest}"),
        Some(("RT_", rest)) => format!("{}_{rest}", prefix.to_uppercase()),
        _ => word.into(),
    };
    code.split_inclusive(|c| !is_word(c)).map(renamed).collect()
}
