//! Every reader, on good files changed at random. Each case must end in a result or a clean error.
//!
//! `RETICENT_CASES` is the number of cases for each reader, and `RETICENT_SEED` their seed. The
//! files of a case that fails, or that ends the process, stay in `target/tmp/fuzz`. The binary files
//! in `seeds` were saved by SciPy and NumPy, and each matrix in them is `[1 -2; 0 3]`.

use crate::mutate::{self, pick};
use reticent::{Design, Error, Problem, SweepOptions};
use reticent_math::random::Random;
use reticent_model::Document;
use serde_json::{Value, json};
use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// A case that takes longer hangs. Most take a millisecond.
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs cases, each of which writes its files into a folder and reads them.
fn fuzz(
    reader: &'static str,
    cases: u64,
    case: impl Fn(&mut Random, &Path) -> Result<(), Error> + Send + 'static,
) {
    let setting = |name| std::env::var(name).ok().map(|number| number.parse::<u64>().unwrap());
    let (cases, seed) =
        (setting("RETICENT_CASES").unwrap_or(cases), setting("RETICENT_SEED").unwrap_or(1));
    let (folder, (sender, outcomes)) = (fresh(reader), channel());
    std::thread::spawn(move || {
        for number in 0..cases {
            let run = || case(&mut Random::new(seed, number), &folder).map_err(|e| e.to_string());
            let outcome = catch_unwind(AssertUnwindSafe(run)).ok().filter(|outcome| {
                outcome.as_ref().err().is_none_or(|error| !error.is_empty() && is_printable(error))
            });
            if outcome.is_none() {
                fs::rename(&folder, fresh(&format!("{reader}-{seed}-{number}"))).unwrap();
                fresh(reader);
            }
            sender.send(outcome.map(|outcome| outcome.is_ok())).unwrap();
        }
    });
    let (mut read, mut failed) = (0, Vec::new());
    for number in 0..cases {
        match outcomes.recv_timeout(PATIENCE) {
            Ok(Some(accepted)) => read += u64::from(accepted),
            Ok(None) => failed.push(number),
            Err(RecvTimeoutError::Timeout) => panic!("{reader}: case {number} hangs"),
            Err(error) => panic!("{error}"),
        }
    }
    println!("{reader}: {cases} cases, {read} accepted");
    assert!(failed.is_empty(), "{reader}: these cases fail: {failed:?}");
    assert!(0 < read && read < cases, "{reader}: the cases are all alike");
}

