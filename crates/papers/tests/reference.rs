//! Every paper's figures, against the project's copy of their values.

use reticent_papers::{PAPERS, figures, reference};
use serde_json::Value;

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(list) => list.iter().flat_map(numbers).collect(),
        Value::Bool(truth) => vec![f64::from(*truth)],
        _ => vec![value.as_f64().unwrap_or(f64::NAN)],
    }
}

fn holds(figure: &Value, found: &Value) -> bool {
    let (wanted, found) = (numbers(&figure["value"]), numbers(found));
    wanted.len() == found.len()
        && wanted.iter().zip(found).all(|(wanted, found)| {
            let room = figure["rel_tol"].as_f64().unwrap() * wanted.abs() + 1e-12;
            match figure["check"].as_str().unwrap() {
                "at_most" => found <= wanted + room,
                "at_least" => found >= wanted - room,
                _ => (found - wanted).abs() <= room,
            }
        })
}

/// All papers, or the one that the variable `PAPER` names, each with its file.
fn files() -> impl Iterator<Item = (&'static str, Value)> {
    let only = std::env::var("PAPER").ok();
    let names = PAPERS
        .iter()
        .map(|paper| paper.name)
        .filter(move |name| only.as_ref().is_none_or(|only| only == name));
    names.map(|name| (name, serde_json::from_str(&reference(name).unwrap()).unwrap()))
}

#[test]
fn the_reference_figures_hold() {
    let mut missed = Vec::new();
    for (name, file) in files() {
        let found = figures(name, &file.to_string()).unwrap().0;
        for figure in file["figures"].as_array().unwrap() {
            let value = found.get(figure["key"].as_str().unwrap()).unwrap_or(&Value::Null);
            if !holds(figure, value) {
                missed.push(format!("{name}: {value} against {figure}"));
            }
        }
    }
    assert!(missed.is_empty(), "{}", missed.join("\n"));
}

#[test]
fn figures_without_data_are_skipped() {
    for (name, _) in files() {
        assert!(figures(name, r#"{"data": {}}"#).unwrap().0.is_empty(), "{name}");
    }
}
