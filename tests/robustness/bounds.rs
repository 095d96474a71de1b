//! Past each bound comes a refusal with exit code 2, within caps on memory and processor time.

use crate::shell::Shell;
use reticent::Problem;
use reticent_model::bounds::*;
use serde_json::{Value, json};
use std::io::Write;

/// Kilobytes and seconds. The seconds only end a hang.
const CAPS: &str = "ulimit -v 2000000; ulimit -t 60";

fn refuses(shell: &Shell, before: &str, arguments: &str, words: &str) {
    let done = shell.call(&format!("{CAPS}\n{before}"), &arguments.split(' ').collect::<Vec<_>>());
    let says = done.err.contains(words);
    assert!(done.code == Some(2) && says, "{words}: {:?} {:.500}", done.code, done.err);
}

/// A scalar loop with these keys in place of its own, and other tables.
fn problem(keys: Value, mut tables: Value) -> String {
    tables["loop"] = json!({ "A": 0.5, "B": 1, "dt": 1 });
    tables["loop"].as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    tables.to_string()
}

fn refuses_data(shell: &Shell, before: &str, name: &str, words: &str) {
    shell.write("p.json", problem(json!({ "A": name }), json!({})));
    refuses(shell, before, "run p.json", words);
}

#[test]
fn large_and_endless_files() {
    let shell = Shell::new();
    std::fs::File::create(shell.path("large.csv")).unwrap().set_len(FILE_BYTES + 1).unwrap();
    refuses(&shell, "", "verify large.csv", "larger than 512 MB");
    refuses_data(&shell, "", "large.csv", "larger than 512 MB");
    refuses(&shell, "mkfifo endless; yes > endless &", "run endless", "larger than 512 MB");
    refuses_data(&shell, "mkfifo silent.csv", "silent.csv", "not an ordinary file");
    refuses(&shell, "mkfifo sweep.json", "merge .", "holds no sweep");
}

#[test]
fn crowded_and_deep_text() {
    let shell = Shell::new();
    for (text, words) in [
        (" ".repeat(TOML_BYTES + 1), "larger than 64 MB"),
        (format!("a = [{}]", "0,".repeat(TOML_VALUES)), "keys and values"),
        (format!("{{\"a\": [{}0]}}", "0,".repeat(JSON_VALUES)), "keys and values"),
        (
            problem(json!({ "A": "0;".repeat(ENTRIES + 1) }), json!({})),
            "more than 20000000 numbers",
        ),
        (format!("a = {}", "[".repeat(100_000)), "not valid TOML"),
        (format!("{}a = 1", "a.".repeat(100_000)), "not valid TOML"),
        ("{\"a\":".repeat(100_000), "recursion limit"),
    ] {
        shell.write("p", text);
        refuses(&shell, "", "run p", words);
    }
    shell.write("a.csv", "0\n".repeat(ENTRIES + 1));
    refuses_data(&shell, "", "a.csv", "cells");
}

/// An element of a `.mat` file.
fn element(kind: u32, content: &[u8]) -> Vec<u8> {
    let padding = vec![0; if kind == 15 { 0 } else { content.len().wrapping_neg() % 8 }];
    [&kind.to_le_bytes(), &(content.len() as u32).to_le_bytes(), content, &padding].concat()
}

fn words(values: &[u32]) -> Vec<u8> {
    element(5, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
}

fn variable(class: u32, size: u32, name: &[u8], rest: &[u8]) -> Vec<u8> {
    let head = [words(&[class, 0]), words(&[size, size]), element(1, name)].concat();
    element(14, &[&head, rest].concat())
}

#[test]
fn binary_files_that_grow() {
    // A stream without an end, of equal blocks that each unpack to a megabyte.
    let mut packer = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(&vec![0; 1 << 20]).and_then(|()| packer.flush()).unwrap();
    let packed = [&[0x78, 0x9c], &packer.get_ref().repeat(4000)[..]].concat();
    let nested = (0..=STRUCT_DEPTH + 1).fold(variable(6, 0, b"", &[]), |inner, _| {
        variable(2, 1, b"s", &[words(&[1]), element(1, b"s"), inner].concat())
    });
    let sparse = variable(5, 4000, b"A", &[words(&[]), words(&[0; 4001]), words(&[])].concat());
    let shell = Shell::new();
    for (variables, words) in [
        (element(15, &packed), "larger than 256 MB"),
        (nested, "nested too deep"),
        (variable(4, 1, b"a", &[]).repeat(VARIABLES + 2), "too many variables"),
        (variable(4, 1, &[b'a'; NAME_BYTES + 1], &[]), "damaged"),
        (variable(5, 1 << 30, b"A", &[]), "too large"),
        (sparse.repeat(50), "4000 x 4000"),
    ] {
        shell.write("a.mat", [&[b' '; 124][..], b"\x00\x01IM", &variables].concat());
        refuses_data(&shell, "", "a.mat", words);
    }
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (99999, 99999)}";
    shell.write(
        "a.npy",
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()].concat(),
    );
    refuses_data(&shell, "", "a.npy", "too large");
}