fn fresh(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn is_printable(text: &str) -> bool {
    !text.contains(|c: char| c.is_control() && c != '\n')
}

fn write(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    // A new file is quicker to write than an old one is to cut.
    let _ = fs::remove_file(folder.join(name));
    fs::write(folder.join(name), bytes).unwrap();
    folder.join(name)
}

/// Reads a problem, and asks every method whether it fits.
fn read(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
    let methods = reticent::methods_for(&Problem::open(write(folder, name, bytes))?)?;
    assert!(methods.iter().flat_map(|method| &method.reason).all(|reason| is_printable(reason)));
    Ok(())
}

/// The keys of the examples, and of problems with the keys that they lack.
fn problems() -> Vec<Value> {
    let others = [include_str!("seeds/lossy.toml"), include_str!("seeds/tracking.toml")];
    let texts = reticent::examples().iter().map(|example| example.text).chain(others.repeat(4));
    let keys = |text| {
        let document = Document::parse("seed", text).unwrap();
        document.problem().unwrap();
        document.keys().clone()
    };
    texts.map(keys).collect()
}

fn changed(random: &mut Random, seeds: &[Value]) -> Value {
    let mut keys = pick(random, seeds).clone();
    for _ in 0..random.integer(1, 2) {
        let other = pick(random, seeds);
        mutate::keys(random, &mut keys, other);
    }
    keys
}

#[test]
fn problem_keys() {
    let seeds = problems();
    fuzz("keys", 400, move |random, folder| match changed(random, &seeds) {
        keys if random.chance(0.5) => read(folder, "p.json", keys.to_string()),
        keys => read(folder, "p.toml", mutate::toml(&keys, true)),
    });
}

#[test]
fn problem_text() {
    let json = problems().into_iter().map(|keys| keys.to_string());
    let seeds: Vec<_> = reticent::examples().iter().map(|e| e.text.into()).chain(json).collect();
    fuzz("text", 400, move |random, folder| match pick(random, &seeds) {
        seed if random.chance(0.8) => read(folder, "p", mutate::text(random, seed)),
        seed => read(folder, "p", mutate::bytes(random, seed.as_bytes())),
    });
}

#[test]
fn matrix_text() {
    fuzz("matrix", 400, |random, folder| {
        let mut keys = json!({ "A": "[0 1; 2, -3e-1];", "B": "0\n1", "Q": "[2 ...\n 1]", "x_limits": "inf 5" });
        let key = *pick(random, &["A", "B", "Q", "x_limits"]);
        keys[key] = mutate::text(random, keys[key].as_str().unwrap()).into();
        read(folder, "p.json", json!({ "loop": keys }).to_string())
    });
}

#[test]
fn formulas() {
    fuzz("formulas", 400, |random, folder| {
        let mut keys = json!({
            "loop": {
                "parameters": { "g": [9, 10] },
                "dynamics": ["x2 / (1 + x1^2)", "g * sin(x1) - max(abs(x2), 0.1)^-2 + u"],
                "controller": ["-4 * x1 - tanh(x2) * (x1 <= pi)"],
            },
            "simulation": { "disturbance": ["exp(-t) * sign(cos(2 * t)) + floor(sqrt(t))"] },
        });
        let places = [
            "/loop/dynamics/0",
            "/loop/dynamics/1",
            "/loop/controller/0",
            "/simulation/disturbance/0",
        ];
        let formula = keys.pointer_mut(pick::<&str>(random, &places)).unwrap();
        *formula = mutate::text(random, formula.as_str().unwrap()).into();
        read(folder, "p.json", keys.to_string())
    });
}

#[test]
fn tables() {
    let seeds = [
        ("[loop]\nA = 'a.csv'\nB = [0, 1]", "# a plant\n1,-2\n0,3\n"),
        ("[loop]\nA = 'a.csv'\nB = [0, 1]", "Plant\r\n\"a\";\"b\";\r\n1,5;-2;\r\n;;\r\n0;3;\r\n"),
        ("loop = { A = 1, B = 1 }\nnetwork.loss = 'a.csv'", "t\tlost\n0\t1\n1\t0\n2\t0\n"),
        ("loop = { A = 1, B = 1 }\nsimulation.disturbance = 'a.csv'", "t w\n0 0.1\n0.5 -1e-2\n"),
    ];
    fuzz("csv", 400, move |random, folder| {
        let (problem, table) = pick(random, &seeds);
        let text = mutate::text(random, table);
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        match random.integer(0, 9) {
            0 => write(folder, "a.csv", mutate::bytes(random, &wide)),
            1 => write(folder, "a.csv", mutate::bytes(random, table.as_bytes())),
            _ => write(folder, "a.csv", text),
        };
        read(folder, "p.toml", problem)
    });
}

fn binary(reader: &'static str, seeds: &'static [(&str, &[u8])], variables: &'static [&str]) {
    fuzz(reader, 600, move |random, folder| {
        let (name, whole) = pick(random, seeds);
        // The header of a .npy file is text, up to the end of its line.
        let header = whole.get(10..128).and_then(|header| str::from_utf8(header).ok());
        let bytes = match header.filter(|_| name.ends_with(".npy") && random.chance(0.6)) {
            Some(header) => {
                let header = mutate::text(random, header.trim_end());
                let length = (header.len() as u16).to_le_bytes();
                [&whole[..8], &length, header.as_bytes(), &whole[128..]].concat()
            }
            None => mutate::bytes(random, whole),
        };
        write(folder, name, bytes);
        let variable = if name.ends_with(".npy") { "" } else { pick::<&str>(random, variables) };
        read(folder, "p.toml", format!("[loop]\nA = '{name}{variable}'\nB = [0, 1]\ndt = 1"))
    });
}

#[test]
fn numpy_files() {
    let seeds: &[(&str, &[u8])] = &[
        ("a.npy", include_bytes!("seeds/array.npy")),
        ("a.npz", include_bytes!("seeds/packed.npz")),
    ];
    binary("numpy", seeds, &["", ":whole"]);
}

#[test]
fn matlab_files() {
    const PLAIN: (&str, &[u8]) = ("a.mat", include_bytes!("seeds/plain.mat"));
    let seeds: &[(&str, &[u8])] = &[PLAIN, PLAIN, ("a.mat", include_bytes!("seeds/packed.mat"))];
    binary("matlab", seeds, &["", ":whole", ":sparse", ":plant.A", ":plant.inner.A"]);
}

#[test]
fn designs() {
    let lines = include_str!("../stored/format-1.jsonl").lines();
    let seeds: Vec<Value> = lines.map(|line| line.parse().unwrap()).collect();
    fuzz("design", 150, move |random, folder| {
        let text = changed(random, &seeds).to_string();
        let text = if random.chance(0.1) { mutate::text(random, &text) } else { text };
        let verdict = reticent::verify(&Design::open(write(folder, "design.json", text))?)?;
        assert!(is_printable(&verdict.guarantee));
        Ok(())
    });
}

#[test]
fn shards() {
    let problem =
        Problem::parse("loop = { A = 1.1, B = 1, dt = 1 }\nsimulation.duration = 9").unwrap();
    let (whole, mut options) = (fresh("whole-shards"), SweepOptions::default());
    (options.grid, options.runs) = (vec![("longest".into(), vec!["2".into(), "3".into()])], 2);
    for shard in [2, 1] {
        options.shard = Some((shard, 2));
        reticent::sweep(&problem, &options, &whole).unwrap();
    }
    let seeds = ["sweep.json", "runs-1-of-2.csv", "runs-2-of-2.csv"]
        .map(|name| (name, fs::read_to_string(whole.join(name)).unwrap()));
    fuzz("shards", 150, move |random, folder| {
        seeds.iter().for_each(|(name, text)| _ = write(folder, name, text));
        let (name, text) = pick(random, &seeds);
        let bytes = match text.parse() {
            Ok(keys) => changed(random, &[keys]).to_string().into_bytes(),
            _ if random.chance(0.8) => mutate::text(random, text).into_bytes(),
            _ => mutate::bytes(random, text.as_bytes()),
        };
        write(folder, name, bytes);
        let _ = fs::remove_dir_all(folder.join("joined"));
        let sweep = match random.chance(0.7) {
            true => reticent::merge(&[folder], folder.join("joined")),
            false => reticent::sweep(&problem, &options, folder),
        };
        assert!(is_printable(&sweep?.to_string()));
        Ok(())
    });
}
