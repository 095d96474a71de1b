//! Exports, compiled and run. They need a C compiler as `cc`.

mod closed_loop;
mod examples;
mod interface;
mod replays;
mod rust;

use reticent::{Design, ExportOptions, Problem, Run};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const STRICT: &str = "-std=c99 -pedantic -Wall -Wextra -Werror -Wdouble-promotion -Wvla";

fn run(text: &str, changes: &[&str]) -> Run {
    let mut problem = Problem::parse(text).unwrap();
    for change in changes {
        match change.split_once('=').unwrap() {
            ("method", name) => problem.set_method(name).unwrap(),
            (key, value) => problem.set(key, value).unwrap(),
        }
    }
    reticent::run(&problem).unwrap()
}

fn design(example: &str, changes: &[&str]) -> Design {
    let run = run(reticent::example(example).unwrap().text, changes);
    run.design().unwrap_or_else(|| panic!("{example}: {}", run.summary().guarantee))
}

/// The folder of an export, and the calls of its self-test.
fn exported(design: &Design, options: &ExportOptions) -> (TempDir, usize) {
    let (folder, export) = (TempDir::new().unwrap(), reticent::export(design, options).unwrap());
    export.write(&folder).unwrap();
    (folder, export.calls)
}

/// What a command prints, once it has succeeded.
fn output(command: &mut Command) -> String {
    let done = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = String::from_utf8_lossy(&done.stdout) + String::from_utf8_lossy(&done.stderr);
    assert!(done.status.success(), "{command:?}\n{text}");
    text.into()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "c")).collect()
}

/// Compiles the C files of a folder into a program, and returns what that prints.
fn compile_and_run(folder: &Path, flags: &[&str]) -> String {
    let mut compiler = Command::new("cc");
    compiler.args(STRICT.split(' ')).args(flags).args(sources(folder));
    output(compiler.args(["-lm", "-o", "program"]).current_dir(folder));
    output(&mut Command::new(folder.join("program")))
}

fn replay(folder: &Path, calls: usize) -> String {
    let report = compile_and_run(folder, &[]);
    assert!(report.starts_with(&format!("passed: {calls} of {calls} calls")), "{report}");
    report
}
