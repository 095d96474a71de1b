//! Designs changed in one place. The check must neither panic nor hang, and whatever it still
//! certifies must run without a violation.

use super::{Run, load};
use crate::frame::{Design, prove};
use reticent_math::random::Random;
use reticent_model::{Document, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Simulator};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The changes of each stored design that are tried when no more are asked for.
const SAMPLE: usize = 40;
/// Fields that steer a run, although the guarantee holds whatever they are. `by_price` chooses
/// among waits that the budget covers.
const FREE: [(&str, &str); 1] = [("cost-budget", "/law/loops/*/by_price")];

/// What became of a changed design.
enum Verdict {
    Refused,
    /// It is certified and keeps its guarantee, in a run with this cost and these transmissions.
    Kept(f64, usize),
    Broken(String),
}

fn judge(stored: &Value) -> Verdict {
    match load(stored) {
        Ok((problem, design)) if prove(&problem, &*design).is_certified() => {
            watch(&problem, &*design)
        }
        _ => Verdict::Refused,
    }
}

fn watch(problem: &Problem, design: &dyn Design) -> Verdict {
    let hardware = design.fit().hardware;
    let trace = Simulator::new(problem).run(&mut *design.policy(problem), hardware, Options::FULL);
    let mut monitor = Monitor::new(problem.network.tick);
    monitor.limits(problem, &trace);
    design.monitor(problem, &trace, &mut monitor);
    let first = monitor.violations.first.into_iter().next();
    first.map_or(Verdict::Kept(trace.cost(), trace.transmissions()), Verdict::Broken)
}

/// Judges a design with another value at a pointer, and puts the old one back.
fn judge_with(stored: &mut Value, pointer: &str, damage: &Value) -> Verdict {
    let whole = std::mem::replace(stored.pointer_mut(pointer).unwrap(), damage.clone());
    let verdict = catch_unwind(AssertUnwindSafe(|| judge(stored)));
    *stored.pointer_mut(pointer).unwrap() = whole;
    verdict.unwrap_or_else(|_| Verdict::Broken("a panic".into()))
}

/// The pointers to all parts of a value. With `ends`, only the first and last entry of a list count.
fn pointers(value: &Value, at: String, ends: bool, all: &mut Vec<String>) {
    match value {
        Value::Object(table) => {
            table.iter().for_each(|(key, value)| pointers(value, format!("{at}/{key}"), ends, all))
        }
        Value::Array(list) => {
            let chosen = (0..list.len()).filter(|&i| !ends || i == 0 || i + 1 == list.len());
            chosen.for_each(|i| pointers(&list[i], format!("{at}/{i}"), ends, all));
        }
        _ => {}
    }
    all.push(at);
}

/// Gross changes to a value.
fn damages(value: &Value) -> Vec<Value> {
    match value {
        Value::Array(list) if !list.is_empty() => {
            vec![json!([]), json!(list[1..]), json!([&list[..], &list[..1]].concat())]
        }
        Value::Number(number) if number.is_u64() => {
            vec![json!(0), json!(number.as_u64().unwrap().wrapping_add(1)), json!(u64::MAX)]
        }
        Value::Number(number) => [0.0, -1.0, 0.5, 3.0, 1e200]
            .map(|factor| json!(number.as_f64().unwrap() * factor + 1e-300))
            .to_vec(),
        Value::Bool(truth) => vec![json!(!truth)],
        _ => vec![Value::Null],
    }
}

/// Changes that are small enough to slip through a loose check, or that [`damages`] cannot make.
fn nudges(value: &Value) -> Vec<Value> {
    match (value.as_u64(), value.as_f64(), value) {
        (Some(whole), ..) => vec![json!(whole.saturating_sub(1)), json!(whole.saturating_mul(3))],
        (_, Some(0.0), _) => vec![json!(0.1), json!(-10.0)],
        (_, Some(number), _) => vec![json!(0.97 * number), json!(1.03 * number)],
        (.., Value::String(formula)) => vec![json!(format!("2 * ({formula}) + 0.1"))],
        (.., Value::Array(list)) => vec![list.iter().rev().cloned().collect()],
        _ => Vec::new(),
    }
}

impl Run {
    /// Damages each part of the law and the certificate in turn.
    pub fn survives_damage(&self) {
        let (mut stored, mut all, mut refused) = (self.stored(), Vec::new(), 0);
        for part in ["law", "certificate"] {
            pointers(&stored[part], format!("/{part}"), true, &mut all);
        }
        for pointer in all {
            for damage in damages(stored.pointer(&pointer).unwrap()) {
                match judge_with(&mut stored, &pointer, &damage) {
                    Verdict::Refused => refused += 1,
                    Verdict::Kept(..) => {}
                    Verdict::Broken(how) => panic!("{pointer} = {damage}: {how}"),
                }
            }
        }
        assert!(refused > 0);
    }
}

