//! Gao, Yu, Dimarogonas, Johansson and Xie, 2019.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::constrained::reachability_stc::{
    Law, ReachabilityStc, Settings, least_horizon, sets,
};
use reticent_methods::frame::{LoopMethod, Single, execute};
use reticent_methods::registry;
use reticent_methods::shared::lqr;
use reticent_model::Problem;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: ReachabilityStc::INFO.name, figures, bench };

/// The paper's names for what may vary, and the problem file's.
const VARYING: [(&str, &str); 5] =
    [("A", "A"), ("B", "B"), ("X", "x_limits"), ("U", "u_limits"), ("W", "w_limits")];
/// The least horizon is sought up to this many steps beyond the example's.
const FURTHER: usize = 200;

/// An example that ends in the set named `terminal`, with or without its disturbance.
fn problem(example: &Data, terminal: &str, disturbed: bool) -> Result<Problem, Error> {
    let (steps, target) = (example.get::<usize>("N")?, example.get::<Value>(terminal)?);
    let mut phases = vec![json!({}); steps + 1];
    for (name, key) in VARYING.into_iter().filter(|(name, _)| disturbed || *name != "W") {
        let Ok(segments) = example.list(&format!("{name}_k")) else {
            phases[0][key] = example.get(name)?;
            continue;
        };
        for segment in segments {
            if let Some(phase) = phases[..steps].get_mut(segment.get::<usize>("from")?) {
                phase[key] = segment.get("value")?;
            }
        }
    }
    let mut each = phases.remove(0);
    let changes = phases.into_iter().zip(1..).filter(|(phase, _)| *phase != json!({})).map(
        |(mut phase, at)| {
            phase["at"] = json!(at);
            phase
        },
    );
    each["change"] = changes.collect();
    (each["dt"], each["x_target"], each["x0"]) = (json!(1), target, example.get("x0")?);
    (each["Q"], each["R"]) = (example.value()["Q"].clone(), example.value()["R"].clone());
    Ok(Problem::from_keys(&json!({
        "loop": each,
        "method": { "name": PAPER.name },
        "simulation": { "duration": steps, "disturbance": "none" },
    }))?)
}

fn design(problem: &Problem, fewest: bool) -> Result<Law, Error> {
    let settings = Settings { fewest, ..Settings::default() };
    ReachabilityStc::fit(Single::first(problem), &settings)?;
    Ok(ReachabilityStc::design(Single::first(problem), &settings)?.law)
}

/// The longest hold from each step and state.
fn holds(problem: &Problem, probes: &[(usize, Vec<f64>)]) -> Result<Vec<usize>, Error> {
    let (law, each) = (design(problem, false)?, &problem.loops[0]);
    if probes.iter().any(|(_, x)| x.len() != each.states()) {
        return Err(Error::Invalid("a probe is no state of the plant".into()));
    }
    let (mut online, mut u) = (law.online(Single::first(problem))?, vec![0.0; each.inputs()]);
    Ok(probes.iter().map(|(step, x)| online(*step, x, &mut u)).collect())
}

fn of_example(name: &str, example: &Data, figures: &mut Figures) -> Result<(), Error> {
    let (key, main) = (|figure: &str| format!("{name}_{figure}"), || problem(example, "X_N", true));
    figures.add(&key("lqr_gain"), || {
        example.part("Q").and(example.part("R"))?;
        Ok((-lqr::of_plant(&main()?.loops[0])?.k).as_slice().to_vec())
    })?;
    figures.add(&key("min_horizon"), || {
        Ok(least_horizon(Single::first(&main()?), example.get::<usize>("N")? + FURTHER))
    })?;
    figures.add(&key("set_volumes"), || {
        Ok(sets(Single::first(&main()?))
            .map(|sets| sets.iter().map(|set| set.volume()).collect::<Vec<_>>()))
    })?;
    figures.add(&key("printed_feasible"), || {
        Ok(usize::from(design(&problem(example, "X_N_printed", true)?, false).is_ok()))
    })?;
    figures.add(&key("probe_holds"), || {
        let probe = |probe: &Data| Ok((probe.get("k")?, probe.get("x")?));
        holds(
            &main()?,
            &example.list("probes")?.iter().map(probe).collect::<Result<Vec<_>, Error>>()?,
        )
    })?;
    figures.add(&key("updates_zero_disturbance"), || {
        let problem = main()?;
        Ok(execute(registry::choose(&problem)?, &problem)?
            .ok()
            .map(|run| run.trace.transmissions()))
    })
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let examples = data.cases();
    if examples.is_empty() {
        return Ok(());
    }
    examples.iter().try_for_each(|(name, example)| of_example(name, example, figures))?;
    figures.add("first_holds", || {
        let first = |(_, example): &(String, Data)| {
            Ok(holds(&problem(example, "X_N", true)?, &[(0, example.get("x0")?)])?[0])
        };
        examples.iter().map(first).collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("fewest_updates", || {
        let fewest = |(_, example): &(String, Data)| {
            let terminal = if example.part("X_N_printed").is_ok() { "X_N_printed" } else { "X_N" };
            Ok(Some(design(&problem(example, terminal, false)?, true)?.plan.len())
                .filter(|&holds| holds > 0))
        };
        examples.iter().map(fewest).collect::<Result<Vec<_>, Error>>()
    })
}

/// The design of all examples, and the slowest of their first decisions.
fn bench(data: &Data) -> Result<Times, Error> {
    let (mut total, mut slowest) = (0.0, 0.0);
    for (_, example) in data.cases() {
        let problem = problem(&example, "X_N", true)?;
        let (law, each) = (design(&problem, false)?, &problem.loops[0]);
        let (mut online, mut u) = (law.online(Single::first(&problem))?, vec![0.0; each.inputs()]);
        slowest = seconds(|| online(0, black_box(&each.x0), &mut u)).max(slowest);
        total += design_seconds(&problem)?;
    }
    Ok(Times { design: total, decision: slowest, python: Some((0.71, 28e-3)) })
}
