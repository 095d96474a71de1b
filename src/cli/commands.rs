//! Each command, as a call of the library and its result in text and in JSON.

use super::{Export, Input, Sweep};
use crate::{CompareOptions, Design, Error, ExportOptions, Problem, Status, SweepOptions};
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};

pub struct Output {
    pub text: String,
    pub json: String,
    /// For standard error.
    pub warning: Option<String>,
    pub failed: bool,
}

impl Output {
    fn new(text: String, data: impl Serialize) -> Self {
        Self { text, json: format!("{:#}\n", json!(data)), warning: None, failed: false }
    }

    fn judged(self, status: Status, guarantee: &str, failed: bool) -> Self {
        Self {
            warning: (status != Status::Certified).then(|| format!("{status}. {guarantee}")),
            failed,
            ..self
        }
    }
}

impl Input {
    fn problem(&self, method: Option<&str>) -> Result<Problem, Error> {
        let mut problem = Problem::open(&self.file)?;
        method.map(|name| problem.set_method(name)).transpose()?;
        self.set.iter().try_for_each(|(key, value)| problem.set(key, value))?;
        Ok(problem)
    }

    fn folder(&self, ending: &str) -> PathBuf {
        self.out.clone().unwrap_or_else(|| {
            format!("{}-{ending}", self.file.file_stem().unwrap_or_default().to_string_lossy())
                .into()
        })
    }
}

/// A result's text, and where its report is.
fn reported(result: &dyn std::fmt::Display, json: String, folder: &Path) -> Output {
    Output {
        json,
        ..Output::new(format!("{result}Report: {}\n", folder.join("report.html").display()), ())
    }
}

pub fn compare(input: &Input, slack: f64, evaluations: Option<usize>) -> Result<Output, Error> {
    let (mut options, out) = (CompareOptions::default(), input.folder("comparison"));
    (options.slack, options.evaluations) = (slack, evaluations);
    let comparison = crate::compare(&input.problem(None)?, options)?;
    comparison.write(&out)?;
    let output = reported(&comparison, comparison.to_json(), &out);
    Ok(match comparison.winner() {
        Some(best) => output.judged(best.summary.status, &best.summary.guarantee, false),
        None => {
            output.judged(Status::Infeasible, "No method keeps the allowance and the limits.", true)
        }
    })
}

pub fn sweep(input: &Input, given: Sweep) -> Result<Output, Error> {
    let (mut options, out) = (SweepOptions::default(), input.folder("sweep"));
    (options.grid, options.runs, options.shard) = (given.vary, given.runs, given.shard);
    (options.start_spread, options.plant_error) = (given.start_spread, given.plant_error);
    let sweep = crate::sweep(&input.problem(given.method.as_deref())?, &options, &out)?;
    Ok(match given.shard {
        Some((_, 2..)) => Output::new(
            format!("{sweep}When all shards are done: reticent merge {}\n", out.display()),
            &sweep,
        ),
        _ => reported(&sweep, sweep.to_json(), &out),
    })
}

pub fn merge(folders: &[PathBuf], out: &Path) -> Result<Output, Error> {
    crate::merge(folders, out).map(|sweep| reported(&sweep, sweep.to_json(), out))
}

pub fn run(input: &Input, method: Option<&str>) -> Result<Output, Error> {
    let (run, out) = (crate::run(&input.problem(method)?)?, input.folder("results"));
    run.write(&out)?;
    let summary = run.summary();
    Ok(reported(summary, summary.to_json(), &out).judged(
        summary.status,
        &summary.guarantee,
        run.failed(),
    ))
}

fn design(path: &Path) -> Result<Design, Error> {
    Design::open(if path.is_dir() { path.join("design.json") } else { path.into() })
}

pub fn export(given: Export) -> Result<Output, Error> {
    let Export { lang: language, float, prefix, calls, .. } = given;
    let export =
        crate::export(&design(&given.design)?, &ExportOptions { language, float, prefix, calls })?;
    let name = format!("{}-{}", export.prefix, format!("{language:?}").to_lowercase());
    let out = given.out.unwrap_or_else(|| name.into());
    export.write(&out)?;
    let output = Output::new(format!("{export}Code: {}\n", out.display()), ());
    Ok(Output { json: export.to_json(), ..output }.judged(export.status, &export.guarantee, false))
}

pub fn verify(path: &Path) -> Result<Output, Error> {
    let result = crate::verify(&design(path)?)?;
    let text = format!("{}: {}\n{}\n", result.method, result.status, result.guarantee);
    Ok(Output::new(text, &result).judged(result.status, &result.guarantee, !result.valid))
}

pub fn methods(file: Option<&Path>) -> Result<Output, Error> {
    let methods = match file {
        Some(file) => crate::methods_for(&Problem::open(file)?)?,
        None => crate::methods(),
    };
    let line = |method: &crate::Method| {
        let about = match (method.hardware, &method.reason) {
            (None, None) => method.summary.into(),
            (None, Some(reason)) => format!("does not fit: {reason}"),
            (Some(hardware), None) => format!("fits ({hardware})"),
            (Some(_), Some(reason)) => format!("runs, but unproven: {reason}"),
        };
        format!("{:22}{about}\n", method.name)
    };
    Ok(Output::new(methods.iter().map(line).collect(), &methods))
}

pub fn example(name: Option<&str>) -> Result<Output, Error> {
    if let Some(name) = name {
        return crate::example(name).map(|example| Output::new(example.text.into(), example));
    }
    let examples = crate::examples().iter();
    let listed: Vec<_> = examples
        .clone()
        .map(|example| json!({ "name": example.name, "title": example.title() }))
        .collect();
    Ok(Output::new(
        examples.map(|example| format!("{:22}{}\n", example.name, example.title())).collect(),
        listed,
    ))
}

pub fn schema() -> Output {
    let text = include_str!("../../problem.schema.json");
    Output { json: text.into(), ..Output::new(text.into(), ()) }
}
