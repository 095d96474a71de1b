//! Designs that releases wrote, one to a line, and the problem files that they came with. They are
//! never written again: a later format adds its own, and must still open these.

use reticent::{Design, Problem, Status};
use reticent_methods::frame::assumptions;
use reticent_methods::registry;
use reticent_model::Document;
use serde_json::Value;
use std::collections::BTreeSet;

#[test]
fn designs_of_format_1_open_whole_and_verify() {
    for line in include_str!("stored/format-1.jsonl").lines() {
        let (stored, design): (Value, _) =
            (serde_json::from_str(line).unwrap(), Design::parse(line).unwrap());
        let (name, verdict) =
            (&stored["problem"]["method"]["name"], reticent::verify(&design).unwrap());
        assert_eq!(verdict.status, Status::Certified, "{name}: {}", verdict.guarantee);
        assert!(serde_json::from_str::<Value>(&design.to_json()).unwrap() == stored, "{name}");
        assert!(Problem::parse(&stored["problem"].to_string()).is_ok(), "{name}");
    }
}

#[test]
fn problem_files_of_format_1_are_read_and_fit_their_methods() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/format-1");
    let mut named = BTreeSet::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let mut problem = Document::open(&path).unwrap().problem().unwrap();
        let method = registry::settle(&mut problem).unwrap();
        let gaps = assumptions::gaps(&problem, &method.fit(&problem).unwrap().covers);
        assert!(gaps.is_empty(), "{}: {gaps:?}", path.display());
        named.insert(method.info().name);
    }
    assert_eq!(named.len(), 24);
}
