//! Result files under a full disk and an interruption, and names that must stay text.

use crate::shell::Shell;
use serde_json::{Value, json};
use std::fs::{self, File};

const PROBLEM: &str = "[loop]\nA = 1.1\nB = 1\ndt = 1\n[network]\nsensor = 'polled'\nactuator = 'hold'\n[simulation]\nduration = 20";
/// A write past the first kilobyte or two of a file fails, as on a full disk.
const FULL: &str = "ulimit -f 2; trap '' XFSZ";
/// That write ends the process on the spot, as Ctrl-C does.
const KILLED: &str = "ulimit -f 2";

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn a_full_disk_or_an_interruption_leaves_earlier_results_whole() {
    let sweep = "sweep p.toml --runs 4 --out o";
    let shards =
        ["sweep p.toml --runs 4 --shard 1/2 --out s", "sweep p.toml --runs 4 --shard 2/2 --out s"];
    for (earlier, later) in [
        (vec!["run p.toml --out o"], "run p.toml --out o --set loop.A=1.2"),
        (
            vec!["compare p.toml --evaluations 1 --out o"],
            "compare p.toml --evaluations 1 --out o --set loop.A=1.2",
        ),
        (vec![sweep], sweep),
        (vec![shards[0], shards[1], "merge s --out o"], "merge s --out o"),
    ] {
        let shell = Shell::new();
        shell.write("p.toml", PROBLEM);
        earlier.iter().for_each(|line| assert_eq!(shell.call("", &words(line)).code, Some(0)));
        let whole = shell.contents("o");

        let done = shell.call(FULL, &words(later));
        assert!(done.code == Some(2) && done.err.contains("cannot write"), "{later}: {}", done.err);
        assert!(shell.contents("o") == whole, "{later}");

        assert_eq!(shell.call(KILLED, &words(later)).code, None, "{later}");
        let mut left = shell.contents("o");
        assert_eq!(left.len(), whole.len() + 1, "{later}");
        left.retain(|_, text| text.is_some());
        assert!(left == whole, "{later}");

        assert_eq!(shell.call("", &words(later)).code, Some(0));
        assert!(shell.contents("o").keys().eq(whole.keys()), "{later}");
    }
}

#[test]
fn a_sweep_goes_on_after_a_full_disk() {
    let shell = Shell::new();
    shell.write("p.toml", PROBLEM);
    assert_eq!(shell.call("", &words("sweep p.toml --runs 99 --out whole")).code, Some(0));
    for (limit, code) in [(FULL, Some(2)), (KILLED, None), ("", Some(0))] {
        assert_eq!(shell.call(limit, &words("sweep p.toml --runs 99 --out o")).code, code);
    }
    assert!(shell.contents("o") == shell.contents("whole"));
}

#[test]
fn a_damaged_shard_spoils_no_earlier_merge() {
    let shell = Shell::new();
    shell.write("p.toml", PROBLEM);
    for line in [
        "sweep p.toml --runs 4 --shard 1/2",
        "sweep p.toml --runs 4 --shard 2/2",
        "merge p-sweep --out o",
    ] {
        assert_eq!(shell.call("", &words(line)).code, Some(0));
    }
    let (whole, name) = (shell.contents("o"), "p-sweep/runs-2-of-2.csv");
    let shard = fs::read_to_string(shell.path(name)).unwrap();
    for damaged in [shard.replace(",certified", ""), format!("{shard}{shard}")] {
        shell.write(name, damaged);
        assert_eq!(shell.call("", &words("merge p-sweep --out o")).code, Some(2));
        assert!(shell.contents("o") == whole);
    }
}

#[test]
fn the_files_that_another_writer_has_aside_are_left_alone() {
    let shell = Shell::new();
    shell.write("p.toml", PROBLEM);
    fs::create_dir_all(shell.path("o/.reticent-others")).unwrap();
    let lock = File::create(shell.path("o/.reticent-others/.lock")).unwrap();
    lock.lock().unwrap();
    assert_eq!(shell.call("", &words("run p.toml --out o")).code, Some(0));
    assert!(shell.path("o/.reticent-others/.lock").exists());
}

#[test]
fn titles_and_names_stay_text() {
    let line = "=1+1\"'><b onx=1>&amp;{{7*7}}</svg>/../\\";
    let text = format!("{line}\n[method]\r\u{1b}[2J\u{9b}");
    let keys = json!({
        "title": text,
        "loop": { "name": text, "A": 1.1, "B": 1, "dt": 1, "copies": 2 },
        "network": { "sensor": "polled", "actuator": "hold" },
        "simulation": { "duration": 20 },
    });
    let shell = Shell::new();
    shell.write("p.json", keys.to_string());
    let titles = format!("title={line},@a,-a");
    // The key of this axis labels a plot.
    let (named, key) = ("loop.name=<b onx>", "loop.<b onx>.A=-1.1,1.1");
    for arguments in [
        words("run p.json --method cost-budget --set loop.x_limits=0.1 --set loop.x0=1"),
        words("compare p.json --evaluations 1"),
        vec!["sweep", "p.json", "--set", named, "--vary", &titles, "--vary", key],
        vec!["run", "p.json", "--set", &format!("loop.{text}=1")],
    ] {
        let done = shell.call("", &arguments);
        let printed = done.out + &done.err;
        assert!(!printed.contains(|c: char| c.is_control() && c != '\n'), "{printed:?}");
    }
    let folders = ["p-comparison", "p-results", "p-sweep"];
    assert!(shell.contents("").keys().eq(folders.iter().chain(&["p.json"])));
    let [comparison, run, sweep] = folders.map(|folder| shell.contents(folder));
    for files in [&comparison, &run, &sweep] {
        let page = files["report.html"].as_ref().unwrap();
        assert!(page.contains("&lt;b onx") && page.contains("{{7*7}}") && !page.contains("<b onx"));
        assert_eq!(page.matches("<svg").count(), page.matches("</svg>").count());
    }
    let summary: Value = run["summary.json"].as_ref().unwrap().parse().unwrap();
    let best = reticent_model::Document::open(&shell.path("p-comparison/best.toml")).unwrap();
    assert!(summary["title"] == text && best.keys()["title"] == text);
    assert_eq!(best.keys()["loop"][0]["name"], text.replace(char::is_control, " "));
    for name in ["runs.csv", "points.csv"] {
        let mut table = csv::Reader::from_path(shell.path("p-sweep").join(name)).unwrap();
        let column = table.headers().unwrap().iter().position(|head| head == "title").unwrap();
        let rows: Vec<_> = table.records().step_by(2).map(Result::unwrap).collect();
        let titles: Vec<_> = rows.iter().map(|row| &row[column]).collect();
        assert_eq!(titles, [&format!("'{line}"), "'@a", "'-a"]);
        assert_eq!(&rows[0][column + 1], "-1.1");
    }
}