/// The stored designs. With `all`, also those of the examples that have none.
fn designs(all: bool) -> Vec<Value> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let lines = std::fs::read_to_string(root.join("tests/stored/format-1.jsonl")).unwrap();
    let mut designs: Vec<Value> = lines.lines().map(|line| line.parse().unwrap()).collect();
    let examples = root.join("examples").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = examples.filter(|path| all && path.is_file()).collect();
    paths.sort();
    for path in paths {
        let keys = Document::open(&path).unwrap().keys().clone();
        if designs.iter().all(|design| design["problem"]["title"] != keys["title"]) {
            designs.push(super::Case(keys).run().stored());
        }
    }
    designs
}

/// The changes to try, by field. The entries of a list are one field, of which so many are drawn.
fn changes(stored: &Value, entries: usize, random: &mut Random) -> Vec<(String, String, Value)> {
    let (mut all, mut fields) = (Vec::new(), BTreeMap::<String, Vec<String>>::new());
    for part in ["problem", "law", "certificate"] {
        pointers(&stored[part], format!("/{part}"), false, &mut all);
    }
    for pointer in all {
        let steps = pointer.split('/').map(|step| step.parse::<usize>().map_or(step, |_| "*"));
        fields.entry(steps.collect::<Vec<_>>().join("/")).or_default().push(pointer);
    }
    let mut changes = Vec::new();
    for (field, mut pointers) in fields {
        for _ in 0..entries.min(pointers.len()) {
            let pointer = pointers.swap_remove(random.integer(0, pointers.len() - 1));
            let value = stored.pointer(&pointer).unwrap();
            let others = [damages(value), nudges(value)].concat().into_iter();
            let others = others.filter(|other| other != value && !other.is_null());
            changes.extend(others.map(|other| (field.clone(), pointer.clone(), other)));
        }
    }
    changes
}

/// What the changes to one field came to.
#[derive(Default)]
struct Tally {
    tried: usize,
    refused: usize,
    /// Those that were certified, and changed the run.
    steered: usize,
}

/// `RETICENT_ENTRIES` asks for every change to so many entries of every field, in place of a sample.
/// `RETICENT_METHOD` keeps to one method.
#[test]
fn no_change_to_a_stored_design_breaks_a_guarantee_unnoticed() {
    let entries = std::env::var("RETICENT_ENTRIES").ok().map(|count| count.parse().unwrap());
    let only = std::env::var("RETICENT_METHOD").ok();
    let (mut holes, mut totals) = (Vec::new(), BTreeMap::<String, [usize; 3]>::new());
    for (number, mut stored) in (0..).zip(designs(entries.is_some() && only.is_none())) {
        let method = stored["problem"]["method"]["name"].as_str().unwrap().to_string();
        if only.as_ref().is_some_and(|only| *only != method) {
            continue;
        }
        let Verdict::Kept(cost, sent) = judge(&stored) else { panic!("{method} is not whole") };
        let mut random = Random::new(1, number);
        let mut changes = changes(&stored, entries.unwrap_or(1), &mut random);
        while entries.is_none() && changes.len() > SAMPLE {
            changes.swap_remove(random.integer(0, changes.len() - 1));
        }
        let mut fields = BTreeMap::<String, Tally>::new();
        for (field, pointer, damage) in changes {
            let tally = fields.entry(field).or_default();
            tally.tried += 1;
            match judge_with(&mut stored, &pointer, &damage) {
                Verdict::Refused => tally.refused += 1,
                Verdict::Kept(a, b) => tally.steered += usize::from((a, b) != (cost, sent)),
                Verdict::Broken(how) => {
                    holes.push(format!("{method}: {pointer} = {:.60}: {how}", damage.to_string()))
                }
            }
        }
        for (field, Tally { tried, refused, steered }) in &fields {
            let part = field.split('/').nth(1).unwrap();
            let total = totals.entry(part.into()).or_default();
            *total = [total[0] + 1, total[1] + tried, total[2] + refused];
            if entries.is_some() && part == "law" && *refused == 0 {
                println!("{method}: {field} is never refused, and {steered} of {tried} steer");
                if *steered > 0 && !FREE.contains(&(&method, field)) {
                    holes.push(format!("{method}: {field} steers the run, but is never checked"));
                }
            }
        }
    }
    for (part, [fields, tried, refused]) in &totals {
        println!("{part}: {fields} fields, {tried} changes, {refused} refused");
    }
    assert!(holes.is_empty(), "{holes:#?}");
    assert!(totals["law"][2] > 0 && totals["certificate"][2] > 0);
}