#[test]
fn large_problems() {
    let wide = json!([vec![1; DIMENSIONS]]);
    let changes: Vec<_> = (1..=100).map(|at| json!({ "at": at })).collect();
    let faces = |rows| json!({ "H": vec![1; rows], "h": vec![1; rows] });
    let formula = |text: String| json!({ "A": null, "B": null, "dynamics": [text] });
    let chain = json!({ "num": [1], "den": vec![1; 201] });
    let loops = [
        (json!({ "A": 1e61 }), "below 1e60"),
        (json!({ "B": [vec![1; DIMENSIONS + 1]] }), "at most 500 states"),
        (json!({ "C": vec![1; DIMENSIONS + 1] }), "must be 500 x 1"),
        (json!({ "setpoint": 1, "tracks": vec![1; 100_000] }), "at most 500 outputs"),
        (json!({ "copies": LOOPS + 1 }), "from 1 to 100000"),
        (json!({ "E": wide, "copies": 100 }), "numbers in their matrices"),
        (json!({ "E": wide, "change": changes }), "too many changes"),
        (json!({ "x_limits": faces(FACES + 1) }), "at most 100000 rows"),
        (json!({ "x_limits": faces(10_000), "copies": LOOPS }), "at most 50000000"),
        (json!({ "name": "a".repeat(100_000), "copies": LOOPS }), "at most 50000000"),
        (
            json!({ "A": null, "B": null, "transfer": chain, "obstacles": vec![1; 100_000] }),
            "at most 50000000",
        ),
        (json!({ "pid": vec![json!({ "Kp": 1 }); PIDS + 1] }), "to 50 controllers"),
        (json!({ "A": null, "B": null, "dynamics": vec!["u"; NAMES] }), "at most 200 variables"),
        (formula("u+".repeat(1000) + "u"), "at most 2000 characters"),
        (formula("(".repeat(65) + "u" + &")".repeat(65)), "nested"),
        (json!({ "delay": 2.0 * DELAY_TICKS }), "the delay of"),
    ];
    let task = |deadline| json!({ "deadline": deadline, "cycles": 1, "share": 0.1 });
    let tables = [
        (json!({ "simulation": { "duration": TICKS + 1.0 } }), "at most 2000000 fit"),
        (json!({ "network": { "channels": CHANNELS + 1 } }), "to 1000000"),
        (json!({ "network": { "loss": { "in_a_row": IN_A_ROW + 1 } } }), "to 1000"),
        (json!({ "network": { "superframe": { "guaranteed": SLOTS + 1 } } }), "to 1000"),
        (
            json!({ "network": { "processor": { "capacity": 100, "tasks": [task(1), task(WINDOWS)] } } }),
            "too long a common period",
        ),
    ];
    let recorded = problem(json!({ "copies": 1000 }), json!({ "simulation": { "duration": 1e6 } }));
    let loops = loops.map(|(keys, words)| (problem(keys, json!({})), words));
    let tables = tables.map(|(tables, words)| (problem(json!({}), tables), words));
    let shell = Shell::new();
    for (text, words) in loops.into_iter().chain(tables).chain([(recorded, "ticks")]) {
        shell.write("p.json", text);
        refuses(&shell, "", "run p.json", words);
    }
    shell.write("p.json", problem(json!({}), json!({})));
    refuses(&shell, "", "run p.json --method periodic --set horizon=1000000", "`horizon`");
    refuses(&shell, "", "sweep p.json --vary slack=0:1:999 --vary loop.R=1:2:999", "points");
    refuses(&shell, "", &format!("sweep p.json --runs {}", RUNS + 1), "`runs`");
    refuses(&shell, "", &format!("sweep p.json --shard 1/{}", POINTS + 1), "shards");
}

/// No setting takes NaN. `RETICENT_RUN_EXTREMES` also designs and runs with all that are taken.
#[test]
fn extreme_settings() {
    let schema: Value = include_str!("../../problem.schema.json").parse().unwrap();
    let (shell, run) = (Shell::new(), std::env::var_os("RETICENT_RUN_EXTREMES").is_some());
    let huge = i64::MAX.to_string();
    let numbers = ["nan", "0", "-1", "1e-308", "1e-50", "1e50", "1e308", "1000000", &huge];
    let values: Vec<_> = numbers.iter().flat_map(|v| [v.to_string(), format!("[{v}]")]).collect();
    let (mut tried, mut taken) = (0, 0);
    for case in schema["properties"]["method"]["allOf"].as_array().unwrap() {
        let name = case["if"]["properties"]["name"]["const"].as_str().unwrap();
        let text = reticent::example(name).unwrap().text;
        shell.write("p.toml", text);
        let keys = case["then"]["properties"].as_object().unwrap().keys();
        for key in keys.filter(|&key| key != "name") {
            for value in &values {
                let mut problem = Problem::parse(text).unwrap();
                problem.set(key, value).unwrap();
                let methods = reticent::methods_for(&problem).unwrap();
                let fits = methods.iter().any(|each| each.name == name && each.fits == Some(true));
                assert!(!(fits && value.contains("nan")), "{name} takes {key} = {value}");
                (tried, taken) = (tried + 1, taken + usize::from(fits));
                if fits && run {
                    let done =
                        shell.call(CAPS, &["run", "p.toml", "--set", &format!("{key}={value}")]);
                    assert!(
                        matches!(done.code, Some(0..=2)),
                        "{name}: {key} = {value}: {}",
                        done.err
                    );
                }
            }
        }
    }
    println!("{tried} extreme settings, {taken} taken");
    assert!(0 < taken && taken < tried / 4);
}
