//! An export as its user meets it.

use crate::{compile_and_run, design, exported, output, replay, sources};
use reticent::{Design, Error, ExportOptions, Language, Status};
use serde_json::{Value, json};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

fn named(prefix: &str) -> ExportOptions {
    let mut options = ExportOptions::default();
    options.prefix = Some(prefix.into());
    options
}

fn edited(design: &Design, pointer: &str, value: Value) -> Design {
    let mut keys: Value = serde_json::from_str(&design.to_json()).unwrap();
    *keys.pointer_mut(pointer).unwrap() = value;
    Design::parse(&keys.to_string()).unwrap()
}

#[test]
fn two_exports_link_into_one_program_and_need_only_libm() {
    let (folder, _) = exported(&design("cost-budget", &[]), &named("left"));
    reticent::export(&design("periodic-mpc", &[]), &named("right"))
        .unwrap()
        .write(&folder)
        .unwrap();
    let flags = ["-DLEFT_NO_MAIN", "-DRIGHT_NO_MAIN"];
    let mut compiler = Command::new("cc");
    output(compiler.arg("-c").args(flags).args(sources(folder.path())).current_dir(&folder));
    let symbols = output(Command::new("sh").args(["-c", "nm -g -P *.o"]).current_dir(&folder));
    for line in symbols.lines().filter(|line| !line.ends_with(':')) {
        let (name, kind) = line.trim_start_matches('_').split_once(' ').unwrap();
        let is_own = name.starts_with("left_") || name.starts_with("right_");
        let is_from_libm = ["sqrt", "fmax", "memset", "stack_chk_fail"].contains(&name);
        assert!(is_own || (kind.starts_with('U') && is_from_libm), "{line}");
    }

    let main = "#include \"left.h\"\n#include \"right.h\"\n\
                int main(void) { left_report a; right_report b; return !(left_selftest(&a) && right_selftest(&b)); }\n";
    fs::write(folder.path().join("main.c"), main).unwrap();
    compile_and_run(folder.path(), &flags);
}

#[test]
fn the_status_tells_of_late_bad_and_distant_samples() {
    let (folder, _) = exported(&design("contractive-stc", &[]), &named("polled"));
    reticent::export(&design("threshold", &[]), &named("watched")).unwrap().write(&folder).unwrap();
    fs::write(folder.path().join("main.c"), include_str!("statuses.c")).unwrap();
    compile_and_run(folder.path(), &["-DPOLLED_NO_MAIN", "-DWATCHED_NO_MAIN"]);
}

#[test]
fn the_self_test_fails_on_a_changed_table() {
    let (folder, _) = exported(&design("threshold", &[]), &named("law"));
    let path = folder.path().join("law_sensor.c");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace(".sigma = ", ".sigma = 0.5 * "))
        .unwrap();
    output(Command::new("cc").args(sources(folder.path())).arg("-lm").current_dir(&folder));
    let done = Command::new(folder.path().join("a.out")).output().unwrap();
    assert!(!done.status.success() && done.stdout.starts_with(b"FAILED"));
}

#[test]
fn titles_and_names_stay_text() {
    let text = json!("*/ #error broken /* ??/ \\\n``` \u{202e}é {{ d }} /* LIBRARY */ \\");
    let design = edited(
        &edited(&design("cost-budget", &[]), "/problem/title", text.clone()),
        "/problem/loop/0/name",
        text,
    );
    let (folder, calls) = exported(&design, &ExportOptions::default());
    replay(folder.path(), calls);
    assert!(
        fs::read_to_string(folder.path().join("cost_budget.h")).unwrap().contains("#error broken")
    );
    for prefix in ["", "../up", "2fast", "a b", &"a".repeat(33)] {
        assert!(
            matches!(reticent::export(&design, &named(prefix)), Err(Error::Input(_))),
            "{prefix}"
        );
    }
}

#[test]
fn a_design_is_verified_first() {
    let (design, options) = (design("cost-budget", &[]), ExportOptions::default());
    let broken = edited(&design, "/law/loops/0/gains/3/0/0", json!(0.0));
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("design.json"), broken.to_json()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_reticent"));
    let done =
        command.args(["export", ".", "--out", "code"]).current_dir(&folder).output().unwrap();
    assert!(done.status.code() == Some(1) && !folder.path().join("code").exists());
    assert!(String::from_utf8(done.stderr).unwrap().contains("fails its check"));

    // Without a certificate it is exported as unproven, unless its tables have lost their shape.
    let unproven = edited(&broken, "/certificate", Value::Null);
    let export = reticent::export(&unproven, &options).unwrap();
    assert_eq!(export.status, Status::Unproven);
    assert!(export.files().next().unwrap().1.contains("cost-budget: unproven"));
    let damaged = edited(&unproven, "/law/loops/0/gains", json!([]));
    assert!(matches!(reticent::export(&damaged, &options), Err(Error::Refused(_))));
}

#[test]
fn single_precision_reports_its_effect_and_its_cover() {
    let mut options = ExportOptions::default();
    options.float = true;
    let export = |example| reticent::export(&design(example, &[]), &options).unwrap();
    // A strict inequality has room for the rounding, and an equation has none.
    for (export, status) in
        [(export("threshold"), Status::Certified), (export("cost-budget"), Status::Unproven)]
    {
        let (float, header) = (export.float.as_ref().unwrap(), export.files().next().unwrap().1);
        assert_eq!((export.status, float.covered), (status, status == Status::Certified));
        assert!(header.contains(&format!(": {status}. ")) && header.contains("typedef float"));
        assert!(0.0 < float.state_change && float.state_change < 1e-4);
        assert_eq!(float.transmissions[0], float.transmissions[1]);
    }
    options.language = Language::Rust;
    assert!(reticent::export(&design("threshold", &[]), &options).is_err());
}

#[test]
fn an_export_replaces_only_an_earlier_one() {
    let (folder, _) = exported(&design("cost-budget", &[]), &named("law"));
    let watching = reticent::export(&design("battery-loop", &[]), &named("law")).unwrap();
    watching.write(&folder).unwrap();
    assert!(!folder.path().join("law_controller.c").exists());

    fs::write(folder.path().join("law_sensor.c"), "mine").unwrap();
    assert!(
        watching.write(&folder).unwrap_err().to_string().contains("law_sensor.c is in the way")
    );
    assert_eq!(fs::read_to_string(folder.path().join("law_sensor.c")).unwrap(), "mine");
}
