//! The command line, used as a user would.

use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::fs;
use std::process::Command;
use tempfile::TempDir;

const BARE: &str =
    "[[loop]]\nA = [[0, 1], [9.8, 0]]\nB = [[0], [1]]\nx0 = [0.2, 0]\n[simulation]\nduration = 5\n";

struct Folder(TempDir);

struct Done {
    code: i32,
    out: String,
    err: String,
}

impl Folder {
    fn with(problem: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("p.toml", problem);
        folder
    }

    fn call(&self, arguments: &str) -> Done {
        let output = Command::new(env!("CARGO_BIN_EXE_reticent"))
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Done {
            code: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    fn summary(&self, options: &str, code: i32) -> Value {
        let done = self.call(format!("run p.toml --json --out o {options}").trim());
        assert_eq!(done.code, code, "{}", done.err);
        assert_eq!(done.out, self.read("o/summary.json"));
        serde_json::from_str(&done.out).unwrap()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn results(&self) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.0.path().join("o"))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

#[test]
fn a_printed_example_is_certified_and_verifies() {
    let folder = Folder::with("");
    folder.write("p.toml", &folder.call("example threshold").out);
    let (summary, verified) = (folder.summary("", 0), folder.call("verify o/design.json"));
    assert!(summary["status"] == "certified" && verified.code == 0);
    assert!(verified.out.contains(summary["guarantee"].as_str().unwrap()));
}

#[test]
fn a_trace_replays_and_adds_up_to_the_summary() {
    let folder = Folder::with(
        "[[loop]]\nA = 1.1\nB = 0.5\nE = 2\nR = 3\ndt = 0.5\nw_covariance = 0.01\n[network]\nloss = 0.2\ndelay = 0.5",
    );
    let summary = folder.summary("--method periodic --set period=1", 0);
    let trace = folder.read("o/trace-1.csv");
    assert!(trace.starts_with("t,x1,u1,w1,sent,"));
    let rows: Vec<Vec<f64>> = trace
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert_eq!((rows.len(), rows[400][0]), (401, 200.0));
    assert!(
        rows.windows(2)
            .all(|pair| pair[1][1] == 1.1 * pair[0][1] + 0.5 * pair[0][2] + 2.0 * pair[0][3])
    );
    let cost: f64 = rows[..400].iter().map(|row| row[1] * row[1] + 3.0 * row[2] * row[2]).sum();
    assert!((summary["cost"].as_f64().unwrap() / cost - 1.0).abs() < 1e-12);
    assert_eq!(summary["transmissions"].as_f64(), Some(rows.iter().map(|row| row[4]).sum()));

    folder.summary("--method periodic --set period=1", 0);
    assert_eq!(folder.read("o/trace-1.csv"), trace);
    folder.summary("--method periodic --set period=1 --set simulation.seed=2", 0);
    assert_ne!(folder.read("o/trace-1.csv"), trace);
}

#[test]
fn the_default_method_suits_the_network() {
    let folder = Folder::with(BARE);
    for (options, method, status) in [
        ("", "cost-budget", "certified"),
        ("--set network.loss=0.1", "cost-budget", "unproven"),
        ("--set loop.u_limits=100 --method cost-budget", "cost-budget", "unproven"),
        ("--set loop.u_limits=3", "periodic", "certified"),
        ("--set network.delay=0.05", "periodic", "certified"),
        ("--set network.channels=1 --set loop.copies=2", "multiloop-mpc", "certified"),
    ] {
        let summary = folder.summary(options, 0);
        assert_eq!(
            (&summary["method"], &summary["status"]),
            (&json!(method), &json!(status)),
            "{options}"
        );
    }
    let lossy = folder.call("run p.toml --set network.loss=0.1");
    assert!(lossy.err.starts_with("warning: unproven") && lossy.err.contains("loses packets"));
    assert_eq!(folder.call("verify p-results").code, 0);
}

#[test]
fn the_default_method_keeps_the_controller_of_the_file() {
    for method in ["event-pid", "dynamic-stc"] {
        let example = Folder::with("").call(&format!("example {method}")).out;
        let unnamed = example.replace(&format!("name = \"{method}\""), "");
        assert_ne!(unnamed, example);
        assert_eq!(Folder::with(&unnamed).summary("", 0)["method"], method);
    }
}

#[test]
fn the_summary_says_where_periodic_control_wins() {
    let done = Folder::with("[[loop]]\nA = -1\nB = 1e-6").call("run p.toml --set slack=0");
    assert!(done.out.contains("Periodic control wins"), "{}", done.out);
}

#[test]
fn an_unstabilisable_plant_is_infeasible_and_leaves_no_stale_design() {
    let folder = Folder::with(BARE);
    folder.summary("", 0);
    folder.write("o/notes.txt", "mine");
    let summary = folder.summary("--set loop.A=[[2.5,0],[0,-1]]", 1);
    assert!(
        summary["status"] == "infeasible"
            && summary["guarantee"].as_str().unwrap().contains("eigenvalue 2.5, mostly in x1")
    );
    assert_eq!(folder.results(), ["notes.txt", "report.html", "summary.json"]);
}

#[test]
fn verify_refuses_a_changed_design() {
    let folder = Folder::with(BARE);
    folder.summary("", 0);
    let design: Value = serde_json::from_str(&folder.read("o/design.json")).unwrap();
    for (pointer, value, code, words) in [
        ("/problem/loop/0/A/1/0", json!(12), 1, "Riccati"),
        ("/law/loops/0/gains/5/0/0", json!(0), 1, "wait 6"),
        ("/certificate", json!(null), 1, "no certificate"),
        ("/law/loops/0/gains", json!("none"), 2, "must be a list"),
        ("/problem/loop/0/B", json!("B.csv"), 2, "cannot come from the file"),
        ("/format", json!(2), 2, "format 2"),
    ] {
        let mut changed = design.clone();
        *changed.pointer_mut(pointer).unwrap() = value;
        folder.write("d.json", &format!("{changed:#}"));
        let done = folder.call("verify d.json");
        assert!(done.code == code && done.err.contains(words), "{pointer}: {}", done.err);
    }
}

#[test]
fn bad_input_has_exit_code_two_and_spoils_nothing() {
    let folder = Folder::with(&format!("{BARE}[method]\nslak = 0.2\n"));
    folder.write("good.toml", BARE);
    assert_eq!(folder.call("run good.toml --out o").code, 0);
    let before = folder.read("o/summary.json");
    for (arguments, words) in [
        ("run p.toml --out o", "p.toml:8:"),
        ("run p.toml --out o", "did you mean `slack`"),
        ("run good.toml --out o --method periodc", "did you mean `periodic`"),
        ("run good.toml --out o --set slack=-1", "--set slack=-1"),
        (
            "run good.toml --out o --method cost-budget --set network.actuator=zero",
            "holds its input",
        ),
        ("run missing.toml --out o", "cannot read missing.toml"),
        ("run o/design.json --out o", "reticent verify"),
        ("run good.toml --out good.toml", "cannot write"),
        ("verify good.toml", "not a design"),
        ("example cost", "did you mean `cost-budget`"),
    ] {
        let done = folder.call(arguments);
        assert!(
            done.code == 2 && done.out.is_empty() && done.err.contains(words),
            "{arguments}: {}",
            done.err
        );
    }
    assert_eq!(folder.read("o/summary.json"), before);
    assert_eq!(folder.results(), ["design.json", "report.html", "summary.json", "trace-1.csv"]);
}

#[test]
fn methods_say_whether_they_fit() {
    let listed = Folder::with(&format!("{BARE}[network]\nactuator = \"zero\"\nloss = 0.1"))
        .call("methods p.toml")
        .out;
    let line = |name: &str| listed.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(line("cost-budget").contains("does not fit") && line("periodic").contains("unproven"));
}

#[test]
fn the_report_stands_alone_and_keeps_names_as_text() {
    let folder = Folder::with(&format!("title = \"<script>a</script>\"\n{BARE}"));
    folder.summary("--set loop.name=<img> --set loop.copies=2", 0);
    let page = folder.read("o/report.html");
    assert!(!page.contains("<script") && !page.contains("<img") && !page.contains("http"));
    assert_eq!(page.matches("<svg").count(), 2 * 6 + 2);
}

#[test]
fn the_schema_has_the_keys_that_the_reader_accepts() {
    let folder = Folder::with(BARE);
    let schema: Value = serde_json::from_str(&folder.call("schema").out).unwrap();
    let (parts, mut tables) = (&schema["properties"], Vec::new());
    tables.push(("--set loop.zz=1".to_string(), &schema["definitions"]["loop"]));
    tables
        .extend(["network", "simulation"].map(|name| (format!("--set {name}.zz=1"), &parts[name])));
    for case in parts["method"]["allOf"].as_array().unwrap() {
        tables.push((
            format!(
                "--method {} --set zz=1",
                case["if"]["properties"]["name"]["const"].as_str().unwrap()
            ),
            &case["then"],
        ));
    }
    assert_eq!(tables.len(), 3 + reticent::methods().len());
    let mut differences = Vec::new();
    for (options, table) in tables {
        let refusal = folder.call(&format!("run p.toml {options}")).err;
        let accepted: BTreeSet<&str> = refusal
            .split("The choices are ")
            .skip(1)
            .flat_map(|choices| choices.trim().split(", "))
            .collect();
        let listed: BTreeSet<&str> =
            table["properties"].as_object().unwrap().keys().map(String::as_str).collect();
        differences.extend(
            accepted
                .symmetric_difference(&listed)
                .filter(|&&key| key != "name")
                .map(|key| format!("{options}: {key}")),
        );
    }
    assert!(differences.is_empty(), "{differences:#?}");
}
