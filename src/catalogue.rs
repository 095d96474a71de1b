//! The methods and the examples.

use crate::{Error, Hardware, Problem};
use reticent_methods::frame::{AnyMethod, assumptions};
use reticent_methods::registry::METHODS;
use reticent_model::{InputError, nearest, printable};
use serde::Serialize;

static EXAMPLES: &[Example] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

/// A method, and how it meets a problem if one was given.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// Its name in problem files.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// The setting that trades messages against performance.
    pub knob: Option<&'static str>,
    /// Whether it can run the problem.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fits: Option<bool>,
    /// Why it does not fit; or if it does, why its guarantee would not apply.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The hardware that it would need.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hardware: Option<Hardware>,
}

fn describe(method: &dyn AnyMethod) -> Method {
    let info = method.info();
    Method {
        name: info.name,
        summary: info.summary,
        knob: info.knob,
        fits: None,
        reason: None,
        hardware: None,
    }
}

/// All methods.
pub fn methods() -> Vec<Method> {
    METHODS.iter().map(|&method| describe(method)).collect()
}

/// All methods, each with whether it fits. The file's settings count only for the method it names.
pub fn methods_for(problem: &Problem) -> Result<Vec<Method>, Error> {
    let mut problem = problem.document.problem().map_err(Error::input)?;
    let choice = std::mem::take(&mut problem.method);
    let judge = |&method: &&dyn AnyMethod| {
        let named = choice.name.as_deref() == Some(method.info().name);
        problem.method = if named { choice.clone() } else { Default::default() };
        match method.fit(&problem) {
            Ok(fit) => {
                let gaps = assumptions::gaps(&problem, &fit.covers);
                let reason = (!gaps.is_empty()).then(|| gaps.join("; "));
                Method {
                    fits: Some(true),
                    reason,
                    hardware: Some(Hardware::new(fit.hardware)),
                    ..describe(method)
                }
            }
            Err(error) => Method {
                fits: Some(false),
                reason: Some(printable(error.message())),
                ..describe(method)
            },
        }
    };
    Ok(METHODS.iter().map(judge).collect())
}

/// A commented problem file that needs no other.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Example {
    /// Its name. Every method has an example under its own.
    pub name: &'static str,
    /// The file, in TOML.
    pub text: &'static str,
}

impl Example {
    /// The title of its problem.
    pub fn title(&self) -> &'static str {
        self.text
            .lines()
            .find_map(|line| line.strip_prefix("title = "))
            .unwrap_or_default()
            .trim_matches('"')
    }
}

/// All examples.
pub fn examples() -> &'static [Example] {
    EXAMPLES
}

/// The example of this name.
pub fn example(name: &str) -> Result<Example, Error> {
    EXAMPLES.iter().copied().find(|example| example.name == name).ok_or_else(|| {
        let best = nearest(name, EXAMPLES.iter().map(|example| example.name)).unwrap_or_default();
        Error::input(
            InputError::new(format!("there is no example `{name}`"))
                .help(format!("did you mean `{best}`? `reticent example` lists them")),
        )
    })
}
