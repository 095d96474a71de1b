//! Random changes that know the structure of a file: its keys, its words or its bytes.

use reticent_math::random::Random;
use serde_json::{Value, json};

const NUMBERS: [f64; 12] =
    [0.0, -1.0, 0.5, 1e-9, 1e9, 1e-59, 1e59, -1e59, 1e154, 1e308, -1e308, 5e-324];
const COUNTS: [u64; 9] = [0, 1, 2, 3, 501, 1_000_001, 1 << 32, i64::MAX as u64, u64::MAX];
#[rustfmt::skip]
const WORDS: [&str; 44] = [
    "", " ", "\n", "\r", "\t", ",", ";", ":", ".", "...\n", "\"", "'", "#", "%", "=", "[", "]", "{", "}",
    "(", ")", "-", "^", "*", "/", "<=", "0", "1e999", "99999999999999999999", "nan", "inf", "-inf", "t",
    "u", "x1", "sqrt(", "max(", "/0", "é", "\u{2212}", "\u{feff}", "\u{1b}[2J", "İ.mat:", "[[loop]]",
];

pub fn pick<'a, T>(random: &mut Random, list: &'a [T]) -> &'a T {
    &list[random.integer(0, list.len() - 1)]
}

/// A part of a value. Each step down is as likely for a single key as for a large table.
fn part<'a>(random: &mut Random, value: &'a mut Value, top: bool) -> &'a mut Value {
    let count = value.as_array().map(Vec::len).or(value.as_object().map(|table| table.len()));
    let Some(count) = count.filter(|&count| count > 0 && (top || random.chance(0.85))) else {
        return value;
    };
    let at = random.integer(0, count - 1);
    let child = match value {
        Value::Object(table) => table.values_mut().nth(at).unwrap(),
        list => &mut list[at],
    };
    part(random, child, false)
}

/// Changes one part of a tree of keys, or adds to it what stands at the same place in `other`.
pub fn keys(random: &mut Random, tree: &mut Value, other: &Value) {
    if random.chance(0.25) {
        let at = *pick(random, &["/loop/0", "/network", "/method", "/simulation"]);
        let at = if tree.get("problem").is_some() { format!("/problem{at}") } else { at.into() };
        if let (Some(Value::Object(ours)), Some(Value::Object(theirs))) =
            (tree.pointer_mut(&at), other.pointer(&at))
            && !theirs.is_empty()
        {
            let (key, value) = theirs.iter().nth(random.integer(0, theirs.len() - 1)).unwrap();
            ours.insert(key.clone(), value.clone());
            return;
        }
    }
    let target = part(random, tree, true);
    match (random.integer(0, 9), &mut *target) {
        (0, _) => *target = json!([target.take()]),
        (1, _) => *target = pick(random, &[json!([]), json!([[]]), json!({}), json!(true)]).clone(),
        (2, _) => *target = json!(pick(random, &WORDS)),
        (3..=5, Value::Array(list)) if !list.is_empty() => list.push(pick(random, list).clone()),
        (6..=7, Value::Array(list)) => _ = list.pop(),
        (_, Value::Object(table)) if !table.is_empty() => {
            let key = table.keys().nth(random.integer(0, table.len() - 1)).unwrap().clone();
            table.shift_remove(&key);
        }
        (_, Value::String(words)) => *words = text(random, words),
        (3..=7, Value::Number(whole)) if whole.is_u64() => *target = json!(pick(random, &COUNTS)),
        _ => {
            let number = *pick(random, &NUMBERS);
            scale(target, number);
        }
    }
}

/// Sets a number, or scales all within a list.
fn scale(value: &mut Value, by: f64) {
    let Value::Array(list) = value else { return *value = json!(by) };
    for entry in list {
        match entry.as_f64() {
            Some(number) => *entry = json!((number * by).clamp(-f64::MAX, f64::MAX)),
            None => scale(entry, by),
        }
    }
}

/// Replaces, adds, removes or repeats words and signs.
pub fn text(random: &mut Random, text: &str) -> String {
    let mut words: Vec<String> = Vec::new();
    for c in text.chars() {
        let is_word = |c: char| c.is_alphanumeric() || "._".contains(c);
        match words.last_mut().filter(|word| is_word(c) && word.ends_with(is_word)) {
            Some(word) => word.push(c),
            None => words.push(c.into()),
        }
    }
    words.push(String::new());
    for _ in 0..random.integer(1, 3) {
        let at = random.integer(0, words.len() - 1);
        words[at] = match random.integer(0, 9) {
            0..=1 => pick(random, &WORDS).to_string(),
            2..=3 => format!("{}{}", pick(random, &WORDS), words[at]),
            4..=5 => format!("{:e}", pick(random, &NUMBERS)),
            6 => pick(random, &COUNTS).to_string(),
            7 => pick(random, &words).clone(),
            8 if words[at].len() < 20 => words[at].repeat(*pick(random, &[2, 70, 3000])),
            _ => String::new(),
        };
    }
    words.concat()
}

/// Changes bytes and aligned words, such as lengths and types; or cuts or repeats a stretch.
pub fn bytes(random: &mut Random, whole: &[u8]) -> Vec<u8> {
    let mut bytes = whole.to_vec();
    for _ in 0..random.integer(1, 3) {
        let Some(last) = bytes.len().checked_sub(1) else { break };
        let at = random.integer(0, last);
        let stretch = at / 4 * 4..bytes.len().min(at / 4 * 4 + 8 * random.integer(1, 16));
        match random.integer(0, 9) {
            0..=2 => bytes[at] = random.integer(0, 255) as u8,
            3..=6 => {
                let small = random.integer(0, 18) as u32;
                let word = *pick(random, &[small, small, 4000, 1 << 16, i32::MAX as u32, u32::MAX]);
                bytes[stretch].iter_mut().zip(word.to_le_bytes()).for_each(|(old, new)| *old = new);
            }
            7 => bytes.truncate(at),
            8 => _ = bytes.drain(stretch),
            _ => bytes = [&bytes[..stretch.end], &bytes[stretch.start..]].concat(),
        }
    }
    bytes
}

/// A table of keys as TOML, with its tables inline.
pub fn toml(value: &Value, top: bool) -> String {
    let entry =
        |(key, value): (&String, &Value)| format!("{} = {}", json!(key), toml(value, false));
    match value {
        Value::Object(table) if top => table.iter().map(entry).collect::<Vec<_>>().join("\n"),
        Value::Object(table) => {
            format!("{{ {} }}", table.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
        Value::Array(list) => {
            format!("[{}]", list.iter().map(|v| toml(v, false)).collect::<Vec<_>>().join(", "))
        }
        _ => value.to_string(),
    }
}
