//! Designs that releases wrote, one to a line. They are never written again: a later format adds a
//! file, and must still open these.

use reticent::{Design, Problem, Status};
use serde_json::Value;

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
