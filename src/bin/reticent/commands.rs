//! Each command, as a call of the library and its result in text and in JSON.

use reticent::{Design, Error, Problem, Status};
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

pub fn run(
    file: &Path,
    method: Option<&str>,
    changes: &[(String, String)],
    out: Option<PathBuf>,
) -> Result<Output, Error> {
    let mut problem = Problem::open(file)?;
    method.map(|name| problem.set_method(name)).transpose()?;
    changes.iter().try_for_each(|(key, value)| problem.set(key, value))?;
    let run = reticent::run(&problem)?;
    let out = out.unwrap_or_else(|| {
        format!("{}-results", file.file_stem().unwrap_or_default().to_string_lossy()).into()
    });
    run.write(&out)?;
    let summary = run.summary();
    let text = format!("{summary}Report: {}\n", out.join("report.html").display());
    Ok(Output { json: summary.to_json(), ..Output::new(text, ()) }.judged(
        summary.status,
        &summary.guarantee,
        run.failed(),
    ))
}

pub fn verify(path: &Path) -> Result<Output, Error> {
    let result = reticent::verify(&Design::open(if path.is_dir() {
        path.join("design.json")
    } else {
        path.into()
    })?)?;
    let text = format!("{}: {}\n{}\n", result.method, result.status, result.guarantee);
    Ok(Output::new(text, &result).judged(result.status, &result.guarantee, !result.valid))
}

pub fn methods(file: Option<&Path>) -> Result<Output, Error> {
    let methods = match file {
        Some(file) => reticent::methods_for(&Problem::open(file)?)?,
        None => reticent::methods(),
    };
    let line = |method: &reticent::Method| {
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
        return reticent::example(name).map(|example| Output::new(example.text.into(), example));
    }
    let examples = reticent::examples().iter();
    let listed: Vec<_> = examples
        .clone()
        .map(|example| json!({ "name": example.name, "title": example.title() }))
        .collect();
    Ok(Output::new(
        examples.map(|example| format!("{:22}{}\n", example.name, example.title())).collect(),
        listed,
    ))
}
