//! The time of each method's design and decision, beside its target.

use crate::{Data, Error, PAPERS, defaults, reference};
use reticent_methods::frame::{Proof, prove};
use reticent_methods::registry;
use reticent_model::Problem;
use std::hint::black_box;
use std::time::Instant;

const BATCHES: usize = 15;
const BATCH_SECONDS: f64 = 0.002;
const MOST_SECONDS: f64 = 1.0;

/// Seconds for the design of a paper's main cases, and for one decision.
#[derive(Clone, Copy, Debug)]
pub struct Times {
    /// The design.
    pub design: f64,
    /// One decision.
    pub decision: f64,
    /// The same two for a careful implementation in Python, if known.
    pub python: Option<(f64, f64)>,
}

/// The seconds of one call: the least over some batches, which other work disturbs least. A slow
/// call gets fewer.
pub fn seconds<T>(mut call: impl FnMut() -> T) -> f64 {
    let mut batch = |calls: usize| {
        let start = Instant::now();
        (0..calls).for_each(|_| drop(black_box(call())));
        start.elapsed().as_secs_f64()
    };
    let (mut calls, mut first) = (1, batch(1));
    while first < BATCH_SECONDS {
        calls *= 2;
        first = batch(calls);
    }
    let more = (BATCHES - 1).min((MOST_SECONDS / first) as usize);
    (0..more).map(|_| batch(calls)).fold(first, f64::min) / calls as f64
}

/// The seconds for the design of a problem and its check, which must pass.
pub fn design_seconds(problem: &Problem) -> Result<f64, Error> {
    let method = registry::choose(problem)?;
    let design = || Ok::<_, Error>(prove(problem, &*method.design(problem)??));
    match design()? {
        Proof::Failed(reason) | Proof::Missing(reason) => Err(Error::Invalid(reason)),
        Proof::Certified(_) | Proof::NotCovered(_) => Ok(seconds(design)),
    }
}

/// Prints a Markdown table of the named methods, or of all.
pub fn print(names: &[String]) -> Result<(), Error> {
    println!("| Method | Design | Target | Decision | Target |\n|---|---|---|---|---|");
    let wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    for (name, bench) in defaults::BENCHES.iter().filter(|(name, _)| wanted(name)) {
        row(name, bench()?);
    }
    for paper in PAPERS.iter().filter(|paper| wanted(paper.name)) {
        row(paper.name, (paper.bench)(&Data::of_file(&reference(paper.name)?)?)?);
    }
    Ok(())
}

/// The targets are a design 10 times faster than Python's or under 10 ms, and a decision 50 times
/// faster or under 100 ns.
fn row(name: &str, times: Times) {
    let cells = |time: f64, target: Option<f64>| {
        let verdict = target.map(|target| {
            format!("{}{}", duration(target), if time <= target { "" } else { " (missed)" })
        });
        format!("{} | {}", duration(time), verdict.unwrap_or_default())
    };
    let design = cells(times.design, times.python.map(|(design, _)| (design / 10.0).max(10e-3)));
    let decision =
        cells(times.decision, times.python.map(|(_, decision)| (decision / 50.0).max(100e-9)));
    println!("| `{name}` | {design} | {decision} |");
}

/// Seconds to two or three digits, with a fitting unit.
pub fn duration(seconds: f64) -> String {
    let (unit, name) = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
        .into_iter()
        .find(|(unit, _)| seconds >= *unit)
        .unwrap_or((1e-9, "ns"));
    format!("{:.*} {name}", usize::from(seconds < 10.0 * unit), seconds / unit)
}
